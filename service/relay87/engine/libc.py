"""The system calls and memory barriers that kernels need, for 64-bit Linux.

They are declared by name, not through ctypes pointers, so that kernels which call them can be cached.
A pointer is passed as an integer, such as `array.ctypes.data`; 0 is NULL.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints

CLOCK_REALTIME, CLOCK_MONOTONIC = 0, 1
TIMER_ABSTIME = 1
MSG_DONTWAIT, MSG_NOSIGNAL = 0x40, 0x4000
POLLIN, POLLERR, POLLHUP, POLLNVAL = 0x01, 0x08, 0x10, 0x20
POLL_FD = np.dtype((np.record, [("fd", np.int32), ("events", np.int16), ("revents", np.int16)]))

_int, _word = types.int32, types.int64
memcpy = types.ExternalFunction("memcpy", _word(_word, _word, _word))
recv = types.ExternalFunction("recv", _word(_int, _word, _word, _int))
send = types.ExternalFunction("send", _word(_int, _word, _word, _int))
poll = types.ExternalFunction("poll", _int(_word, _word, _int))
clock_gettime = types.ExternalFunction("clock_gettime", _int(_int, _word))
timerfd_settime = types.ExternalFunction("timerfd_settime", _int(_int, _int, _word, _word))


@contextmanager
def monotonic_timer() -> Iterator[int]:
    """A descriptor that is readable from the time set by `timerfd_settime` until it is set again."""
    fd = ctypes.CDLL(None, use_errno=True).timerfd_create(CLOCK_MONOTONIC, os.O_CLOEXEC)
    if fd < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    try:
        yield fd
    finally:
        os.close(fd)


@kernel
def clock_ns(clock: int, timespec: Ints) -> int:
    """Read a clock, using two integers of scratch space."""
    clock_gettime(clock, timespec.ctypes.data)
    return timespec[0] * 1_000_000_000 + timespec[1]


@intrinsic  # type: ignore[untyped-decorator]
def memory_fence(_typing_context: Any) -> Any:
    """Keep reads and writes on their side of this point, for memory shared with the kernel or another thread."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.fence("acq_rel")
        return context.get_dummy_value()

    return types.void(), generate
