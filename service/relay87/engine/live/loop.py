"""The live loop: receives, decides and sends without returning to Python."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from relay87.acquisition.streams.subscription import MAX_LANS
from relay87.engine.input_actions import heed_every_bay
from relay87.engine.intake import receive_frame
from relay87.engine.libc import (
    CLOCK_MONOTONIC,
    CLOCK_REALTIME,
    MSG_DONTWAIT,
    POLLERR,
    POLLHUP,
    POLLNVAL,
    TIMER_ABSTIME,
    clock_ns,
    memory_fence,
    poll,
    recv,
    timerfd_settime,
)
from relay87.engine.live.port import SLOT_FILLED, SLOT_HAS_VLAN, SLOT_HEADER_OCTETS
from relay87.engine.outputs.transmitter import transmit
from relay87.engine.state import Bus, State
from relay87.engine.timekeeping import keep_time
from relay87_protocols.ethernet import VLAN_ID_MASK
from relay87_protocols.jit import fused_kernel, kernel
from relay87_protocols.structs import Ints, Octets, Struct
from relay87_protocols.sv.decode import ABSENT

LATENCY_BOUNDS_US = (2, 5, 10, 15, 25, 50, 100, 250, 500, 1000, 2500, 10_000, 100_000)
_CLOCK_STEP_NS = 500_000  # more than the host's clock can slew between two looks
_NO_LAN = _FOREVER = -1

Rings = tuple[Any, Any]


class Latency(Struct):
    """From a sample's arrival to the end of all that it set off."""

    budget_ns: int
    overruns: int
    total_ns: int
    worst_ns: int
    samples: Annotated[Ints, len(LATENCY_BOUNDS_US) + 1]  # up to each bound, then beyond the last


class Lan(Struct):
    fd: int
    has_kernel_ring: bool
    position: int  # in its ring of frames
    frames_received: int


class Loop(Struct):
    stop: bool
    turns: int  # grows while the loop lives
    clock_steps: int
    utc_offset_ns: int
    arrival_ns: int
    timer_fd: int
    timer: Annotated[Ints, 4]  # struct itimerspec
    timer_due_ns: int
    timespec: Annotated[Ints, 2]
    lans: Annotated[Sequence[Lan], MAX_LANS]
    latency: Latency


@fused_kernel
def run_loop(state: State, loop: Loop, rings: Rings, poll_fds: Any) -> bool:
    """Returns true when asked to stop, false if a socket was closed under it."""
    bus = state.bus
    _read_utc_offset(loop, bus)
    bus.now_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec)
    if bus.started_ns == 0:
        bus.started_ns = loop.arrival_ns = bus.now_ns
        heed_every_bay(state)  # what inputs and groups block must stand before the first tick
    while not loop.stop:
        memory_fence()
        loop.turns += 1
        lan = _next_lan(loop, bus, rings)
        heard_until_ns = bus.now_ns  # read before the rings were found empty
        if lan != _NO_LAN:
            frame, vlan = _open_slot(loop, bus, rings[lan][loop.lans[lan].position])
            samples = receive_frame(state, frame, vlan, lan, loop.arrival_ns)
            _release_slot(loop.lans[lan], rings[lan])
            bus.now_ns, heard_until_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec), loop.arrival_ns
            _count_latency(loop.latency, bus.now_ns - loop.arrival_ns, samples)
        if bus.now_ns >= bus.next_due_ns:
            keep_time(state, heard_until_ns)
            transmit(bus.transmitter, bus.outbox)
            _read_utc_offset(loop, bus)
        elif lan == _NO_LAN:
            if not _wait(loop, bus, poll_fds):
                return False
            bus.now_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec)
    return True


@kernel
def _next_lan(loop: Loop, bus: Bus, rings: Rings) -> int:
    """The LAN with the oldest frame waiting, so that a backlog is worked off in the order it came."""
    oldest, oldest_ns = _NO_LAN, 0
    for number in range(bus.lan_count):
        lan = loop.lans[number]
        slot = rings[number][lan.position]
        if not lan.has_kernel_ring and slot.status == 0:
            size = recv(lan.fd, slot.octets.ctypes.data, len(slot.octets), MSG_DONTWAIT)
            if size > 0:
                utc_ns = clock_ns(CLOCK_REALTIME, loop.timespec)
                slot.status, slot.kept_size, slot.frame_offset = SLOT_FILLED, size, SLOT_HEADER_OCTETS
                slot.utc_s, slot.utc_ns = divmod(utc_ns, 1_000_000_000)
        if slot.status & SLOT_FILLED:
            memory_fence()
            if oldest == _NO_LAN or _stamp_ns(slot) < oldest_ns:
                oldest, oldest_ns = number, _stamp_ns(slot)
    return oldest


@kernel
def _stamp_ns(slot: Any) -> int:
    return int(np.int64(slot.utc_s) * 1_000_000_000 + np.int64(slot.utc_ns))


@kernel
def _open_slot(loop: Loop, bus: Bus, slot: Any) -> tuple[Octets, int]:
    """The frame and the VLAN that the kernel stripped from it. Sets `loop.arrival_ns`."""
    # Kernel timestamps are UTC, which can step. Time on the protection plane only moves forward.
    arrival_ns = _stamp_ns(slot) - loop.utc_offset_ns
    if not loop.arrival_ns - _CLOCK_STEP_NS < arrival_ns <= bus.now_ns:
        _read_utc_offset(loop, bus)
        bus.now_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec)
        arrival_ns = min(_stamp_ns(slot) - loop.utc_offset_ns, bus.now_ns)
    loop.arrival_ns = max(arrival_ns, loop.arrival_ns)
    start = np.int64(slot.frame_offset) - SLOT_HEADER_OCTETS
    vlan = np.int64(slot.vlan_tci) & VLAN_ID_MASK if slot.status & SLOT_HAS_VLAN else ABSENT
    return slot.octets[start : start + np.int64(slot.kept_size)], int(vlan)


@kernel
def _release_slot(lan: Lan, ring: Any) -> None:
    memory_fence()
    ring[lan.position].status = 0
    lan.position = lan.position + 1 if lan.position + 1 < len(ring) else 0
    lan.frames_received += 1


@kernel
def _count_latency(latency: Latency, elapsed_ns: int, samples: int) -> None:
    if samples == 0:
        return
    bucket = 0
    while bucket < len(LATENCY_BOUNDS_US) and elapsed_ns > 1000 * LATENCY_BOUNDS_US[bucket]:
        bucket += 1
    latency.samples[bucket] += samples
    latency.total_ns += samples * elapsed_ns
    latency.worst_ns = max(latency.worst_ns, elapsed_ns)
    latency.overruns += samples if elapsed_ns > latency.budget_ns else 0


@kernel
def _wait(loop: Loop, bus: Bus, poll_fds: Any) -> bool:
    """Sleep until a frame comes or `keep_time` is due. Returns whether every descriptor is still open."""
    if loop.timer_due_ns != bus.next_due_ns:  # poll's timeout would set and cancel a timer for every frame
        loop.timer_due_ns = bus.next_due_ns
        loop.timer[2], loop.timer[3] = divmod(bus.next_due_ns, 1_000_000_000)
        if timerfd_settime(loop.timer_fd, TIMER_ABSTIME, loop.timer.ctypes.data, 0) < 0:
            return False
    if poll(poll_fds.ctypes.data, len(poll_fds), _FOREVER) > 0:
        for each in poll_fds:
            if each.revents & (POLLHUP | POLLNVAL):
                return False
            if each.revents & POLLERR:  # the link went down; until that is read, the loop cannot sleep
                recv(each.fd, 0, 0, MSG_DONTWAIT)
    return True


@kernel
def _read_utc_offset(loop: Loop, bus: Bus) -> None:
    before_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec)
    utc_ns = clock_ns(CLOCK_REALTIME, loop.timespec)
    after_ns = clock_ns(CLOCK_MONOTONIC, loop.timespec)
    if after_ns - before_ns < 5000 or loop.utc_offset_ns == 0:  # otherwise the thread was interrupted in between
        offset_ns = utc_ns - (before_ns + after_ns) // 2
        if loop.utc_offset_ns != 0 and abs(offset_ns - loop.utc_offset_ns) > _CLOCK_STEP_NS:
            loop.clock_steps += 1
        loop.utc_offset_ns = offset_ns
    bus.utc_offset_ns = loop.utc_offset_ns
