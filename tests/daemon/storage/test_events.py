"""The sequence of events on disk, and `relay87 events`."""

import asyncio
import json
import math
import subprocess

import pytest

from relay87.daemon.chatter import BURST_EVENTS, ChatterFilter
from relay87.daemon.mqtt.client import MqttPublisher
from relay87.daemon.relay import Relay
from relay87.daemon.storage.journal import HELD_EVENTS, Journal
from relay87.engine.reading.events import Event
from relay87.settings.tables.service import Mqtt, State
from relay87_protocols.errors import InputError
from tests.support.files import command
from tests.support.nameplates import settings_with
from tests.support.programs import RELAY87

SETTINGS = settings_with()
NOON_NS = 1_735_732_800 * 10**9  # of 1 January 2025


def event(kind="trip", transformer="T1", at_s=0, **details):
    return Event(kind, transformer, f"a {kind}", "info", 0.0, NOON_NS + round(1e9 * at_s), details)


def store(folder, *events, settings=SETTINGS):
    journal = Journal(folder)
    for each in events:
        journal.add(each, settings)
    journal.store()


def numbers(folder, *options):
    return [
        json.loads(line)["seq"]
        for line in command("events", "--state", folder, "--json", *options).stdout.splitlines()
    ]


def test_filters(tmp_path):
    values = {"87R": {"measured": 0.5, "threshold": 0.3, "unit": "pu"}}
    trip = event(at_s=60.000208, values=values, frequency_hz=math.nan)
    store(tmp_path, event("started", ""), trip, event("mode", "T2", 3600), event("trip", "T2", 7200))
    assert numbers(tmp_path, "-k", "trip", "-k", "mode") == [2, 3, 4]
    assert numbers(tmp_path, "-t", "T1") == [1, 2]
    assert numbers(tmp_path, "--since", "2025-01-01 12:01", "--until", "2025-01-01T14:00+01:00") == [2, 3]
    assert numbers(tmp_path, "--since", "2h") == []
    assert numbers(tmp_path, "-n", "1") == [4]
    assert command("events", "--state", tmp_path, "--since", "noon").exit_code == 2
    assert command("events", "--state", tmp_path, "-t", "T1", "-k", "trip").stdout == (
        "2025-01-01T12:01:00.000208Z  T1   trip          a trip\n    87R: 0.5 pu against a threshold of 0.3\n"
    )
    assert b"NaN" not in (tmp_path / "events.jsonl").read_bytes()
    with pytest.raises(InputError, match="holds no events"):
        numbers(tmp_path / "elsewhere")


def test_a_torn_line_is_dropped_and_a_damaged_one_is_reported(tmp_path):
    store(tmp_path, event())
    with (tmp_path / "events.jsonl").open("ab") as file:
        file.write(b'\xff\0\n{"version": 2}\n{"version":1,"seq":2,"ti')
    assert numbers(tmp_path) == [1]
    store(tmp_path, event())
    assert numbers(tmp_path) == [1, 2]
    assert "2 lines are damaged" in command("events", "--state", tmp_path).stderr


def test_the_log_is_bounded_and_can_be_followed_through_its_rotations(tmp_path):
    small = SETTINGS.model_copy(update={"state": State(events_mb=0.1)})
    store(tmp_path, event(), settings=small)
    follow = [*RELAY87, "events", "--state", tmp_path, "--follow", "--json"]
    with subprocess.Popen(follow, stdout=subprocess.PIPE) as follower:
        try:
            followed = [json.loads(follower.stdout.readline())["seq"]]
            for _ in range(4):
                store(tmp_path, *[event()] * 200, settings=small)
                followed += [json.loads(follower.stdout.readline())["seq"] for _ in range(200)]
        finally:
            follower.kill()
    assert followed == list(range(1, 802))
    assert 50_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000
    assert numbers(tmp_path) == followed[-len(numbers(tmp_path)) :]


def test_the_queue_for_a_broker_is_bounded(tmp_path, idle_port):
    relay = Relay(SETTINGS.model_copy(update={"mqtt": Mqtt(url="mqtt://127.0.0.1")}), [idle_port], tmp_path)
    publisher = MqttPublisher(relay, tmp_path)
    for _ in range(HELD_EVENTS + 5):
        relay.announce("link", "info", "up")
    assert (publisher.queued, publisher.dropped, relay.journal.never_stored) == (HELD_EVENTS, 5, 5)
    assert [entry.seq for entry in relay.journal.after(0)] == list(range(6, HELD_EVENTS + 6))


def test_an_event_leaves_memory_once_both_disk_and_broker_have_it(tmp_path):
    def held(sent_seq):
        journal.forget(sent_seq)
        return [entry.seq for entry in journal.after(0)]

    journal = Journal(tmp_path)
    for _ in range(3):
        journal.add(event(), SETTINGS)
    assert held(3) == [1, 2, 3]
    journal.store()
    assert (held(1), held(3)) == ([2, 3], [])
    journal.add(event(), SETTINGS)
    journal.store()
    assert numbers(tmp_path) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "content", [b"", b"\xff", b'{"version": 2}', b'{"version":1,"transformers":{"T1":{"mode":"x"}}}']
)
def test_a_damaged_state_file_is_an_alarm_and_protection_starts(tmp_path, idle_port, content):
    (tmp_path / "state.json").write_bytes(content)
    relay = Relay(SETTINGS, [idle_port], tmp_path)
    relay.restore()
    assert "state.json: is damaged" in relay.alarms.standing["state"]
    assert relay.status()["transformers"]["T1"]["mode"] == "on"
    assert asyncio.run(relay.saving.flush()) and list(relay.alarms.standing) == ["state"]


def test_chatter_is_thinned_but_its_last_word_and_every_trip_get_through():
    chatter, flaps = ChatterFilter(), [event("protection", protected=bool(number % 2)) for number in range(1000)]
    assert list(chatter.thin(flaps, 0)) == flaps[:BURST_EVENTS]
    [last] = chatter.thin([], 2)
    assert last.details == {"protected": True, "skipped": 1000 - BURST_EVENTS - 1}
    later = [flaps[0], *[event("trip")] * 100, event("protection", "T2")]
    assert list(chatter.thin(later, 2)) == later


def test_a_chattering_group_input_is_thinned_with_its_groups():
    flaps = [each for _ in range(1000) for each in (event("input", input="select"), event("setting_group"))]
    assert len(list(ChatterFilter().thin(flaps, 0))) == 2 * BURST_EVENTS


@pytest.mark.parametrize("end", [b"", b"\r"])
def test_a_last_event_that_an_editor_saved_without_its_line_end_is_kept(tmp_path, end):
    store(tmp_path, event(), event())
    path = tmp_path / "events.jsonl"
    path.write_bytes(path.read_bytes().rstrip() + end)
    assert numbers(tmp_path) == [1, 2]
    store(tmp_path, event())
    assert numbers(tmp_path) == [1, 2, 3]
