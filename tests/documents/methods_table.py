"""Prints the results of the published methods for docs/figures.md. Two of the three tables need ../shared.

python -m tests.documents.methods_table
"""

import statistics
from pathlib import Path

import numpy as np

from relay87.testset.simulator import load_scenario, simulate
from relay87.testset.simulator.plant import MergingUnit
from tests.benchmarks.rig import print_table
from tests.protection.elements import test_even_harmonic as guzman
from tests.support import papers
from tests.support.bench import Bench
from tests.support.papers import decide, preset

SHARED = Path(__file__).resolve().parents[3] / "shared"


def decision(simulation, scheme, **tables):
    outcome = decide(simulation, scheme, **tables)
    if not outcome.trips:
        return "no trip" if outcome.protected else "not protected"
    trip = outcome.trips[0]
    phases = f", phase {', '.join(trip.details['phases'])}" if scheme == "induced-voltage" else ""
    return f"trip in {1e3 * (trip.time_s - simulation.scenario.first_event_s):.1f} ms{phases}"


def peak_detector_percent(simulation):
    bench = Bench(papers.adjusted(simulation.settings, "induced-voltage")).play_waveforms(simulation.waveforms)
    return max(np.abs(bench.signals().analog[f"detector_percent_{phase}"]).max() for phase in "abc")


def guzman_rows():
    for words, inrush, keys, paper in (
        ("under 5 % of 2nd harmonic", guzman.pulses(65), {}, "no trip"),
        ("the same without DC blocking", guzman.pulses(65), {"dc_blocking": False}, "trip"),
        ("9 % of 2nd harmonic, dwell under a quarter cycle", guzman.pulses(89) ** 1.03, {}, "no trip"),
    ):
        yield f"Guzmán, inrush: {words}", paper, "trip" if guzman.trips(inrush, **keys) else "no trip"


def abdelmoumene_rows():
    for case, paper in (("inrush", "no trip"), ("external", "no trip"), ("internal", "trip in 21 ms")):
        yield f"`abdelmoumene-{case}`", paper, decision(preset(f"abdelmoumene-{case}"), "second-harmonic")


def noshad_rows():
    for case, rule, tables, paper in (
        ("loaded-energisation", "plain 15 % rule", papers.PLAIN_15_PERCENT, "trip in 134 ms"),
        ("loaded-energisation", "as printed", papers.PRINTED_ULTRA_SATURATION, "no trip"),
        ("loaded-energisation", "as shipped", {}, "no trip"),
        ("turn-fault", "as printed", papers.PRINTED_ULTRA_SATURATION, "trip"),
        ("turn-fault", "as shipped", {}, "trip"),
    ):
        yield f"`noshad-{case}`, {rule}", paper, decision(preset(f"noshad-{case}"), "ultra-saturation", **tables)


def kang_rows():
    for case, words, paper in (
        (1, "inrush", "no trip"),
        (2, "inrush under load", "no trip"),
        (3, "turn to ground", "trip in 2.6 ms, phase B"),
        (4, "turn to turn", "trip in 5.2 ms, phase B"),
        (5, "150 % voltage", "no trip"),
        (6, "inrush, other core", "no trip"),
    ):
        simulation = preset(f"kang-2003-case-{case}")
        ours = (
            f"{decision(simulation, 'induced-voltage')}; detectors reach {peak_detector_percent(simulation):.1f} %"
        )
        yield f"`kang-2003-case-{case}`, {words}", paper, ours
        if case == 3:
            unfiltered = load_scenario("kang-2003-case-3").model_copy(
                update={"merging_unit": MergingUnit(filter_hz=0)}
            )
            yield (
                "the same without the paper's analogue filter",
                "",
                decision(simulate(unfiltered), "induced-voltage"),
            )
    for case, words in enumerate(("inrush", "inrush with remanence", "150 % voltage"), 1):
        error = papers.simulated_estimation_error(preset(f"kang-2007-case-{case}"))
        yield f"`kang-2007-case-{case}`, {words}", "error under 5 %", f"error {100 * error:.1f} %"
    drift = f"error {100 * papers.drift_error(3600):.1f} % of rated winding current"
    yield "Kang 2007, an hour of load with 0.1 % offset in one voltage", "not tried", drift


def record_rows():
    for scheme, form, tables in (
        ("second-harmonic", "as printed", papers.PRINTED_SECOND_HARMONIC),
        ("second-harmonic", "as shipped", {}),
        ("even-harmonic", "as shipped", {}),
        ("ultra-saturation", "plain 15 % rule", papers.PLAIN_15_PERCENT),
        ("ultra-saturation", "as printed", papers.PRINTED_ULTRA_SATURATION),
        ("ultra-saturation", "as shipped", {}),
        ("induced-voltage", "as printed", papers.PRINTED_INDUCED_VOLTAGE),
        ("induced-voltage", "as shipped", {}),
    ):
        false_trips, missed, cycles = 0, 0, []
        for label, outcome, frequency_hz in papers.labelled_outcomes(SHARED / "records", scheme, **tables):
            if not outcome.trips:
                missed += label["trip"] == "1"
            elif (delay_s := outcome.trips[0].time_s - float(label["fault_s"] or "inf")) < 0:
                false_trips += 1
            else:
                cycles.append(delay_s * frequency_hz)
        yield f"`{scheme}`, {form}", false_trips, missed, f"{statistics.median(cycles):.2f}"


def tertiary_rows():
    for path in sorted((SHARED / "tertiary").glob("*.cfg")):
        yield path.stem, f"{100 * papers.recorded_estimation_error(path):.1f} %"


def print_rows(heads, rows):
    print_table([dict(zip(heads, row, strict=True)) for row in rows])
    print()


def main():
    print_rows(("Case", "Paper", "relay87"), [*guzman_rows(), *abdelmoumene_rows(), *noshad_rows(), *kang_rows()])
    if SHARED.is_dir():
        print_rows(("Rule", "False trips", "Missed faults", "Median cycles to trip"), record_rows())
        print_rows(("Record", "Largest error, of the peak"), tertiary_rows())


if __name__ == "__main__":
    main()
