"""From the elements' verdict to a trip that lasts long enough for a breaker."""

from relay87.protection.elements.declaration import Element, Summary
from relay87.protection.elements.verdict import MAX_ELEMENTS, Verdict
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

LOCKOUT_NUMBER = 11
HOLD_S = 0.1  # after the last element drops out, which takes a cycle from the fault's end


class Trip(Struct):
    asserted: bool
    elements: int  # all that have operated during this trip
    joined: int  # those that did so first at the latest tick
    phases: int
    quiet_s: float
    asserted_ns: int
    count: int  # outside the test modes


@kernel
def update_trip(trip: Trip, verdict: Verdict, elapsed_s: float, now_ns: int) -> None:
    trip.joined = verdict.elements & ~trip.elements
    if verdict.elements == 0:
        release_trip(trip, elapsed_s, now_ns)
        return
    if not trip.asserted:
        trip.asserted, trip.asserted_ns = True, now_ns
    trip.quiet_s = 0.0
    trip.elements |= trip.joined
    for element in range(MAX_ELEMENTS):
        if verdict.elements >> element == 0:
            break
        if verdict.elements >> element & 1:
            trip.phases |= verdict.phases[element]


@kernel
def release_trip(trip: Trip, elapsed_s: float, now_ns: int) -> None:
    """The hold must pass on the wall clock too, since samples race by while a backlog is worked off."""
    if trip.asserted:
        trip.quiet_s += elapsed_s
        if trip.quiet_s >= HOLD_S and now_ns - trip.asserted_ns >= 1e9 * HOLD_S:
            clear_trip(trip)


@kernel
def clear_trip(trip: Trip) -> None:
    trip.asserted, trip.elements, trip.phases = False, 0, 0


def _summarise_lockout(_: Settings, transformer: Transformer) -> Summary:
    return Summary(transformer.lockout, f"lockout = {str(transformer.lockout).lower()}")


LOCKOUT = Element(LOCKOUT_NUMBER, "86", "lockout", "", "GGIO1", _summarise_lockout)
