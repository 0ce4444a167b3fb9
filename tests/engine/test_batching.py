"""A loop that is behind runs each transformer's ticks in batches, which must change no decision."""

import numpy as np
import pytest

from relay87.engine.engine import Engine
from relay87.engine.intake import receive_frame
from relay87.engine.outputs.trace import row_table, signal_table
from relay87.engine.timekeeping import keep_time
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.injector import inject
from relay87_protocols.sv.decode import ABSENT
from tests.benchmarks.bays import two_windings_toml
from tests.support.bench import between, frames
from tests.support.nameplates import settings_with
from tests.support.waves import FAULT_S, internal_fault, load, through_fault

LONE, PAIR = settings_with(two_windings_toml(1)), settings_with(two_windings_toml(2))
WAIT_NS = round(1e6 * PAIR.bus.wait_ms)
BEHIND_NS, FRAME_NS = 10_000_000, 416_667


class Loop:
    """Takes each frame `behind_ns` after it came, and notes when the first transformer's ticks ran."""

    def __init__(self, settings, sent, behind_ns):
        self.engine, self.put_off, self.ran_ns = Engine(settings), 0, []
        self.bay, bus = self.engine.bays[0], self.engine.bus
        bus.started_ns = sent.times_ns[0]
        for start, length, arrival_ns in zip(sent.starts, sent.lengths, sent.times_ns.tolist(), strict=True):
            bus.now_ns = arrival_ns + behind_ns
            receive_frame(self.engine.state, sent.data[start : start + length], ABSENT, 0, arrival_ns)
            self.put_off += self.bay.put_off_ns != 0
            self.ran_ns += [arrival_ns] * (self.bay.ticks - len(self.ran_ns))
            if bus.now_ns >= bus.next_due_ns:
                keep_time(self.engine.state, arrival_ns)
        self.ended_owing = self.bay.put_off_ns != 0
        bus.now_ns += WAIT_NS
        keep_time(self.engine.state, arrival_ns + WAIT_NS)
        self.trips = [
            (each.time_s, each.details["elements"]) for each in self.engine.read_events() if each.kind == "trip"
        ]


def cleared_fault(settings):
    """A loop that is behind sends its trip later, and so would rightly find a stuck breaker later."""
    return internal_fault(settings, until_s=FAULT_S + 0.06)


def for_both(event, asdus=2):
    return merge([frames(PAIR, event(PAIR), asdus=asdus), frames(PAIR, load(PAIR, number=1), 1, asdus=asdus)])


@pytest.mark.parametrize(
    ("event", "asdus", "trouble"),
    [
        (cleared_fault, 1, ()),
        (cleared_fault, 2, ("jitter=1",)),
        (cleared_fault, 1, ("loss=2", "duplicate")),
        (through_fault, 2, ("skew=5,start=0.2,duration=0.2,stream=T1LV",)),
        (through_fault, 1, ("counter-jump=-24,start=0.2,stream=T1LV",)),
        (through_fault, 2, ("outage,start=0.2,duration=0.05",)),
    ],
)
def test_every_tick_has_the_same_result(event, asdus, trouble):
    sent = inject(for_both(event, asdus), *trouble)
    prompt, behind = Loop(PAIR, sent, 0), Loop(PAIR, sent, BEHIND_NS)
    assert prompt.put_off == 0 and behind.put_off > 200
    assert behind.trips == prompt.trips and len(prompt.trips) == (event is cleared_fault)
    assert behind.bay.ticks == prompt.bay.ticks
    np.testing.assert_array_equal(signal_table(behind.bay.history), signal_table(prompt.bay.history))
    for field in ("time_s", "elements", "status"):
        np.testing.assert_array_equal(row_table(behind.bay.history)[field], row_table(prompt.bay.history)[field])
    assert [each.counts for each in behind.bay.timeline.streams[:2]] == [
        each.counts for each in prompt.bay.timeline.streams[:2]
    ]


def test_a_tick_waits_about_as_long_as_for_a_late_sample_and_not_once_a_fault_shows():
    sent = for_both(internal_fault)
    prompt, behind = Loop(PAIR, sent, 0), Loop(PAIR, sent, BEHIND_NS)
    waited_ns = np.subtract(behind.ran_ns, prompt.ran_ns)
    assert WAIT_NS / 2 < waited_ns.max() <= WAIT_NS + FRAME_NS
    assert not waited_ns[-400:].any()


def test_ticks_are_run_even_if_no_further_sample_comes():
    sent = between(for_both(load), 0, 0.3015)
    prompt, behind = Loop(PAIR, sent, 0), Loop(PAIR, sent, BEHIND_NS)
    assert behind.ended_owing and len(behind.ran_ns) < behind.bay.ticks == prompt.bay.ticks


def test_a_lone_transformer_never_waits_and_nor_does_a_loop_that_is_only_a_little_behind():
    assert Loop(LONE, frames(LONE, load(LONE)), BEHIND_NS).put_off == 0
    assert Loop(PAIR, for_both(load), WAIT_NS).put_off == 0
