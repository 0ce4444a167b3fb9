"""Memory whose busiest parts lie in huge pages.

Some processors forget where a process's pages are whenever it sleeps, and look each up again as it is touched.
"""

import ctypes
import mmap
from collections.abc import Iterable
from contextlib import suppress

HUGE_PAGE_OCTETS = 2 << 20


def map_memory(octets: int, busy_offsets: Iterable[int] = ()) -> memoryview:
    """Zeros. Where Linux has huge pages, each busy offset gets one. The rest takes up memory only once written."""
    memory = mmap.mmap(-1, octets + 2 * HUGE_PAGE_OCTETS, flags=mmap.MAP_PRIVATE)
    start = -address_of(memory) % HUGE_PAGE_OCTETS
    with suppress(OSError, AttributeError):
        for offset in busy_offsets:
            memory.madvise(mmap.MADV_HUGEPAGE, start + offset - offset % HUGE_PAGE_OCTETS, HUGE_PAGE_OCTETS)
            memory[start + offset] = 0
        memory.madvise(mmap.MADV_NOHUGEPAGE)  # making one later would stop whoever is using it
    return memoryview(memory)[start : start + octets]


def address_of(memory: mmap.mmap | memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))
