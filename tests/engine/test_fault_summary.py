"""The summary of a fault: its numbers, its kind, and what it refuses to say."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from relay87.acquisition.waveforms import Waveforms
from relay87.engine.faults.summary import fault_rows, start_s_of
from relay87.engine.offline.outcome import replay_frames
from relay87.testset.simulator import Scenario, simulate
from relay87.testset.simulator.random_scenarios import draw_scenario
from tests.support.bench import between, frames
from tests.support.fault_truths import KINDS, draw_fault, judge_summary, summaries
from tests.support.inputs import among, input_toml, state
from tests.support.nameplates import settings_with, stage_toml, transformer_toml
from tests.support.waves import FAULT_S, internal_fault, load, through_fault, times_s

SETTINGS = settings_with()
RATED_A = 55e3 / 3**0.5 / 154


def simulated(*faults, **scenario):
    simulation = simulate(Scenario.model_validate({"fault": faults, **scenario}), SETTINGS.transformer[0], 60)
    [fault] = summaries(simulation.settings, simulation.waveforms)
    return fault, simulation


def test_drawn_faults_get_their_true_start_and_currents():
    numbers = [number for number in range(70) if KINDS[number % len(KINDS)] in KINDS[:3]]
    tally = Counter(finding for number in numbers for finding in judge_summary(draw_fault(5, number)))
    assert tally["tripped"] == tally["start"] == tally["currents"] >= 24
    assert tally["phases"] >= 0.9 * tally["tripped"] and tally["named"] >= 5 and not tally["misnamed"]


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ({"kind": "terminal", "winding": 1, "phases": "BC"}, ("phase_phase", ["B", "C"], None)),
        ({"kind": "terminal", "winding": 2, "phases": "BC"}, ("phase_phase", ["B", "C"], None)),
        ({"kind": "terminal", "winding": 2, "phases": "ABC"}, ("three_phase", ["A", "B", "C"], None)),
        ({"kind": "turn-to-turn", "winding": 2, "phases": "C", "turns_percent": 10}, ("one_phase", ["C"], None)),
    ],
)
def test_the_kind_and_when_the_breakers_cleared(fault, told):
    event, simulation = simulated({"at_s": 0.2, "clear_after_s": 0.08, "resistance_pu": 0.0001} | fault)
    details, end_s = event.details, np.flatnonzero(simulation.conducting["HV"])[-1] / 4800
    assert (details["type"], details["phases"], details["winding"]) == told
    assert details["ended"] and details["duration_s"] == pytest.approx(end_s - 0.2, abs=0.003)
    assert 0.2 + details["operate_s"] + details["cleared_s"]["HV"] == pytest.approx(end_s, abs=0.003)
    assert "the fault is inside the zone" in details["evidence"]


def test_a_breaker_that_sticks_is_named():
    terminal = {"at_s": 0.2, "kind": "terminal", "phases": "AB", "clear_after_s": 0.06}
    event, _ = simulated(terminal, stuck_breaker={"winding": 1})
    assert (event.details["ended"], event.details["cleared_s"]["HV"]) == (False, None)
    assert "HV still carried current" in event.message and "at least" in dict(fault_rows(event.details))["Lasted"]


def test_saturated_cts_never_name_a_wrong_winding():
    named = []
    for number in range(40):
        scenario = draw_scenario(6, number, kind="terminal-ct-saturation").scenario
        simulation = simulate(scenario, until_s=0.45)
        true = simulation.settings.transformer[0].winding[scenario.fault[0].winding - 1].name
        named += [(each.details["winding"], true) for each in summaries(simulation.settings, simulation.waveforms)]
    assert all(told in (None, true) for told, true in named) and any(told for told, _ in named)


def test_an_element_that_takes_longer_than_the_samples_reach_back_still_gets_its_start():
    settings = settings_with(
        transformer_toml(windings=("", stage_toml("slow", "51", pickup_pu=2, time_multiplier=4)))
    )
    waveforms = through_fault(settings, 5, size_pu=4, at_s=0.5)
    waveforms.values[round(4.6 * 4800) :, :, :3] = 0
    [event] = summaries(settings, waveforms)
    fault = event.details
    assert (start_s_of(event), fault["duration_s"]) == pytest.approx((0.5, 4.1), abs=0.002)
    assert fault["current_a"]["HV"] == pytest.approx([4 * RATED_A] * 3, rel=0.01)
    assert (fault["type"], fault["elements"], fault["winding"]) == ("through", ["51"], None)
    assert "outside the zone" in fault["evidence"]


def test_a_slow_rise_has_no_start():
    settings = settings_with(
        transformer_toml(windings=("", stage_toml("slow", "51", pickup_pu=1.2, time_multiplier=0.1)))
    )
    waveforms = load(settings, 6, load_pu=1)
    time_s = times_s(waveforms)
    waveforms.values[:, :, :3] *= np.where(time_s < 0.5, 0.3, 0.8 + 0.08 * time_s)[:, None, None]
    [event] = summaries(settings, waveforms)
    assert (event.details["start"], event.details["duration_s"], event.details["operate_s"]) == (None, None, None)


@pytest.mark.parametrize(("sampled_s", "words"), [(0.6, "buchholz tripped"), (0.02, "Samples were missing")])
def test_a_trip_by_an_input_clears_nothing(sampled_s, words):
    settings = settings_with(transformer_toml() + input_toml("buchholz", "trip") + input_toml("gas", "alarm", 2))
    changes = state(0.01, [False, True]), state(1.5 if sampled_s < 0.1 else 0.3, [True, True], 2)
    sent = among(between(frames(settings, load(settings)), 0, sampled_s), *changes)
    [event] = replay_frames(settings, [sent], with_faults=True)[0].faults
    assert (event.details["type"], event.details["start"]) == ("none", None)
    assert event.details["inputs"] == ["buchholz", "gas"] and words in event.details["evidence"]


def test_two_faults_get_a_summary_each_and_a_gap_ends_none():
    one = internal_fault(SETTINGS, 0.7, until_s=0.35)
    both = Waveforms(4800, np.concatenate([one.values, internal_fault(SETTINGS, 0.7).values]))
    both.values[round(1.1 * 4800) :] = np.nan
    first, second = summaries(SETTINGS, both)
    assert (start_s_of(first), start_s_of(second)) == pytest.approx((FAULT_S, 0.7 + FAULT_S), abs=0.001)
    assert first.details["duration_s"] == pytest.approx(0.05, abs=0.002) and not second.details["ended"]


@pytest.mark.parametrize("duration_s", [0.308, 0.315, 0.32, 0.34])
def test_a_file_that_ends_just_after_its_trip(duration_s):
    [event] = summaries(SETTINGS, internal_fault(SETTINGS, duration_s, size_pu=30))
    assert not event.details["ended"] and "nan" not in event.message
    json.dumps(event.details, allow_nan=False)


@pytest.mark.parametrize(
    ("kind", "winding", "words"), [("turn-to-ground", "HV", "is inside"), ("external", None, "may draw too little")]
)
def test_a_backup_for_earth_faults_never_clears_the_transformer(kind, winding, words):
    keys = "sv_neutral = true\n" + stage_toml("earth", "51G", pickup_pu=0.2, time_multiplier=0.1)
    settings = settings_with(
        transformer_toml(windings=(keys, "")) + '[[transformer.group]]\nname = "b"\nblock = ["87T", "87N", "87Q"]\n'
    )
    fault = {"at_s": 0.2, "kind": kind, "phases": "A", "position_percent": 5, "resistance_pu": 0.01}
    waveforms = simulate(Scenario.model_validate({"fault": [fault]}), settings.transformer[0], 60).waveforms
    [event] = summaries(settings, replace(waveforms, groups=np.ones(len(waveforms.values), int)))
    assert (event.details["elements"], event.details["winding"]) == (["51G"], winding)
    assert words in event.details["evidence"]


def test_a_backup_that_trips_without_the_other_stream_tells_its_own_currents():
    settings = settings_with(
        transformer_toml(windings=(stage_toml("s", "51", pickup_pu=2, time_multiplier=0.1), ""))
    )
    waveforms = through_fault(settings, 0.8, size_pu=4)
    waveforms.values[round(0.2 * 4800) :, 1] = np.nan
    [event] = summaries(settings, waveforms)
    assert start_s_of(event) == pytest.approx(FAULT_S, abs=0.002) and event.details["current_a"]["LV"] == [None] * 3
    assert min(event.details["current_a"]["HV"]) > 3.9 * RATED_A and list(event.details["cleared_s"]) == ["HV"]
    assert "Samples were missing" in event.details["evidence"]
