"""Events of a soak at the edge of the default scheme, each played after those that lead up to it."""

from unittest import mock

import pytest

from relay87.testset.soak.fast import soak_one_engine
from relay87.testset.soak.mix import Mix, Stretch

HARD = Mix(
    41,
    kinds=[
        *(
            "fault-during-geomagnetic",
            "geomagnetic",
            "ring-external-then-internal",
            "ring-internal",
            "fault-cleared",
        ),
        *("fault-stuck-breaker", "arcing-turns", "arcing-terminal", "fault-under-furnace", "ring-external"),
    ],
)
SLOW = Mix(
    51,
    kinds=[
        *("ring-external-then-internal", "external-then-internal", "energise-onto-fault"),
        *("fault-during-geomagnetic", "fault-cleared", "ring-external", "geomagnetic", "ring-internal"),
    ],
)


@pytest.mark.parametrize(
    ("mix", "stretch", "numbers", "result"),
    [
        pytest.param(
            Mix(2704), 26, range(44, 46), "held", id="a storm turns the load, and more so an idle tertiary's"
        ),
        pytest.param(Mix(33), 12, range(16, 18), "tripped", id="a distorted fault that is soon cleared"),
        pytest.param(Mix(2802), 154, range(54, 56), "tripped", id="two breakers feed a fault by two lines"),
        pytest.param(Mix(2802), 178, range(41, 43), "tripped", id="a ring's CT is left with an offset"),
        pytest.param(Mix(2704, bus_faults=()), 34, range(35, 37), "tripped", id="and the core with slow pulses"),
        pytest.param(Mix(2903), 201, range(39, 41), "held", id="a storm had left a breaker's pole no zero"),
        pytest.param(Mix(2905), 295, range(18, 20), "tripped", id="a saturated CT keeps the detector up"),
        pytest.param(Mix(4001), 108, range(37), "tripped", id="a weak storm's pulses fit as negative sequence"),
        pytest.param(Mix(4003), 109, range(7), "held", id="a pole opens on an overexcited core, like a failed VT"),
        pytest.param(Mix(8001), 489, range(33, 34), "held", id="a breaker opens as a replayed trip input ends"),
        pytest.param(HARD, 19, range(8), "tripped", id="a fault's start cancels a storm's harmonic"),
        pytest.param(HARD, 76, range(58, 60), "tripped", id="two breakers share a fault's current in a storm"),
        pytest.param(SLOW, 52, range(1), "tripped", id="a ring's load of 4 pu, whose CTs' error has been seen"),
        pytest.param(SLOW, 75, range(14, 16), "tripped", id="an unloaded single phase saturates its CT"),
        pytest.param(
            SLOW, 85, range(24, 26), "tripped", id="a ring's load restrains 87R, and limbs are overfluxed"
        ),
    ],
)
def test_the_last_event_is_decided_rightly(mix, stretch, numbers, result):
    def episodes(self, _seconds):
        start_s = 0
        for number in numbers:
            yield (episode := self.episode(number, start_s))
            start_s = episode.end_s

    with mock.patch.object(Stretch, "episodes", episodes):
        *_, last = soak_one_engine(mix, stretch, 0)
    assert last.judgement.result == result
