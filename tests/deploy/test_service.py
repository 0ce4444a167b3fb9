"""The daemon as a service manager meets it."""

import contextlib
import os
import re
import shutil
import signal
import socket
from pathlib import Path

import pytest

from relay87.daemon.host.systemd import Notifier
from relay87.engine.live.precompile import prepare_live_loop
from relay87_protocols.jit import cache_root
from tests.support.bus import Bus, load_frames
from tests.support.mms import server_pid, serving
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87, need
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


@contextlib.contextmanager
def as_a_stranger(relay, network, granted):
    """Runs it as a user with no home. CAP_DAC_READ_SEARCH lets that user read a checkout in root's."""
    prepare_live_loop(print)
    environment = {"HOME": "/nonexistent", "RELAY87_CACHE_DIR": str(cache_root())}
    environment["PYTHONPATH"] = os.environ.get("PYTHONPATH", "")
    capabilities = ",".join(f"+{name}" for name in (*granted, "dac_read_search"))
    stranger = [need("setpriv"), "--reuid=58787", "--regid=58787", "--clear-groups"]
    stranger += [f"--inh-caps={capabilities}", f"--ambient-caps={capabilities}"]
    relay.folder.chmod(0o755)
    with (relay.folder / "log").open("w") as log:
        command = [*stranger, *RELAY87, "run", "--config", relay.config.name]
        relay.process = network.start(command, stderr=log, cwd=relay.folder, env=environment)
    [started] = relay.wait_until(lambda: relay.events("started"), 300)
    try:
        relay.wait_until(lambda: relay.get("/healthz")[0] == 200)
        yield
    finally:
        relay.process.terminate()
        status = relay.process.wait(30)
        shutil.rmtree(started["state"])
        with contextlib.suppress(OSError):
            Path(started["state"]).parent.rmdir()
    assert status == 0


def test_it_protects_as_a_user_with_no_home_who_can_write_nowhere_but_tmp(network, tmp_path):
    relay, bus = Station(network, tmp_path, "[records]\n" + transformer_toml()), Bus(network)
    with as_a_stranger(relay, network, ["net_raw"]):
        bus.play(relay.fault())
        relay.wait_until(bus.trip_times_ns)
        [alarm] = relay.wait_until(lambda: relay.events("service_alarm"))
        assert alarm["alarm"] == "recorder" and "Permission denied" in alarm["event"]
        assert not any("compiling" in line["event"] for line in relay.log())


@pytest.mark.parametrize("as_the_unit_gives", [True, False])
def test_the_units_capabilities_are_what_port_102_needs(network, tmp_path, as_the_unit_gives):
    unit = (Path(__file__).parents[2] / "deploy/systemd/relay87@.service").read_text()
    granted = re.search("AmbientCapabilities=(.*)", unit)[1].lower().replace("cap_", "").split()
    relay = Station(network, tmp_path, "[mms]\n" + transformer_toml())
    with as_a_stranger(relay, network, granted if as_the_unit_gives else ["net_raw"]):
        if as_the_unit_gives:
            assert "CapPrm:\t0000000000000000" in Path(f"/proc/{server_pid(serving(relay))}/status").read_text()
        else:
            assert (
                "needs CAP_NET_BIND_SERVICE" in relay.wait_until(lambda: relay.events("service_alarm"))[0]["event"]
            )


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
