"""50BF: a breaker that was told to open and has not. It gets a second command, and then its neighbours do.

The time must pass both in the samples and between the sending of the trip and a sample's arrival. Otherwise a backlog
of samples, worked off after a stall of the host or the network, would show a sound breaker as still closed.
"""

import math

from relay87.protection.elements.declaration import Element, Summary, summary
from relay87.settings.model import Settings
from relay87.settings.tables.breakers import BreakerFailure as BreakerFailureSettings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

BREAKER_FAILURE_NUMBER = 13
_PULSE_NS = 100_000_000  # a command stands this long after the breaker was last seen closed
_LONGEST_WAIT_S = 5.0  # for samples, once the trip has gone; after that, current may be that of a reclosure


class Timer(Struct):
    running: bool
    was_started: bool
    is_sealed: bool  # by a trip of our own, which the breaker must obey however short it was
    started_ns: int
    sampled_s: float
    retrip_until_ns: int
    backup_until_ns: int


class BreakerFailure(Struct):
    enabled: bool
    uses_contact: bool
    retrip_s: float
    delay_s: float
    timer: Timer


def configure_breaker_failure(element: BreakerFailure, settings: BreakerFailureSettings) -> None:
    element.enabled, element.uses_contact, element.delay_s = True, settings.contact, settings.delay_ms / 1e3
    element.retrip_s = math.inf if settings.retrip_ms is None else settings.retrip_ms / 1e3


@kernel
def start_timer(
    element: BreakerFailure, tripped: bool, asked: bool, flowing: bool, contact_closed: bool, now_ns: int
) -> None:
    """`asked` is another device's start. Under a start that stands, a breaker that closes gets the whole time anew."""
    timer, started = element.timer, tripped or asked
    if started and not timer.running and (flowing or (tripped and contact_closed) or not timer.was_started):
        timer.running, timer.started_ns, timer.sampled_s = True, now_ns, 0.0
        timer.is_sealed = False
    timer.was_started = started
    timer.is_sealed |= tripped
    timer.running &= started or timer.is_sealed


@kernel
def judge_breaker(
    element: BreakerFailure, flowing: bool, may_flow: bool, contact_closed: bool, heard_ns: int, now_ns: int
) -> float:
    """How long the breaker has been seen to fail, or -1. `may_flow` is false once no current is certain."""
    timer, waited_s = element.timer, 1e-9 * (heard_ns - element.timer.started_ns)
    by_contact = contact_closed and timer.is_sealed
    failing_s = waited_s if by_contact else min(waited_s, timer.sampled_s) if flowing else -1.0
    if failing_s >= element.retrip_s:
        timer.retrip_until_ns = now_ns + _PULSE_NS
    if failing_s >= element.delay_s:
        timer.backup_until_ns = now_ns + _PULSE_NS
    elif failing_s < 0 and waited_s > element.delay_s:
        timer.running = may_flow and (timer.was_started or waited_s < element.delay_s + _LONGEST_WAIT_S)
    return failing_s


@kernel
def clear_timer(timer: Timer) -> None:
    timer.running = timer.was_started = False
    timer.retrip_until_ns = timer.backup_until_ns = 0


def _summarise(_: Settings, transformer: Transformer) -> Summary:
    note = ", ".join(
        f"{name} {own.pickup_pu:g} pu {own.delay_ms:g} ms"
        + ("" if own.retrip_ms is None else f" (retrip {own.retrip_ms:g} ms)")
        for place, name in enumerate(transformer.breakers)
        if (own := transformer.breaker_failure_of(place))
    )
    return summary(note, (note, "no winding has a table breaker_failure"))


BREAKER_FAILURE = Element(BREAKER_FAILURE_NUMBER, "50BF", "breaker failure", "s", "RBRF1", _summarise)
