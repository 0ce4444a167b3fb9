"""The events in tests/protection/events, and what the default scheme decides for each.

They are files, so that a change to the simulator's draws cannot change them. After a change to the scheme, write the
decisions again and read the diff:

python -m tests.support.stored_events
"""

import csv
from pathlib import Path
from typing import NamedTuple

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.judging import Truth
from relay87.testset.simulator import load_scenario, simulate
from tests.support.waves import without_voltages

FOLDER = Path(__file__).resolve().parents[1] / "protection/events"
DECISIONS = FOLDER / "decisions.csv"
NAMES = sorted(path.stem for path in FOLDER.glob("*.toml"))
_FIRST_WATCHED_S = 0.8  # most faults have tripped by then, and are simulated no further


class Decision(NamedTuple):
    event: str
    voltages: str
    fault_pu: str  # empty for a healthy event
    label: str
    tripped_by: str
    cycles: str  # from the fault's start, or from the first event


def decisions_of(name):
    """With the event's voltages, and without."""
    scenario = load_scenario(str(FOLDER / f"{name}.toml"))
    for until_s in (_FIRST_WATCHED_S, scenario.duration_s)[scenario.first_internal_fault is None :]:
        simulation = simulate(scenario, until_s=until_s)
        found = [_decision(name, simulation, voltages) for voltages in (True, False)]
        if all(each.tripped_by for each in found):
            break
    return found


def _decision(name, simulation, voltages):
    settings, scenario = simulation.settings, simulation.scenario
    waveforms = simulation.waveforms if voltages else without_voltages(simulation.waveforms)
    outcome = replay_waveforms(settings, settings.transformer[0], waveforms, until_trip=True)
    assert outcome.protected
    tripped_by = cycles = ""
    for trip in outcome.trips[:1]:
        tripped_by = trip.details["rule"]
        cycles = f"{(trip.time_s - (simulation.fault_s or scenario.first_event_s)) * settings.frequency_hz:.1f}"
    fault_pu = f"{simulation.fault_differential_pu:.2f}" if simulation.fault_s else ""
    return Decision(name, "yes" if voltages else "no", fault_pu, Truth.of(simulation).trip, tripped_by, cycles)


def stored_decisions():
    with DECISIONS.open(newline="") as file:
        return [Decision(**row) for row in csv.DictReader(file)]


if __name__ == "__main__":
    rows = [row for name in NAMES for row in decisions_of(name)]
    with DECISIONS.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([Decision._fields, *rows])
