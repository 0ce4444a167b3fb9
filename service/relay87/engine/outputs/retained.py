"""What must outlast the process. The loop copies it to memory that the daemon lends, before a trip leaves."""

from collections.abc import Sequence

from relay87.engine.libc import memcpy
from relay87.protection.schemes.breakers import GENERAL_BIT, RETRIP_BIT, TRIP_BIT, Breakers
from relay87.protection.schemes.trip_logic import Trip
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_ROUTED_TRIPS = (1 << RETRIP_BIT) - (1 << TRIP_BIT)


class LastTrip(Struct):
    utc_ns: int  # 0 if there was none
    mode: int
    commands: int  # the general trip's bit, or those of the breakers that routes tripped
    elements: int
    phases: int
    standing: int  # the commands that stand now


class Retained(Struct):
    address: int  # of the copy; 0 where there is none
    owner: int  # tells the daemon whose it is
    is_copied: bool
    locked_out: bool
    open_lines: int
    shorted_pu: float
    trip: LastTrip


_OCTETS = Retained.dtype.itemsize


@kernel
def note_trips(retained: Retained, general: Trip, breakers: Breakers, mode: int, utc_ns: int) -> None:
    trip, standing = retained.trip, general.asserted << GENERAL_BIT | breakers.commands & _ROUTED_TRIPS
    risen, trip.standing = standing & ~trip.standing, standing
    if risen:
        trip.utc_ns, trip.mode, trip.commands, retained.is_copied = utc_ns, mode, risen, False
        trip.elements, trip.phases = general.elements if risen >> GENERAL_BIT else breakers.operated, general.phases


@kernel
def retain(only: Sequence[Retained], locked_out: bool, open_lines: int, shorted_pu: float) -> None:
    """`only` has one element, since a record has no address of its own."""
    retained = only[0]
    if not (retained.is_copied and locked_out == retained.locked_out and open_lines == retained.open_lines):
        retained.is_copied, retained.locked_out = True, locked_out
        retained.open_lines, retained.shorted_pu = open_lines, shorted_pu
        memcpy(retained.address, only.ctypes.data, _OCTETS)  # type: ignore[attr-defined]
