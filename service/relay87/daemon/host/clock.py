"""How good the host's clock is, by what its time service has told the kernel."""

import ctypes
import math
from typing import NamedTuple

from relay87_protocols.goose.encode import TIME_NOT_SYNCHRONISED, TIME_UNSPECIFIED

_TIME_ERROR = 5  # what adjtimex returns while the clock is not synchronised
_TIMEX_WORDS, _MAXERROR_WORD = 26, 3  # struct timex on 64-bit Linux
_BEST_BITS = 10  # about 1 ms: a frame is stamped in software, however good the clock
_libc = ctypes.CDLL(None)


class HostClock(NamedTuple):
    synchronised: bool | None  # None where the kernel may not be asked
    error_s: float = math.inf  # the kernel's bound

    @property
    def goose_quality(self) -> int:
        """The last octet of an IEC 61850 UtcTime."""
        flags = TIME_NOT_SYNCHRONISED if self.synchronised is False else 0
        if self.error_s > 1:
            return flags | TIME_UNSPECIFIED
        return flags | math.floor(-math.log2(max(self.error_s, 2**-_BEST_BITS)))


def read_host_clock() -> HostClock:
    timex = (ctypes.c_int64 * _TIMEX_WORDS)()  # with no mode set, the call only reads
    state = _libc.adjtimex(timex)
    if state < 0:
        return HostClock(None)
    return HostClock(False) if state == _TIME_ERROR else HostClock(True, 1e-6 * timex[_MAXERROR_WORD])
