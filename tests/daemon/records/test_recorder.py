"""Fault records: what they hold, and that a replay of one decides as the relay did."""

import json
import os
import signal
import time
import tomllib
from datetime import datetime
from pathlib import Path

import comtrade
import numpy as np
import pytest

from relay87.daemon.records.folder import make_room, store_record
from relay87.daemon.records.recording import Recording
from relay87.engine.replay_file import replay_file
from relay87.protection.supervision.holds import Hold
from relay87.protection.supervision.states import State
from relay87.settings.load import load_settings
from relay87.settings.tables.service import Records
from relay87.testset.emulator.batches import delayed, merge
from relay87.testset.emulator.injector import inject
from relay87.testset.simulator import load_scenario, simulate
from relay87_protocols.comtrade import read_comtrade
from relay87_protocols.errors import InputError
from tests.support.bench import Bench, between, frames, seconds
from tests.support.bus import load_frames
from tests.support.files import command
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87
from tests.support.waves import internal_fault

TICK_S = 1 / (60 * 32)


def test_a_live_trip_is_recorded_and_replays_to_the_same_decision(station, bus):
    with station(
        "[records]\nbefore_s = 0.25\nafter_s = 0.2\n" + transformer_toml() + transformer_toml("T2")
    ) as relay:
        with pytest.raises(InputError, match="no samples are arriving"):
            relay.ctl("record", "-t", "T1")
        bus.play(relay.fault())
        [stored] = relay.wait_until(lambda: relay.stored("record"))
        relay.settled_samples()
        with bus.playing(load_frames(relay.settings.transformer[0], 8)):
            relay.wait_until(lambda: relay.status()["transformers"]["T1"]["protected"])
            manual = Path(relay.ctl("record", "-t", "T1").strip())
        assert relay.total("relay87_records_total", outcome="written") == 2
    [trip], path = relay.stored("trip"), Path(stored["file"])
    assert relay.records() == [path, manual]

    theirs = comtrade.load(str(path))
    assert (theirs.rev_year, theirs.total_samples) == ("2013", pytest.approx(0.45 * 4800, abs=2))
    assert theirs.trigger_timestamp == datetime.fromisoformat(trip["time"].removesuffix("Z"))
    assert theirs.trigger_time == pytest.approx(0.25, abs=1 / 4800)
    tripping = theirs.status[theirs.status_channel_ids.index("T1.trip")]
    assert theirs.time[list(tripping).index(1)] == pytest.approx(theirs.trigger_time, abs=2e-6)
    assert np.nanmax(theirs.analog[theirs.analog_channel_ids.index("T1.operate_pu_a")]) > 1
    assert trip["message"] in theirs.hdr
    assert tomllib.loads(theirs.hdr)["transformer"][0]["differential"]["pickup_pu"] > 0

    def replayed(record, config):
        lines = command("replay", record, "--config", config, "--json").stdout.splitlines()
        return [json.loads(line) for line in lines]

    own, other = replayed(path, relay.config)
    assert replayed(path, path.with_suffix(".hdr")) == [own]
    [again] = own["trips"]
    assert (again["elements"], again["phases"]) == (trip["elements"], trip["phases"])
    assert again["time_s"] == pytest.approx(theirs.trigger_time, abs=1.5 * TICK_S)
    assert (other["protected"], other["trips"]) == (False, [])
    assert [(each["protected"], each["trips"]) for each in replayed(manual, relay.config)][0] == (True, [])


def record_on_bench(settings, batch, limits):
    """Gathers as the daemon does: every 50 ms, from the trip on."""
    bench, recording = Bench(settings), None
    for start_s in np.arange(0, 3, 0.05) + round(seconds(batch.times_ns[0])):
        bench.play(between(batch, start_s, start_s + 0.05))
        for trip in [event for event in bench._events if event.kind == "trip"][: 0 if recording else 1]:
            recording = Recording(bench.engine, 0, trip, limits)
        if recording and recording.gather():
            break
    return store_record(recording, limits), recording.trigger


def assert_replays_alike(path, trip, settings, warn=pytest.fail):
    [[again]] = [outcome.trips for outcome in replay_file(path, settings, warn)]
    assert again.details["elements"] == trip.details["elements"]
    assert again.time_s == pytest.approx(read_comtrade(path).trigger_s, abs=1.5 * TICK_S)


def test_states_and_holds_are_recorded_as_steps(tmp_path):
    simulation = simulate(load_scenario("evolving-fault"))
    sent = frames(simulation.settings, simulation.waveforms)
    path, _ = record_on_bench(
        simulation.settings, sent, Records(directory=str(tmp_path), before_s=0.2, after_s=0.1)
    )
    codes = {each.name: set(each.values) for each in read_comtrade(path).analog}
    assert {State.IN_SERVICE, State.THROUGH_FAULT} <= codes["T1.state"] <= set(State)
    assert {Hold.NONE, Hold.THROUGH_FAULT} <= codes["T1.hold"] <= set(Hold)


def test_raw_channels_are_the_samples_though_the_record_outlasts_the_ring(tmp_path):
    settings, rate_hz = settings_with(), 14400
    waveforms = internal_fault(settings, 2.6, rate_hz, at_s=0.7, until_s=0.8)
    path, trip = record_on_bench(
        settings, frames(settings, waveforms), Records(directory=str(tmp_path), after_s=1.5)
    )
    record = read_comtrade(path)
    assert (record.rate_hz, len(record.time_s)) == (rate_hz, pytest.approx(2 * rate_hz, abs=2))
    first = trip.details["smp_cnt"] - round(record.trigger_s * rate_hz)
    sent = waveforms.values[first : first + len(record.time_s), 0, 0]
    assert record.analog[0].values == pytest.approx(sent, abs=1e-3)
    signals = {each.name: each for each in record.analog}
    assert {f"T1.{name}" for name in Bench(settings).engine.signal_names[0]} <= set(signals)
    assert np.isfinite(signals["T1.operate_pu_a"].values).all() and signals["T1.operate_pu_a"].unit == "pu"
    assert_replays_alike(path, trip, settings)


def test_streams_of_two_rates_with_a_gap_and_named_channels(tmp_path):
    named = 'record_currents = ["Ia, 1", "Ib", "Ic"]\nrecord_scale = -2.0'
    windings = (f'sv_id = "T1HV"\n{named}', 'sv_id = "T1LV"')
    settings = settings_with(transformer_toml("../T 1", windings=windings))
    high, low = (
        inject(frames(settings, internal_fault(settings, 1.2, rate_hz, at_s=0.6)), f"outage,stream={silenced}")
        for rate_hz, silenced in ((4800, "T1LV"), (5760, "T1HV"))
    )
    batch = inject(merge([high, low]), "outage,start=0.3,duration=0.01,stream=T1HV")
    path, trip = record_on_bench(settings, batch, Records(directory=str(tmp_path)))
    record = read_comtrade(path)
    assert (path.parent, record.rate_hz) == (tmp_path, 5760)
    gap_s = (len(high.starts) + len(low.starts) - len(batch.starts) + 1) / 4800
    assert np.isnan(record.analog[0].values).sum() == pytest.approx(gap_s * 5760, abs=1)
    for each in (settings, load_settings(path.with_suffix(".hdr"))):
        [[again]] = [outcome.trips for outcome in replay_file(path, each, print)]
        assert again.time_s == pytest.approx(record.trigger_s, abs=1.5 * TICK_S)
        assert again.details["elements"] == trip.details["elements"]


@pytest.mark.parametrize("jump", [300, 1010, 2400, 4000])
def test_a_record_keeps_what_came_before_a_jump_of_the_counters(tmp_path, jump):
    settings = settings_with()
    waveforms = internal_fault(settings, 1.5, at_s=0.7)
    batch = inject(frames(settings, waveforms), f"counter-jump={jump},start=0.712")
    path, trip = record_on_bench(settings, batch, Records(directory=str(tmp_path)))
    record = read_comtrade(path)
    assert (record.trigger_s, record.time_s[-1]) == pytest.approx((0.5, 1), abs=1e-3)
    first = trip.details["smp_cnt"] - 2400
    assert record.analog[0].values[:2401] == pytest.approx(waveforms.values[first : first + 2401, 0, 0], abs=1e-3)
    assert np.isnan(record.analog[0].values).sum() <= 0.03 * 4800  # 10 ms of strays, and 20 ms on probation
    assert_replays_alike(path, trip, settings, print)


def test_a_record_that_begins_late_says_so(tmp_path):
    settings = settings_with()
    path, _ = record_on_bench(
        settings, frames(settings, internal_fault(settings, 1)), Records(directory=str(tmp_path))
    )
    assert (
        f"begins only {1e3 * read_comtrade(path).trigger_s:.0f} ms before" in path.with_suffix(".hdr").read_text()
    )


def test_live_records_outlast_a_jump_of_the_counters_and_a_process_that_stands_still(station, bus):
    def stand_still(seconds):
        relay.process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        relay.process.send_signal(signal.SIGCONT)

    with station("[records]\nbefore_s = 0.2\nafter_s = 0.2\n" + transformer_toml()) as relay:
        bus.play(relay.fault(), "counter-jump=1010,start=0.312")
        relay.wait_until(lambda: relay.stored("record"))
        time.sleep(0.6)
        with bus.playing(relay.fault(3.3)):
            stand_still(3)  # the kernel's queue takes the fault, and then overflows
        events = relay.wait_until(lambda: (stored := relay.stored("record"))[1:] and stored)
    for event in events:
        assert event["severity"] == "info", event["message"]
        record = read_comtrade(event["file"])
        assert (record.trigger_s, record.time_s[-1]) == pytest.approx((0.2, 0.4), abs=1e-3)
        assert np.isfinite(record.analog[0].values[: round(0.2 * 4800)]).all()


def test_a_clock_stepped_back_does_not_cost_the_newest_records(tmp_path):
    settings, limits = settings_with(), Records(directory=str(tmp_path))
    batch, paths = frames(settings, internal_fault(settings, 1)), []
    for days in (9, 8, 7):  # each record is dated before the last, by its name and by the file system
        for path in tmp_path.iterdir():
            os.utime(path, (path.stat().st_mtime + 86400,) * 2)
        paths.append(record_on_bench(settings, delayed(batch, days * 86400 * 10**9), limits)[0])
    for first_kept in (1, 2):
        make_room(tmp_path, make_room(tmp_path, np.inf) - 1)
        assert set(tmp_path.glob("*.cfg")) == set(paths[first_kept:])


def test_the_quota_takes_the_oldest_records_and_nothing_else(tmp_path):
    def make(name, age_s=0):
        (path := tmp_path / name).write_bytes(bytes(300_000))
        os.utime(path, (path.stat().st_mtime - age_s,) * 2)
        return name

    kept = {make("mine.cfg", 999), make("mine.dat", 999), make("20200101T000009_000000Z_other_T1_trip.dat")}
    for second in range(3):
        newest = {make(f"20200101T00000{second}_000000Z_r_T1_trip.{end}") for end in ("cfg", "dat")}
    make(".0123456789abcdef.partial", 999), make("20200101T000005_000000Z_r_T1_trip.dat", 999)
    assert make_room(tmp_path, 1e6) == 900_000
    assert {path.name for path in tmp_path.iterdir()} == kept | newest

    settings, limits = settings_with(), Records(directory=str(tmp_path), quota_mb=1.6)
    path, _ = record_on_bench(settings, frames(settings, internal_fault(settings, 1)), limits)
    assert path.exists() and make_room(tmp_path, np.inf) <= 1.6e6


def test_a_trip_in_a_test_mode_is_marked_and_not_counted(station, bus):
    with station("[records]\nafter_s = 0.2\n" + transformer_toml()) as relay:
        relay.ctl("mode", "test")
        bus.play(relay.fault())
        trip, fault = relay.wait_for_event("trip"), relay.wait_for_event("fault")
        [record] = relay.wait_until(relay.records)
        status = relay.status()["transformers"]["T1"]
        assert trip["test"] and fault["test"] and trip["message"].startswith("test: trip by")
        assert (status["last_trip"], status["last_fault"], status["trips"]) == (None, None, 0)
        counters = ("trips_total", "element_operations_total", "test_trips_total")
        assert [relay.total(f"relay87_{name}") for name in counters] == [0, 0, 1]
    replay = "replay", record, "--config", record.with_suffix(".hdr"), "--report", record.with_suffix(".html")
    assert record.name.endswith("_test.cfg") and "TEST TRIP" in relay87(*replay).stdout
    assert "<strong>Test: trip</strong>" in record.with_suffix(".html").read_text()
    assert all(channel.unit for channel in read_comtrade(record).analog)


def test_a_trip_in_mode_blocked_is_shown_as_real_but_not_sent_and_is_not_counted(station, bus):
    with station("[records]\nafter_s = 0.2\n" + transformer_toml()) as relay:
        relay.ctl("mode", "blocked")
        bus.play(relay.fault())
        trip, fault = relay.wait_for_event("trip"), relay.wait_for_event("fault")
        [record] = relay.wait_until(relay.records)
        status = relay.status()["transformers"]["T1"]
        assert trip["blocked"] and "test" not in trip and trip["message"].startswith("not sent: trip by")
        assert fault["blocked"] and "would have tripped by" in fault["message"]
        assert status["last_trip"] == {"time": trip["time"], "message": trip["message"], "blocked": True}
        counters = ("trips_total", "element_operations_total", "test_trips_total")
        assert [relay.total(f"relay87_{name}") for name in counters] == [0, 0, 0]
        assert (status["trips"], bus.trip_times_ns()) == (0, [])
    replay = "replay", record, "--config", record.with_suffix(".hdr"), "--report", record.with_suffix(".html")
    assert "TRIP NOT SENT" in relay87(*replay).stdout
    assert "<strong>Trip, not sent</strong>" in record.with_suffix(".html").read_text()
