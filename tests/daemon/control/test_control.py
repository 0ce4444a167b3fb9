"""`relay87 ctl`, and what must survive a restart."""

import json
import os
import socket
import stat
from pathlib import Path

import pytest

from relay87.daemon.storage.state_folder import find_folder
from relay87_protocols.errors import InputError
from relay87_protocols.goose.decode import decode_goose
from tests.support.bus import load_frames
from tests.support.nameplates import locking_toml, transformer_toml
from tests.support.programs import RELAY87, relay87


def trips_by_reference(goose):
    found = {}
    for message in (decode_goose(frame) for _, frame in goose):
        found.setdefault(message.gocb_ref, []).append(message.all_data[0])
    return list(found.values())


def test_mode_and_lockout_survive_kill_9_and_each_action_is_logged(station, bus):
    relay = station(locking_toml() + transformer_toml("T2")).__enter__()
    assert "test/blocked, simulation on" in (
        relay.ctl("mode", "test/blocked", "-t", "T2") and relay.ctl("simulation", "on", "-t", "T2")
    )
    bus.play(relay.fault())
    relay.wait_until(lambda: '"locked_out": true' in (find_folder(relay.config) / "state.json").read_text())
    relay.wait_until(lambda: relay.stored("lockout"))
    relay.kill()
    with pytest.raises(InputError, match="the relay is not running"):
        relay.status()
    heard = len(bus.goose())

    with relay:
        first, second = relay.status()["transformers"].values()
        assert (first["locked_out"], first["mode"]) == (True, "on")
        assert first["last_trip"]["time"] == relay.stored("trip")[0]["time"]
        assert (second["locked_out"], second["mode"], second["simulation"]) == (False, "test/blocked", True)
        assert relay.total("relay87_locked_out", transformer="T1") == 1
        locked, other = trips_by_reference(bus.goose()[heard:])
        assert all(locked) and not any(other)

        with pytest.raises(InputError, match="name one of T1, T2"):
            relay.ctl("reset")
        with pytest.raises(InputError, match="there is no transformer 'T3'"):
            relay.ctl("mode", "off", "-t", "T3")
        with pytest.raises(InputError, match="there is nothing to record"):
            relay.ctl("record", "--all")
        assert "LOCKED OUT" in relay87("ctl", "--config", relay.config, "status", cwd="/").stdout
        assert "LOCKED OUT" not in relay.ctl("reset", "-t", "T1")
        relay.wait_until(lambda: not trips_by_reference(bus.goose()[heard:])[0][-1])
        assert not json.loads((find_folder(relay.config) / "state.json").read_text())["transformers"]["T1"][
            "locked_out"
        ]

    assert [(each["command"], each["accepted"]) for each in relay.stored("command")] == [
        ("mode test/blocked", True),
        ("simulation on", True),
        ("reset", False),
        ("mode off", False),
        ("record", False),
        ("reset", True),
    ]
    assert {(each["uid"], each["pid"]) for each in relay.stored("command")} == {(os.getuid(), os.getpid())}
    assert [each["seq"] for each in relay.stored()] == list(range(1, len(relay.stored()) + 1))
    assert sorted(path.name for path in relay.folder.iterdir()) == ["log", "relay.toml"]


def test_the_transformers_state_shows_only_while_it_is_known(station, bus):
    with station(transformer_toml()) as relay:
        assert relay.status()["transformers"]["T1"]["state"] is None
        assert relay.total("relay87_transformer_state") == 0 and "  state " not in relay.ctl("status")
        with bus.playing(load_frames(relay.settings.transformer[0], 8)):
            relay.wait_until(lambda: relay.status()["transformers"]["T1"]["state"] == "in_service")
            relay.wait_until(lambda: "state      in service" in relay.ctl("status"))
            relay.wait_until(lambda: relay.total("relay87_transformer_state", state="in_service") == 1)


def test_the_socket_is_private_and_takes_nonsense_and_a_second_daemon_is_kept_out(station, network, monkeypatch):
    with station(f'[state]\ndirectory = "{"long" * 30}"\n' + transformer_toml()) as relay:
        monkeypatch.chdir(find_folder(relay.config))
        assert stat.S_IMODE(Path("control.sock").stat().st_mode) == 0o600
        assert stat.S_IMODE(Path().stat().st_mode) == 0o700
        for request in (
            b"\xff\n",
            b"[]\n",
            b'{"version": 2}\n',
            b'{"version": 1, "command": "mode", "value": []}\n',
        ):
            with socket.socket(socket.AF_UNIX) as client:
                client.connect("control.sock")
                client.sendall(request)
                assert "error" in json.loads(client.recv(4096))
        second = network.run([*RELAY87, "run", "--config", relay.config])
        assert (second.returncode, "a running relay keeps its state here" in second.stderr) == (2, True)
        assert relay.ctl("ping") == "ok\n"
        assert relay.status()["alarms"] == {}
