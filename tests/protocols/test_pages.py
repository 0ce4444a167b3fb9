from pathlib import Path

import numpy as np

from relay87_protocols.pages import HUGE_PAGE_OCTETS, address_of, map_memory


def huge_octets(memory):
    start, total, is_inside = address_of(memory), 0, False
    for first, *rest in map(str.split, Path("/proc/self/smaps").read_text().splitlines()):
        if not first.endswith(":"):
            low, high = (int(each, 16) for each in first.split("-"))
            is_inside = low < start + len(memory) and high > start
        total += 1024 * int(rest[0]) if is_inside and first == "AnonHugePages:" else 0
    return total


def test_only_the_busy_parts_get_huge_pages():
    memory = map_memory(8 * HUGE_PAGE_OCTETS + 5, [3 * HUGE_PAGE_OCTETS + 100])
    octets = np.frombuffer(memory, np.uint8)
    assert len(octets) == 8 * HUGE_PAGE_OCTETS + 5 and not octets.any()
    assert address_of(memory) % HUGE_PAGE_OCTETS == 0
    before = huge_octets(memory)  # Linux may have joined the mapping to its neighbours
    octets[:] = 1
    assert huge_octets(memory) == before
