"""What blocks or restrains outlasts a restart, a crash and a new name, on a live relay."""

import json
import time
from pathlib import Path

import pytest

from relay87.daemon.relay import Relay
from relay87.daemon.storage.state_folder import choose_folder
from relay87.testset.emulator.frames import frames_from_waveforms
from relay87_protocols.comtrade import read_comtrade
from relay87_protocols.errors import InputError
from relay87_protocols.goose.decode import decode_goose
from tests.support.bus import load_frames
from tests.support.files import command
from tests.support.inputs import goose_frame, input_toml
from tests.support.nameplates import locking_toml, settings_with, transformer_toml
from tests.support.ring_bay import ct_sets, tie_under_test
from tests.support.waves import load

HOLD = input_toml("hold", "block", elements=["87T", "87Q"])


def own_status(relay):
    relay.alarms()
    [status] = relay.status()["transformers"].values()
    return status


def test_a_block_outlasts_a_restart_under_new_names_until_its_input_ends_it(station, network, bus):
    sender = network.packet_socket("mu")
    with station(locking_toml() + HOLD) as relay:
        sender.send(goose_frame([True], time_allowed_to_live_ms=60_000))
        relay.wait_until(lambda: "elements_blocked" in own_status(relay)["alarms"])
    relay.edit('"hold"', '"held"'), relay.edit('"T1"', '"T9"')
    relay.config = relay.config.rename(relay.config.with_name("north.toml"))
    with relay:
        relay.wait_until(lambda: own_status(relay)["inputs"]["held"]["condition"] == "silent")
        bus.play(relay.fault())
        assert bus.trip_times_ns() == [] and "elements_blocked" in own_status(relay)["alarms"]
        assert len(relay.stored("started")) == 2 and list(relay.alarms()) == ["goose_address"]
        sender.send(goose_frame([False], 2, time_allowed_to_live_ms=60_000))
        bus.play(relay.fault())
        [record] = relay.wait_until(lambda: relay.events("record"))  # with no word of a recorder in the settings
        assert Path(record["file"]).parent == choose_folder(relay.config) / "records"
        relay.edit('"T9"', '"T1"')
        assert relay.hang_up()["renamed"] == {"T9": "T1"} and own_status(relay)["locked_out"]


def test_the_guard_of_an_open_ct_outlasts_a_restart(station, bus):
    def play(from_sample):
        waveforms = load(relay.settings)
        waveforms.values[from_sample:, 0] *= [0, 0, 0, 1, 1, 1, 1]
        bus.play(frames_from_waveforms(waveforms, relay.settings.transformer[0], start_ns=0))

    with station(transformer_toml() + '[transformer.supervision]\nopen_ct = "restrain"\n') as relay:
        play(2400)
        assert "open_ct" in own_status(relay)["alarms"]
    with relay:
        play(0)
        assert "open_ct" in own_status(relay)["alarms"] and bus.trip_times_ns() == []


def test_a_trip_and_its_lockout_outlast_a_kill_before_they_reach_the_disk(station, network, bus):
    def crash_after_trip():
        relay.__enter__().wait_until(lambda: relay.stored("started") and not relay.alarms())
        before = len(bus.trip_times_ns())
        stored = {path: path.read_bytes() for path in choose_folder(relay.config).glob("*.json*")}
        network.packet_socket("mu").send(goose_frame([True]))
        relay.wait_until(lambda: len(bus.trip_times_ns()) > before)
        relay.kill()
        for path, octets in stored.items():  # however soon the kill came
            path.write_bytes(octets)
        return Path("/dev/shm/relay87-" + relay.stored()[-1]["id"].partition("-")[0])

    relay = station(locking_toml() + input_toml("buchholz", "trip"))
    memory, heard = crash_after_trip(), len(bus.goose())
    with relay:
        assert decode_goose(relay.wait_until(lambda: bus.goose()[heard:])[0][1]).all_data[0]
        [trip] = relay.wait_until(lambda: relay.stored("trip"))
        assert (trip["elements"], trip["recovered"], relay.alarms()) == (["EXT"], True, {})
        relay.ctl("reset")
    assert not memory.exists()
    crash_after_trip().unlink()  # as a reboot would
    with relay:
        assert "ended without stopping" in relay.alarms()["state"]


@pytest.fixture
def start(tmp_path, idle_port, monkeypatch):
    """Starts a relay from a file of that name, and gives whether it is locked out, and its alarm `state`."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "home"))

    def run(name, table=locking_toml(), lock_out=False):  # noqa: B008
        if not (config := tmp_path / name).exists():
            config.parent.mkdir(exist_ok=True)
            time.sleep(0.02)  # so that it bears another time
            config.touch()
        relay = Relay(settings_with(table), [idle_port], choose_folder(config), config=config)
        relay.restore()
        relay.engine.bays[0].locked_out |= lock_out
        relay.saving._write()
        return bool(relay.engine.bays[0].locked_out), relay.alarms.standing.get("state", "")

    return run


def test_lockout_follows_a_settings_file_that_is_moved_and_never_stays_behind_in_silence(start, tmp_path):
    start("a.toml", lock_out=True)
    (tmp_path / "other").mkdir()
    (tmp_path / "a.toml").rename(tmp_path / "other/b.toml")
    assert start("other/b.toml") == (True, "")
    assert start("other/main-2.toml", 'name = "main2"\n' + locking_toml()) == (False, "")
    assert start("other/t2.toml", locking_toml("T2")) == (False, "")
    is_locked_out, alarm = start("other/copy.toml")
    assert not is_locked_out and "the trip is locked out" in alarm
    (tmp_path / "other/b.toml").unlink()
    is_locked_out, alarm = start("third/c.toml")
    assert not is_locked_out and "the trip is locked out" in alarm


def test_a_lockout_that_no_transformer_inherits_is_an_alarm(start):
    start("a.toml", lock_out=True)
    is_locked_out, alarm = start("a.toml", locking_toml("T2"))
    assert not is_locked_out and "T1 is no longer in the settings" in alarm


def test_a_ct_set_stays_out_of_service_and_its_record_replays(station, bus):
    def play(**times_s):
        waveforms = tie_under_test(relay.settings, **times_s)
        bus.play(frames_from_waveforms(waveforms, relay.settings.transformer[0], start_ns=0))

    with station(transformer_toml(windings=(ct_sets("HV", "tie"), ""))) as relay:
        relay.alarms()
        assert "HV.tie out_of_service" in relay.ctl("ct-set", "HV.tie", "out")
        for words, refusal in (("HV out", "must stay in service"), ("tie in", "it has HV, LV, HV.tie")):
            with pytest.raises(InputError, match=refusal):
                relay.ctl("ct-set", *words.split())
        relay.ctl("reload")
    with relay:
        assert (own_status(relay)["ct_sets_out"], own_status(relay)["alarms"]) == (["HV.tie"], ["ct_set_out"])
        play(from_s=0, fault_s=9)
        assert bus.trip_times_ns() == []
        play()
        record = Path(relay.wait_until(lambda: relay.events("record"))[0]["file"])
        assert "HV.tie out_of_service" not in relay.ctl("ct-set", "HV.tie", "in")
    replayed = json.loads(command("replay", record, "--config", record.with_suffix(".hdr"), "--json").stdout)
    assert replayed["trips"][0]["time_s"] == pytest.approx(read_comtrade(record).trigger_s, abs=1 / 60)


def test_a_relay_whose_goose_cannot_leave_is_not_protecting(station, network, bus):
    with station(transformer_toml()) as relay, bus.playing(load_frames(relay.settings.transformer[0], 15)):
        relay.wait_until(relay.is_ready)
        network.run(["tc", "qdisc", "add", "dev", "bus", "root", "pfifo", "limit", "0"], check=True)
        relay.wait_until(lambda: "a trip could not leave" in relay.get("/readyz")[1])
        network.run(["tc", "qdisc", "del", "dev", "bus", "root"], check=True)
        relay.wait_until(relay.is_ready)
