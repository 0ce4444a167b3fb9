"""Where the live loop stands in one LAN's ring of frames."""

from typing import Any

from relay87.engine.libc import memory_fence, prefetch
from relay87.engine.live.port import SLOT_FILLED, SLOT_OCTETS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_USUAL_SLOT_OCTETS = 320  # a slot's header and a frame of two ASDUs
_BURST_FRAMES, _BURST_NS = 160, 200_000  # that Linux writes in one go, if there are many streams
_SCOUTING_STEPS = 3  # for each frame of a backlog, towards the slot that Linux fills next


class Lan(Struct):
    fd: int
    has_kernel_ring: bool
    position: int
    known_filled: int  # slots from there on
    frames_received: int


@kernel
def release_slot(lan: Lan, ring: Any, waited_ns: int) -> None:
    """Also fetches the slots that the loop and Linux need next, which were last touched a lap ago."""
    for _ in range(_SCOUTING_STEPS if waited_ns > _BURST_NS else 1):
        if lan.known_filled < len(ring) and ring[_place_after(lan, ring, lan.known_filled)].status & SLOT_FILLED:
            lan.known_filled += 1
            _fetch_slot(lan, ring, lan.known_filled + _BURST_FRAMES)
    memory_fence()
    ring[lan.position].status = 0
    lan.position, lan.known_filled = _place_after(lan, ring, 1), lan.known_filled - 1
    lan.frames_received += 1
    _fetch_slot(lan, ring, 1)


@kernel
def _fetch_slot(lan: Lan, ring: Any, ahead: int) -> None:
    prefetch(ring.ctypes.data + _place_after(lan, ring, ahead) * SLOT_OCTETS, _USUAL_SLOT_OCTETS)
    # For each frame, Linux looks a quarter of the ring ahead to see how full it is.
    prefetch(ring.ctypes.data + _place_after(lan, ring, ahead + len(ring) // 4) * SLOT_OCTETS, 1)


@kernel
def _place_after(lan: Lan, ring: Any, ahead: int) -> int:
    """Within the ring for up to one lap ahead."""
    place = lan.position + ahead
    return place if place < len(ring) else place - len(ring)
