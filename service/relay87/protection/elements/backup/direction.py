"""On which side of the CTs a fault lies (67, 67N).

A current must lie in a sector about its polarising voltage, and no sequence of an unbalanced fault may say
otherwise. That keeps the healthy lines, which carry load and zero sequence, from pointing away from the fault.
"""

import cmath
import math

from relay87.protection.elements.backup.voltages import Voltages
from relay87.protection.measuring.measurements import dot, magnitude
from relay87.settings.tables.stage import Stage
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_SECTOR = math.cos(math.radians(80))  # either way from its middle
_SYSTEM_ANGLE_DEG = 60  # of a sequence impedance, from an earthing resistor's 0° to a transformer's 89°
_LEAST_MEMORY_PU = 0.05  # a fault at the VTs fades it to this in six cycles
_LEAST_UNBALANCE_PU = 0.02  # of V0 or V2: above the VTs' errors and a supply's standing unbalance
_TELLING_SHARE = 0.2  # of the stage's current. An unbalanced fault has a third or more.


class Direction(Struct):
    is_set: bool
    turn: complex  # brings a current from the middle of the sector onto its polarising voltage
    sequence_turn: complex


def configure_direction(direction: Direction, stage: Stage) -> None:
    sign, direction.is_set = -1 if stage.direction == "out" else 1, stage.direction is not None
    direction.turn = cmath.rect(sign, math.radians(stage.angle_deg))
    direction.sequence_turn = cmath.rect(sign, math.radians(_SYSTEM_ANGLE_DEG))


@kernel
def line_faces(direction: Direction, current: complex, voltages: Voltages, line_turn: complex, faced: bool) -> bool:
    """By that line's share of the positive sequence. Once even its memory has faded, the last finding stands."""
    if magnitude(voltages.memory) < _LEAST_MEMORY_PU:
        return faced
    return (
        _is_in_sector(direction, current, voltages.memory * line_turn)
        and not _denies(direction, voltages.negative_current, voltages.negative, current)
        and not _denies(direction, voltages.zero_current, voltages.zero, current)
    )


@kernel
def residual_faces(direction: Direction, current: complex, voltages: Voltages) -> bool:
    return (
        magnitude(voltages.zero) > _LEAST_UNBALANCE_PU
        and _is_in_sector(direction, current, -voltages.zero)
        and not _denies(direction, voltages.negative_current, voltages.negative, current)
    )


@kernel
def _is_in_sector(direction: Direction, current: complex, polarising: complex) -> bool:
    return dot(current * direction.turn, polarising) > _SECTOR * magnitude(current) * magnitude(polarising)


@kernel
def _denies(direction: Direction, current: complex, voltage: complex, whole: complex) -> bool:
    """Whether a sequence is large enough to tell, and has its source on the other side."""
    tells = magnitude(voltage) > _LEAST_UNBALANCE_PU and magnitude(current) > _TELLING_SHARE * magnitude(whole)
    return tells and dot(current * direction.sequence_turn, voltage) > 0
