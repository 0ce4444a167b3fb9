"""What all overcurrent stages share: a pickup, a time curve, and the wait during a surge or inrush."""

from relay87.protection.measuring.measurements import IA, IN, Measurements, ago, magnitude
from relay87.protection.supervision.surge import phasors_hold_a_surge
from relay87.settings.tables.backup import InrushBlocking
from relay87.settings.tables.elements import Curve
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

# t = multiplier · (A / (M^p - 1) + B), as (A, p, B)
CURVES: dict[Curve, tuple[float, float, float]] = {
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
_NOT_MEASURED = -1.0


class Stage(Struct):
    pickup_pu: float  # 0 when off
    inverse_s: float
    exponent: float
    constant_s: float
    fastest_s: float  # at any current
    second_share: float
    release_pu: float  # 0 without inrush blocking


class Waveshape(Struct):
    """What a winding's stages wait for. The first that picks up in a tick measures it for the others."""

    tick: int
    holds_surge: bool
    second_harmonic_pu: float


def configure_stage(
    stage: Stage, pickup_pu: float | None, curve: Curve, multiplier: float, inrush: InrushBlocking | None
) -> None:
    inverse_s, stage.exponent, constant_s = CURVES[curve]
    stage.pickup_pu = pickup_pu or 0
    stage.inverse_s, stage.constant_s = multiplier * inverse_s, multiplier * constant_s
    stage.fastest_s = stage.inverse_s / (_LARGEST_MULTIPLE**stage.exponent - 1) + stage.constant_s
    if inrush:
        stage.second_share, stage.release_pu = inrush.second_harmonic_percent / 100, inrush.release_pu


def describe_stage(winding: str, pickup_pu: float | None, timing: str, inrush_blocking: bool) -> str:
    return f"{winding} {pickup_pu:g} pu {timing}".rstrip() + " (waits in inrush)" * inrush_blocking


@kernel
def can_wait(stage: Stage, travel: float, measured: Measurements) -> bool:
    """Whether no current could make it operate at the next tick. If so, it is timed after any trip has been sent."""
    return stage.pickup_pu == 0 or (1 - travel) * stage.fastest_s > 2 * measured.clock.tick_s


@kernel
def time_stage(
    stage: Stage, travel: float, current_pu: float, waveshape: Waveshape, measured: Measurements, winding: int
) -> tuple[float, bool]:
    """For a current above pickup: the share of the stage's time that has run, and whether it operates."""
    if waveshape.tick != measured.clock.count:
        waveshape.tick, waveshape.holds_surge = measured.clock.count, phasors_hold_a_surge(measured)
        waveshape.second_harmonic_pu = _NOT_MEASURED
    if waveshape.holds_surge:
        return travel, False
    shortest_s = _AT_ONCE_S
    if current_pu < stage.release_pu:
        if waveshape.second_harmonic_pu == _NOT_MEASURED:
            waveshape.second_harmonic_pu = _second_harmonic_pu(measured, winding)
        if waveshape.second_harmonic_pu > stage.second_share * current_pu:
            return travel, False
        shortest_s = 1 / measured.clock.frequency_hz  # the harmonic dips while a wide first pulse fills the window
    multiple = min(current_pu / stage.pickup_pu, _LARGEST_MULTIPLE)
    time_s = stage.inverse_s / max(multiple**stage.exponent - 1, 1e-12) + stage.constant_s
    travel += measured.clock.tick_s / max(time_s, shortest_s)
    return travel, travel >= 1


@kernel
def _second_harmonic_pu(measured: Measurements, winding: int) -> float:
    """The largest in the lines and the star point. The line between two saturated limbs has none of its own."""
    clock, angle = measured.clock, 0
    a, b, c, neutral = 0j, 0j, 0j, 0j
    for back in range(clock.cycle_ticks):
        values_pu, turn = measured.history_pu[ago(clock, back), winding], clock.rotation[angle]
        a, b, c = a + values_pu[IA] * turn, b + values_pu[IA + 1] * turn, c + values_pu[IA + 2] * turn
        neutral += values_pu[IN] * turn
        angle = angle + 2 if angle + 2 < clock.cycle_ticks else angle + 2 - clock.cycle_ticks
    return clock.harmonic_gain[2] * max(magnitude(a), magnitude(b), magnitude(c), magnitude(neutral))
