"""A trip for each breaker, breaker failure, and the second control block that carries them."""

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES
from relay87.engine.offline.outcome import replay_waveforms
from relay87.engine.state import Mode
from relay87_protocols.capture import FrameBatch
from tests.support.bench import Bench, between, frames, seconds, tripping
from tests.support.clearings import clearing_errors
from tests.support.inputs import (
    CLOSED,
    GOOD,
    OPEN,
    alarms,
    among,
    first_block,
    input_toml,
    played,
    rises,
    route_toml,
    state,
)
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load, through_fault, times_s

FAILURE = "[transformer.winding.breaker_failure]\n"
HV_FAILURE = (f'sv_id = "T1HV"\n{FAILURE}retrip_ms = 50', "")
BACKUP = '[transformer.winding.overcurrent]\npickup_pu = 2\ncurve = "definite"\ntime_multiplier = {}\n'
BACKUPS = tuple(f'sv_id = "T1{side}"\n' + BACKUP.format(time_s) for side, time_s in (("HV", 0.2), ("LV", 0.05)))
QUARTER_CYCLE_S = 1 / 240


def opened(waves, at_s):
    def cleared(settings):
        waveforms = waves(settings)
        waveforms.values[times_s(waveforms) >= at_s, :, CURRENTS] = 0
        return waveforms

    return cleared


def unloaded(settings):
    return load(settings, 1.0, load_pu=0.001)


def test_a_backup_stage_opens_its_breaker_alone_and_the_next_stage_opens_all():
    bench = played(route_toml(["LV"], elements=["51"], winding="LV"), waves=through_fault, windings=BACKUPS)
    risen = rises(bench)
    assert 0.35 < risen["trip LV"] < 0.36 and 0.5 < risen["trip HV"] < 0.51
    assert next(time_s for time_s, message in first_block(bench) if tripping(message)) == risen["trip HV"]
    assert bench.events("breaker_trip")[0].message.startswith("trip of breaker LV by 51")


def test_a_routed_trip_resets_and_does_not_lock_out():
    tables = input_toml("intertrip", "trip") + route_toml(["LV"], inputs=["intertrip"])
    settings = settings_with(transformer_toml().replace("rated_mva", "lockout = true\nrated_mva") + tables)
    states = [state(0.1, [True, GOOD]), state(0.2, [False, GOOD], 2), state(0.5, [False, GOOD], 2, 1)]
    bench = Bench(settings).play(FrameBatch.of(states))
    assert set(rises(bench)) == {"trip LV", "EXT, external trip"}
    kinds = [event.kind for event in bench.events("trip", "lockout", "breaker_trip", "breaker_trip_reset")]
    assert kinds == ["breaker_trip", "breaker_trip_reset"]


def test_a_stuck_breaker_gets_a_retrip_and_then_the_backup_trip():
    risen = rises(played("", waves=internal_fault, windings=HV_FAILURE))
    assert risen["50BF, retrip of HV"] - risen["trip HV"] == pytest.approx(0.05, abs=0.001)
    assert risen["50BF, back-up trip for HV"] - risen["trip HV"] == pytest.approx(0.15, abs=0.001)
    assert "50BF, back-up trip for LV" not in risen


def test_replay_lists_failures_and_a_breaker_that_opens_0_7_cycle_before_the_time_is_sound():
    settings = settings_with(transformer_toml(windings=HV_FAILURE))
    stuck = replay_waveforms(settings, settings.transformer[0], internal_fault(settings)).as_json()
    due_s = stuck["trips"][0]["time_s"] + 0.15
    assert stuck["breaker_failures"] == [{"time_s": pytest.approx(due_s, abs=0.001), "breaker": "HV"}]
    sound = opened(internal_fault, due_s - 0.7 / 60)(settings)
    assert replay_waveforms(settings, settings.transformer[0], sound).as_json()["breaker_failures"] == []


@pytest.mark.parametrize("kind", ["fault-cleared", "fault-stuck-breaker"])
def test_simulated_clearings(kind):
    for number in range(10):
        assert clearing_errors(kind, 0, number)[0] == []


def test_a_backlog_does_not_make_a_sound_breaker_fail():
    """The samples of the fault come 0.2 s late, and so does the trip; the breaker opens 60 ms after it."""
    settings = settings_with(transformer_toml(windings=HV_FAILURE))
    batch = frames(settings, opened(lambda settings: internal_fault(settings, 0.9), 0.56)(settings))
    late = between(batch, 0.295, 0.5)
    late.times_ns[:] = late.times_ns[-1]
    bench = Bench(settings).play(between(batch, 0, 0.295)).play(late).play(between(batch, 0.5))
    assert bench.trips and not bench.events("breaker_failure")


def test_a_trip_that_the_mode_withholds_does_not_start_the_timer():
    settings = settings_with(transformer_toml(windings=HV_FAILURE))
    bench, batch = Bench(settings), frames(settings, internal_fault(settings, 0.8))
    bench.bay.control.mode = Mode.BLOCKED
    bench.play(between(batch, 0, 0.6)).bay.control.mode = Mode.ON
    risen = rises(bench.play(between(batch, 0.6)))
    assert risen["50BF, back-up trip for HV"] - risen["trip HV"] == pytest.approx(0.15, abs=0.001)


@pytest.mark.parametrize(("until_s", "fails"), [(0.3, False), (0.5, True)])
def test_another_devices_start_counts_while_it_stands(until_s, fails):
    states = state(0.2, [True, GOOD]), state(until_s, [False, GOOD], 2)
    bench = played(input_toml("busbar", "breaker-failure", breaker="HV"), *states, windings=HV_FAILURE)
    assert rises(bench)["trip HV"] == pytest.approx(0.25, abs=0.001)
    assert [trip.details["elements"] for trip in bench.trips] == [["50BF"]] * fails


@pytest.mark.parametrize(("position", "fails"), [(OPEN, False), (CLOSED, True)])
def test_after_a_buchholz_pulse_without_current_the_contact_decides(position, fails):
    tables = input_toml("buchholz", "trip") + input_toml("52", "breaker", 3, breaker="HV")
    states = [
        state(time_s, [on, GOOD, now, GOOD], number)
        for number, (time_s, on, now) in enumerate(
            [(0.2, True, CLOSED), (0.21, False, CLOSED), (0.26, False, position)], 1
        )
    ]
    bench = played(tables, *states, waves=unloaded, windings=HV_FAILURE)
    failures = [(event.time_s, event.details["by"]) for event in bench.events("breaker_failure")]
    assert failures == [(pytest.approx(0.35, abs=QUARTER_CYCLE_S), "contact")] * fails


def test_a_contact_that_says_closed_on_a_dead_transformer_only_alarms():
    def switched_off(settings):
        waveforms = unloaded(settings)
        waveforms.values[times_s(waveforms) > 0.26, :, VOLTAGES] = np.float64(0)
        return waveforms

    tables = input_toml("buchholz", "trip") + input_toml("52", "breaker", 3, breaker="HV")
    windings = (f'sv_id = "T1HV"\nvt_location = "terminal"\n{FAILURE}', "")
    bench = played(tables, state(0.2, [True, GOOD, CLOSED, GOOD]), waves=switched_off, windings=windings)
    bench.play(FrameBatch.of([state(1.5, [True, GOOD, CLOSED, GOOD], 1, 1, t_s=0.2)]))  # long after the samples end
    assert not bench.events("breaker_failure") and "breaker_position" in alarms(bench)


def test_the_first_block_is_the_same_with_or_without_a_second():
    plain, with_second = (
        played(tables, waves=internal_fault) for tables in ("", "[transformer.goose.second]\nenabled = true\n")
    )
    assert plain.goose == first_block(plain) == first_block(with_second)
    assert set(rises(with_second)) == {"trip HV", "trip LV"}


def test_a_stage_that_only_a_group_has_gets_the_second_block_and_its_member():
    group = '[[transformer.group]]\nname = "a"\n'
    group += 'set.hv.negative_sequence_overcurrent = {pickup_pu = 1, curve = "definite", time_multiplier = 0.05}\n'
    bench = played(group + input_toml("sg", "setting-group"), state(0.1, [2, GOOD]), waves=internal_fault)
    assert 0.35 < rises(bench)["46, negative-sequence overcurrent"] < 0.38


CONTACTS = input_toml("buchholz", "trip") + input_toml("52", "breaker", 3, breaker="HV")
BUCHHOLZ_PULSE = [
    state(time_s, [on, GOOD, CLOSED, GOOD, lv, GOOD], number)
    for number, (time_s, on, lv) in enumerate([(0.05, False, CLOSED), (0.2, True, CLOSED), (0.26, False, OPEN)], 1)
]


def failures_of(bench):
    return [(round(seconds(event.utc_ns), 2), event.details["by"]) for event in bench.events("breaker_failure")]


@pytest.mark.parametrize("until_s", [0.26, 9])
def test_current_that_has_ended_outweighs_a_contact_that_stays_closed(until_s):
    again = state(0.7, [True, GOOD, CLOSED, GOOD], 4)
    states = [*BUCHHOLZ_PULSE, again] if until_s < 1 else BUCHHOLZ_PULSE[:2]
    bench = played(CONTACTS, *states, waves=opened(lambda settings: load(settings, 1.2), 0.26), windings=HV_FAILURE)
    assert bench.trips and failures_of(bench) == [] and "breaker_position" in alarms(bench)


@pytest.mark.parametrize("is_heard_again", [True, False])
def test_a_contact_counts_only_once_it_was_heard_after_the_load_ended(is_heard_again):
    """The load ends at 0.2 s, and a fault is fed from LV at 0.5 s. A silent publisher's HV breaker may be open."""
    said = [state(0.1, [False, GOOD, CLOSED, GOOD]), state(0.3, [False, GOOD, CLOSED, GOOD], 1, 1, t_s=0.1)]

    def fed_from_lv(settings):
        waveforms = opened(lambda settings: load(settings, 1.0), 0.2)(settings)
        fault = internal_fault(settings, 1.0, at_s=0.5).values - load(settings, 1.0).values
        waveforms.values[:, 1, CURRENTS] += 10 * fault[:, 0, CURRENTS]
        return waveforms

    bench = played(CONTACTS, *said[: 1 + is_heard_again], waves=fed_from_lv, windings=HV_FAILURE)
    assert bench.trips and [by for _, by in failures_of(bench)] == ["contact"] * is_heard_again


def test_a_transformer_that_stays_live_shows_that_the_other_breaker_ended_the_load():
    windings = (f'sv_id = "T1HV"\nvt_location = "terminal"\n{FAILURE}', "")
    tables = CONTACTS + input_toml("52 LV", "breaker", 5, breaker="LV")
    bench = played(tables, *BUCHHOLZ_PULSE, waves=opened(load, 0.26), windings=windings)
    assert failures_of(bench) == [(0.35, "contact")]


@pytest.mark.parametrize("load_pu", [0.001, 0.5])
@pytest.mark.parametrize("is_stuck", [True, False])
def test_after_an_earth_fault_under_the_pickup_the_contact_decides(load_pu, is_stuck):
    """The LV breaker ends the load at 0.5 s. The contact of the HV breaker stays closed either way."""

    def earth_fault(settings):
        waveforms = opened(lambda settings: load(settings, 1, load_pu=load_pu), 0.5)(settings)
        time_s, transformer = times_s(waveforms), settings.transformer[0]
        burns = (time_s > 0.4) & (is_stuck | (time_s < 0.5))
        peak_a = 2**0.5 * transformer.rated_current_a(transformer.winding[0])
        waveforms.values[:, 0, NEUTRAL] = burns * peak_a * np.sin(2 * np.pi * 60 * time_s)
        return waveforms

    windings = (f'sv_id = "T1HV"\nsv_neutral = true\n{FAILURE}', "")
    bench = played(CONTACTS, BUCHHOLZ_PULSE[0], waves=earth_fault, windings=windings)
    assert bench.trips[0].details["elements"] == ["87N"]
    assert [by for _, by in failures_of(bench)] == ["contact"] * (is_stuck or load_pu < 0.1)


@pytest.mark.parametrize("gap_s", [(0.15, 0.5), (0.25, 0.9), (0.34, 0.36), (0.3, 2.5)])
@pytest.mark.parametrize("lost", ["T1HV", "T1"])
@pytest.mark.parametrize("is_stuck", [True, False])
def test_the_timer_waits_through_a_gap(gap_s, lost, is_stuck):
    settings = settings_with(transformer_toml(windings=HV_FAILURE) + CONTACTS)
    batch = frames(
        settings, opened(lambda settings: load(settings, gap_s[1] + 0.2), 9 if is_stuck else 0.26)(settings)
    )
    time_s = seconds(batch.times_ns)
    is_lost = (
        np.array([lost.encode() in frame for _, frame in batch.frames()])
        & (gap_s[0] < time_s)
        & (time_s < gap_s[1])
    )
    found = failures_of(Bench(settings).play(among(batch.select(~is_lost), *BUCHHOLZ_PULSE)))
    assert found == [(pytest.approx(gap_s[1] + 0.03, abs=0.03), "current")] * is_stuck
