"""The timer that every stage has: t = multiplier · (A / (M^p - 1) + B), where M is the multiple of pickup."""

from typing import Annotated

from relay87.protection.measuring.measurements import Measurements
from relay87.settings.tables.elements import Curve
from relay87.settings.tables.stage import Stage
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Ints, Struct

CURVES: dict[Curve, tuple[float, float, float]] = {  # A, p and B
    "iec-standard-inverse": (0.14, 0.02, 0),
    "iec-very-inverse": (13.5, 1, 0),
    "iec-extremely-inverse": (80, 2, 0),
    "iec-long-time-inverse": (120, 1, 0),
    "ieee-moderately-inverse": (0.0515, 0.02, 0.114),
    "ieee-very-inverse": (19.61, 2, 0.491),
    "ieee-extremely-inverse": (28.2, 2, 0.1217),
    "definite": (0, 1, 1),
}
_LARGEST_MULTIPLE = 30.0  # the curves are flat beyond it
_AT_ONCE_S = 1e-9
_LONGEST_UNSEEN_S = 0.15  # a longer gap can hide the end of one fault and the beginning of another


class TimeCurve(Struct):
    inverse_s: float
    exponent: float
    constant_s: float


class Timer(Struct):
    identity: int  # of the stage that it has been timing, whose number a reload may give to another
    in_test: bool
    seen_tick: int  # when its quantity was last measured
    seen_s: float
    started: bool
    beyond_ticks: Annotated[Ints, 3]  # by phase: for how long the quantity has been beyond pickup
    travel: Annotated[Floats, 3]  # operates at 1


def configure_curve(curve: TimeCurve, stage: Stage) -> None:
    inverse_s, curve.exponent, constant_s = CURVES[stage.curve_in_force]
    curve.inverse_s, curve.constant_s = stage.multiplier * inverse_s, stage.multiplier * constant_s


@kernel
def advance_timer(
    timer: Timer, phase: int, curve: TimeCurve, multiple: float, least_s: float, tick_s: float
) -> None:
    time_s = curve.inverse_s / max(min(multiple, _LARGEST_MULTIPLE) ** curve.exponent - 1, 1e-12) + curve.constant_s
    timer.travel[phase] += tick_s / max(time_s, least_s, _AT_ONCE_S)


@kernel
def outlasts_tick(timer: Timer, phase: int, curve: TimeCurve, multiple: float, tick_s: float) -> bool:
    """True only if `advance_timer` cannot end it. For p up to 2, M^p - 1 is at most p·M·(M - 1)."""
    least_s = curve.inverse_s / (curve.exponent * multiple * (multiple - 1)) + curve.constant_s
    return bool((1 - timer.travel[phase]) * least_s > 2 * tick_s)


@kernel
def reset_timer(timer: Timer) -> None:
    timer.started = False
    for phase in range(3):
        timer.beyond_ticks[phase], timer.travel[phase] = 0, 0.0


@kernel
def bridge_gap(timer: Timer, identity: int, is_measured: bool, measured: Measurements) -> None:
    """A timer waits through a short gap, so that lost frames cannot keep it from its end. It outlasts nothing else."""
    follows_on = is_measured and timer.seen_tick == measured.clock.count - 1
    is_stale = not follows_on and measured.host_s - timer.seen_s > _LONGEST_UNSEEN_S
    if is_stale or timer.identity != identity or timer.in_test != measured.in_test:
        reset_timer(timer)
        timer.identity, timer.in_test = identity, measured.in_test
    if is_measured:
        timer.seen_tick, timer.seen_s = measured.clock.count, measured.host_s
