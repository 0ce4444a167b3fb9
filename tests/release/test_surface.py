"""A program written against a release keeps working: every line of its `surface.txt` is still offered."""

import csv
import inspect
import json
import re
from collections import defaultdict
from importlib import import_module
from xml.etree import ElementTree

import click
import pytest

from relay87.cli.main import relay87
from relay87.settings.load import load_settings
from relay87.settings.model import Settings
from relay87.settings.problems import sections_in
from relay87_protocols.ber import elements
from relay87_protocols.goose.decode import decode_goose
from tests.support.bench import Bench
from tests.support.broker import Broker, Subscriber
from tests.support.files import command
from tests.support.nameplates import transformer_toml
from tests.support.station import Station
from tests.support.waves import load

KINDS = {"flag", "setting", "python", "replay", "signal", "event", "status", "metric", "topic", "goose", "mms"}


@pytest.fixture
def promised(release):
    return surface_of(release)


def surface_of(release):
    """The lines of `surface.txt`, by their first word."""
    lines = defaultdict(set)
    for line in (release / "surface.txt").read_text().splitlines():
        lines[re.match(r"\w+", line)[0]].add(line)
    assert set(lines) <= KINDS, "each kind needs its test"
    return lines


def flags(group, words=("flag",)):
    context = click.Context(group)
    for option in group.get_params(context):
        yield from (" ".join([*words, name]) for name in (*option.opts, *option.secondary_opts))
    for name in group.list_commands(context) if isinstance(group, click.Group) else ():
        yield from flags(group.get_command(context, name), (*words, name))


def setting_keys(model):
    for key, field in model.model_fields.items():
        yield f"setting {key}"
        for table in sections_in(field.annotation):
            yield from setting_keys(table)


def key_paths(value, path):
    yield path
    for key, each in value.items() if isinstance(value, dict) else ():
        yield from key_paths(each, f"{path}.{key}")
    for each in value if isinstance(value, list) else ():
        yield from key_paths(each, path)


def goose_line(frame):
    """Read from the octets, so that it owes nothing to the dataset's table."""
    [(_, pdu)] = elements(frame[frame.index(b"\x88\xb8", 12) + 10 :])
    fields = dict(elements(pdu))
    names = f"{frame[:6].hex()} {fields[0x80].decode()} {fields[0x82].decode()}"
    tags = bytes(tag for tag, _ in elements(fields[0xAB]))
    return f"goose {names} confRev {fields[0x88].hex()} members {tags.hex()}"


def test_flags_and_settings_keys(promised):
    assert promised["flag"] - set(flags(relay87)) == set()
    assert promised["setting"] - set(setting_keys(Settings)) == set()


def test_python_names_keep_their_parameters_in_order(promised):
    parameters = defaultdict(dict)
    for _, module, name, *parameter in map(str.split, promised["python"]):
        offered = getattr(import_module(module), name)
        if parameter:
            parameters[offered][int(parameter[0])] = parameter[1]
    for function, names in parameters.items():
        present = list(inspect.signature(function).parameters.values())
        assert {place: each.name for place, each in enumerate(present[: len(names)])} == names
        assert all(each.default is not each.empty for each in present[len(names) :]), function


def test_json_and_signals_of_a_replay(release, promised):
    [record], signals = release.glob("records/*.cfg"), release / "signals.csv"
    done = command("replay", record, "--config", release / "relay.toml", "--json", "--signals", signals)

    def any_element(paths):  # which of them is first is no promise
        return {re.sub(r"\.values\.\w+", ".values.*", path) for path in paths}

    assert any_element(promised["replay"]) - any_element(key_paths(json.loads(done.stdout), "replay")) == set()
    columns = next(csv.reader(signals.read_text().splitlines()))
    assert promised["signal"] - {f"signal {name}" for name in columns} == set()


def test_a_daemon_takes_over_from_the_release(release, promised, network, bus, tmp_path):
    """On its settings and its state folder, which it left locked out."""
    old_events = [json.loads(line) for line in (release / "state/events.jsonl").read_text().splitlines()]
    relay = Station(network, tmp_path, transformer_toml())
    relay.config = release / "relay.toml"
    relay.settings = load_settings(relay.config)
    network.ip("link", "set", "bus", "down")
    network.ip("link", "set", "bus", "name", relay.settings.bus.interface, "up")
    Broker(network, tmp_path).start()
    with Subscriber(network) as subscriber, relay:
        assert decode_goose(relay.wait_until(bus.goose)[0][1]).all_data[0] is True
        [status] = relay.status()["transformers"].values()
        assert status["locked_out"] and status["last_trip"]["time"] == relay.stored("trip")[0]["time"]
        relay.wait_until(lambda: relay.status()["alarms"] == {})
        relay.ctl("reset")
        bus.play(relay.fault(size_pu=15))
        relay.wait_until(lambda: subscriber.messages("+/+/events/record"))
        relay.wait_until(lambda: promised["topic"] <= {f"topic {each.topic}" for each in subscriber.messages("#")})
        assert promised["status"] - set(key_paths(relay.status(), "status")) == set()
        series = {f"metric {each.name} {','.join(sorted(each.labels))}".strip() for each in relay.metrics()}
        assert promised["metric"] - series == set()
        assert subscriber.payloads("+/+/events/#")[0]["seq"] == len(old_events) + 1

    events = relay.stored()
    assert events[: len(old_events)] == old_events
    assert [each["seq"] for each in events] == list(range(1, len(events) + 1))

    def event_keys(events):
        return {f"event {each['kind']}.{key}" for each in events for key in each}

    # The list gives every kind `values`, which only some of the release's own events have.
    never_sent = {line for line in promised["event"] if line.endswith(".values")} - event_keys(old_events)
    assert promised["event"] - never_sent - event_keys(events[len(old_events) :]) == set()

    assert {goose_line(frame) for _, frame in bus.goose()} == promised["goose"]
    [header] = release.glob("records/*.hdr")
    engineered, sent = load_settings(header).transformer[0].goose, decode_goose(bus.goose()[-1][1])
    assert (sent.appid, sent.go_id) == (engineered.appid, engineered.go_id)
    assert relay.settings.goose_of(relay.settings.transformer[0]) == engineered  # Linux strips the VLAN tag


def test_a_bay_keeps_its_goose_and_its_mms_objects(bay):
    promised, settings = surface_of(bay), load_settings(bay / "relay.toml")
    bench = Bench(settings).play_waveforms(load(settings, 0.1))
    assert {goose_line(frame) for _, frame in bench.goose_frames} == promised["goose"]
    command("scl", "export", "--config", bay / "relay.toml", "-o", icd := bay / "relay.icd")
    root = ElementTree.parse(icd).getroot()
    types = {each.get("id"): each for each in root.iterfind(".//{*}LNodeType")}
    offered = {
        f"mms {node.get('prefix', '')}{node.get('lnClass')}{node.get('inst')}.{each.get('name')}"
        for node in root.iterfind(".//{*}LDevice/*[@lnType]")
        for each in types[node.get("lnType")]
    }
    assert promised["mms"] and promised["mms"] - offered == set()
