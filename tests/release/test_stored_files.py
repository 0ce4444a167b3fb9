"""What a release stored opens whole."""

import json
import socket
import tomllib
from xml.etree import ElementTree

import comtrade
import numpy as np
import pytest

from relay87.daemon.relay import Relay
from relay87.engine.live.port import Port
from relay87.settings.load import load_settings
from relay87_protocols.comtrade import read_comtrade
from tests.support.files import command

# `surface.txt` has only the members' types, which would not show two of them swapped.
MEMBERS = """PTRC1.Tr.general PTRC1.Tr.phsA PTRC1.Tr.phsB PTRC1.Tr.phsC LLN0.Health.stVal PDIF1.Op.general
PDIF2.Op.general PDIF3.Op.general PVPH1.Op.general PIOC1.Op.general PTOC1.Op.general GGIO1.Ind1.stVal GGIO1.Ind2.stVal
GGIO1.Ind3.stVal GGIO1.Ind4.stVal""".split()


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], each) for key, each in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_events(release):
    stored = [json.loads(line) for line in (release / "state/events.jsonl").read_text().splitlines()]
    done = command("events", "--config", release / "relay.toml", "--json")
    assert ([json.loads(line) for line in done.stdout.splitlines()], done.stderr) == (stored, "")
    plain = command("events", "--config", release / "relay.toml").stdout
    assert all(event["message"] in plain for event in stored)


def assert_taken_over_whole(folder):
    def without_counts(table):  # of events and of time, which go on
        return {key: value for key, value in table.items() if key not in ("seq", "unix_time_s")}

    stored = {
        path: json.loads(path.read_text(), object_hook=without_counts) for path in folder.glob("state/*.json")
    }
    events = (folder / "state/events.jsonl").read_text()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as endpoint:
        relay = Relay(load_settings(folder / "relay.toml"), [Port("idle", endpoint, bytes(6))], folder / "state")
        relay.restore()
        relay.saving._write()
    assert relay.alarms.standing == {}
    for path, before in stored.items():
        assert holds(json.loads(path.read_text()), before), path
    assert relay.journal.last_seq >= len(events.splitlines())


def test_the_state_folder(release):
    assert_taken_over_whole(release)


def test_the_state_folder_and_the_events_of_a_bay(bay):
    test_events(bay)
    assert_taken_over_whole(bay)


def test_every_channel_of_the_record(release):
    [path] = release.glob("records/*.cfg")
    ours, theirs = read_comtrade(path), comtrade.load(str(path))
    assert [each.name for each in ours.analog] == theirs.analog_channel_ids
    assert [each.name for each in ours.status] == theirs.status_channel_ids
    np.testing.assert_allclose([each.values for each in ours.analog], theirs.analog, rtol=1e-6)
    np.testing.assert_array_equal([each.values for each in ours.status], theirs.status)
    assert ours.trigger_s == pytest.approx(theirs.trigger_time, abs=1e-6)


def test_the_header_of_the_record_is_still_the_settings_that_it_was(release):
    [header] = release.glob("records/*.hdr")
    assert holds(load_settings(header).model_dump(mode="json"), tomllib.loads(header.read_text()))


def test_the_record_trips_again_within_a_cycle_of_its_trigger(release):
    [path] = release.glob("records/*.cfg")
    [trip] = json.loads(command("replay", path, "--config", path.with_suffix(".hdr"), "--json").stdout)["trips"]
    assert trip["time_s"] == pytest.approx(read_comtrade(path).trigger_s, abs=1 / 60)


@pytest.mark.parametrize("header", ["whole", "lost"])
def test_the_record_tells_what_the_relay_did(release, header):
    [path] = release.glob("records/*.cfg")
    events = map(json.loads, (release / "state/events.jsonl").read_text().splitlines())
    trip, page = next(event for event in events if event["kind"] == "trip"), release / "report.html"
    if header == "lost":
        path.with_suffix(".hdr").unlink()
    told = json.loads(command("replay", path, "-c", release / "relay.toml", "--json", "--report", page).stdout)
    [recorded], [fault] = told["recorded_trips"], told["faults"]
    assert recorded["elements"] == fault["elements"] == trip["elements"] and 0 < fault["operate_s"] < 0.005
    assert recorded["time_s"] == pytest.approx(read_comtrade(path).trigger_s, abs=0.0003)
    assert "<strong>Trip</strong>" in page.read_text() and fault["type"] != "none"


def test_the_members_of_the_first_control_block_keep_their_order(release):
    command("scl", "export", "--config", release / "relay.toml", "-o", icd := release / "relay.icd")
    members = [each.attrib for each in ElementTree.parse(icd).iterfind(".//{*}DataSet[@name='ds1']/{*}FCDA")]
    names = ["{lnClass}{lnInst}.{doName}.{daName}".format_map({"lnInst": ""} | each) for each in members]
    assert names[::2] == MEMBERS and names[1::2] == [name.rpartition(".")[0] + ".q" for name in MEMBERS]
