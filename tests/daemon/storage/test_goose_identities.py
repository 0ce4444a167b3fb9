"""A transformer's GOOSE identity never moves by accident."""

import json
import tomllib

import pytest

from relay87.daemon.relay import Relay
from relay87_protocols.errors import InputError
from relay87_protocols.goose.decode import decode_goose
from tests.support.files import command
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87

FIRST, SECOND, THIRD = (
    transformer_toml(name, windings=[f'sv_id = "{number}{side}"' for side in ("HV", "LV")])
    for number, name in enumerate("甲乙丙")
)


def test_neither_a_reload_nor_a_restart_moves_a_trip_to_another_address(station, bus):
    def tripped_address(relay, name):
        heard, trips = len(bus.goose()), len(relay.events("trip_reset"))
        relay.settings = settings_with(name)
        bus.play(relay.fault())
        relay.wait_until(lambda: len(relay.events("trip_reset")) > trips)
        sent = [(frame[:6].hex(), decode_goose(frame)) for _, frame in bus.goose()[heard:]]
        [address] = {(mac, each.appid, each.gocb_ref) for mac, each in sent if each.all_data[0]}
        return address

    with station(FIRST + SECOND) as relay:
        engineered = tripped_address(relay, SECOND)
        assert engineered == ("010ccd010002", 0x8002, "relay87T2/LLN0$GO$gcb1")
        relay.edit(FIRST + SECOND, SECOND + FIRST)
        assert relay.hang_up()["accepted"]
        assert tripped_address(relay, SECOND) == engineered
    relay.edit(FIRST, THIRD)
    with relay:
        assert tripped_address(relay, SECOND) == engineered
        assert tripped_address(relay, THIRD) == ("010ccd010003", 0x8003, "relay87T3/LLN0$GO$gcb1")
        advice = relay.alarms()["goose_address"]
        assert "01:0C:CD:01:00:03" in command("check", "--config", relay.config).stdout
        assert "01-0C-CD-01-00-03" in command("scl", "export", "--config", relay.config).stdout
        for table, lines in zip((SECOND, THIRD), advice.split("[transformer.goose]: ")[1:], strict=True):
            relay.edit(table, table + "[transformer.goose]\n" + lines.partition(";")[0].replace(", ", "\n") + "\n")
        settings_id = relay.status()["settings_id"]
        assert relay.hang_up()["settings_id"] == settings_id
        assert relay.alarms() == {}
        assert command("check", "--config", relay.config).stderr == ""


@pytest.fixture
def start(tmp_path, idle_port):
    """Starts a relay on these tables, and gives the last octet of each transformer's MAC, and the alarms."""

    def run(*tables):
        relay = Relay(settings_with(*tables), [idle_port], tmp_path)
        relay.restore()
        relay.saving._write()
        macs = {each.name: relay.settings.goose_of(each).mac for each in relay.settings.transformer}
        return {name: int(mac[-2:], 16) for name, mac in macs.items()}, relay.alarms.standing

    return run


def stating(table, line):
    return f"{table}[transformer.goose]\n{line}\n"


def test_an_address_waits_for_its_transformer_unless_the_settings_give_it_away(start):
    t1, t2, t3, t4 = (transformer_toml(f"T{number}") for number in (1, 2, 3, 4))
    assert start(t1, t2) == start(t1, t2) == ({"T1": 1, "T2": 2}, {})
    assert start(t1, t2, t3) == ({"T1": 1, "T2": 2, "T3": 3}, {})
    assert start(t4, t3)[0] == {"T4": 4, "T3": 3}
    assert start(t1, t2) == ({"T1": 1, "T2": 2}, {})
    assert start(stating(t2, 'mac = "01:0C:CD:01:00:01"'))[0] == {"T2": 1}
    assert start(t1, t2)[0] == {"T1": 5, "T2": 1}


def test_a_reference_that_another_transformer_keeps_is_refused(start):
    start(FIRST, SECOND)
    with pytest.raises(InputError, match="breakers could not tell them apart"):
        start(SECOND, stating(THIRD, 'gocb_ref = "relay87T2/LLN0$GO$gcb1"'))


def test_the_order_in_the_state_of_an_earlier_version_gives_the_addresses(start, tmp_path):
    (tmp_path / "state.json").write_text(json.dumps({"version": 1, "transformers": {"甲": {}, "乙": {}}}))
    macs, alarms = start(SECOND)
    assert (macs, list(alarms)) == ({"乙": 2}, ["goose_address"])


def test_one_damaged_copy_moves_nothing_and_the_loss_of_both_is_an_alarm(start, tmp_path):
    start(FIRST, SECOND)
    start(SECOND)
    (tmp_path / "goose.json").write_bytes(b"")
    assert start(SECOND)[0] == {"乙": 2}
    for path in tmp_path.glob("goose*"):
        path.unlink()
    assert "check the GOOSE addresses" in start(SECOND)[1]["state"]


@pytest.mark.parametrize(("name", "keys"), [("T1", 2), ("甲", 5)])
def test_init_states_the_addresses_and_check_gives_them_where_several_transformers_lack_them(tmp_path, name, keys):
    text = relay87(
        "init", "--name", name, "--frequency", 50, "--mva", 40, "--kv", "110/20", "--vector-group", "YNd1"
    )
    goose = tomllib.loads(text.stdout)["transformer"][0]["goose"]
    assert (goose["mac"], goose["appid"], len(goose)) == ("01:0C:CD:01:00:01", 0x8001, keys)
    (config := tmp_path / "relay.toml").write_text(text.stdout)
    assert command("check", "--config", config).stderr == ""
    config.write_text(text.stdout + transformer_toml("T2"))
    [warning] = command("check", "--config", config).stderr.splitlines()
    assert warning.endswith('add to its [transformer.goose]: mac = "01:0C:CD:01:00:02", appid = 0x8002')


def test_a_renamed_transformer_keeps_its_addresses(start):
    start(FIRST, SECOND)
    macs, alarms = start(SECOND.replace("乙", "T9"), FIRST)
    assert macs == {"T9": 2, "甲": 1} and "T9 keeps the GOOSE addresses" in alarms["goose_address"]


def test_a_change_of_conf_rev_is_an_alarm_once(start):
    tie = '[[transformer.winding.ct]]\nname = "tie"\nsv_id = "tie"\n'
    plain = transformer_toml() + "[transformer.goose.second]\nenabled = true\n"
    assert start(plain.replace("[transformer.goose", tie + "[transformer.goose"))[1] == {}
    assert "the confRev of relay87T1/LLN0$GO$gcb2 changes from" in start(plain)[1]["goose_address"]
    assert start(plain)[1] == {}
