"""The player's kernel: sleep until a frame is due, then hand all due frames to Linux in one call."""

import errno
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numba import types

from relay87.engine.libc import CLOCK_MONOTONIC, MSG_DONTWAIT, MSG_NOSIGNAL, clock_ns, memory_fence
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct

_BURST_FRAMES = 64
_IDLE_NS = 200_000  # before looking again at an empty ring or a full socket
_LONGEST_SLEEP_NS = 20_000_000  # so that a stop is noticed
_TIMER_ABSTIME, _PR_SET_TIMERSLACK = 1, 29
_EAGAIN, _EINTR = errno.EAGAIN, errno.EINTR

_int, _word = types.int32, types.int64
_clock_nanosleep = types.ExternalFunction("clock_nanosleep", _int(_int, _int, _word, _word))
_errno_location = types.ExternalFunction("__errno_location", types.CPointer(_int)())
_prctl = types.ExternalFunction("prctl", _int(_int, _word))
_sendmmsg = types.ExternalFunction("sendmmsg", _int(_int, _word, _int, _int))


class Entry(Struct):
    time_ns: int
    address: int
    size: int
    lan: int


class Control(Struct):
    # Python writes these.
    queued: int
    finished: bool  # nothing more will be queued
    stop: bool
    clock_offset_ns: int  # from the monotonic clock to the entries' times
    # The kernel writes these.
    taken: int
    sent: int
    refused: int
    last_errno: int
    worst_delay_ns: int
    timespec: Annotated[Ints, 2]


class IoVector(Struct):
    address: int
    size: int


class MessageHeader(Struct):
    """Linux's struct mmsghdr on a 64-bit machine."""

    name: Annotated[Ints, 2]
    vectors: int
    vector_count: int
    control_flags_and_size: Annotated[Ints, 4]


def message_headers() -> tuple[Any, Any]:
    """Scratch space for sendmmsg: headers, and the vector that each points at."""
    headers, vectors = MessageHeader.array(_BURST_FRAMES), IoVector.array(_BURST_FRAMES)
    headers["vectors"] = vectors.ctypes.data + vectors.itemsize * np.arange(_BURST_FRAMES)
    headers["vector_count"] = 1
    return headers, vectors


@kernel
def send_loop(
    control: Control, ring: Sequence[Entry], headers: Any, vectors: Sequence[IoVector], fds: Ints
) -> None:
    if not control.finished:
        _prctl(_PR_SET_TIMERSLACK, 1)  # or each sleep ends up to 50 us late
    while not control.stop:
        finished = control.finished
        memory_fence()
        queued = control.queued
        memory_fence()
        now_ns = clock_ns(CLOCK_MONOTONIC, control.timespec) + control.clock_offset_ns
        first = ring[control.taken % len(ring)]
        if control.taken == queued:
            if finished:
                return
            _sleep_until(control, now_ns + _IDLE_NS)
        elif first.time_ns > now_ns:
            _sleep_until(control, min(first.time_ns, now_ns + _LONGEST_SLEEP_NS))
        else:
            control.worst_delay_ns = max(control.worst_delay_ns, now_ns - first.time_ns)
            count = _gather(ring, control.taken, queued, now_ns, vectors)
            if not _send(control, fds[first.lan], headers, count):
                _sleep_until(control, now_ns + _IDLE_NS)


@kernel
def _gather(ring: Sequence[Entry], taken: int, queued: int, now_ns: int, vectors: Sequence[IoVector]) -> int:
    """Point `vectors` at the next frames that are due on one LAN, and count them."""
    count, lan = 0, ring[taken % len(ring)].lan
    while taken + count < queued and count < len(vectors):
        entry = ring[(taken + count) % len(ring)]
        if entry.time_ns > now_ns or entry.lan != lan:
            break
        vectors[count].address, vectors[count].size = entry.address, entry.size
        count += 1
    return count


@kernel
def _send(control: Control, fd: int, headers: Any, count: int) -> bool:
    """False if the socket is full. Any other error costs one frame, as on a real link."""
    sent = _sendmmsg(fd, headers.ctypes.data, count, MSG_DONTWAIT | MSG_NOSIGNAL)
    if sent > 0:
        control.sent += sent
        control.taken += sent
        return True
    error = _errno_location()[0]
    if error == _EAGAIN or error == _EINTR:
        return False
    control.last_errno = error
    control.refused += 1
    control.taken += 1
    return True


@kernel
def _sleep_until(control: Control, time_ns: int) -> None:
    control.timespec[0], control.timespec[1] = divmod(time_ns - control.clock_offset_ns, 1_000_000_000)
    _clock_nanosleep(CLOCK_MONOTONIC, _TIMER_ABSTIME, control.timespec.ctypes.data, 0)
