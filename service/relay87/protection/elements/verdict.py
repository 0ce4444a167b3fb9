"""The verdict in which a scheme's elements say that they operate."""

import math
from typing import Annotated, TypeAlias

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Octets, Singles, Struct

MAX_ELEMENTS = 63  # one bit each in a signed word
ALL_PHASES = 0b111

Reading: TypeAlias = tuple[float, float, int]  # a rule's quantity, its threshold, and the phases that carry it
NO_READING: Reading = (0.0, math.inf, 0)  # the current has not the shape that the rule asks for


class Verdict(Struct):
    """Which elements operate at this tick, and the values behind each."""

    lacks_voltages: bool  # the scheme cannot protect at this tick
    elements: int  # one bit for each, by its number
    starts: int  # the same for those that are being timed, and for each stage table that is
    stages: int  # one bit for each stage that operates, whether it trips or not
    blocked: int  # given to the elements: the elements and stage tables that an input or the setting group blocks
    hold: int  # a Hold
    alarms: int  # one bit for each Alarm that a function raises at this tick
    phases: Annotated[Octets, MAX_ELEMENTS]  # bit 0 is phase A
    windings: Annotated[Octets, MAX_ELEMENTS]  # one bit for each winding whose own stage operated, where it has one
    rules: Annotated[Octets, MAX_ELEMENTS]  # which of the default scheme's, counting from 1; else 0
    measured: Annotated[Singles, MAX_ELEMENTS]
    threshold: Annotated[Singles, MAX_ELEMENTS]


@kernel
def operate(verdict: Verdict, element: int, phases: int, measured: float, threshold: float) -> None:
    """Enter an element's operation. Called once a phase, it keeps the values of the largest."""
    if not verdict.elements & (1 << element):
        verdict.elements |= 1 << element
        verdict.phases[element] = verdict.windings[element] = 0
        verdict.measured[element] = 0.0
    verdict.phases[element] |= phases
    if measured >= verdict.measured[element]:
        verdict.measured[element] = measured
        verdict.threshold[element] = threshold


def phase_letters(mask: int) -> list[str]:
    return [letter for bit, letter in enumerate("ABC") if mask >> bit & 1]
