import itertools

import numpy as np
import pytest

from relay87_protocols.sv.encode import Stream, encode_frame, encode_frames
from tests.support.sv import dissect, samples_in

AS_MEASUREMENTS = ("-o", "sv.decode_data_as_phsmeas:TRUE")
OPTIONAL = {"dat_set": "MU/LLN0$PhsMeas1", "refr_tm": True, "smp_rate": 80, "smp_mod": 1, "gm_identity": 0x1122}
COUNTS = [1, -1, 2**31 - 1, -(2**31), 0, 1000, -70000, 8]


def test_plain_frame_has_the_customary_octets():
    frame = encode_frame(Stream("4001"), 5, COUNTS)
    assert len(frame) == 120
    assert frame[12:47].hex(" ") == (
        "81 00 80 00 88 ba 40 00 00 66 00 00 00 00 60 5c 80 01 01 a2 57 30 55 80 04 34 30 30 31 82 02 00 05 83 04"
    )


def test_every_size_of_frame_comes_back_from_tshark_and_the_decoder():
    random = np.random.default_rng(1)
    cases = [
        ("s" * size, list(range(4790, 4790 + asdus)), random.integers(-(2**31), 2**31, (asdus, channels)))
        for size, asdus, channels in itertools.product(range(1, 130), (1, 2, 8), (8, 16))
    ]
    frames = [encode_frame(Stream(sv_id), smp_cnts, counts) for sv_id, smp_cnts, counts in cases]
    dissected = dissect(frames, ["sv.svID", "sv.smpCnt", "sv.meas_value", "_ws.expert"], *AS_MEASUREMENTS)
    for (sv_id, smp_cnts, counts), frame, found in zip(cases, frames, dissected, strict=True):
        assert found == {
            "sv.svID": [sv_id] * len(smp_cnts),
            "sv.smpCnt": list(map(str, smp_cnts)),
            "sv.meas_value": list(map(str, counts.flat)),
            "_ws.expert": [],
        }
        decoded = [(sample.sv_id, sample.smp_cnt, sample.counts) for sample in samples_in(frame)]
        assert decoded == [(sv_id, *pair) for pair in zip(smp_cnts, counts.tolist(), strict=True)]


def test_optional_fields_leave_the_samples_alone():
    subsets = [names for size in range(6) for names in itertools.combinations(OPTIONAL, size)]
    streams = [
        Stream("MU01", smp_mod_octets=octets, **{name: OPTIONAL[name] for name in names})
        for names, octets in itertools.product(subsets, (1, 2))
    ]
    frames = [encode_frame(stream, 7, COUNTS, 0x2000) for stream in streams]
    fields = ["sv.datSet", "sv.refrTm", "sv.smpRate", "sv.smpMod", "sv.gmidentity"]
    dissected = dissect(frames, [*fields, "sv.meas_value", "_ws.expert"], *AS_MEASUREMENTS)
    assert len(dissected) == 64
    for stream, frame, found in zip(streams, frames, dissected, strict=True):
        assert [bool(found[field]) for field in fields] == [bool(getattr(stream, name)) for name in OPTIONAL]
        assert (found["sv.meas_value"], found["_ws.expert"]) == (list(map(str, COUNTS)), [])
        [sample] = samples_in(frame)
        assert (sample.smp_cnt, sample.counts, sample.qualities) == (7, COUNTS, [0x2000] * 8)
        assert (sample.smp_rate, sample.smp_mod) == (stream.smp_rate or -1, stream.smp_mod or -1)
        assert sample.gm_identity == (stream.gm_identity or 0)


def test_header_and_refresh_time():
    stream = Stream("MU01", vlan=100, priority=6, appid=0x4123, simulated=True, refr_tm=True, conf_rev=9)
    [frame] = encode_frames(stream, 0, np.zeros((1, 1, 8)), times_ns=1_700_000_000_500_000_000)
    fields = ["vlan.id", "vlan.priority", "sv.appid", "sv.reserve1.s_bit", "sv.confRev", "sv.refrTm"]
    [found] = dissect([frame.tobytes()], fields)
    assert "22:13:20.500" in found.pop("sv.refrTm")[-1]
    assert found.pop("sv.reserve1.s_bit") in (["1"], ["True"])
    assert list(found.values()) == [["100"], ["6"], ["0x4123"], ["9"]]


@pytest.mark.parametrize(
    ("redundancy", "lan_field", "lans"),
    [("prp", "prp.trailer.prp_lan", ("10", "11")), ("hsr", "hsr.laneid", ("0", "1"))],
)
def test_redundancy(redundancy, lan_field, lans):
    cases = list(itertools.product((None, 5), (0, 1), (COUNTS, [3])))
    frames = [
        encode_frame(Stream("M", vlan=vlan, redundancy=redundancy, lan=lan), 1, counts, sequence=0x1_0203)
        for vlan, lan, counts in cases
    ]
    sequence = {"prp": "prp.trailer.prp_sequence_nr", "hsr": "hsr.sequence_nr"}[redundancy]
    dissected = dissect(frames, [sequence, lan_field, "sv.smpCnt", "_ws.expert"], "--enable-protocol", "prp")
    for (_, lan, counts), frame, found in zip(cases, frames, dissected, strict=True):
        assert list(found.values()) == [["515"], [lans[lan]], ["1"], []]
        assert samples_in(frame)[0].counts == counts
