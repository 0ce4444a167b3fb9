"""Drawn internal faults whose CTs do not saturate, each with what its summary should say."""

from dataclasses import dataclass

import numpy as np

from relay87.engine.faults.summary import start_s_of
from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.simulator import Scenario, Simulation, simulate
from relay87.testset.simulator.random_scenarios import draw_scenario

KINDS = (
    *("terminal", "turn-to-ground", "turn-to-turn", "turn-to-turn-small", "winding-to-winding"),
    *("energise-onto-fault", "external-then-internal"),
)
_LASTS_S = 0.15
_TRUE_SAMPLES_PER_CYCLE = 96


@dataclass
class TrueFault:
    kind: str
    simulation: Simulation
    start_s: float
    scatter_s: float  # of the poles that close onto it: it may not conduct before the last
    end_s: float  # when the last breaker cleared
    phases: list[str]
    windings: set[str]
    current_a: dict[str, np.ndarray]


def draw_fault(seed, number):
    """The true currents come from a second run, with perfect instruments and a whole number of samples a cycle."""
    kind = KINDS[number % len(KINDS)]
    data = draw_scenario(seed, number, kind=kind).scenario.model_dump(exclude_unset=True)
    data["fault"][-1]["clear_after_s"], data["duration_s"] = _LASTS_S, data["fault"][-1]["at_s"] + _LASTS_S + 0.12
    for side in data["side"]:
        for ct in ("ct", "neutral_ct"):
            side[ct]["limit_pu"] = 1e5
    simulation = simulate(Scenario.model_validate(data))
    for side in data["side"]:
        side["ct"] = side["neutral_ct"] = {"limit_pu": 1e6, "time_constant_s": 1e6}
    rate_hz = _TRUE_SAMPLES_PER_CYCLE * (data["frequency_hz"] + data["system"]["frequency_offset_hz"])
    data |= {"merging_unit": {"current_noise_pu": 0}, "rate_hz": rate_hz}
    perfect = simulate(Scenario.model_validate(data))

    fault, transformer = simulation.scenario.first_internal_fault, simulation.settings.transformer[0]
    end = 1 + max(np.flatnonzero(each).max(initial=0) for each in perfect.conducting.values())
    first, parting = (round(at_s * rate_hz) for at_s in (fault.at_s, fault.at_s + _LASTS_S))
    squares = perfect.waveforms.values[first:parting, :, : transformer.phase_count] ** 2
    cycles = np.lib.stride_tricks.sliding_window_view(squares, _TRUE_SAMPLES_PER_CYCLE, axis=0)
    numbers = {fault.winding, fault.other_winding} if fault.kind == "winding-to-winding" else {fault.winding}
    names = [each.name for each in transformer.winding] + ["tertiary"]
    return TrueFault(
        kind,
        simulation,
        fault.at_s,
        max((ms for each in simulation.scenario.switching for ms in each.pole_delay_ms), default=0) / 1e3,
        end / rate_hz,
        sorted(fault.phases.removesuffix("G")) if transformer.phase_count == 3 else ["A"],
        {names[each - 1] for each in numbers},
        dict(zip(names, np.sqrt(cycles.mean(axis=-1).max(axis=0)), strict=False)),
    )


def summaries(settings, waveforms):
    return replay_waveforms(settings, settings.transformer[0], waveforms, with_faults=True).faults


def judge_summary(truth):
    """The names of what holds. A small current may be off by 1 % of the fault's largest, both in per unit."""
    settings = truth.simulation.settings
    if not (faults := summaries(settings, truth.simulation.waveforms)):
        return set()
    fault, start_s, transformer = faults[0].details, start_s_of(faults[0]), settings.transformer[0]
    told_pu, true_pu = (
        np.array(
            [
                np.divide(amperes[each.name], transformer.rated_current_a(each))
                for each in transformer.measured_windings
            ]
        )
        for amperes in (fault["current_a"], truth.current_a)
    )
    findings = {
        "tripped": True,
        "start": start_s is not None and -0.002 <= start_s - truth.start_s <= 0.002 + truth.scatter_s,
        "no_start": start_s is None,
        "largest_current": abs(told_pu.max() / true_pu.max() - 1) <= 0.05,
        "currents": (np.abs(told_pu - true_pu) <= np.maximum(0.05 * true_pu, 0.01 * true_pu.max())).all(),
        "phases": fault["phases"] == truth.phases,
        "named": fault["winding"] is not None,
        "misnamed": fault["winding"] not in (None, *truth.windings),
    }
    return {name for name, holds in findings.items() if holds}
