"""Which elements and stage tables have started, and which of those stages operate."""

from collections.abc import Sequence
from typing import Annotated

from relay87.engine.libc import memory_fence
from relay87.protection.elements.backup.breaker_failure import BREAKER_FAILURE_NUMBER
from relay87.protection.elements.percentage import RESTRAINED_NUMBER
from relay87.protection.elements.verdict import MAX_ELEMENTS
from relay87.protection.measuring.characteristic import threshold_pu
from relay87.protection.schemes.breakers import Breakers
from relay87.protection.schemes.catalogue import in_service
from relay87.protection.schemes.protection import Protection
from relay87.protection.schemes.routing import element_mask
from relay87.protection.schemes.trip_logic import HOLD_S, LOCKOUT
from relay87.settings.model import Settings
from relay87.settings.stages import FIRST_TABLE_NUMBER
from relay87.settings.tables.stage import STAGE_CODES
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct

RING_CHANGES = 64
_TABLES = -1 << FIRST_TABLE_NUMBER
_HAVE_OWN_START = element_mask(("87R", "24", "50BF", *STAGE_CODES))  # the others start as they operate
_HOLD_NS = round(1e9 * HOLD_S)


class StartState(Struct):
    started: int  # one bit for each element and stage table
    operated: int  # the same for stage tables alone, held as long as a trip is
    timing: int  # one bit for each breaker whose failure is being timed
    utc_ns: int


class Starts(Struct):
    possible: int
    of_last_tick: int
    stale_ns: int  # when that no longer counts, if no tick follows
    now: StartState
    held_until_ns: Annotated[Ints, MAX_ELEMENTS]
    count: int
    changes: Annotated[Sequence[StartState], RING_CHANGES]  # for the service plane: a start is no event


def configure_starts(starts: Starts, settings: Settings, transformer: Transformer) -> None:
    starts.possible = (
        sum(1 << each.number for each in in_service(settings, transformer) if each != LOCKOUT) | _TABLES
    )


@kernel
def note_tick(starts: Starts, protection: Protection, now_ns: int) -> int:
    """Returns the stage tables that operate. 87R starts above its characteristic, whatever holds it."""
    verdict, differential = protection.verdicts[protection.tripping_scheme], protection.differential
    starts.of_last_tick, starts.stale_ns = verdict.starts, now_ns + _HOLD_NS
    for phase in range(3 if differential.ready else 0):
        starts.of_last_tick |= (
            differential.operate_pu[phase] > threshold_pu(differential, phase)
        ) << RESTRAINED_NUMBER
    operating = verdict.stages & _TABLES
    for number in range(FIRST_TABLE_NUMBER, MAX_ELEMENTS if operating else 0):
        if operating >> number & 1:
            starts.held_until_ns[number] = now_ns + _HOLD_NS
    return operating


@kernel
def update_starts(
    starts: Starts, operating: int, tripping: int, blocked: int, breakers: Breakers, now_ns: int
) -> bool:
    """`tripping` has the elements of the trips that stand. Returns whether anything has changed."""
    now, operated, timing = starts.now, starts.now.operated | operating, 0
    for number in range(FIRST_TABLE_NUMBER, MAX_ELEMENTS if operated else 0):
        operated &= ~((now_ns >= starts.held_until_ns[number]) << number)
    for place in range(breakers.count):
        timing |= breakers.each[place].failure.timer.running << place
    started = (starts.of_last_tick if now_ns < starts.stale_ns else 0) & ~blocked
    started = (started | tripping & ~_HAVE_OWN_START | (timing != 0) << BREAKER_FAILURE_NUMBER) & starts.possible
    has_changed = started != now.started or operated != now.operated or timing != now.timing
    now.started, now.operated, now.timing = started, operated, timing
    return has_changed


@kernel
def log_starts(starts: Starts, utc_ns: int) -> None:
    change, now = starts.changes[starts.count & (RING_CHANGES - 1)], starts.now
    change.started, change.operated, change.timing, change.utc_ns = now.started, now.operated, now.timing, utc_ns
    memory_fence()
    starts.count += 1


@kernel
def drop_starts(starts: Starts) -> None:
    """They fall at the next update."""
    starts.of_last_tick = 0
    for number in range(FIRST_TABLE_NUMBER, MAX_ELEMENTS):
        starts.held_until_ns[number] = 0
