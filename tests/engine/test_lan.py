"""The loop's walk round a ring, while Linux fills it in bursts of any size."""

import numpy as np
import pytest

from relay87.engine.live.lan import Lan, release_slot
from relay87.engine.live.port import RING_SLOT, SLOT_FILLED


@pytest.mark.parametrize("size", [1, 2, 16])
def test_each_slot_is_released_in_turn_and_the_scout_keeps_to_the_filled_ones(size):
    lan, ring, dice, written = Lan.new(), np.zeros(size, RING_SLOT), np.random.default_rng(87), 0
    for taken in range(200):
        if written == taken or dice.random() < 0.2:
            burst = int(dice.integers(1, size - (written - taken) + 1))
            ring["status"][np.arange(written, written + burst) % size] = SLOT_FILLED
            written += burst
        known = lan.known_filled
        release_slot(lan, ring, 1_000_000)
        waiting = np.arange(taken + 1, written) % size
        assert set(np.flatnonzero(ring["status"])) == set(waiting)
        assert (lan.position, lan.frames_received) == ((taken + 1) % size, taken + 1)
        assert min(known + 1, len(waiting)) <= lan.known_filled <= len(waiting)
