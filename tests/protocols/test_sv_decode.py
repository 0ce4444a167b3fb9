"""Frames put together by hand, so that the decoder is not only checked against our own encoder."""

import numpy as np
import pytest

from relay87_protocols.ber import element
from relay87_protocols.capture import read_capture
from relay87_protocols.sv.decode import Outcome, SvFrame, decode_frame
from tests.support.sv import dissect, frames_of, samples_in

ADDRESSES = bytes.fromhex("010CCD040001 020000000001")
FIELDS = {0x80: b"MU01", 0x82: b"\x0f\x9f", 0x83: b"\0\0\0\1", 0x85: b"\2", 0x87: bytes(range(128, 192))}
TAGS = {
    "": -1,
    "8100 8000": 0,
    "8100 8064": 100,
    "8100 FFFE": 4094,
    "88A8 0005 8100 8064": 100,
    "892F 0070 0001": -1,
    "8100 8064 892F 0070 0001": 100,
}


def asdu(changes=None, tag=0x30):
    fields = sorted((FIELDS | (changes or {})).items())
    return element(tag, b"".join(element(*field) for field in fields if field[1] is not None))


def pdu(*asdus, count=None, tag=0x60):
    number = element(0x80, bytes([len(asdus) if count is None else count]))
    return element(tag, number + element(0xA2, b"".join(asdus)))


def frame(content, tags="", length=None):
    length = 8 + len(content) if length is None else length
    return ADDRESSES + bytes.fromhex(f"{tags} 88BA 4000 {length:04X} 0000 0000") + content


def outcome(octets):
    return decode_frame(np.frombuffer(octets, np.uint8).copy(), SvFrame.new())


def assert_read_as_tshark_does(frames):
    fields = ["sv.svID", "sv.smpCnt", "sv.confRev", "sv.smpSynch", "sv.meas_value", "sv.meas_quality"]
    found = dissect(frames, fields, "-o", "sv.decode_data_as_phsmeas:TRUE")
    assert any(each["sv.svID"] for each in found)
    for octets, theirs in zip(frames, found, strict=True):
        samples = samples_in(octets)
        assert [sample.sv_id for sample in samples] == theirs.pop("sv.svID")
        assert [[int(text, 0) for text in texts] for texts in theirs.values()] == [
            [sample.smp_cnt for sample in samples],
            [sample.conf_rev for sample in samples],
            [sample.smp_synch for sample in samples],
            [count for sample in samples for count in sample.counts],
            [quality & 0xFFFFFFFF for sample in samples for quality in sample.qualities],
        ]


def test_tags_asdu_counts_and_dataset_sizes_read_as_in_tshark():
    frames = [
        frame(pdu(*(asdu({0x82: (4790 + n).to_bytes(2), 0x87: data}) for n in range(count))), tags)
        for tags in TAGS
        for count in (1, 2, 6, 8)
        for data in (bytes(range(100, 100 + 8 * channels)) for channels in (1, 4, 8, 12, 19))
    ]
    assert_read_as_tshark_does(frames)


@pytest.mark.parametrize(("tags", "vlan"), TAGS.items())
def test_the_innermost_tag_gives_the_vlan(tags, vlan):
    assert samples_in(frame(pdu(asdu()), tags))[0].vlan == vlan


@pytest.mark.parametrize(
    "name", ["abb_4000_untagged_ptp.pcapng", "mu_4800_vlan.pcap", "vpac_4800_2asdu_3streams.pcapng"]
)
def test_real_frames_read_as_in_tshark(shared, name):
    batches = read_capture(shared / "outside/sv" / name, pytest.fail)
    assert_read_as_tshark_does([octets for batch in batches for octets in frames_of(batch)][::7])


@pytest.mark.parametrize("width", range(1, 6))
def test_integers_of_any_width_are_unsigned(width):
    [sample] = samples_in(frame(pdu(asdu(dict.fromkeys((0x82, 0x83, 0x85, 0x86, 0x88), (200).to_bytes(width))))))
    assert {sample.smp_cnt, sample.conf_rev, sample.smp_synch, sample.smp_rate, sample.smp_mod} == {200}


@pytest.mark.parametrize(
    "octets",
    [
        pytest.param(frame(pdu(asdu())) + bytes(20), id="padding"),
        pytest.param(frame(pdu(asdu()) + bytes(4)), id="spare octets within Length"),
        pytest.param(frame(pdu(asdu()), length=len(pdu(asdu())) + 10), id="Length counts the EtherType"),
        pytest.param(frame(pdu(asdu({0x8F: b"new"}))), id="unknown field"),
        pytest.param(frame(pdu(asdu({0x85: None}))), id="no smpSynch"),
        pytest.param(frame(pdu(b"\x30\x84\0\0\0" + asdu()[1:])), id="long-form length"),
        pytest.param(frame(element(0x60, b"\x80\1\1\x81\2ab" + element(0xA2, asdu()))), id="security field"),
    ],
)
def test_harmless_oddities_are_accepted(octets):
    [sample] = samples_in(octets)
    assert (sample.sv_id, sample.smp_cnt, sample.counts[0]) == ("MU01", 3999, 0x80818283 - 2**32)


@pytest.mark.parametrize(
    ("octets", "reason"),
    [
        (ADDRESSES + b"\x88\xb8" + bytes(50), Outcome.NOT_SV),
        (ADDRESSES + b"\x81\0\0\0" * 30, Outcome.TRUNCATED),
        (frame(pdu(asdu()), length=0), Outcome.BAD_LENGTH),
        (frame(pdu(asdu()), length=len(pdu(asdu())) + 7), Outcome.BAD_LENGTH),
        (frame(pdu(b"\x30\x80" + asdu()[2:])), Outcome.BAD_LENGTH),
        (frame(pdu(b"\x30\x84\xff\xff\xff\xff" + asdu()[2:])), Outcome.BAD_LENGTH),
        (frame(pdu(asdu(), tag=0x61)), Outcome.BAD_TAG),
        (frame(pdu(asdu(), asdu(tag=0x31))), Outcome.BAD_TAG),
        *((frame(pdu(asdu({tag: None}))), Outcome.MISSING_FIELD) for tag in (0x80, 0x82, 0x83, 0x87)),
        *((frame(pdu(asdu({tag: b""}))), Outcome.BAD_FIELD) for tag in (0x80, 0x82, 0x83, 0x85, 0x89)),
        (frame(pdu(asdu({0x82: b"\1\0\0"}))), Outcome.BAD_FIELD),
        (frame(pdu(asdu({0x83: bytes(6)}))), Outcome.BAD_FIELD),
        (frame(element(0x60, element(0xA2, asdu()))), Outcome.MISSING_FIELD),
        (frame(pdu()), Outcome.WRONG_ASDU_COUNT),
        (frame(pdu(asdu(), count=2)), Outcome.WRONG_ASDU_COUNT),
        (frame(pdu(asdu(), asdu(), count=1)), Outcome.WRONG_ASDU_COUNT),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_malformed_frame_is_refused_for_its_reason(octets, reason):
    assert outcome(octets) == reason


def test_a_frame_cut_at_any_octet_is_truncated():
    whole = frame(pdu(asdu(), asdu()), "8100 8000")
    assert {outcome(whole[:size]) for size in range(len(whole))} == {Outcome.TRUNCATED}


def test_no_length_may_overrun_what_holds_it():
    whole = frame(pdu(asdu())) + bytes(200)  # there are octets to read, but they are not the element's
    start = whole.index(b"\x80\4MU01")
    for place in (23, 25, 28, 30, start + 1, start + 7, start + 11, start + 17, start + 20):
        assert outcome(whole[:place] + b"\x7f" + whole[place + 1 :]) == Outcome.BAD_LENGTH, place


@pytest.mark.parametrize("changes", [{}, {0x80: b"M"}, {0x82: b"\xff\xff"}, {0x83: b"\xff\0\0\1"}, {0x85: b"\xfe"}])
def test_fields_in_the_usual_order_read_as_they_do_in_any_other(changes):
    unusual = element(0x30, b"".join(element(*field) for field in sorted((FIELDS | changes).items(), reverse=True)))
    read = []
    for octets in (frame(pdu(asdu(changes))), frame(pdu(unusual))):
        decoded = SvFrame.new()
        assert decode_frame(np.frombuffer(octets, np.uint8).copy(), decoded) == Outcome.DECODED
        own = decoded.asdus[0]
        read.append((octets[own.sv_id_start :][: own.sv_id_size], own.smp_cnt, own.conf_rev, own.smp_synch))
    assert read[0] == read[1]
