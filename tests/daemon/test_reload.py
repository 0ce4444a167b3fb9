"""SIGHUP on a live relay."""

import pytest

from relay87_protocols.errors import InputError
from relay87_protocols.goose.decode import decode_goose
from tests.support.bus import load_frames
from tests.support.nameplates import transformer_toml

TICKS_PER_S = 60 * 32


def test_bad_settings_are_refused_and_good_ones_take_effect_under_load(station, bus):
    differential = "[transformer.differential]\npickup_pu = 0.3\n"
    with station(transformer_toml() + differential) as relay:
        first_id = relay.status()["settings_id"]
        with bus.playing(load_frames(relay.settings.transformer[0], 15)):
            relay.wait_until(relay.is_ready)
            for old, new, cause in (
                ("pickup_pu = 0.3", "pickup_pu = -1", "differential.pickup_pu"),
                ("rated_mva = 55", "rated_mva = = 55", "line"),
                ('interface = "bus"', 'interface = "bus_b"', "bus.interface: changes only with a restart"),
            ):
                relay.edit(old, new)
                event = relay.hang_up()
                assert not event["accepted"] and cause in event["event"]
                status = relay.status()
                assert (status["settings_id"], list(status["alarms"])) == (first_id, ["settings"])
                with pytest.raises(InputError, match=cause):
                    relay.ctl("reload")
                assert relay.status()["settings_file_differs"]
                relay.edit(new, old + " # a comment changes nothing")
                assert not relay.status()["settings_file_differs"]

            def blocked_s():
                ticks = {each.name: each.value for each in relay.metrics()}
                return (ticks["relay87_ticks_total"] - ticks["relay87_protected_ticks_total"]) / TICKS_PER_S

            before_s = blocked_s()
            relay.edit("rated_mva", 'scheme = "even-harmonic"\nrated_mva')
            assert relay.status()["settings_file_differs"]
            event = relay.hang_up()
            assert event["changes"] == [{"key": "transformer[T1].scheme", "old": None, "new": "even-harmonic"}]
            assert event["accepted"] and not relay.status()["settings_file_differs"]
            relay.wait_until(relay.is_ready)
            assert blocked_s() - before_s < 0.1
            assert relay.total("relay87_samples_total", outcome="lost") == 0
            assert relay.status()["alarms"] == {}
            assert relay.status()["settings_id"] != first_id
            resident = relay.total("relay87_process_resident_memory_bytes")
            for _ in range(10):
                relay.ctl("reload")
            assert relay.total("relay87_process_resident_memory_bytes") < resident + 5e6  # less than one engine
        assert bus.trip_times_ns() == []
        relay.settled_samples()

        bus.play(relay.fault())
        [trip] = relay.wait_until(lambda: relay.events("trip"))
    assert (trip["scheme"], trip["elements"]) == ("even-harmonic", ["87R"])
    numbers = [decode_goose(frame).st_num for _, frame in bus.goose()]
    assert numbers == sorted(numbers)
