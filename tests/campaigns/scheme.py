"""Guarantee 3 and the operate times of the default scheme, on drawn events, each with its voltages and without.

make campaign DRAWS="--seed 1 --healthy 100000 --weak 10000 --severe 10000 --faults 5000"

Half of the healthy events are double ones. Their CTs saturate at 20 pu or more; in the weak ones, some at 12 to 20.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.judging import Truth
from relay87.testset.simulator import Scenario, scenario_to_toml, simulate
from relay87.testset.simulator.draws.double import DOUBLE_GEOMAGNETIC_KINDS, DOUBLE_KINDS, DOUBLE_RING_KINDS
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.simulator.random_scenarios import KINDS, draw_scenario, usual_kinds
from relay87.testset.workers import Workers
from tests.campaigns.severe import severe_scenario
from tests.support.waves import without_voltages

LEAST_LIMIT_PU, WEAKEST_LIMIT_PU = 20, 12
_WATCHED_S = (0.5, 1.2, math.inf)
_HAS_FAULT = {kind: draw_scenario(0, 0, kind=kind).scenario.first_internal_fault is not None for kind in KINDS}
DOUBLE = [*DOUBLE_KINDS, *DOUBLE_GEOMAGNETIC_KINDS, *DOUBLE_RING_KINDS]
SINGLE = [kind for kind in KINDS if not _HAS_FAULT[kind] and kind not in DOUBLE]
FAULTS = [kind for kind in usual_kinds(None) if _HAS_FAULT[kind]]


def scenario_of(group, seed, number):
    if group == "severe":
        return severe_scenario(seed, number)
    kinds = FAULTS if group == "faults" else (SINGLE, DOUBLE)[number % 2]
    kind = kinds[(number if group == "faults" else number // 2) % len(kinds)]
    scenario = draw_scenario(seed, number, kind=kind).scenario
    if group == "faults":
        return scenario
    data, dice = (
        dict(scenario) | {"side": [side.model_dump() for side in scenario.side]},
        Dice(f"{seed} {number} CT"),
    )
    for side in data["side"]:
        for ct in (side["ct"], side["neutral_ct"], *(each["ct"] for each in side["ct_set"])):
            ct["limit_pu"] = max(ct["limit_pu"], LEAST_LIMIT_PU)
    if group == "weak":
        weak = {"limit_pu": dice.between(WEAKEST_LIMIT_PU, LEAST_LIMIT_PU), "remanence": dice.three(0.6)}
        dice.pick(data["side"])["ct"] |= weak
    return Scenario.model_validate(data)


def trial(job):
    """The job, the fault's size if it must trip, and the cycles to a trip with voltages and without."""
    scenario = scenario_of(*job)
    for until_s in _WATCHED_S if job[0] == "faults" else (math.inf,):
        simulation = simulate(scenario, until_s=until_s)
        settings, must_trip, cycles = simulation.settings, Truth.of(simulation).trip == "must", []
        for waveforms in (simulation.waveforms, without_voltages(simulation.waveforms)):
            trips = replay_waveforms(settings, settings.transformer[0], waveforms, until_trip=True).trips
            after_s = trips[0].time_s - (simulation.fault_s or math.inf) if trips else math.inf
            cycles.append(after_s * settings.frequency_hz)
        if not must_trip or max(cycles) < math.inf:
            break
    return job, simulation.fault_differential_pu if must_trip else None, cycles, len(scenario.fault) > 1


def print_times(results):
    print("| Faults | Voltages | Count | Median | Within 1.5 | Within 5 | Slowest | Missed |\n" + "|---" * 8 + "|")
    for words, least_pu, most_pu, in_through_fault in (
        ("From 1 pu", 1, math.inf, False),
        ("From 0.3 pu", 0.3, math.inf, False),
        ("Under 0.3 pu", 0, 0.3, False),
        ("In a through fault, from 1 pu", 1, math.inf, True),
        ("In a through fault, under 1 pu", 0, 1, True),
    ):
        rows = [
            cycles
            for _, size_pu, cycles, is_second in results
            if size_pu is not None and least_pu <= size_pu < most_pu and is_second == in_through_fault
        ]
        for voltages, cycles in zip(("as drawn", "none"), np.transpose(rows), strict=False):
            shares = " | ".join(f"{100 * np.mean(cycles <= most):.1f} %" for most in (1.5, 5))
            figures = f"{np.median(cycles):.2f} | {shares} | {cycles[cycles < math.inf].max():.0f}"
            print(f"| {words} | {voltages} | {len(cycles):,} | {figures} | {np.isinf(cycles).sum()} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (
        ("seed", 1),
        ("healthy", 100_000),
        ("weak", 10_000),
        ("severe", 10_000),
        ("faults", 5000),
        ("jobs", None),
    ):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--save", type=Path, help="a folder for the scenario of each wrong decision")
    options, failed = parser.parse_args(), False
    for group in ("faults", "healthy", "weak", "severe"):
        jobs, results, false, missed = [(group, options.seed, n) for n in range(getattr(options, group))], [], 0, 0
        for result in Workers(options.jobs).map(trial, jobs):
            job, size_pu, cycles, _ = result
            is_false, is_missed = min(cycles) < 0, size_pu is not None and max(cycles) == math.inf
            results.append(result)
            false, missed = false + is_false, missed + is_missed
            if is_false or is_missed:
                scenario = scenario_of(*job)
                print(f"{'false trip' if is_false else 'missed'}: {group}, {scenario.description}", flush=True)
                if options.save:
                    options.save.mkdir(exist_ok=True)
                    (options.save / f"{group}-{job[1]}-{job[2]}.toml").write_text(scenario_to_toml(scenario))
        print(f"{group}: {false} false trips and {missed} missed faults in {len(jobs):,} events", flush=True)
        if group == "faults":
            print_times(results)
        failed |= group != "weak" and false + missed > 0
    sys.exit(failed)


if __name__ == "__main__":
    main()
