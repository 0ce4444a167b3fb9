"""How a protection function and its elements are declared. All that the relay says of them follows from this."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Any, NamedTuple

from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Struct

Need = tuple[object, str]  # something that must be true, and what to say if it is not


class Guard(Flag):
    """The findings that withdraw an element."""

    NONE = 0
    SURGE = auto()  # a spike is in the last cycle, and so in every phasor
    FRESH_SURGE = auto()  # for an element that works on samples: a new current has not yet outlasted a surge
    CT_FAILURE = auto()
    CT_FAILURE_WITHIN_LOAD = auto()  # a failed CT cannot show more differential current than there is load


class Summary(NamedTuple):
    active: bool
    note: str  # its settings, or why it is off


@dataclass(frozen=True)
class Element:
    """A reason to trip, as people see it."""

    number: int  # its bit in a verdict
    code: str
    name: str
    unit: str  # of the value that it compares with a threshold
    node: str  # its IEC 61850 logical node; a GOOSE member of that node is true once it has operated
    summarise: Callable[[Settings, Transformer], Summary]
    guards: Guard = Guard.NONE


@dataclass(frozen=True)
class Function:
    """A kernel with its state. It runs at each tick while `state.enabled`, which `configure` may clear."""

    name: str
    state: type[Struct]
    configure: Callable[[Any, Settings, Transformer], None]
    run: Callable[..., None]  # (state, measured, differential, watch, verdict)
    elements: tuple[Element, ...]
    finish: Callable[..., None] | None = None  # (state, measured, differential), once any trip has been sent


def summary(note: str, *needs: Need) -> Summary:
    unmet = [reason for met, reason in needs if not met]
    return Summary(not unmet, unmet[0] if unmet else note)


def needs_voltages(transformer: Transformer) -> Need:
    windings = transformer.measured_windings
    may_have = any(each.record_voltages or (each.sv_id and each.sv_voltages != ()) for each in windings)
    return may_have, "no winding has voltages"


def needs_default_scheme(settings: Settings, transformer: Transformer) -> Need:
    return settings.scheme_of(transformer) == "default", "only in the default scheme"
