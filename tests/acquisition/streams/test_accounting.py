"""Each sample is counted once, as processed or as lost, when streams leave the timeline and join it again."""

import numpy as np
import pytest

from relay87.testset.emulator.injector import inject
from tests.support.bench import Bench, frames
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load

_ONE_UNIT = ('sv_id = "MU"\nsv_voltages = []', 'sv_id = "MU"\nsv_currents = [4, 5, 6]\nsv_voltages = []')
LAYOUTS = {"two streams": settings_with(), "one stream": settings_with(transformer_toml(windings=_ONE_UNIT))}

in_either_layout = pytest.mark.parametrize("settings", LAYOUTS.values(), ids=LAYOUTS)


def counted(bench):
    return [bench.counts(winding).processed + bench.counts(winding).lost for winding in (0, 1)]


@in_either_layout
@pytest.mark.parametrize("asdus", [1, 2, 8])
@pytest.mark.parametrize("fault", ["counter-jump=1010", "counter-jump=-2400", "restart=100"])
def test_a_new_counter_adds_no_sample(settings, asdus, fault):
    sent = frames(settings, load(settings, 1.0), asdus=asdus)
    for start_s in (0.2, 0.3004):
        bench = Bench(settings).play(inject(sent, f"{fault},start={start_s},duration=0.3"))
        assert counted(bench) == counted(Bench(settings).play(sent))
        assert bench.trips == [] and bench.is_protecting


@in_either_layout
@pytest.mark.parametrize(("pause_ms", "held_s"), [(90, 0.08985), (90, 0.089), (300, 0.2995)])
def test_a_backlog_that_was_overtaken_is_late_and_counted_once(settings, pause_ms, held_s):
    sent = frames(settings, internal_fault(settings, 1.0, at_s=0.7))
    bench = Bench(settings).play(inject(sent, f"pause={pause_ms},start=0.2001,duration={held_s}"))
    undisturbed = Bench(settings).play(sent)
    assert counted(bench) == counted(undisturbed)
    assert bench.counts(0).late == bench.counts(0).lost > 0
    assert bench.trips[0].time_s == pytest.approx(undisturbed.trips[0].time_s, abs=1e-3)


def test_a_pause_that_ends_just_as_a_frame_is_due_keeps_the_order_and_loses_nothing():
    settings = LAYOUTS["two streams"]
    sent = frames(settings, load(settings, 1.6))
    bench = Bench(settings).play(inject(sent, "pause=610,start=0.5,duration=0.61"))
    assert counted(bench) == counted(Bench(settings).play(sent))
    assert bench.counts(0).lost == 0


@pytest.mark.parametrize("pause_ms", [534, 700])
def test_an_overtaken_backlog_whose_end_joins_behind_the_ticks_is_counted_once(pause_ms):
    settings = LAYOUTS["two streams"]
    sent = frames(settings, internal_fault(settings, 1.6, at_s=1.4))
    pause = f"pause={pause_ms},start=0.5001,duration={pause_ms / 1e3 - 0.0005},stream=T1HV"
    bench, undisturbed = Bench(settings).play(inject(sent, pause)), Bench(settings).play(sent)
    assert counted(bench) == counted(undisturbed)
    assert bench.trips[0].time_s == pytest.approx(undisturbed.trips[0].time_s, abs=1e-3)


@pytest.mark.parametrize(
    "pause",
    [
        "pause=263,duration=0.263,stream=T1HV",
        "pause=619,duration=0.619,stream=T1HV",
        "pause=250,duration=0.2495,stream=T1LV",
        "pause=443,duration=0.443",
    ],
)
def test_a_backlog_that_fills_the_link_is_counted_once(pause):
    settings = LAYOUTS["two streams"]
    sent = frames(settings, internal_fault(settings, 1.4, at_s=1.1))
    paused = inject(sent, f"{pause},start=0.2001")
    on_the_wire_ns = 12_000 * np.arange(len(paused.times_ns))  # at 100 Mbit/s
    paused.times_ns[:] = np.maximum.accumulate(paused.times_ns - on_the_wire_ns) + on_the_wire_ns
    bench, undisturbed = Bench(settings).play(paused), Bench(settings).play(sent)
    assert counted(bench) == counted(undisturbed)
    assert bench.trips[0].time_s == pytest.approx(undisturbed.trips[0].time_s, abs=1e-3)
