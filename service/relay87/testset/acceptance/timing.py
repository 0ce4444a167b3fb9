"""The tests of a timed stage: pickup, reset, points of its curve, and its wait in inrush."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from relay87.acquisition.waveforms import VOLTAGES
from relay87.testset.acceptance.checks import (
    COARSE_RAMP,
    Check,
    Planned,
    Shot,
    Untested,
    ramp,
    reset,
    threshold,
    timed,
)
from relay87.testset.acceptance.injection import Steady, Step
from relay87.testset.acceptance.stages import Stage

Family = Callable[[float], Steady]

_MULTIPLES = (2, 5, 10)
_INVERSE_TOLERANCE, _DEFINITE_TOLERANCE = 0.05, 0.01
_MEASURING_CYCLES = 1.25
_QUICK_S = 0.3  # a quicker stage is ramped, and timed at several angles
_PULSE_SHARE = 0.65  # of the stage's time: one pulse must not trip it, and two must


def stage_tests(stage: Stage) -> Iterator[Planned]:
    families: list[Family] = [partial(stage.injection, way) for way in range(stage.way_count)]
    for planned in (*_thresholds(stage, families), *_times(stage, families), *_inrush(stage, families)):
        yield planned if isinstance(planned, Untested) else [replace(each, subject=stage) for each in planned]


def _limits_s(stage: Stage, multiple: float) -> tuple[float, float]:
    """A stage that waits in inrush stands still while the step fills its window, and takes a cycle at least."""
    time_s, cycle_s = stage.time_s(multiple), stage.hookup.cycle_s
    tolerance = _DEFINITE_TOLERANCE if stage.curve == "definite" else _INVERSE_TOLERANCE
    longest_s = max(time_s * (1 + tolerance), cycle_s * stage.waits_in_inrush)
    return time_s * (1 - tolerance), longest_s + _MEASURING_CYCLES * cycle_s


def _thresholds(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    code, pickup, unit, output = stage.code, stage.pickup, stage.quantity.unit, stage.output
    if stage.curve == "definite" and stage.multiplier < _QUICK_S:
        dwell_s = _limits_s(stage, 2)[1] + stage.hookup.cycle_s
        name = f"Pickup of {stage.name}"
        yield [threshold(code, name, unit, pickup, ramp(pickup, each, dwell_s), output) for each in families]
        yield [reset(code, f"Reset of {stage.name}", pickup, each, dwell_s, output) for each in families]
        return
    multiples = (1.5,) if stage.curve == "definite" else (10, 5, 2, 1.5, 1.2)
    name = f"Pickup and reset of {stage.name}"
    checks = [
        threshold(code, name, unit, pickup, _pulses(stage, family, multiple), output)
        for multiple in multiples
        if _QUICK_S <= stage.time_s(multiple) <= stage.hookup.longest_s / 3
        for family in families
    ]
    yield checks or Untested(code, name, _too_long(stage))


def _pulses(stage: Stage, family: Family, multiple: float) -> Shot:
    """Near its pickup a curve takes for ever. So pulses run the timer, and dips between them find where it resets."""
    cycle_s, pulse_s = stage.hookup.cycle_s, _PULSE_SHARE * stage.time_s(multiple)
    pulse, between = family(multiple * stage.pickup), family(min(multiple, 1.5) * stage.pickup)
    steps = [Step(pulse_s, pulse)]
    for share in COARSE_RAMP:
        level = share * stage.pickup
        steps += [Step(2 * cycle_s, between, steps[-1].level), Step(3 * cycle_s, family(level), level)]
        steps.append(Step(pulse_s, pulse, level))
    return Shot(steps, sum(step.seconds for step in steps[:-3]))


def _times(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    hookup = stage.hookup
    # Just above pickup, measuring takes longest, which tests a definite time most closely.
    for multiple in (1.2, *_MULTIPLES) if stage.curve == "definite" else _MULTIPLES:
        name, time_s = f"Operate time of {stage.name} at {multiple:g} × pickup", stage.time_s(multiple)
        if time_s > hookup.longest_s:
            yield Untested(stage.code, name, _too_long(stage))
            continue
        low_s, high_s = _limits_s(stage, multiple)
        leads = [
            Step(turn * hookup.cycle_s, hookup.idle())
            for turn in ((0, 0.125, 0.25, 0.375) if time_s < _QUICK_S else (0,))
        ]
        shots = ([timed(lead, family(multiple * stage.pickup), high_s) for lead in leads] for family in families)
        check = Check(stage.code, name, "time", "s", time_s, low_s, high_s, (), stage.output, point=_at(multiple))
        yield [replace(check, shots=each) for each in shots]


def _at(multiple: float) -> Callable[[float], tuple[float, float]]:
    return lambda time_s: (multiple, time_s)


def _inrush(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    """The 2nd harmonic falls until the timer runs. Each level must last the stage's whole time."""
    own, hookup = stage.hookup.transformer.inrush_blocking, stage.hookup
    if not stage.waits_in_inrush:
        return
    name, percent = f"2nd harmonic that holds {stage.name}", own.second_harmonic_percent
    multiple = min(10, 0.9 * own.release_pu / stage.pickup)
    if multiple < 1.1 or stage.time_s(multiple) > hookup.longest_s / len(COARSE_RAMP):
        yield Untested(
            stage.code, name, "it picks up only near or above release_pu" if multiple < 1.1 else _too_long(stage)
        )
        return
    current_pu, checks = multiple * stage.pickup, []
    for family in families:
        steady = family(current_pu)
        pattern = steady.phasors.copy()
        pattern[:, VOLTAGES] = 0
        pattern /= np.abs(pattern[stage.winding]).max()
        pattern = current_pu / 100 * np.abs(pattern) * np.exp(2j * np.angle(pattern))
        levels = (percent * (2 - share) for share in COARSE_RAMP)
        dwell_s = _limits_s(stage, multiple)[1] + hookup.cycle_s
        steps = [Step(dwell_s, replace(steady, order=2, harmonics=level * pattern), level) for level in levels]
        checks.append(
            threshold(stage.code, name, "%", percent, Shot(steps, dwell_s * (len(steps) - 1)), stage.output)
        )
    yield checks


def _too_long(stage: Stage) -> str:
    return f"it would take over {stage.hookup.longest_s:g} s"
