"""A winding's backup needs only its own streams, and only that they agree with each other."""

import mmap

import numpy as np
import pytest

from relay87.acquisition.streams.rate import HIGHEST_RATE_HZ
from relay87.engine.live.thread import make_resident
from relay87.testset.emulator.injector import inject
from tests.support.bench import Bench, frames
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.ring_bay import ct_sets, with_current_in
from tests.support.waves import internal_fault, load, times_s

STAGES = "overcurrent = { instantaneous_pu = 6, pickup_pu = 1.6, time_multiplier = 0.1 }\n"
SINGLE = settings_with(transformer_toml(windings=(STAGES, "")))
RING = settings_with(transformer_toml(windings=(STAGES + ct_sets("HV", "tie"), "")))
FAULT_S = 1.2
JUMPS = (2, -3, 5, -8, 13, -13, 40, -40, 1000)
TROUBLES = [
    *("outage", "invalid", "sync=0", "sync=1", "skew=5", "skew=50", "skew=700", "restart=100", "restart=600"),
    *(f"counter-jump={samples}" for samples in (20, -20, 60, 500, -500)),
]


def first_trip(settings, *injections):
    sent = frames(settings, internal_fault(settings, 2.2, at_s=FAULT_S, size_pu=8))
    bench = Bench(settings).play(inject(sent, *injections))
    assert bench.blocks
    return bench.real_events("trip")[0]


@pytest.mark.parametrize("settings", [SINGLE, RING], ids=["one set", "ring"])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_whatever_ails_another_stream(settings, trouble):
    trip = first_trip(settings, f"{trouble},start=0.3,stream=T1LV")
    assert trip.details["elements"] == ["50"] and FAULT_S < trip.time_s < FAULT_S + 0.045


@pytest.mark.parametrize("beside", ["loss=2", "prp", "jitter=1"])
@pytest.mark.parametrize("trouble", TROUBLES[2:])
def test_whatever_ails_its_own_clock(trouble, beside):
    trip = first_trip(SINGLE, f"{trouble},start=0.3,stream=T1HV", f"{beside},start=0.1,stream=T1HV")
    late_s = 0.7 if trouble == "skew=700" else 0.05 if trouble == "skew=50" else 0
    assert trip.details["elements"] == ["50"] and FAULT_S < trip.time_s - late_s < FAULT_S + 0.045


def test_a_second_sender_still_takes_it_out():
    troubles = "skew=50,start=0.1,stream=T1HV", "second-sender=10,start=0.3,stream=T1HV"
    assert Bench(SINGLE).play(inject(frames(SINGLE, load(SINGLE, 1.5)), *troubles)).trips == []


@pytest.mark.parametrize("stream", ["T1HV", "T1HVtie"])
@pytest.mark.parametrize(
    ("samples", "synch"), [(12, 0), (-12, 0), (12, 1), (40, 0), *((each, 2) for each in JUMPS)]
)
def test_ct_sets_that_are_out_of_step_are_not_added_up(stream, samples, synch):
    waveforms = load(RING, 2)
    ring_pu = 4 * np.cos(2 * np.pi * (60 * times_s(waveforms)[:, None] - np.arange(3) / 3))
    for name, sign in (("HV", 1), ("HV.tie", -1)):
        waveforms = with_current_in(waveforms, RING.transformer[0], name, sign * ring_pu)
    troubles = f"sync={synch},start=0.2,stream={stream}", f"counter-jump={samples},start=0.3,stream={stream}"
    assert Bench(RING).play(inject(frames(RING, waveforms), *troubles)).trips == []


@pytest.mark.parametrize("wait_ms", [3, 20])
def test_a_stream_that_stays_adrift_keeps_its_backup_and_takes_no_more_memory(wait_ms):
    settings = settings_with(f"[bus]\nwait_ms = {wait_ms}\n" + transformer_toml(windings=(STAGES, "")))
    sent = frames(settings, internal_fault(settings, 2.2, at_s=2, size_pu=8, rate_hz=HIGHEST_RATE_HZ))
    bench = Bench(settings)
    make_resident(bench.engine)
    pages = resident_pages(bench.engine.state.words)
    [trip] = bench.play(inject(sent, "counter-jump=-5000,start=0.3,stream=T1HV")).real_events("trip")
    assert bench.bay.adrift.in_use and trip.details["elements"] == ["50"] and 2 < trip.time_s < 2.05 + wait_ms / 1e3
    assert resident_pages(bench.engine.state.words) == pages < 6e6 / mmap.PAGESIZE


def resident_pages(array):
    """Those that have been written. One that has only been read is the shared page of zeros."""
    first, count = array.ctypes.data // mmap.PAGESIZE, array.nbytes // mmap.PAGESIZE
    entries = np.fromfile("/proc/self/pagemap", np.uint64, count, offset=8 * first)
    return int((entries >> np.uint64(56) & np.uint64(1)).sum())
