from itertools import groupby, pairwise

import numpy as np
import pytest

from relay87.engine.outputs.dataset import DATASET, Health
from relay87.engine.outputs.publisher import publish_change, publish_repeat
from relay87.testset.emulator.batches import merge
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.goose.monitor import GooseMonitor
from tests.support.bench import Bench, frames, health, seconds, tripping
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.sv import dissect
from tests.support.waves import FAULT_S, internal_fault, load

SETTINGS = settings_with().with_scheme("even-harmonic")  # one element, so a trip is one state
CLEARED_S = FAULT_S + 1


@pytest.fixture(scope="module")
def bench():
    return Bench(SETTINGS).play(frames(SETTINGS, internal_fault(SETTINGS, 4, until_s=CLEARED_S)))


@pytest.fixture(scope="module")
def states(bench):
    """The frames of each stNum: starting, protecting, tripped, reset."""
    return [list(same) for _, same in groupby(bench.goose, lambda sent: sent[1].st_num)]


def test_a_state_number_stands_for_one_content(states):
    firsts = [state[0][1] for state in states]
    assert [(first.st_num, tripping(first), health(first)) for first in firsts] == [
        (1, False, Health.ALARM),
        (2, False, Health.OK),
        (3, True, Health.OK),
        (4, False, Health.OK),
    ]
    for first, state in zip(firsts, states, strict=True):
        assert [message.sq_num for _, message in state] == list(range(len(state)))
        assert all((message.t, message.all_data) == (first.t, first.all_data) for _, message in state)
        assert seconds(first.t.time_ns) == pytest.approx(state[0][0], abs=1e-6)


def test_repeats_double_up_to_the_heartbeat_and_stay_within_their_time_to_live(bench, states):
    gaps_ms = 1e3 * np.diff([time_s for time_s, _ in states[-1]])
    assert gaps_ms == pytest.approx([2, 4, 8, 16, 32, 64, 128, 256, 512, 1000])
    for (sent_s, message), (next_s, _) in pairwise(bench.goose):
        assert message.time_allowed_to_live_ms >= max(100, 1999 * (next_s - sent_s))


def test_the_trip_names_its_phases_with_good_quality_and_resets_in_time(bench, states):
    (tripped_s, message), (reset_s, _) = states[2][0], states[3][0]
    assert message.all_data[0:8:2] == [True, True, True, False]
    assert {quality.bits for quality in message.all_data[1::2]} == {"0" * 13}
    assert tripped_s == pytest.approx(bench.trips[0].time_s, abs=1e-4)
    assert CLEARED_S < reset_s < CLEARED_S + 0.15


def test_a_trip_for_a_brief_fault_lasts_100_ms():
    brief = Bench(SETTINGS).play(frames(SETTINGS, internal_fault(SETTINGS, until_s=FAULT_S + 0.02)))
    (tripped_s, _), (reset_s, _) = [sent for sent in brief.goose if sent[1].sq_num == 0][2:]
    assert 0.1 <= reset_s - tripped_s < 0.17


def test_a_subscriber_that_misses_the_first_frame_still_trips(states):
    monitor = GooseMonitor()
    for time_s, message in [*states[1], *states[2][1:]]:
        monitor.receive(round(1e9 * time_s), message)
    assert tripping(monitor.message) and (monitor.missed_frames, monitor.expiries) == (1, 0)


def test_tshark_reads_every_frame_as_we_meant_it(bench):
    numbers = ["goose.stNum", "goose.sqNum", "goose.timeAllowedtoLive", "goose.integer", "goose.numDatSetEntries"]
    fields = [*numbers, "goose.boolean", "goose.t", "_ws.expert"]
    found = dissect([frame for _, frame in bench.goose_frames], fields)
    for (_, message), theirs in zip(bench.goose, found, strict=True):
        ours = message.st_num, message.sq_num, message.time_allowed_to_live_ms, health(message), 2 * len(DATASET)
        assert tuple(int(theirs[field][0]) for field in numbers) == ours
        assert (theirs["goose.boolean"][0] in ("1", "True")) == tripping(message)
        clock_s = float(theirs["goose.t"][-1].split(":")[-1].split()[0])
        assert clock_s == pytest.approx(20 + seconds(message.t.time_ns), abs=1e-6)
        assert theirs["_ws.expert"] == []


def test_addresses_differ_by_default_and_are_settable():
    names = {"gocb_ref": "G" * 129, "dat_set": "D" * 129, "go_id": "I" * 129}
    table = '[transformer.goose]\nmac = "01:0C:CD:01:01:23"\nappid = 0x1234\nvlan = 100\npriority = 6\n'
    table += "conf_rev = 70000\n" + "".join(f'{key} = "{text}"\n' for key, text in names.items())
    settings = settings_with(transformer_toml("T1"), transformer_toml("T2"), transformer_toml("T3") + table)
    played = Bench(settings).play(merge([frames(settings, load(settings, 0.01), number) for number in range(3)]))
    fields = "eth.dst goose.appid vlan.id vlan.priority goose.confRev goose.gocbRef goose.datSet goose.goID".split()
    found = dissect([frame for _, frame in played.goose_frames[:3]], [*fields, "_ws.expert"])
    assert [" ".join(text for texts in each.values() for text in texts) for each in found] == [
        "01:0c:cd:01:00:01 0x8001 0 4 1 relay87T1/LLN0$GO$gcb1 relay87T1/LLN0$ds1 relay87_T1",
        "01:0c:cd:01:00:02 0x8002 0 4 1 relay87T2/LLN0$GO$gcb1 relay87T2/LLN0$ds1 relay87_T2",
        "01:0c:cd:01:01:23 0x1234 100 6 70000 " + " ".join(names.values()),
    ]


def test_counters_grow_an_octet_and_roll_over_to_one():
    steps = {127: "0080", 32767: "008000", 2**31 - 1: "0080000000", 2**32 - 1: "01"}
    engine, sent = Bench(SETTINGS).engine, []
    publisher = engine.bays[0].publisher
    for changed, tag in ((True, 0x85), (False, 0x86)):
        for before, after in steps.items():
            publisher.message.st_num = publisher.message.sq_num = before
            (publish_change if changed else publish_repeat)(publisher, engine.bus.outbox, 0, 0)
            [(_, frame)] = engine.read_goose()
            assert bytes([tag, len(after) // 2]) + bytes.fromhex(after) in frame
            message = decode_goose(frame)
            assert (message.st_num if changed else message.sq_num) == int(after, 16)
            sent.append(frame)
    for frame, theirs in zip(sent, dissect(sent, ["goose.length", "_ws.expert"]), strict=True):
        assert theirs == {"goose.length": [str(len(frame) - 18)], "_ws.expert": []}


def test_a_strict_subscriber_ignores_a_restarted_relay_for_at_most_the_last_time_to_live(bench):
    monitor, (stopped_s, last) = GooseMonitor(), bench.goose[-1]
    monitor.receive(round(1e9 * stopped_s), last)
    restarted = Bench(SETTINGS).play(frames(SETTINGS, load(SETTINGS, 3.5))).goose
    heeded_s = next(
        time_s
        for time_s, message in restarted
        if monitor.receive(round(1e9 * (stopped_s + time_s)), message).is_new_state
    )
    assert last.time_allowed_to_live_ms == 2000
    assert 2 < heeded_s < 3  # the first heartbeat after that
