"""Mode and lockout outlast the loss of their folder or their file, and broken settings hide neither."""

import json
import shutil

import pytest

from relay87.daemon.relay import Relay
from relay87_protocols.goose.decode import decode_goose
from tests.support.nameplates import locking_toml, settings_with, transformer_toml
from tests.support.programs import RELAY87, relay87

STATED = '[state]\ndirectory = "kept"\n'


def test_lockout_outlasts_a_removed_folder_and_a_damaged_file(station, network, bus):
    def first_frame_trips():
        return decode_goose(relay.wait_until(lambda: bus.goose()[heard:])[0][1]).all_data[0]

    with station(STATED + locking_toml()) as relay:
        bus.play(relay.fault())
        relay.wait_until(lambda: relay.events("trip_reset") and relay.stored("lockout"))
        shutil.rmtree((relay.folder / "kept").rename(relay.folder / "gone"))
        relay.wait_until(lambda: "removed" in relay.alarms().get("state", ""))
        assert relay.status()["transformers"]["T1"]["locked_out"]
        second = network.run([*RELAY87, "run", "--config", relay.config])
        assert "a running relay keeps its state here" in second.stderr
    heard = len(bus.goose())
    with relay:
        assert first_frame_trips()

    (relay.folder / "kept/state.json").write_bytes(b"")
    heard = len(bus.goose())
    with relay:
        assert first_frame_trips()
        relay.ctl("reload")
        relay.ctl("simulation", "off")
        assert "state.json: is damaged" in relay.alarms()["state"]
        relay.ctl("mode", "on")
        assert relay.alarms() == {} and not list(relay.folder.glob("kept/*.damaged"))


@pytest.fixture
def restart(tmp_path, idle_port):
    """Starts a relay, stores these events after its own, and gives what it started with."""

    def run(*events):
        relay = Relay(settings_with(), [idle_port], tmp_path)
        relay.announce("started", "info", "started")
        relay.restore()
        relay.saving._write()
        for kind, details in events:
            relay.announce(kind, "info", kind, "T1", **details)
        relay.journal.store()
        status = relay.status()["transformers"]["T1"]
        return status["mode"], status["locked_out"], list(relay.alarms.standing)

    return run


LOCKED, RESET = ("lockout", {"active": True}), ("lockout", {"active": False})
BLOCKED = ("mode", {"mode": "blocked", "simulation": False})


@pytest.mark.parametrize(
    ("events", "state"),
    [
        ([LOCKED, BLOCKED], ("blocked", True)),
        ([LOCKED, RESET, BLOCKED], ("blocked", False)),
        ([LOCKED, ("mode", {"mode": "nonsense"}), ("lockout", {})], ("on", True)),
        ([LOCKED, ("settings", {"transformers": ["T2"]}), BLOCKED], ("blocked", False)),
    ],
)
def test_the_event_log_makes_up_for_a_file_that_is_behind_missing_or_damaged(restart, tmp_path, events, state):
    assert restart(*events) == ("on", False, [])
    assert restart() == (*state, [])
    (tmp_path / "state.json").unlink()
    assert restart() == (*state, ["state"])
    (tmp_path / "state.json").write_text("{")
    assert restart() == restart() == (*state, ["state"])
    assert (tmp_path / "state.json.damaged").read_text() == "{"


def test_ctl_and_events_find_a_stated_folder_whatever_has_become_of_the_settings(station):
    with station(STATED + transformer_toml()) as relay:
        for old, new in (("rated_mva = 55", "rated_mva = = 55"), ('"kept"', '"kept'), ('"kept"', '"other"')):
            relay.edit(old, new)
            refusal = relay87("ctl", "reload", "--config", relay.config)
            assert refusal.returncode == 2 and "The settings in force stay" in refusal.stderr
            assert list(relay.alarms()) == ["settings"]
            assert relay.stored("started")
            relay.edit(new, old)
            relay.ctl("reload")


def test_a_syntax_error_that_hides_a_relay_with_no_signpost_is_named(tmp_path, restart):
    restart()
    (config := tmp_path / "relay.toml").write_text(f'frequency_hz = = 60\n[State]\ndirectory = "{tmp_path}" # here')
    assert "name it with --state DIR" in relay87("events", "--config", config).stderr
    assert json.loads(relay87("events", "--state", tmp_path, "--json").stdout)["kind"] == "started"
    config.write_text("[state]\ndirectory = kept")
    assert "line 2: text needs quotes" in relay87("events", "--config", config).stderr


def test_a_log_that_ends_in_unreadable_lines_raises_the_alarm_once_and_is_kept(restart, tmp_path):
    restart(BLOCKED)
    path = tmp_path / "events.jsonl"
    path.write_bytes(saved := path.read_bytes().replace(b"\n", b"\r"))
    assert (restart()[2], restart()[2]) == (["state"], [])
    assert path.read_bytes().startswith(saved)
