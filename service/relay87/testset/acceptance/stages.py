"""The timed stages as the manual describes them: a quantity, a pickup and a curve.

A new kind of stage is a `Quantity`, and a line in `_KINDS`.
"""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relay87.acquisition.waveforms import NEUTRAL, VOLTAGES
from relay87.engine.outputs.dataset import start_members
from relay87.settings.stages import stages_of as placed_stages
from relay87.settings.tables.elements import Curve
from relay87.settings.tables.stage import Stage as StageTable
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import Steady
from relay87.testset.acceptance.outputs import Output
from relay87_protocols.structs import Phasors

# A, p and B of IEC 60255-151 and IEEE C37.112. They are written out again, so that a slip in the relay's table shows.
_CURVES: dict[Curve, tuple[float, float, float]] = {
    "iec-standard-inverse": (0.14, 0.02, 0),
    "iec-very-inverse": (13.5, 1, 0),
    "iec-extremely-inverse": (80, 2, 0),
    "iec-long-time-inverse": (120, 1, 0),
    "ieee-moderately-inverse": (0.0515, 0.02, 0.114),
    "ieee-very-inverse": (19.61, 2, 0.491),
    "ieee-extremely-inverse": (28.2, 2, 0.1217),
    "definite": (0, 1, 1),
}
_FLAT_FROM = 30
_MARGIN = 1.06  # on a rival's quantity
_POLARISING_PU = 0.1  # of V0


class Quantity(NamedTuple):
    measure: Callable[[Hookup, int, Steady], float]  # of a winding
    inject: Callable[[Hookup, int, complex], list[Steady]]  # the ways to give a winding this much, the best first
    span: tuple[float, float] = (0, math.inf)  # within which the relay heeds it
    fineness: float = 1.0  # of a definite stage: how far its quantity moves for each step of the multiple


class _Kind(NamedTuple):
    node: str
    quantity: Quantity
    starting_cycles: int = 0
    is_under: bool = False


@dataclass(frozen=True, eq=False)
class Stage:
    """A `multiple` is above 1 where it operates, also for an undervoltage."""

    hookup: Hookup
    name: str
    winding: int
    own: StageTable
    member: str | None  # its own in the third block, unless it is a short form

    @property
    def code(self) -> str:
        return self.own.code

    @property
    def kind(self) -> _Kind:
        return _KINDS[self.code]

    @property
    def output(self) -> Output:
        """All that it raises."""
        shared = (f"{self.kind.node}.Op",) * self.own.trips
        return self.watched._replace(members=(*self.watched.members, *shared))

    @property
    def watched(self) -> Output:
        members = (self.member or f"{self.kind.node}.Op",)
        return Output(
            self.code if self.own.trips else self.name.upper(), members, self.own.trips, bool(self.member)
        )

    @property
    def is_definite(self) -> bool:
        return self.own.curve_in_force == "definite"

    @property
    def measuring_cycles(self) -> float:
        if self.kind.quantity is not FREQUENCY:
            return 1.25
        return 3 if self.hookup.is_three_phase else 6  # a lone phase wobbles until the relay has followed it

    @property
    def multiples(self) -> list[float]:
        """Those of the tests that can be injected."""
        low, high = self.kind.quantity.span
        return [each for each in (1.2, 1.5, 2, 5, 10) if low <= self.level(each) <= high]

    def level(self, multiple: float) -> float:
        ratio = 1 + self._fineness * (multiple - 1)
        return self.own.pickup / ratio if self.kind.is_under else self.own.pickup * ratio

    def multiple(self, steady: Steady) -> float:
        level = self.kind.quantity.measure(self.hookup, self.winding, steady)
        if level == 0 or (self.own.direction and not self._may_face(steady)):
            return 0.0
        ratio = self.own.pickup / level if self.kind.is_under else level / self.own.pickup
        return 1 + (ratio - 1) / self._fineness

    def time_s(self, multiple: float) -> float:
        """From the moment that the quantity is measured."""
        if multiple <= 1:
            return math.inf
        inverse_s, exponent, constant_s = _CURVES[self.own.curve_in_force]
        return self.own.multiplier * (inverse_s / (min(multiple, _FLAT_FROM) ** exponent - 1) + constant_s)

    def operate_s(self, steady: Steady) -> float:
        """At the soonest."""
        return self.time_s(_MARGIN * self.multiple(steady)) / _MARGIN

    @property
    def way_count(self) -> int:
        return len(self.kind.quantity.inject(self.hookup, self.winding, self.own.pickup))

    def injection(self, way: int, multiple: float, off_deg: float = 0.0) -> Steady:
        """With a direction, the current leads the middle of its sector by `off_deg`."""
        turn = self._middle * cmath.rect(1, math.radians(off_deg)) if self.own.direction else 1.0
        steady = self.kind.quantity.inject(self.hookup, self.winding, turn * self.level(multiple))[way]
        if self.code == "67N":
            steady.phasors[self.winding, VOLTAGES] -= _POLARISING_PU * self._rated_voltages[0]
        return steady

    @property
    def _fineness(self) -> float:
        return self.kind.quantity.fineness if self.is_definite else 1.0

    @property
    def _rated_voltages(self) -> Phasors:
        return self.hookup.idle().phasors[self.winding, VOLTAGES]

    @property
    def _middle(self) -> complex:
        """Of the sector, for phase A."""
        sign = 1 if self.own.direction == "in" else -1
        return complex(self._rated_voltages[0]) * cmath.rect(sign, -math.radians(self.own.angle_deg))

    def _may_face(self, steady: Steady) -> bool:
        lines = self.hookup.lines_of(self.winding, steady)
        if self.code == "67N":
            return _displacement_pu(self.hookup, self.winding, steady) > 0.01
        return bool(((lines * (self._middle * self.hookup.positive).conj()).real > 0).any())


def _by_lines(hookup: Hookup, winding: int, lines: Phasors) -> list[Steady]:
    """Through to each other winding, which leaves the differential stable, and else into this one alone."""
    others = [each for each in range(len(hookup.transformer.measured_windings)) if each != winding]
    ways = [*(hookup.through(winding, other, lines) for other in others), hookup.into(winding, lines)]
    return [hookup.idle().plus(each) for each in ways]


def _by_earth(hookup: Hookup, winding: int, current_pu: complex) -> tuple[Steady, Steady, Steady]:
    """In by the lines and out by the star point, as in an earth fault outside; and then each of these alone."""
    both = hookup.into(winding, np.full(3, current_pu / 3, np.complex128))
    lines, star_point, idle = both.copy(), hookup.star_point(winding, -current_pu), hookup.idle()
    lines[:, NEUTRAL] = 0
    return idle.plus(both), idle.plus(lines), idle.plus(star_point)


def _between_phases_pu(hookup: Hookup, winding: int, steady: Steady) -> float:
    voltages = steady.phasors[winding, VOLTAGES]
    return float(np.abs(voltages - np.roll(voltages, 1)).max()) / (math.sqrt(3) if hookup.is_three_phase else 1)


def _displacement_pu(_: Hookup, winding: int, steady: Steady) -> float:
    return float(abs(steady.phasors[winding, VOLTAGES].mean()))


def _displaced(hookup: Hookup, winding: int, level: complex) -> list[Steady]:
    steady = hookup.idle()
    steady.phasors[winding, VOLTAGES] -= level * steady.phasors[winding, VOLTAGES][0]
    return [steady]


def _at_frequency(hookup: Hookup, _: int, level: complex) -> list[Steady]:
    """With no more than rated volts per hertz."""
    frequency_pu = abs(level) / hookup.settings.frequency_hz
    return [hookup.idle(min(frequency_pu, 1.0), frequency_pu)]


LINE_CURRENT = Quantity(
    lambda hookup, winding, steady: np.abs(hookup.lines_of(winding, steady)).max(),
    lambda hookup, winding, level: _by_lines(hookup, winding, level * hookup.positive),
)
RESIDUAL_CURRENT = Quantity(
    lambda hookup, winding, steady: abs(hookup.lines_of(winding, steady).sum()),
    lambda hookup, winding, level: list(_by_earth(hookup, winding, level)[:2]),
)
STAR_POINT_CURRENT = Quantity(
    lambda hookup, winding, steady: float(abs(steady.phasors[winding, NEUTRAL])),
    lambda hookup, winding, level: list(_by_earth(hookup, winding, level)[::2]),
)
NEGATIVE_CURRENT = Quantity(
    lambda hookup, winding, steady: float(abs(hookup.lines_of(winding, steady) @ hookup.positive)) / 3,
    lambda hookup, winding, level: _by_lines(hookup, winding, level * hookup.negative),
)
VOLTAGE = Quantity(
    _between_phases_pu, lambda hookup, winding, level: [hookup.idle(abs(level))], (0.21, 1.9), fineness=0.2
)
DISPLACEMENT = Quantity(_displacement_pu, _displaced, (0, 1.9), fineness=0.2)
FREQUENCY = Quantity(
    lambda hookup, winding, steady: steady.frequency_pu * hookup.settings.frequency_hz,
    _at_frequency,
    fineness=0.01,
)
_KINDS = {
    "50": _Kind("PIOC1", LINE_CURRENT),
    "51": _Kind("PTOC1", LINE_CURRENT),
    "51N": _Kind("PTOC2", RESIDUAL_CURRENT),
    "51G": _Kind("PTOC3", STAR_POINT_CURRENT),
    "46": _Kind("PTOC4", NEGATIVE_CURRENT),
    "67": _Kind("PTOC5", LINE_CURRENT, 1),
    "67N": _Kind("PTOC6", RESIDUAL_CURRENT, 2),
    "27": _Kind("PTUV1", VOLTAGE, 2, is_under=True),
    "59": _Kind("PTOV1", VOLTAGE, 2),
    "59N": _Kind("PTOV2", DISPLACEMENT, 2),
    "81U": _Kind("PTUF1", FREQUENCY, 3, is_under=True),
    "81O": _Kind("PTOF1", FREQUENCY, 3),
}


def stages_of(hookup: Hookup) -> Iterator[Stage]:
    transformer = hookup.transformer
    members = {each.stages: f"{each.node}.Op" for each in start_members(hookup.settings, transformer)}
    for placed in placed_stages(transformer):
        is_blocked = placed.settings.code in hookup.blocked or placed.is_among(hookup.blocked)
        if placed.winding < len(transformer.measured_windings) and not is_blocked:
            yield Stage(hookup, placed.label, placed.winding, placed.settings, members.get(1 << placed.number))
