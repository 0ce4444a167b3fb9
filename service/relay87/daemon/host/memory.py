"""Has the C library give free memory back to the system."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_OCTETS = 1 << 20  # above asyncio's receive buffer, so that a scrape maps nothing
_libc = ctypes.CDLL(None)


def keep_memory_flat() -> None:
    """Once glibc has freed one engine, it would take the next from a heap for each thread, and keep them all."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_OCTETS)
        mallopt(_M_TRIM_THRESHOLD, 2 * _LARGE_OCTETS)
        mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """glibc shrinks its heap only from the top, where one small block that lives on can hold megabytes back."""
    if malloc_trim := getattr(_libc, "malloc_trim", None):
        malloc_trim(0)
