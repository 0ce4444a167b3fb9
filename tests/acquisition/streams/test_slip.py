"""A counter that jumps by less than the wait, with no load that could show it."""

import pytest

from relay87.acquisition.waveforms import CURRENTS
from relay87.testset.emulator.injector import inject
from tests.support.bench import Bench, frames
from tests.support.nameplates import settings_with
from tests.support.waves import FAULT_S, internal_fault, load, through_fault, times_s

SETTINGS = settings_with()


def played(waveforms, *injections, **options):
    return Bench(SETTINGS).play(inject(frames(SETTINGS, waveforms, **options), *injections))


@pytest.mark.parametrize("asdus", [1, 2])
@pytest.mark.parametrize("samples", [1, -1, 4, -4, 10, -10])
def test_it_blocks_before_a_through_fault_can_trip(samples, asdus):
    waveforms = through_fault(SETTINGS)
    waveforms.values[times_s(waveforms) < FAULT_S, :, CURRENTS] = 0
    bench = played(waveforms, f"counter-jump={samples},start=0.2,stream=T1LV", asdus=asdus)
    blocked = bench.events("protection")[-1]
    assert bench.trips == [] and blocked.time_s < FAULT_S
    assert (blocked.details["reason"], blocked.details["winding"]) == ("misaligned", "LV")


@pytest.mark.parametrize("lasts_s", [0.0005, 0.002, 0.01, 0.3, 1])
@pytest.mark.parametrize("samples", [8, -8])
def test_a_fault_trips_once_the_counter_is_back(samples, lasts_s):
    fault = internal_fault(SETTINGS, 1.6, at_s=0.2 + lasts_s, size_pu=1)
    bench = played(fault, f"counter-jump={samples},start=0.2,duration={lasts_s},stream=T1LV")
    assert 0 < bench.trips[0].time_s - 0.2 - lasts_s < 0.3


def test_a_jump_that_mends_an_error_blocks_for_under_a_second():
    assert played(load(SETTINGS, 1.2), "counter-jump=8,duration=0.2,stream=T1LV").is_protecting


def test_streams_that_jump_alike_stay_in_step():
    assert played(load(SETTINGS, 0.35), "counter-jump=8,start=0.2").is_protecting


@pytest.mark.parametrize("delay", ["jitter=0.05", "jitter=0.15", "jitter=0.3", "jitter=2", "reorder=5"])
def test_loss_with_jitter_is_no_jump(delay):
    assert played(load(SETTINGS, 4), delay, "loss=5,stream=T1LV").blocks.count("misaligned") == 0


@pytest.mark.parametrize("skew_ms", [0.42, 1, 2.5])
def test_nor_is_the_end_of_a_delay(skew_ms):
    assert played(load(SETTINGS), f"skew={skew_ms},start=0.1,duration=0.2,stream=T1LV").blocks == []
