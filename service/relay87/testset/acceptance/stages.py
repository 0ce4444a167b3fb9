"""The timed stages as the manual describes them: a quantity, a pickup and a curve.

A new kind of stage is a `Quantity`, and a line in `stages_of`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relay87.acquisition.waveforms import NEUTRAL
from relay87.settings.tables.elements import Curve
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


class Quantity(NamedTuple):
    measure: Callable[[Hookup, int, Steady], float]  # of a winding
    inject: Callable[[Hookup, int, float], list[Steady]]  # the ways to give a winding this much, the best first
    unit: str = "pu"


@dataclass(frozen=True, eq=False)
class Stage:
    hookup: Hookup
    code: str
    name: str
    winding: int
    quantity: Quantity
    pickup: float
    curve: Curve
    multiplier: float
    waits_in_inrush: bool
    output: Output

    def time_s(self, multiple: float) -> float:
        """From the moment that the quantity is measured."""
        if multiple <= 1:
            return math.inf
        inverse_s, exponent, constant_s = _CURVES[self.curve]
        return self.multiplier * (inverse_s / (min(multiple, _FLAT_FROM) ** exponent - 1) + constant_s)

    def operate_s(self, steady: Steady) -> float:
        """At the soonest."""
        return (
            self.time_s(_MARGIN * self.quantity.measure(self.hookup, self.winding, steady) / self.pickup) / _MARGIN
        )

    @property
    def way_count(self) -> int:
        return len(self.quantity.inject(self.hookup, self.winding, self.pickup))

    def injection(self, way: int, level: float) -> Steady:
        return self.quantity.inject(self.hookup, self.winding, level)[way]


def _by_lines(hookup: Hookup, winding: int, lines: Phasors) -> list[Steady]:
    """Through to each other winding, which leaves the differential stable, and else into this one alone."""
    others = [each for each in range(len(hookup.transformer.measured_windings)) if each != winding]
    ways = [*(hookup.through(winding, other, lines) for other in others), hookup.into(winding, lines)]
    return [hookup.idle().plus(each) for each in ways]


def _by_earth(hookup: Hookup, winding: int, current_pu: float) -> tuple[Steady, Steady, Steady]:
    """In by the lines and out by the star point, as in an earth fault outside; and then each of these alone."""
    both = hookup.into(winding, np.full(3, current_pu / 3, np.complex128))
    lines, star_point, idle = both.copy(), hookup.star_point(winding, -current_pu), hookup.idle()
    lines[:, NEUTRAL] = 0
    return idle.plus(both), idle.plus(lines), idle.plus(star_point)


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


def stages_of(hookup: Hookup) -> Iterator[Stage]:
    for index, winding in enumerate(hookup.transformer.measured_windings):
        own = winding.overcurrent
        instantaneous = own.model_copy(
            update={
                "pickup_pu": own.instantaneous_pu,
                "curve": "definite",
                "time_multiplier": own.instantaneous_delay_ms / 1e3,
            }
        )
        for code, node, quantity, table in (
            ("50", "PIOC1", LINE_CURRENT, instantaneous),
            ("51", "PTOC1", LINE_CURRENT, own),
            ("51N", "PTOC2", RESIDUAL_CURRENT, winding.residual_overcurrent),
            ("51G", "PTOC3", STAR_POINT_CURRENT, winding.star_point_overcurrent),
            ("46", "PTOC4", NEGATIVE_CURRENT, winding.negative_sequence_overcurrent),
        ):
            if table and table.pickup_pu and code not in hookup.blocked:
                timing = table.pickup_pu, table.curve, table.time_multiplier, table.inrush_blocking
                yield Stage(hookup, code, winding.name, index, quantity, *timing, Output(code, (f"{node}.Op",)))
