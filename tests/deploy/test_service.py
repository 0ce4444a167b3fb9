"""The daemon as a service manager meets it."""

import os
import signal
import socket

from relay87.daemon.systemd import Notifier
from tests.support.bus import Bus, load_frames
from tests.support.nameplates import transformer_toml
from tests.support.station import Station


def heard(listener):
    messages = []
    try:
        while True:
            messages.append(listener.recv(4096, socket.MSG_DONTWAIT).decode())
    except BlockingIOError:
        return messages


def test_it_tells_systemd_how_it_is(network, tmp_path):
    with network.inside():
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    listener.bind("\0notify")
    environment, messages = os.environ | {"NOTIFY_SOCKET": "@notify", "WATCHDOG_USEC": "800000"}, []

    def told(message, times=1):
        return relay.wait_until(lambda: messages.extend(heard(listener)) or messages.count(message) >= times)

    with listener, Station(network, tmp_path, transformer_toml(), environment) as relay:
        told("WATCHDOG=1", 3)
        assert messages.index("READY=1") < messages.index("WATCHDOG=1")
        told("STATUS=NOT protecting T1: LV: no samples are arriving")
        with Bus(network).playing(load_frames(relay.settings.transformer[0], 8)):
            told("STATUS=protecting")
        relay.process.send_signal(signal.SIGTERM)
        relay.process.wait(30)
        assert "STOPPING=1" in heard(listener)


def test_the_watchdog_starves_when_the_live_loop_stands_still(tmp_path, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    monkeypatch.setenv("WATCHDOG_USEC", "0")
    monkeypatch.delenv("WATCHDOG_PID", raising=False)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "notify"))
        notifier, messages = Notifier(), []
        for turns in (0, 5, 9, 9, 9):
            notifier.progress(turns)
            messages.append(heard(listener))
    assert messages == [[], ["READY=1", "WATCHDOG=1"], ["WATCHDOG=1"], [], []]
