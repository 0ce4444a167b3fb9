"""Inputs in the tools: `publish`, `replay`, `scl` and `check`."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from relay87.acquisition.records.from_record import record_from_waveforms
from relay87.settings.load import load_settings, settings_from_data
from relay87_protocols.comtrade import write_comtrade
from relay87_protocols.errors import InputError
from relay87_protocols.record import StatusChannel
from tests.support.files import command
from tests.support.inputs import input_toml
from tests.support.nameplates import transformer_toml
from tests.support.waves import load

MAIN_1 = Path(__file__).parents[2] / "config/main-1.toml"


def replayed(file, config):
    return json.loads(command("replay", file, "--config", config, "--json").stdout)


def published(tmp_path, config, *options):
    capture = tmp_path / f"{len(list(tmp_path.iterdir()))}.pcap"
    command("publish", *options, "--config", config, "--output", capture, "--seconds", 0.6)
    return capture


def test_published_inputs_replay_and_a_capture_of_them_is_sent_only_on_request(tmp_path):
    capture = published(tmp_path, MAIN_1, "--input", "buchholz=on,at=0.3", "--input", "gas=on,at=0.2,invalid")
    outcome = replayed(capture, MAIN_1)
    assert [(trip["inputs"], round(trip["time_s"], 2)) for trip in outcome["trips"]] == [(["buchholz"], 0.3)]
    assert [(each["breaker"], round(each["time_s"], 2)) for each in outcome["breaker_failures"]] == [
        ("HV", 0.45),
        ("LV", 0.5),
    ]
    assert [(each["alarm"], each["inputs"]) for each in outcome["alarms"]] == [("input_failure", ["gas"])]
    assert replayed(published(tmp_path, MAIN_1, capture, "--inputs"), MAIN_1)["trips"] == outcome["trips"]
    without = replayed(published(tmp_path, MAIN_1, capture), MAIN_1)
    assert without["trips"] == [] and without["warnings"][0].startswith("no GOOSE of T1IO1CTRL/LLN0$GO$gcb1")


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ("bucholz=on", "no input 'bucholz'; the settings have buchholz, gas"),
        ("buchholz=5", "VALUE is on or off"),
        ("tap=nan", "VALUE is a number"),
        ("HV position=open,at=-1", "VALUE is closed or open"),
    ],
)
def test_publish_refuses_a_bad_change(tmp_path, change, problem):
    with pytest.raises(InputError, match=problem):
        published(tmp_path, MAIN_1, "--input", change)


def test_a_records_status_channel_feeds_replay_and_publish(tmp_path):
    tables = input_toml("buchholz", "trip", record_channel="63 healthy", invert=True) + input_toml(
        "gas", "alarm", 2
    )
    (config := tmp_path / "relay.toml").write_text("frequency_hz = 60\n" + transformer_toml() + tables)
    settings = load_settings(config)
    record = record_from_waveforms(load(settings), settings.transformer[0], 60)
    record.status.append(StatusChannel("63 Healthy", np.asarray(record.time_s < 0.25)))
    write_comtrade(tmp_path / "a.cfg", record)
    done = command("replay", tmp_path / "a.cfg", "--config", config, "--report", tmp_path / "a.html")
    assert "0.2500 s  trip by EXT (buchholz)" in done.stdout and "no channel 'gas'" in done.stderr
    assert "input buchholz is on" in (tmp_path / "a.html").read_text()
    (trip,) = replayed(published(tmp_path, config, tmp_path / "a.cfg", "--inputs"), config)["trips"]
    assert trip["time_s"] == pytest.approx(0.25, abs=0.001)


def test_one_relays_icd_gives_another_its_input(tmp_path):
    command("scl", "export", "--config", MAIN_1, "-o", icd := tmp_path / "main1.icd")
    assert 'intAddr="goose:buchholz:value"' in icd.read_text()
    text = command("scl", "import", icd, "--goose-only", "--input", "trip=main1T1/RBRF2.OpEx").stdout
    assert "#     1  main1T1/PTRC1.Tr.general" in text
    (config := tmp_path / "other.toml").write_text(f"frequency_hz = 50\n{transformer_toml()}{text}")
    capture = published(tmp_path, MAIN_1, "--input", "buchholz=on,at=0.2")
    command("replay", capture, "--config", MAIN_1, "--goose-pcap", sent := tmp_path / "sent.pcap")
    (trip,) = replayed(sent, config)["trips"]
    assert trip["inputs"] == ["RBRF2.OpEx"] and trip["time_s"] == pytest.approx(0.4, abs=0.002)
    with pytest.raises(InputError, match=r"several members are .*gcb1:1 \(main1T1/PTRC1.Tr.general\)"):
        command("scl", "import", icd, "--goose-only", "--input", "trip=main1T1/PTRC1.Tr")


def test_a_vendors_station_file(shared):
    options = "--goose-only", "--input", "breaker=SIEMENS_6MU85_001CB/XCBR4.Pos"
    text = command("scl", "import", shared / "outside/scl/siemens_6MU85_7UT85.scd", *options).stdout
    (each,) = (
        settings_from_data(tomllib.loads(f"frequency_hz = 50\n{transformer_toml()}{text}")).transformer[0].input
    )
    assert (each.gocb_ref, each.member, each.mac, each.appid, each.conf_rev) == (
        "SIEMENS_6MU85_001CB/LLN0$GO$Ind_1",
        1,
        "01:0C:CD:01:01:00",
        0x8FF7,
        1,
    )


def test_check_lists_inputs_routes_groups_and_the_second_block():
    text = command("check", "--config", MAIN_1).stdout
    for line in (
        "input HV position: breaker HV, from member 5 of T1IO1CTRL/LLN0$GO$gcb1",
        "route: 51 of LV trips LV",
        "group 2, emergency: hv.overcurrent.pickup_pu = 2.0",
        "GOOSE main1T1/LLN0$GO$gcb2 to 01:0C:CD:01:01:11, APPID 0x8111",
        " 7  PTRC3.Tr    trip LV",
    ):
        assert line in text


@pytest.mark.parametrize(
    ("members", "quality_member"),
    [
        ("GasFlwTr:stVal GasInsAlm:q GasInsAlm:stVal", 0),
        ("GasFlwTr:stVal GasInsAlm:t GasInsAlm:q", 0),
        ("GasFlwTr:stVal GasFlwTr:q", None),
        ("GasFlwTr:stVal GasInsAlm:q GasFlwTr:q", 3),
        ("GasFlwTr:origin.orCat GasFlwTr:q GasFlwTr:stVal GasInsAlm:q", 2),
        ("GasFlwTr: GasInsAlm:q", None),
    ],
)
def test_an_imported_input_has_its_own_quality_or_none(tmp_path, members, quality_member):
    entries = "".join(
        '<FCDA ldInst="CTRL" lnClass="SIML" lnInst="1" doName="{}" daName="{}" fc="ST"/>'.format(*each.split(":"))
        for each in members.split()
    )
    (file := tmp_path / "bay.scd").write_text(
        '<SCL xmlns="http://www.iec.ch/61850/2003/SCL"><IED name="BAY1"><AccessPoint><Server><LDevice inst="CTRL">'
        f'<LN0><DataSet name="ds1">{entries}</DataSet><GSEControl name="gcb1" datSet="ds1"/></LN0>'
        "</LDevice></Server></AccessPoint></IED></SCL>"
    )
    text = command("scl", "import", file, "--goose-only", "--input", "trip=BAY1CTRL/SIML1.GasFlwTr").stdout
    assert tomllib.loads(text)["transformer"]["input"][0].get("quality_member") == quality_member
