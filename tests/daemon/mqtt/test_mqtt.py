"""The relay and a real Mosquitto."""

import asyncio
import os
import signal
import socket
import time
from types import SimpleNamespace

import pytest

from relay87.daemon.mqtt.client import _publish
from tests.support.broker import (
    CERTIFICATE_PORT,
    PASSWORD,
    PORT,
    TLS_PORT,
    USERNAME,
    Broker,
    Subscriber,
    make_certificate,
)
from tests.support.bus import load_frames
from tests.support.nameplates import transformer_toml

KEEPALIVE_S = 2
MQTT = f'[mqtt]\nurl = "mqtt://127.0.0.1:{PORT}"\nkeepalive_s = {KEEPALIVE_S}\nmeasurements_s = 0\n'
EVENTS, STATUS = "relay87/relay87/events/#", "relay87/relay87/status"


def is_connected(relay):
    return relay.total("relay87_mqtt_connected") == 1


def test_tls_is_verified_the_password_is_never_shown_and_names_stay_text(station, network, bus, tmp_path):
    broker = Broker(network, tmp_path, secure=True).start()
    make_certificate(tmp_path / "stranger.pem")
    table = f'[mqtt]\nurl = "mqtts://127.0.0.1:{TLS_PORT}"\nca_file = "../stranger.pem"\nmeasurements_s = 0.1\n'
    environment = os.environ | {"RELAY87_MQTT_USERNAME": USERNAME, "RELAY87_MQTT_PASSWORD": "mistaken"}
    windings = ('sv_id = "HV"', 'sv_id = "LV"')
    with (
        Subscriber(network) as subscriber,
        station(table + transformer_toml("T/1+#ü", windings=windings), environment) as relay,
    ):

        def alarm_says(words):
            relay.wait_until(lambda: words in relay.status()["alarms"].get("mqtt", ""))

        alarm_says("certificate verify failed")
        relay.edit("../stranger.pem", str(broker.ca_file))
        relay.edit("127.0.0.1", "localhost")
        relay.ctl("reload")
        alarm_says("not valid for 'localhost'")
        relay.edit("localhost", "127.0.0.1")
        relay.ctl("reload")
        alarm_says("Not authorized")
        assert subscriber.messages("#") == []

        (relay.folder / "password").write_bytes(f"\ufeff{PASSWORD}\r\n".encode())
        relay.edit("ca_file", 'password_file = "password"\nca_file')
        relay.ctl("reload")
        topic = "relay87/relay87/measurements/T%2F1%2B%23ü"
        assert relay.wait_until(lambda: subscriber.payloads(topic))[0]["frequency_hz"] is None
        with bus.playing(load_frames(relay.settings.transformer[0], 8)):
            relay.wait_until(lambda: subscriber.payloads(STATUS)[-1]["protected"])
            values = relay.wait_until(
                lambda: [each for each in subscriber.payloads(topic) if each["operate_pu"]["A"] is not None]
            )[-1]
        assert values["frequency_hz"] == pytest.approx(60, abs=0.01)
        assert values["windings"]["HV"]["voltage_v"]["A"] == pytest.approx(154e3 / 3**0.5, rel=0.01)

        relay.edit(
            f':{TLS_PORT}"', f':{CERTIFICATE_PORT}"\ncert_file = "../client.pem"\nkey_file = "../client.key"'
        )
        relay.ctl("reload")
        relay.wait_until(lambda: relay.total("relay87_mqtt_connections_total") == 2)
        shown = relay.get("/metrics")[1] + relay.ctl("status", "--json")
    shown += str(relay.log()) + str(relay.stored())
    assert PASSWORD not in shown and "mistaken" not in shown
    with Subscriber(network, "late") as late:
        while not late.messages(STATUS):
            time.sleep(0.02)
        assert (late.messages(STATUS)[0].retain, late.payloads(STATUS)[0]["online"]) == (True, False)


def test_a_sender_that_is_cancelled_just_as_its_receipt_comes_still_ends():
    async def race():
        receipt = asyncio.get_running_loop().create_future()
        client = SimpleNamespace(publish=lambda *_, **__: asyncio.wait_for(receipt, 30))
        sender = asyncio.create_task(_publish(client, STATUS, b""))
        await asyncio.sleep(0)
        receipt.set_result(None)
        sender.cancel()
        await asyncio.wait([sender])
        return sender.cancelled()

    assert asyncio.run(race())


def test_events_wait_for_the_broker_and_follow_in_order_across_a_restart(station, network, bus, tmp_path):
    broker = Broker(network, tmp_path).start()
    with Subscriber(network) as subscriber:
        relay = station(MQTT + transformer_toml()).__enter__()
        relay.wait_until(lambda: subscriber.payloads(STATUS))
        for interruption in ("hang", "stop"):  # while the relay has nothing to say
            relay.wait_until(lambda: is_connected(relay) and relay.total("relay87_mqtt_events_queued") == 0)
            broker.process.send_signal(signal.SIGSTOP) if interruption == "hang" else broker.stop()
            relay.wait_until(lambda: not is_connected(relay), 2 * KEEPALIVE_S)
            relay.wait_until(lambda: "no connection to the broker" in relay.status()["alarms"].get("mqtt", ""))
            broker.process.send_signal(signal.SIGCONT)
        bus.play(relay.fault())
        relay.wait_until(lambda: relay.stored("trip_reset") and relay.stored("fault"))
        relay.ctl("mode", "blocked")
        assert relay.total("relay87_mqtt_events_queued") >= 4
        relay.kill()

        relay.__enter__()
        broker.start()
        relay.wait_until(lambda: is_connected(relay) and relay.total("relay87_mqtt_events_queued") == 0)
        relay.wait_until(lambda: subscriber.payloads(EVENTS)[-1:] == relay.stored()[-1:])
        heard = list({each["id"]: each for each in subscriber.payloads(EVENTS)}.values())
        assert heard == relay.stored()
        assert {each.qos for each in subscriber.messages(EVENTS)} == {1}
        assert subscriber.payloads("relay87/relay87/events/trip")[0]["elements"]
        fault, [trip] = subscriber.payloads("relay87/relay87/events/fault")[0], relay.stored("trip")
        assert (fault["trip_time"], fault["rule"], fault["transformer"]) == (trip["time"], trip["rule"], "T1")
        assert max(fault["current_a"]["HV"]) > 0 and fault["start"] <= trip["time"]
        assert subscriber.payloads(STATUS)[-1]["transformers"]["T1"]["last_fault"] == fault
        assert subscriber.payloads(STATUS)[-1]["transformers"]["T1"]["mode"] == "blocked"

        relay.kill()
        deadline_s = time.monotonic() + 30
        while subscriber.payloads(STATUS)[-1]["online"]:  # until the will comes
            assert time.monotonic() < deadline_s
            time.sleep(0.02)


def test_a_server_that_accepts_and_stays_silent_delays_no_trip_and_leaks_no_socket(station, network, bus, tmp_path):
    with network.inside():
        silent = socket.create_server(("127.0.0.1", PORT))
    with silent, station(MQTT.replace(f"= {KEEPALIVE_S}", "= 1") + transformer_toml()) as relay:
        silent.settimeout(30)
        first, _ = silent.accept()
        bus.play(relay.fault())
        relay.wait_until(lambda: "timed out" in relay.status()["alarms"].get("mqtt", ""))
        with first:
            first.settimeout(30)
            while first.recv(4096):  # until the relay closes its end
                pass
        silent.close()

        Broker(network, tmp_path).start()
        relay.wait_until(lambda: is_connected(relay))
        with Subscriber(network) as subscriber:
            relay.settled_samples()
            bus.play(relay.fault())
            relay.wait_until(lambda: subscriber.payloads("relay87/relay87/events/trip"))
        assert relay.status()["alarms"] == {}
    without, connected = relay.stored("trip")
    assert abs(without["smp_cnt"] - connected["smp_cnt"]) <= 2  # a tick, since each run starts its own
    assert len(bus.trip_times_ns()) == 2
