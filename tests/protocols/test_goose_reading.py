import contextlib
import subprocess
from functools import reduce

import pytest
from hypothesis import given, settings
from scapy.layers.l2 import Dot1Q, Ether

from relay87_protocols.capture import read_capture
from relay87_protocols.goose.decode import decode_goose
from relay87_protocols.goose.monitor import GooseMonitor
from relay87_protocols.scapy_layers import GOOSE, BitString, UtcTime
from tests.support.files import damaged
from tests.support.programs import need

LINK = Ether(dst="01:0c:cd:01:00:01", src="02:00:00:00:00:01")
VALUES = [True, BitString("0100000000010"), -129, 1.5, "text", b"\0\1", UtcTime(1_500_000_000, 10), (False, [1, 2])]
FRAME = bytes(LINK / Dot1Q(prio=4, vlan=100) / GOOSE(appid=0x8001, st_num=2**32 - 1, sq_num=128, all_data=VALUES))
TOP = 2**32 - 1


def verdicts(*steps):
    """Each step is a time in ms, stNum and sqNum. A message lives for 2 s."""
    monitor = GooseMonitor()
    messages = [decode_goose(bytes(LINK / GOOSE(st_num=st, sq_num=sq, all_data=[st]))) for _, st, sq in steps]
    return " ".join(
        monitor.receive(step[0] * 10**6, each) for step, each in zip(steps, messages, strict=True)
    ), monitor


def test_fields_and_values():
    message = decode_goose(FRAME + b"\0\1\xa0\x80\x88\xfb")
    assert (message.vlan, message.priority, message.appid) == (100, 4, 0x8001)
    assert (message.st_num, message.sq_num, message.all_data) == (TOP, 128, VALUES)
    assert (message.all_data[1].validity, message.all_data[1].test) == ("invalid", True)


def test_other_frames_are_not_goose():
    assert decode_goose(bytes(LINK) + bytes(50)) is None and decode_goose(b"") is None


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (FRAME[:-1], "longer than"),
        (bytes(LINK / GOOSE(st_num=None)), "lacks stNum"),
        (bytes(LINK / GOOSE(num_dat_set_entries=2, all_data=[True])), "numDatSetEntries"),
        (bytes(LINK / GOOSE(all_data=[reduce(lambda inner, _: (inner,), range(20), 1)])), "nested"),
    ],
    ids=range(4),
)
def test_malformed_frames_say_why(frame, cause):
    with pytest.raises(ValueError, match=cause):
        decode_goose(frame)


@settings(max_examples=500)
@given(damaged(FRAME))
def test_damaged_frames_give_a_message_or_a_value_error(frame):
    with contextlib.suppress(ValueError):
        message = decode_goose(frame)
        assert message is None or 0 <= message.st_num <= TOP


def test_real_publishers_agree_with_tshark(shared):
    path = shared / "outside/goose/lab_multivendor_modpcap.pcap"
    names = ("gocbRef", "stNum", "sqNum", "confRev", "timeAllowedtoLive", "numDatSetEntries")
    arguments = [need("tshark"), "-r", path, "-Y", "goose", "-T", "fields", *(f"-egoose.{name}" for name in names)]
    theirs = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.splitlines()
    messages = [decode_goose(frame) for batch in read_capture(path, pytest.fail) for _, frame in batch.frames()]
    ours = [
        (each.gocb_ref, each.st_num, each.sq_num, each.conf_rev, each.time_allowed_to_live_ms, len(each.all_data))
        for each in messages
        if each
    ]
    assert ["\t".join(map(str, each)) for each in ours] == theirs and len(ours) == 827


def test_a_change_shows_though_its_first_frame_is_lost():
    said, monitor = verdicts((0, 1, 5), (10, 2, 1), (14, 2, 2))
    assert (said, monitor.message.all_data, monitor.missed_frames) == ("first change repeat", [2], 1)


def test_an_earlier_state_is_stale_until_the_last_has_expired():
    said, monitor = verdicts((0, 7, 0), (1, 8, 0), (2, 7, 1), (3, 8, 0), (2001, 1, 0), (2002, 1, 1))
    assert (said, monitor.message.st_num) == ("first change stale duplicate stale restart", 1)
    assert monitor.is_alive(4002 * 10**6) and not monitor.is_alive(4003 * 10**6)


@pytest.mark.parametrize("after", [0, 1])
def test_counters_roll_over_with_nothing_missed(after):
    said, monitor = verdicts((0, TOP, TOP), (1, TOP, after), (2, 1, 0), (3, TOP, 2))
    assert (said, monitor.missed_frames, monitor.missed_states) == ("first repeat change stale", 0, 0)
