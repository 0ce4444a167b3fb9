"""How `relay87 run` refuses to start, and how it stops."""

import signal

import pytest

from tests.support.bus import load_frames
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87, need


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_signal_under_load_stops_it_cleanly(run_relay, bus, number):
    with run_relay(transformer_toml()) as relay, bus.playing(load_frames(relay.settings.transformer[0], 10)):
        relay.wait_until(relay.is_ready)
        relay.process.send_signal(number)
        assert relay.process.wait(30) == 0
    assert relay.log()[-1]["event"] == "stopped"
    assert bus.goose()
    assert bus.trip_times_ns() == []


@pytest.mark.parametrize(
    ("interface", "advice"),
    [("eth9", "interface eth9: there is no such interface; choose one of: lo, "), ("bus", "--cap-add NET_RAW")],
    ids=["interface", "capability"],
)
def test_what_is_missing_is_named_with_its_cure(network, tmp_path, interface, advice):
    config = tmp_path / "relay.toml"
    config.write_text(f'frequency_hz = 60\n[bus]\ninterface = "{interface}"\n{transformer_toml()}')
    without_raw = [need("setpriv"), "--bounding-set=-net_raw", "--inh-caps=-net_raw"]
    done = network.run([*without_raw, *RELAY87, "run", "--config", config])
    [line] = done.stderr.splitlines()
    assert done.returncode == 2
    assert advice in line


def test_no_new_privileges_is_named_where_it_withholds_the_capability(network, tmp_path):
    (config := tmp_path / "relay.toml").write_text(
        f'frequency_hz = 60\n[bus]\ninterface = "bus"\n{transformer_toml()}'
    )
    as_a_user = [need("setpriv"), "--securebits=+noroot", "--no-new-privs"]
    done = network.run([*as_a_user, *RELAY87, "run", "--config", config])
    assert done.returncode == 2 and "no-new-privileges" in done.stderr and "--cap-add" not in done.stderr


def test_refused_scheduling_and_a_guessed_code_page_are_only_warnings(run_relay, bus):
    relay = run_relay("[realtime]\ncpu = 1000\n" + transformer_toml())
    relay.config.write_bytes(f"# 电流\n{relay.config.read_text()}".encode("gbk"))
    with relay:
        bus.play(load_frames(relay.settings.transformer[0], 0.2))
        relay.wait_until(lambda: any(event["protected"] for event in relay.events("protection")))
    for words in ("core 1000", "save it as UTF-8"):
        assert [line["level"] for line in relay.log() if words in line["event"]] == ["warning"]
