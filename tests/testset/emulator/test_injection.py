from collections import Counter

import numpy as np
import pytest

from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.faults.injection import KINDS, Injection, parse_injection
from relay87.testset.emulator.frames import DEFAULT_START_NS, frames_from_waveforms
from relay87.testset.emulator.injector import Injector, inject
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.errors import InputError
from tests.support.nameplates import settings_with
from tests.support.sv import dissect, frames_of, samples_in, samples_of

SAMPLES = 1200
WINDOW = ",start=0.1,duration=0.05,stream=T1LV"
STRUCK = range(480, 720)


@pytest.fixture(scope="module")
def clean():
    [transformer] = settings_with().transformer
    return frames_from_waveforms(steady_load(transformer, 60, 4800, SAMPLES / 4800), transformer)


def counters(batch, sv_id="T1LV"):
    return [sample.smp_cnt for sample in samples_of(batch, sv_id)]


def delays_ms(batch, sv_id="T1LV"):
    samples = [(time_ns, samples_in(frame)[0]) for time_ns, frame in batch.frames()]
    return np.array(
        [(time - DEFAULT_START_NS) / 1e6 - one.smp_cnt / 4.8 for time, one in samples if one.sv_id == sv_id]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_repeatable_keeps_time_order_and_spares_other_streams(clean, kind):
    text = {"loss": "loss=20", "reorder": "reorder=20", "clip": "clip=1"}.get(kind, kind) + WINDOW
    struck = inject(clean, text, seed=3)
    assert list(struck.frames()) == list(inject(clean, text, seed=3).frames()) != list(clean.frames())
    assert (np.diff(struck.times_ns) >= 0).all()
    spared = [(sample.smp_cnt, sample.counts, sample.qualities) for sample in samples_of(struck, "T1HV")]
    original = [(sample.smp_cnt, sample.counts, sample.qualities) for sample in samples_of(clean, "T1HV")]
    assert spared == (sorted(2 * original) if kind.startswith("lan-") else original)


@pytest.mark.parametrize("text", ["loss=30", "burst=40", "jitter=5", "pause=30", "reorder=30", "restart=20", "prp"])
def test_the_size_of_batches_does_not_matter(clean, text):
    injector = Injector([parse_injection(text + ",start=0.02")], {"T1HV": 4800, "T1LV": 4800})
    pieces = [clean.select(slice(first, first + 74)) for first in range(0, 2 * SAMPLES, 74)]
    carried = [merge(lans) for lans in injector.carry(pieces)]
    assert (np.diff(np.concatenate([batch.times_ns for batch in carried])) >= 0).all()
    assert sorted(merge(carried).frames()) == sorted(inject(clean, text + ",start=0.02").frames())


def test_losses(clean):
    def lost(text, seed=0):
        return sorted(set(range(SAMPLES)) - set(counters(inject(clean, text, seed=seed))))

    assert lost("outage" + WINDOW) == list(STRUCK)
    assert lost("burst=3") == [0, 1, 2, 1000, 1001, 1002]
    assert len(lost("loss=25")) == pytest.approx(300, abs=40)
    assert np.diff(lost("loss=25")).min() == 2
    assert lost("loss", seed=1) != lost("loss", seed=2)


def test_timing(clean):
    assert delays_ms(inject(clean, "skew=2,stream=T1LV")) == pytest.approx(2, abs=1e-5)
    jittered = inject(clean, "jitter=1")
    assert counters(jittered) == list(range(SAMPLES))
    assert 0.9 < delays_ms(jittered).max() <= 1
    paused = inject(clean, "pause=100,start=0.05")
    assert counters(paused) == list(range(SAMPLES))
    assert np.diff(paused.times_ns).max() == pytest.approx(1e8, rel=0.01)
    reordered = counters(inject(clean, "reorder=10"))
    assert sorted(reordered) == list(range(SAMPLES))
    assert set(np.diff(reordered)) == {-1, 1, 2, 3}
    assert counters(inject(clean, "duplicate=100")) == sorted(2 * list(range(SAMPLES)))


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("invalid", "quality", 1),
        ("invalid-ed2", "quality", 2),
        ("questionable", "quality", 3),
        ("test", "quality", 0x800),
        ("derived", "quality", 0x2000),
        ("quality=0x80", "quality", 0x80),
        ("sync", "smp_synch", 0),
        ("sync=1", "smp_synch", 1),
        ("conf-rev", "conf_rev", 2),
        ("grandmaster", "gm_identity", 0x028700FFFE000002),
    ],
)
def test_changed_fields(clean, text, field, value):
    samples = samples_of(inject(clean, text + WINDOW), "T1LV")
    values = [sample.qualities[0] if field == "quality" else getattr(sample, field) for sample in samples]
    assert [place for place, found in enumerate(values) if found == value] == list(STRUCK)
    assert len(set(values)) == 2
    assert all(sample.gm_identity for sample in samples) == (text == "grandmaster")


def test_counters(clean):
    jumped = counters(inject(clean, "counter-jump=-500" + WINDOW))
    assert jumped == [(count - 500) % 4800 if count in STRUCK else count for count in range(SAMPLES)]
    restarted = [
        (sample.smp_cnt, sample.smp_synch) for sample in samples_of(inject(clean, "restart=25" + WINDOW), "T1LV")
    ]
    assert restarted[479:481] + restarted[599:601] == [(479, 2), (0, 0), (119, 0), (720, 2)]


@pytest.mark.parametrize("kind", ["second-sender", "simulated-twin"])
def test_twins(clean, kind):
    twin, real = samples_of(inject(clean, kind), "T1LV")[:2]
    assert (twin.smp_cnt, twin.counts) == (real.smp_cnt, [5 * count for count in real.counts])
    assert twin.source != real.source
    assert (twin.simulated, real.simulated) == (kind == "simulated-twin", False)


def test_tshark_sees_one_lan_fail(clean):
    frames = frames_of(inject(clean.select(slice(20)), "lan-a-down,start=0.001,stream=T1HV"))
    fields = ["sv.svID", "prp.trailer.prp_lan", "prp.trailer.prp_sequence_nr"]
    found = [
        tuple(row[field][0] for field in fields) for row in dissect(frames, fields, "--enable-protocol", "prp")
    ]
    numbers = {key: [int(row[2]) for row in found if row[:2] == key] for key in (("T1HV", "10"), ("T1HV", "11"))}
    assert list(numbers.values()) == [list(range(5)), list(range(10))]
    assert len(found) == 35


def test_noise_comes_at_its_rate_and_never_passes_for_a_real_stream(clean):
    noisy = inject(clean, "foreign=20000,duration=0.1", "malformed=10000,duration=0.1")
    assert len(noisy.starts) - len(clean.starts) == 3000
    sv_ids = Counter(sample.sv_id for sample in samples_of(noisy))
    assert (sv_ids["T1HV"], sv_ids["T1LV"]) == (SAMPLES, SAMPLES)
    assert len(sv_ids) > 500


def test_syntax():
    assert parse_injection("Skew=2.5, stream=a,b ,start=1") == Injection("skew", 2.5, start_s=1, stream="a,b")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("los", "did you mean loss"),
        ("", "choose one of"),
        ("loss=80", "from 0 to 50 %"),
        ("loss=nan", "from 0 to 50 %"),
        ("skew=2ms", "not a plain number"),
        ("burst=1.5", "whole number"),
        ("outage=3", "takes no amount"),
        ("outage,for=3", "not start, duration or stream"),
        ("outage,start=-1", "start must be"),
        ("outage,duration=nan", "duration more than 0"),
        ("outage,stream=LV", "there are T1HV, T1LV"),
    ],
)
def test_bad_injections(clean, text, cause):
    with pytest.raises(InputError, match=cause):
        inject(clean, text)
