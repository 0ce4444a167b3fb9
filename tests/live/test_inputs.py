"""GOOSE inputs on veth pairs, from libiec61850's publisher and from `publish`."""

import json
import time
from dataclasses import replace

from relay87.testset.emulator.frames import frames_from_waveforms
from relay87_protocols.ethernet import ETHERTYPE_GOOSE
from relay87_protocols.goose.compose import encode_goose
from relay87_protocols.goose.data import UtcTime
from relay87_protocols.goose.decode import decode_goose
from tests.support.files import command
from tests.support.inputs import GOCB_REF, goose_frame, input_toml
from tests.support.libiec61850 import QUALITY_INVALID, QUALITY_TEST, GoosePublisher, GooseSubscriber
from tests.support.live_relay import edges
from tests.support.nameplates import stage_toml, transformer_toml
from tests.support.network import received
from tests.support.programs import RELAY87
from tests.support.station import Station
from tests.support.sv import dissect
from tests.support.waves import through_fault

BUCHHOLZ = input_toml("buchholz", "trip", conf_rev=1)


def test_libiec61850s_buchholz_trips_unless_it_is_doubtful_or_replayed(network, run_relay, bus):
    tap = network.packet_socket("bus", [ETHERTYPE_GOOSE])
    with run_relay(transformer_toml() + BUCHHOLZ, bus='interface_b = "bus_b"') as relay, network.inside():

        def frames(outcome):
            return relay.total("relay87_subscription_frames_total", outcome=outcome)

        publisher = GoosePublisher("mu", GOCB_REF)
        for doubt in (
            {"quality": QUALITY_TEST},
            {"quality": QUALITY_INVALID},
            {"simulated": True},
            {"conf_rev": 2},
        ):
            publisher.publish(False)
            publisher.publish(True, **doubt)
        publisher.publish(False)
        relay.wait_until(lambda: frames("new_state") == 7)
        assert (frames("simulated"), frames("conf_rev"), relay.total("relay87_trips_total")) == (1, 1, 0)

        publisher.publish(True)
        tripping = received(tap)[-1][1]
        publisher.publish(False)
        relay.wait_until(lambda: relay.events("trip_reset"))
        network.packet_socket("mu").send(tripping)
        relay.wait_until(lambda: frames("stale"))
        assert [(trip["elements"], trip["inputs"]) for trip in relay.events("trip")] == [(["EXT"], ["buchholz"])]

        on_lan_b = replace(decode_goose(tripping), st_num=99, t=UtcTime(time.time_ns()))
        network.packet_socket("mu_b").send(encode_goose(on_lan_b))
        relay.wait_until(lambda: len(relay.events("trip")) == 2)

        network.packet_socket("mu").send(goose_frame([], gocb_ref="relay87T1/LLN0$GO$gcb1"))
        relay.wait_until(lambda: relay.total("relay87_alarm", alarm="duplicate_identity"))
    for lan in ("mu", "mu_b"):
        messages = [(time_ns, decode_goose(frame)) for time_ns, frame in bus.goose(lan)]
        for block in ("gcb1", "gcb2"):
            states = [(time_ns, each.all_data[0]) for time_ns, each in messages if each.gocb_ref.endswith(block)]
            assert [state for _, state in edges(states)][:3] == [True, False, True]
    assert not any(row["_ws.expert"] for row in dissect([frame for _, frame in bus.goose()], ["_ws.expert"]))


def test_a_feeders_start_blocks_a_fast_stage_whose_own_signals_others_can_read(network, run_relay, bus):
    stages = stage_toml("fast", "51", pickup_pu=3, time_multiplier=0.05)
    stages += stage_toml("section", "51", pickup_pu=3, time_multiplier=0.1, trips=False)
    tables = transformer_toml(windings=("", stages)) + input_toml("feeder", "block", stages=["LV.fast"])
    with run_relay(tables) as relay, network.inside(), GooseSubscriber("mu", "relay87T1/LLN0$GO$gcb3") as third:
        feeder = GoosePublisher("mu", GOCB_REF)
        fault = frames_from_waveforms(through_fault(relay.settings), relay.settings.transformer[0], start_ns=0)
        feeder.publish(True)
        bus.play(fault)
        relay.wait_until(lambda: relay.events("stage_reset"))
        assert not relay.events("trip") and not any(operated for _, _, operated in third.messages)
        feeder.publish(False)
        bus.play(fault)
        relay.wait_until(lambda: relay.events("trip_reset") and any(operated for _, _, operated in third.messages))
        assert relay.events("trip")[0]["values"]["51"]["stages"] == ["LV.fast"]
    assert all(is_valid for is_valid, _, _ in third.messages)
    rows = dissect([frame for _, frame in bus.goose() if b"gcb3" in frame], ["_ws.expert", "goose.boolean"])
    assert not any(row["_ws.expert"] for row in rows)
    states = {",".join(str(int(each in ("1", "True"))) for each in row["goose.boolean"][:4]) for row in rows}
    assert {"0,0,0,0", "0,0,0,1", "0,0,1,1", "0,1,0,1", "1,1,1,1"} <= states


def test_a_group_survives_a_restart_and_a_record_of_inputs_replays(network, bus, tmp_path):
    group = '[[transformer.group]]\nname = "summer"\nblock = ["24"]\n'
    inputs = BUCHHOLZ + input_toml("52b", "breaker", 2, invert=True) + input_toml("oil", "top-oil", 3, scale=0.1)
    station = Station(network, tmp_path, "[records]\n" + transformer_toml() + inputs + group)
    with station:
        station.alarms()
        assert "group      summer" in station.ctl("group", "2")
    with station:
        station.alarms()
        assert station.status()["transformers"]["T1"]["blocked_elements"] == ["24"]
        changes = "--input", "buchholz=on,at=0.8", "--input", "buchholz=off,at=0.85", "--input", "oil=71.5"
        network.run(
            [*RELAY87, "publish", "-c", station.config, "--interface", "mu", "--seconds", 1.6, *changes], check=True
        )
        (record,) = station.wait_until(station.records)
        assert station.total("relay87_setting_group", group="summer") == 1
    signals = tmp_path / "signals.csv"
    done = command("replay", record, "--config", record.with_suffix(".hdr"), "--json", "--signals", signals)
    replayed = json.loads(done.stdout)
    assert [trip["inputs"] for trip in replayed["trips"]] == [["buchholz"]] and replayed["alarms"] == []
    assert abs(replayed["trips"][0]["time_s"] - station.settings.records.before_s) < 0.05
    names, *_, last = (line.split(",") for line in signals.read_text().splitlines())
    at_end = dict(zip(names, last, strict=True))
    assert [at_end[f"T1.{name}"] for name in ("input.52b", "input.oil", "group.summer")] == ["1", "71.5", "1"]
