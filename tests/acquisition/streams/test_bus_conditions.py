"""Each condition of docs/process-bus.md, under load and under a through fault."""

import functools

import numpy as np
import pytest

from relay87.engine.outputs.dataset import Health
from relay87.testset.emulator.faults.injection import KINDS
from relay87.testset.emulator.injector import inject
from tests.support.bench import Bench, frames, health, tripping
from tests.support.nameplates import settings_with
from tests.support.waves import FAULT_S, internal_fault, load, through_fault

SETTINGS = settings_with()
SAMPLES, CYCLE_S, LASTS_S = 4800, 1 / 60, 0.3
HARMLESS = [
    *("loss=1", "loss=20", "burst=1", "burst=2", "skew=2", "jitter=1", "jitter=2", "duplicate=100", "reorder=5"),
    *(
        "derived",
        "clip",
        "simulated-twin",
        "prp",
        "hsr",
        "lan-a-down",
        "lan-b-down",
        "foreign=50000",
        "malformed=50000",
    ),
]
BLOCKING = {
    "burst=3": "lost_samples",
    "outage": "silent",
    "pause=200": "silent",
    "skew=5": "late",
    "skew=50": "out_of_step",
    "invalid": "invalid",
    "invalid-ed2": "invalid",
    "questionable": "questionable",
    **{f"quality={1 << bit}": "questionable" for bit in (*range(2, 11), 12)},
    "test": "test_data",
    "sync=0": "not_synchronised",
    "sync=1": "different_clock",
    "grandmaster": "different_clock",
    "counter-jump=1010": "out_of_step",
    "counter-jump=-2400": "out_of_step",
    "restart=100": "silent",
    "conf-rev": "conf_rev",
    "second-sender": "two_senders",
}
JUMPS = [sign * samples for samples in (1, 2, 3, 7, 14, 20, 40, 80, 110) for sign in (1, -1)]

under_load_and_through_fault = pytest.mark.parametrize("event", [load, through_fault])
on_either_stream = pytest.mark.parametrize("stream", ["T1HV", "T1LV"])


@functools.cache
def sent(event):
    return frames(SETTINGS, event(SETTINGS, 1.0), first_sample=2 * SAMPLES - 2000)  # smpCnt wraps at 0.42 s


def played(event, *injections):
    return Bench(SETTINGS).play(inject(sent(event), *injections))


def changes(bench):
    """The time from the first frame of each new GOOSE state, and its message."""
    messages = bench.goose
    return [(time_s - messages[0][0], message) for time_s, message in messages if message.sq_num == 0]


def trip_sent_s(bench):
    return next(time_s for time_s, message in changes(bench) if tripping(message))


def assert_every_sample_is_accounted_for(bench):
    for winding in (0, 1):
        counts = bench.counts(winding)
        assert counts.processed + counts.lost == pytest.approx(SAMPLES, abs=20)  # the last ones may still wait


def test_every_fault_that_can_be_injected_is_tested():
    assert {fault.split("=")[0] for fault in [*HARMLESS, *BLOCKING]} == set(KINDS)


@under_load_and_through_fault
@pytest.mark.parametrize("target", [",stream=T1LV", ""], ids=["one", "all"])
@pytest.mark.parametrize("fault", HARMLESS)
def test_a_harmless_condition_neither_trips_nor_blocks(event, target, fault):
    bench = played(event, f"{fault},start=0.1{target}")
    assert (bench.trips, bench.blocks) == ([], [])
    assert_every_sample_is_accounted_for(bench)


@pytest.mark.parametrize("start_s", [0, 0.1])
@pytest.mark.parametrize("fault", [*HARMLESS, "outage,duration=0.1", "pause=100"])
def test_an_internal_fault_still_trips_within_one_more_cycle(fault, start_s):
    for target in (",stream=T1LV", ""):
        bench = played(internal_fault, f"{fault},start={start_s}{target}")
        lost_start_s = 0.1 if (fault[:5], start_s, target) in (("outag", 0, ""), ("pause", 0, "")) else 0
        assert FAULT_S - 0.003 < trip_sent_s(bench) + lost_start_s < trip_sent_s(played(internal_fault)) + CYCLE_S


@under_load_and_through_fault
@on_either_stream
@pytest.mark.parametrize(("fault", "reason"), BLOCKING.items())
def test_a_harmful_condition_blocks_says_why_and_recovers(event, stream, fault, reason):
    for start_s in (FAULT_S - 0.05, FAULT_S + 0.004):
        bench = played(event, f"{fault},start={start_s},duration={LASTS_S},stream={stream}")
        assert bench.trips == [] and reason in bench.blocks
        assert any(each.severity == "warning" for each in bench.events("stream"))
        (blocked_s, blocked), *_, (restored_s, restored) = changes(bench)[2:]
        assert (health(blocked), health(restored)) == (Health.ALARM, Health.OK)
        assert blocked_s < start_s + 0.01 and restored_s < start_s + LASTS_S + 0.1
        if reason != "different_clock":  # then neither is more wrong than the other
            assert {each.details["sv_id"] for each in bench.events("stream") if each.severity == "warning"} == {
                stream
            }
        assert_every_sample_is_accounted_for(bench)


@under_load_and_through_fault
@pytest.mark.parametrize("fault", BLOCKING)
def test_a_condition_on_all_streams_at_once_does_not_trip(event, fault):
    bench = played(event, f"{fault},start={FAULT_S + 0.004},duration=0.25")
    assert bench.trips == [] and bench.is_protecting
    last_bad_frame_s = FAULT_S + 0.254 + (0.05 if fault == "skew=50" else 0)
    assert changes(bench)[-1][0] < last_bad_frame_s + 0.1


@under_load_and_through_fault
@on_either_stream
@pytest.mark.parametrize("samples", JUMPS)
def test_a_counter_that_jumps_and_claims_to_be_synchronised_does_not_trip(event, stream, samples):
    for start_s in (0.2, FAULT_S + 0.004, 0.4):
        bench = played(event, f"counter-jump={samples},start={start_s},duration={LASTS_S},stream={stream}")
        assert bench.trips == [] and bench.blocks and bench.is_protecting


@on_either_stream
@pytest.mark.parametrize("samples", [40, -40, 100, 700])
@pytest.mark.parametrize("start_s", [0.2, 0.4], ids=["before", "during"])
def test_a_burst_of_frames_does_not_hide_a_wrong_counter(stream, samples, start_s):
    jump = f"counter-jump={samples},start={start_s},stream={stream}"
    assert played(through_fault, jump, "pause=200,start=0.35").trips == []


@pytest.mark.parametrize("pause_ms", [30, 200])
def test_a_pause_does_not_hide_a_second_sender(pause_ms):
    assert played(load, "second-sender=0,stream=T1HV", f"pause={pause_ms},start=0.3").trips == []


def test_a_backlog_with_other_counts_does_not_delay_recovery():
    bench = played(load, "restart=100,start=0.2,duration=0.3", "pause=200,start=0.32,stream=T1LV")
    assert bench.trips == [] and bench.is_protecting and changes(bench)[-1][0] < 0.62


@pytest.mark.parametrize(("burst", "bridged"), [(1, 4), (2, 8), (3, 0)])
def test_up_to_two_samples_in_a_row_are_bridged(burst, bridged):
    bench = played(through_fault, f"burst={burst},start=0.2,stream=T1LV")
    assert (bench.counts(1).lost, bench.counts(1).bridged, bench.counts(0).lost) == (4 * burst, bridged, 0)
    assert np.max(bench.signals().analog["operate_pu_a"][bench.signals().status["protected"] == 1]) < 0.005


@pytest.mark.parametrize("wait_ms", [1, 3, 10])
def test_both_sides_of_the_wait(wait_ms):
    settings = SETTINGS.model_copy(update={"bus": SETTINGS.bus.model_copy(update={"wait_ms": wait_ms})})
    for skew_ms, protects in ((wait_ms - 0.1, True), (wait_ms + 0.7, False)):
        bench = Bench(settings).play(inject(sent(load), f"skew={skew_ms},start=0.2,stream=T1LV"))
        assert (bench.blocks == []) == protects


def test_the_decision_waits_only_for_the_last_stream():
    prompt_s = trip_sent_s(played(internal_fault))
    assert prompt_s == pytest.approx(played(internal_fault).trips[0].time_s, abs=1e-6)
    assert trip_sent_s(played(internal_fault, "skew=2,stream=T1LV")) == pytest.approx(prompt_s + 0.002, abs=1e-6)


def test_streams_that_pause_together_alarm_and_lose_nothing():
    bench = played(internal_fault, "pause=200,start=0.2")
    assert bench.blocks == ["silent"] and bench.counts(0).lost == bench.counts(1).lost == 0
    assert bench.trips[0].time_s == pytest.approx(played(internal_fault).trips[0].time_s)
    assert trip_sent_s(bench) == pytest.approx(0.4, abs=1e-3)


@pytest.mark.parametrize("target", [",stream=T1LV", ""], ids=["one", "all"])
@pytest.mark.parametrize("outage_s", [0.01, 0.03, 0.45, 0.6, 1, 1.01, 2])
def test_an_outage_of_any_length_is_counted_and_ends_in_time(outage_s, target):
    long_load = frames(SETTINGS, load(SETTINGS, 3))
    bench = Bench(SETTINGS).play(inject(long_load, f"outage,start=0.5,duration={outage_s}{target}"))
    assert bench.trips == [] and bench.is_protecting and changes(bench)[-1][0] < 0.6 + outage_s
    assert bench.counts(1).processed + bench.counts(1).lost == 3 * SAMPLES
    assert bench.counts(1).lost >= round(outage_s * SAMPLES)


@pytest.mark.parametrize("seed", range(4))
def test_conditions_in_combination_never_trip(seed):
    random = np.random.default_rng(seed)
    faults = [fault for fault in [*HARMLESS, *BLOCKING] if fault[:3] not in ("hsr", "for", "mal")]
    faults += [f"counter-jump={samples}" for samples in JUMPS[::3]]
    for _ in range(25):
        injections = [
            f"{fault},start={random.uniform(0.2, 0.4)},duration={random.choice([0.002, 0.02, 0.3])}"
            + random.choice(["", ",stream=T1HV", ",stream=T1LV"])
            for fault in random.choice(faults, 3)
        ]
        bench = played(through_fault, *injections)
        assert bench.trips == [] and bench.is_protecting, injections
