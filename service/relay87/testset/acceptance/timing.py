"""The tests of a timed stage: pickup, reset, points of its curve, its direction, and what holds it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from relay87.acquisition.waveforms import VOLTAGES
from relay87.settings.tables.stage import CURRENT_FUNCTIONS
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
from relay87.testset.acceptance.outputs import ANY_TRIP
from relay87.testset.acceptance.stages import Stage

Family = Callable[..., Steady]  # for a multiple of pickup

_INVERSE_TOLERANCE, _DEFINITE_TOLERANCE = 0.05, 0.01
_QUICK_S = 0.3  # a quicker stage is ramped, and timed at several angles
_PULSE_SHARE = 0.65  # of the stage's time: one pulse must not trip it, and two must
_SECTOR_DEG = 80
_BEFORE_S = 0.2
_LONGEST_TRIP_TEST_S = 30.0


def stage_tests(stage: Stage) -> Iterator[Planned]:
    if stage.multiple(stage.hookup.idle()) > 1 or not stage.multiples:
        cause = (
            "it operates at rated voltage and frequency" if stage.multiples else "its pickup leaves no room beyond"
        )
        yield Untested(stage.code, f"Stage {stage.name}", cause)
        return
    families: list[Family] = [partial(stage.injection, way) for way in range(stage.way_count)]
    for tests in (_thresholds, _times, _inrush, _direction, _without_voltages, _trip):
        for planned in tests(stage, families):
            yield planned if isinstance(planned, Untested) else [replace(each, subject=stage) for each in planned]


def _limits_s(stage: Stage, multiple: float) -> tuple[float, float]:
    """A stage that waits in inrush stands still while the step fills its window, and takes a cycle at least."""
    time_s, cycle_s = (
        stage.time_s(multiple),
        stage.hookup.cycle_s / min(stage.injection(0, multiple).frequency_pu, 1),
    )
    tolerance = _DEFINITE_TOLERANCE if stage.is_definite else _INVERSE_TOLERANCE
    longest_s = max(time_s * (1 + tolerance), cycle_s * max(stage.own.waits_in_inrush, stage.kind.starting_cycles))
    return time_s * (1 - tolerance), longest_s + stage.measuring_cycles * cycle_s


def _dwell_s(stage: Stage, multiple: float) -> float:
    return _limits_s(stage, multiple)[1] + stage.hookup.cycle_s


def _thresholds(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    code, output = stage.code, stage.watched
    if stage.is_definite and stage.own.multiplier < _QUICK_S:
        dwell_s, name = _dwell_s(stage, stage.multiples[0]), f"Pickup of {stage.name}"
        yield [_in_units(stage, threshold(code, name, "", 1, ramp(1, each, dwell_s), output)) for each in families]
        yield [
            _in_units(stage, reset(code, f"Reset of {stage.name}", 1, each, dwell_s, output)) for each in families
        ]
        return
    name = f"Pickup and reset of {stage.name}"
    checks = [
        _in_units(stage, threshold(code, name, "", 1, _pulses(stage, family, multiple), output))
        for multiple in (stage.multiples[:2] if stage.is_definite else stage.multiples)[::-1]
        if _QUICK_S <= stage.time_s(multiple) <= stage.hookup.longest_s / 3
        for family in families
    ]
    yield checks or Untested(code, name, _too_long(stage))


def _in_units(stage: Stage, check: Check) -> Check:
    """From one whose levels are multiples of pickup."""
    shots = [
        shot._replace(steps=[step._replace(level=step.level and stage.level(step.level)) for step in shot.steps])
        for shot in check.shots
    ]
    low, high = sorted((stage.level(check.low), stage.level(check.high)))
    return replace(check, unit=stage.own.unit, expected=stage.own.pickup, low=low, high=high, shots=shots)


def _pulses(stage: Stage, family: Family, multiple: float) -> Shot:
    """Near its pickup a curve takes for ever. So pulses run the timer, and dips between them find where it resets."""
    cycle_s, pulse_s = stage.hookup.cycle_s, _PULSE_SHARE * stage.time_s(multiple)
    pulse, between = family(multiple), family(min(multiple, 1.5))
    dip_s = math.ceil(stage.measuring_cycles + 1) * cycle_s
    steps = [Step(pulse_s, pulse)]
    for share in COARSE_RAMP:
        steps += [Step(2 * cycle_s, between, steps[-1].level), Step(dip_s, family(share), share)]
        steps.append(Step(pulse_s, pulse, share))
    return Shot(steps, sum(step.seconds for step in steps[:-3]))


def _times(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    """Just above pickup, measuring takes longest, which tests a definite time most closely."""
    hookup, far = stage.hookup, [each for each in stage.multiples if each >= 2]
    for multiple in (stage.multiples[0], *far) if stage.is_definite else far or stage.multiples:
        is_current = stage.own.function in CURRENT_FUNCTIONS
        level = f"{multiple:g} × pickup" if is_current else f"{stage.level(multiple):.4g} {stage.own.unit}"
        name, time_s = f"Operate time of {stage.name} at {level}", stage.time_s(multiple)
        if time_s > hookup.longest_s:
            yield Untested(stage.code, name, _too_long(stage))
            continue
        turns = (0, 0.125, 0.25, 0.375) if time_s < _QUICK_S else (0,)
        leads = [Step(turn * hookup.cycle_s, hookup.idle()) for turn in turns]
        checks = (_time(stage, name, multiple, family(multiple), leads) for family in families)
        yield [replace(each, point=_at(multiple) if is_current else None) for each in checks]


def _time(stage: Stage, name: str, multiple: float, steady: Steady, leads: list[Step]) -> Check:
    low_s, high_s = _limits_s(stage, multiple)
    shots = [timed(lead, steady, high_s) for lead in leads]
    return Check(stage.code, name, "time", "s", stage.time_s(multiple), low_s, high_s, shots, stage.watched)


def _hold(stage: Stage, name: str, multiple: float, steady: Steady, before: Steady) -> Check:
    shot = timed(Step(_BEFORE_S, before), steady, _dwell_s(stage, multiple))
    return Check(stage.code, name, "hold", "trips", 0, 0, 0, [shot._replace(decided_s=shot.seconds)], stage.watched)


def _at(multiple: float) -> Callable[[float], tuple[float, float]]:
    return lambda time_s: (multiple, time_s)


def _quickest(stage: Stage) -> float:
    """The multiple for tests that need only its operation."""
    return stage.multiples[:3][-1] if stage.is_definite else stage.multiples[-1]


def _inrush(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    """The 2nd harmonic falls until the timer runs. Each level must last the stage's whole time."""
    own, hookup = stage.hookup.transformer.inrush_blocking, stage.hookup
    if not stage.own.waits_in_inrush:
        return
    name, percent = f"2nd harmonic that holds {stage.name}", own.second_harmonic_percent
    multiple = min(10, 0.9 * own.release_pu / stage.own.pickup)
    if multiple < 1.1 or stage.time_s(multiple) > hookup.longest_s / len(COARSE_RAMP):
        yield Untested(
            stage.code, name, "it picks up only near or above release_pu" if multiple < 1.1 else _too_long(stage)
        )
        return
    dwell_s, checks = _dwell_s(stage, multiple), []
    for family in families:
        steady = family(multiple)
        pattern = steady.phasors.copy()
        pattern[:, VOLTAGES] = 0
        pattern /= np.abs(pattern[stage.winding]).max()
        pattern = stage.level(multiple) / 100 * np.abs(pattern) * np.exp(2j * np.angle(pattern))
        levels = (percent * (2 - share) for share in COARSE_RAMP)
        steps = [Step(dwell_s, replace(steady, order=2, harmonics=level * pattern), level) for level in levels]
        checks.append(
            threshold(stage.code, name, "%", percent, Shot(steps, dwell_s * (len(steps) - 1)), stage.watched)
        )
    yield checks


def _direction(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    """The current turns from the opposite direction towards the middle of the sector."""
    if not stage.own.direction:
        return
    multiple, idle = _quickest(stage), stage.hookup.idle()
    dwell_s, angles_deg = _dwell_s(stage, multiple), [180, *(_SECTOR_DEG * (2 - share) for share in COARSE_RAMP)]
    if dwell_s * len(angles_deg) > stage.hookup.longest_s:
        yield Untested(stage.code, f"Direction of {stage.name}", _too_long(stage))
        return
    for side, sign in (("Leading", 1), ("Lagging", -1)):
        ramps = ([Step(dwell_s, family(multiple, sign * each), each) for each in angles_deg] for family in families)
        name = f"{side} edge of the sector of {stage.name}"
        yield [
            threshold(stage.code, name, "°", _SECTOR_DEG, Shot(steps, dwell_s * (len(steps) - 1)), stage.watched)
            for steps in ramps
        ]
    if stage.code == "67":
        name = f"Operate time of {stage.name} as all voltage collapses"
        yield [
            _time(stage, name, multiple, _with_voltages(each(multiple), 0), [Step(0, idle)]) for each in families
        ]
        name = f"No operation of {stage.name} for such a fault behind it"
        yield [_hold(stage, name, multiple, _with_voltages(each(multiple, 180), 0), idle) for each in families]


def _without_voltages(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    multiple, idle = _quickest(stage), stage.hookup.idle()
    if not stage.own.needs_voltages or stage.time_s(multiple) > stage.hookup.longest_s:
        return
    if stage.code in ("27", "81U"):
        yield [
            _hold(
                stage,
                f"No operation of {stage.name} on a dead transformer",
                multiple,
                _with_voltages(idle, 0),
                idle,
            )
        ]
    if stage.hookup.is_three_phase:
        name, lost = f"No operation of {stage.name} with a failed VT", (0, 1, 1)
        before = _with_voltages(idle, lost)
        # The loss is itself a displacement. With more of it, the voltages would be those of a real earth fault.
        steadies = [before] if stage.code == "59N" else [_with_voltages(each(multiple), lost) for each in families]
        yield [_hold(stage, name, multiple, each, before) for each in steadies]


def _with_voltages(steady: Steady, factors: float | tuple[float, ...]) -> Steady:
    phasors = steady.phasors.copy()
    phasors[:, VOLTAGES] *= factors
    return replace(steady, phasors=phasors)


def _trip(stage: Stage, families: list[Family]) -> Iterator[Planned]:
    """A stage table's own member does not show whether it trips."""
    hookup = stage.hookup
    if not stage.member:
        return
    name = f"{'Trip' if stage.own.trips else 'No trip'} by {stage.name}"
    multiples = [each for each in stage.multiples if stage.time_s(each) <= _LONGEST_TRIP_TEST_S]
    if hookup.scheme == "induced-voltage" or hookup.transformer.per_winding.enabled or not multiples:
        yield Untested(stage.code, name, "87V or 87W could trip first" if multiples else "49 could trip first")
        return
    idle = hookup.idle()
    checks = (
        _time(stage, name, each, family(each), [Step(0, idle)])
        if stage.own.trips
        else _hold(stage, name, each, family(each), idle)
        for each in multiples
        for family in families
    )
    yield [replace(each, output=ANY_TRIP) for each in checks]


def _too_long(stage: Stage) -> str:
    return f"it would take over {stage.hookup.longest_s:g} s"
