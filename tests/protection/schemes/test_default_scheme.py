"""The default scheme on records that ngspice and other people made, whole and with failed sensors."""

import csv
import os
from dataclasses import dataclass

import numpy as np
import pytest

from relay87.acquisition.waveforms import CHANNELS, VOLTAGES, Waveforms
from relay87.engine.offline.outcome import replay_waveforms
from relay87.engine.replay_file import replay_file
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.transformer import SCHEMES
from relay87.testset.demo import demo_story
from relay87.testset.simulator import Scenario, simulate
from relay87.testset.simulator.events import Fault
from relay87.testset.simulator.random_scenarios import EVENT_S, draw_scenario
from relay87_protocols.comtrade import read_comtrade
from tests.support.injection_set import nameplate
from tests.support.records import waveforms_from_record
from tests.support.waves import without_voltages

TRIALS = int(os.environ.get("RELAY87_TRIALS", 15))  # for each healthy record


@dataclass
class Case:
    name: str
    settings: Settings
    waveforms: Waveforms
    fault_s: float | None

    def trips(self, values=None):
        waveforms = self.waveforms if values is None else Waveforms(self.waveforms.rate_hz, values)
        outcome = replay_waveforms(self.settings, self.settings.transformer[0], waveforms)
        assert outcome.protected, self.name
        return outcome.trips


def cases_in(folder):
    with (folder / "labels.csv").open() as labels:
        for row in csv.DictReader(labels):
            settings, record = load_settings(folder / row["settings"]), read_comtrade(folder / row["record"])
            waveforms = waveforms_from_record(record, settings.transformer[0], row["record"], lambda _: None)
            yield Case(row["record"], settings, waveforms, float(row["fault_s"]) if row["trip"] == "1" else None)


def cycles_to_trip(cases, has_voltages):
    """Fails on any wrong decision."""
    for case in cases:
        trips = case.trips(None if has_voltages else without_voltages(case.waveforms).values)
        assert bool(trips) == (case.fault_s is not None), case.name
        if trips:
            assert trips[0].time_s > case.fault_s, case.name
            yield (trips[0].time_s - case.fault_s) * case.settings.frequency_hz


def healthy_cases(shared):
    cases = [*cases_in(shared / "records"), *cases_in(shared / "outside/events")]
    return [case for case in cases if case.fault_s is None]


def moment(random, case):
    """A sample, more often than not within a few cycles of the record's largest change."""
    currents, rate_hz = np.nan_to_num(case.waveforms.values[:, 0, :3]), case.waveforms.rate_hz
    cycle = round(rate_hz / case.settings.frequency_hz)
    change = np.abs(currents[cycle:] - currents[:-cycle]).max(axis=1)
    event = cycle + np.argmax(change > change.max() / 3)
    if random.random() < 0.7:
        return int(np.clip(event + cycle * random.uniform(-2, 3), 0, len(currents) - 1))
    return random.integers(len(currents))


def test_records_with_voltages(shared):
    median, high = np.percentile(list(cycles_to_trip(cases_in(shared / "records"), True)), [50, 95])
    assert median <= 0.3
    assert high <= 3.5  # a fault under the pickup of 87R waits for the two cycles of 87Q


def test_records_without_voltages(shared):
    assert np.median(list(cycles_to_trip(cases_in(shared / "records"), False))) <= 1


@pytest.mark.parametrize("has_voltages", [True, False])
def test_other_peoples_records(shared, has_voltages):
    assert len(list(cycles_to_trip(cases_in(shared / "outside/events"), has_voltages))) == 3


def test_no_healthy_record_trips_when_vts_are_lost(shared):
    random, wrong = np.random.default_rng(1), []
    for case in healthy_cases(shared):
        for _ in range(TRIALS):
            values, start = case.waveforms.values.copy(), moment(random, case)
            windings = [slice(0, 1), slice(1, 2), slice(None)][random.integers(3)]
            phases = VOLTAGES if random.random() < 0.5 else VOLTAGES.start + random.integers(3)
            values[start:, windings, phases] *= random.choice([0, 0, 0.4])  # a blown fuse may leave a part
            wrong += [(case.name, start, windings, phases, trip.message) for trip in case.trips(values)]
    assert not wrong, "\n".join(map(str, wrong))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_healthy_record_trips_from_a_surge(shared, scheme):
    """The papers' schemes are judged under load alone, where nothing but the surge could trip them."""
    random, wrong = np.random.default_rng(2), []
    for case in healthy_cases(shared):
        if scheme != "default" and not case.name.startswith("load"):
            continue
        case.settings = case.settings.with_scheme(scheme)
        transformer, longest = case.settings.transformer[0], int(0.001 * case.waveforms.rate_hz) + 1
        for _ in range(TRIALS):
            values, start = case.waveforms.values.copy(), moment(random, case)
            place, channel = random.integers(values.shape[1]), random.integers(len(CHANNELS))
            rated = transformer.rated_current_a if channel < VOLTAGES.start else transformer.rated_phase_voltage_v
            size_pu = random.choice([-1, 1]) * 10 ** random.uniform(-1, 4 if random.random() < 0.3 else 2)
            width = min(longest, random.integers(1, 2 * longest))
            values[start : start + width, place, channel] += size_pu * rated(transformer.winding[place])
            wrong += [
                (case.name, start, width, place, channel, size_pu, trip.message) for trip in case.trips(values)
            ]
    assert not wrong, "\n".join(map(str, wrong))


@pytest.mark.parametrize("group", ["Yy0", "Yyn0"])
@pytest.mark.parametrize("position_percent", [45, 60, 75])
def test_closing_onto_an_earth_fault_in_an_unearthed_star(group, position_percent):
    transformer = nameplate(group).transformer[0]
    for number in range(4):
        scenario = draw_scenario(1, number, transformer, 60, "inrush-loaded").scenario
        fault = Fault(at_s=EVENT_S, kind="turn-to-ground", position_percent=position_percent)
        simulation = simulate(scenario.model_copy(update={"fault": (fault,), "duration_s": 2.0}))
        assert Case(group, simulation.settings, simulation.waveforms, EVENT_S).trips()


def test_a_trip_names_its_rule_phase_and_values(shared):
    [case] = [case for case in cases_in(shared / "records") if case.name == "turn-to-turn-small-01.cfg"]
    details = case.trips()[0].details
    assert (details["elements"], details["rule"], details["phases"]) == (["87Q"], "87Q between pulses", ["B"])
    assert (
        details["values"]["87Q"]["measured"]
        > details["values"]["87Q"]["threshold"]
        == pytest.approx(0.05, abs=0.02)
    )


@pytest.mark.parametrize("has_voltages", [True, False])
@pytest.mark.parametrize("folder", ["field/found", "outside/measured"])
def test_events_of_a_real_substation_and_measurements(shared, folder, has_voltages):
    assert len(list(cycles_to_trip(cases_in(shared / folder), has_voltages))) > 10


def test_a_real_reversed_star_point_ct(shared):
    folder = shared / "outside/measured/reversed-neutral"
    [outcome] = replay_file(next(folder.glob("*.cfg")), load_settings(folder / "r.toml"), lambda _: None)
    assert outcome.trips == [] and "reversed" in outcome.hints[0]


def test_the_demos_fault_takes_under_half_a_cycle():
    _, simulation = demo_story(1.0)
    [cycles] = cycles_to_trip([Case("demo", simulation.settings, simulation.waveforms, 3.5)], True)
    assert cycles < 0.5


@pytest.mark.parametrize(
    ("record", "settings"),
    [("ct-circuit-trouble/second-earth.csv", "t1.toml"), ("one-ct-error-87q/through.cfg", "through.settings.toml")],
)
def test_trouble_in_one_ct_circuit_does_not_trip(shared, record, settings):
    path = shared / "cases" / record
    [outcome] = replay_file(path, load_settings(path.with_name(settings)), lambda _: None)
    assert outcome.protected and outcome.trips == []


@pytest.mark.parametrize("voltage_percent", [20, 30, 40])
def test_a_three_phase_arc_trips_within_a_cycle_of_even_harmonic(voltage_percent):
    fault = {"at_s": 0.5, "kind": "terminal", "winding": 2, "phases": "ABC", "resistance_pu": 0.3}
    sides = [{"source": {"reactance_pu": 0.1}, "vt": "none"}, {"load_pu": 0.7, "vt": "none"}]
    data = {"duration_s": 0.7, "side": sides, "fault": [fault | {"arc": {"voltage_percent": voltage_percent}}]}
    simulation = simulate(Scenario.model_validate(data))
    own, conventional = (
        Case(scheme, simulation.settings.with_scheme(scheme), simulation.waveforms, 0.5).trips()[0].time_s
        for scheme in ("default", "even-harmonic")
    )
    assert 0.5 < own <= conventional + 0.02
