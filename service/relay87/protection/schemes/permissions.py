"""The default scheme's whole logic: which rule may trip in which state, under which findings, and after what delay."""

from collections.abc import Callable, Sequence
from enum import IntEnum, IntFlag, auto
from typing import NamedTuple

from relay87.protection.elements import earth_fault, flux_supervised, negative_sequence, waveshape
from relay87.protection.elements.declaration import Element
from relay87.protection.elements.percentage import RESTRAINED, UNRESTRAINED
from relay87.protection.elements.verdict import Verdict
from relay87.protection.supervision.states import State
from relay87.settings.transformer import Transformer


class Rule(IntEnum):
    FLUX = 0
    HIGH_SET = auto()
    SINE_WAVE = auto()
    HALF_WAVE = auto()
    RESTRAINED = auto()
    SUSTAINED = auto()
    UNRESTRAINED = auto()
    OVER_CYCLE = auto()
    BETWEEN_PULSES = auto()
    EARTH_FAULT = auto()


class Finding(IntFlag):
    NONE = 0
    READY = auto()  # a whole cycle of good samples from every CT set
    ONSET = auto()  # the first cycle of a differential current that came before any change of the through current
    LOADED = auto()  # before that
    STEADY_LOAD = auto()  # up to its very start, so the voltage was steady too
    NEWLY_ABOVE_SLOPE = auto()  # of 87R, for so few cycles that no CT can be deep in saturation
    NO_HEAVY_FAULT = auto()  # no more than a load has passed in the through fault, if there is one
    UNBALANCED = auto()  # there is negative sequence; beyond the breakpoint, the current is above 87R's slope too
    EVEN_HARMONIC = auto()  # the equations of that scheme operate


class Permission(NamedTuple):
    name: str
    element: Element
    states: tuple[State, ...]
    needs: Finding
    delay_cycles: Callable[[Transformer], float] = lambda _: 0
    outlasts_pauses: bool = False  # those of an intermittent arc do not restart the delay


_ANY = tuple(State)
_IN_SERVICE = (State.IN_SERVICE,)
_LIVE = State.IN_SERVICE, State.RECOVERING
_NO_THROUGH_FAULT = State.ENERGISING, *_LIVE
_87F, _87S, _87Q, _87N = flux_supervised.ELEMENT, waveshape.ELEMENT, negative_sequence.ELEMENT, earth_fault.ELEMENT
_OUT_OF_LOAD = Finding.ONSET | Finding.LOADED
_AS_SET = (lambda transformer: transformer.negative_sequence.delay_cycles), True

PERMISSIONS: dict[Rule, Permission] = {
    Rule.FLUX: Permission("87F", _87F, _LIVE, Finding.ONSET),
    Rule.HIGH_SET: Permission("87S high set", _87S, _IN_SERVICE, _OUT_OF_LOAD | Finding.STEADY_LOAD),
    Rule.SINE_WAVE: Permission("87S sine wave", _87S, _IN_SERVICE, _OUT_OF_LOAD),
    Rule.HALF_WAVE: Permission("87S half-wave", _87S, _ANY, Finding.NEWLY_ABOVE_SLOPE | Finding.NO_HEAVY_FAULT),
    Rule.RESTRAINED: Permission("87R", RESTRAINED, _ANY, Finding.EVEN_HARMONIC),
    Rule.SUSTAINED: Permission("87R sustained", RESTRAINED, _ANY, Finding.EVEN_HARMONIC),
    Rule.UNRESTRAINED: Permission("87U", UNRESTRAINED, _ANY, Finding.READY),
    Rule.OVER_CYCLE: Permission("87Q", _87Q, _NO_THROUGH_FAULT, Finding.UNBALANCED, *_AS_SET),
    Rule.BETWEEN_PULSES: Permission("87Q between pulses", _87Q, _NO_THROUGH_FAULT, Finding.UNBALANCED, *_AS_SET),
    Rule.EARTH_FAULT: Permission("87N", _87N, _ANY, Finding.NONE, lambda _: earth_fault.CONFIRM_CYCLES),
}


def rule_name(elements: Sequence[Element], verdict: Verdict) -> str:
    """The first row by which these elements operated. An element of no row is its own rule."""
    rows = [row for element in elements if (row := int(verdict.rules[element.number]))]
    return PERMISSIONS[Rule(min(rows) - 1)].name if rows else elements[0].code
