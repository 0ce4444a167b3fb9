"""One line of the protocol: its shots, what is expected of them, and how the relay's answer is read."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from relay87.testset.acceptance.injection import Steady, Step
from relay87.testset.acceptance.outputs import Log, Output

TOLERANCE = 0.05  # of a threshold
_LEAST_RESET = 0.9  # of the pickup
_JUST_OUTSIDE = 1 - TOLERANCE - 0.001
# Shares of the expected threshold. The outer ones only measure by how much a relay fails.
RAMP = (0.7, 0.8, 0.85, 0.9, _JUST_OUTSIDE, *(n / 1000 for n in range(955, 1050, 10)), 1.05, 1.1, 1.15, 1.2, 1.3)
_LONG_STEPS = (_JUST_OUTSIDE, 1.005, 1.05)
COARSE_RAMP = (0.85, _JUST_OUTSIDE, 0.975, 0.995, 1.005, 1.025, 1.05, 1.2)
_RESET_RAMP = (1.1, 1.051, 1.025, 1.005, 0.995, 0.975, 0.95, 0.925, _LEAST_RESET, 0.8)
_RESET_DWELL_S = 0.2  # a trip outlasts its cause by 0.1 s and a cycle
_ROUNDING = 1e-9

Reading = Literal["pickup", "reset", "time", "hold"]


class Shot(NamedTuple):
    steps: Sequence[Step]
    decided_s: float  # by when a relay that passes has answered
    timed_from_s: float = 0.0

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)

    def level_at(self, time_s: float) -> float:
        ends_s = itertools.accumulate(step.seconds for step in self.steps)
        return next(
            step.level for step, end_s in zip(self.steps, ends_s, strict=True) if time_s <= end_s + _ROUNDING
        )


@dataclass(frozen=True)
class Check:
    element: str
    name: str
    reading: Reading
    unit: str
    expected: float
    low: float
    high: float
    shots: Sequence[Shot]
    output: Output
    subject: object = None  # the model of the element under test, which is no rival to itself
    since: Output | None = None  # a time counts from this output's rise, and not from the injection
    point: Callable[[float], tuple[float, float]] | None = None  # a measured value's place in the element's plot
    pause_s: float = 0.0  # that the relay needs afterwards, to forget

    def read(self, shot: Shot, log: Log, start_s: float) -> float | None:
        """None while the relay has not answered. An answer before its cause gives a time below 0."""
        end_s = start_s + shot.seconds
        rise_s = log.first(self.output, True, start_s, end_s)
        if rise_s is None:
            return None
        if self.reading == "time":
            since_s = log.first(self.since, True, start_s, end_s) if self.since else start_s + shot.timed_from_s
            return None if since_s is None else rise_s - since_s
        if self.reading == "reset":
            fall_s = log.first(self.output, False, rise_s, end_s)
            return None if fall_s is None else shot.level_at(fall_s - start_s)
        return 1.0 if self.reading == "hold" else shot.level_at(rise_s - start_s)


class Untested(NamedTuple):
    element: str
    name: str
    reason: str


Planned = Sequence[Check] | Untested  # ways to make one test, of which the first that nothing masks is taken


@dataclass(frozen=True)
class Result:
    check: Check
    values: Sequence[float | None]  # one for each shot
    delay_s: float = 0.0  # that a live test allows the network and the hosts

    @property
    def limits(self) -> tuple[float, float]:
        check, slack = self.check, self.delay_s * (self.check.reading == "time")
        return check.low - slack * bool(check.since), check.high + slack

    @property
    def measured(self) -> float | None:
        """Of several times the longest, unless another is too short. None if the relay did not answer."""
        answers = [each for each in self.values if each is not None]
        if self.check.reading == "hold":
            return len(answers)
        if len(answers) < len(self.values):
            return None
        return min(answers) if min(answers) < self.limits[0] else max(answers)

    @property
    def passed(self) -> bool:
        low, high = self.limits
        return self.measured is not None and low - _ROUNDING <= self.measured <= high + _ROUNDING


def ramp(
    expected: float,
    steady_at: Callable[[float], Steady],
    dwell_s: float,
    hold_s: float = 0.0,
    lead: Sequence[Step] = (),
    falling: bool = False,
) -> Shot:
    """A staircase through the threshold. It waits `hold_s` longer just past it, and at both ends of the tolerance."""
    steps, decided_s = list(lead), 0.0
    for share in RAMP:
        level = expected * (2 - share if falling else share)
        steps.append(Step(dwell_s + hold_s * (share in _LONG_STEPS), steady_at(level), level))
        decided_s = sum(step.seconds for step in steps) if share <= 1 + TOLERANCE else decided_s
    return Shot(steps, decided_s)


def threshold(element: str, name: str, unit: str, expected: float, shot: Shot, output: Output) -> Check:
    low, high = expected * (1 - TOLERANCE), expected * (1 + TOLERANCE)
    return Check(element, name, "pickup", unit, expected, low, high, [shot], output)


def reset(
    element: str, name: str, pickup: float, steady_at: Callable[[float], Steady], operate_s: float, output: Output
) -> Check:
    """Trips it, and lowers the current until the trip falls."""
    steps = [Step(operate_s, steady_at(1.2 * pickup), 1.2 * pickup)]
    steps += [Step(_RESET_DWELL_S, steady_at(share * pickup), share * pickup) for share in _RESET_RAMP]
    shot = Shot(steps, sum(step.seconds for step in steps))
    return Check(
        element, name, "reset", "pu", pickup, _LEAST_RESET * pickup, (1 + TOLERANCE) * pickup, [shot], output
    )


def timed(before: Step, steady: Steady, latest_s: float) -> Shot:
    """It lasts beyond the tolerance, so that a late relay is still measured."""
    return Shot([before, Step(1.25 * latest_s + 0.05, steady)], before.seconds + latest_s, before.seconds)
