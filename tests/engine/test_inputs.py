"""GOOSE inputs on the bench: what is believed, what is refused, and what each use does."""

import numpy as np
import pytest

from relay87.engine.inputs.subscription import Reception
from relay87.engine.outputs.dataset import Health
from relay87.engine.state import Mode
from relay87.testset.emulator.steady_load import steady_load
from relay87_protocols.capture import FrameBatch
from relay87_protocols.goose.data import Unsigned, UtcTime
from tests.support.bench import Bench, between, frames, health, seconds, tripping
from tests.support.inputs import (
    CLOSED,
    GOOD,
    INVALID,
    MOVING,
    OPEN,
    QUESTIONABLE,
    TEST,
    alarms,
    among,
    first_block,
    input_toml,
    played,
    publisher,
    state,
)
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import internal_fault, load

BUCHHOLZ = input_toml("buchholz", "trip")
OFF = state(0.05, [False, GOOD])
ORIGIN, ON, NOT_ON = (2, b"scada"), [True, GOOD], [False, GOOD]


def test_a_trip_input_trips_as_its_frame_arrives_and_holds_for_100_ms():
    bench = played(BUCHHOLZ, OFF, state(0.2003, [True, GOOD], 2), state(0.25, [False, GOOD], 3))
    (trip,) = bench.trips
    assert (trip.details["elements"], trip.details["inputs"]) == (["EXT"], ["buchholz"])
    assert trip.message == "trip by EXT (buchholz)" and trip.time_s == pytest.approx(0.2003, abs=5e-4)
    times_s = [time_s for time_s, message in first_block(bench) if tripping(message)]
    assert times_s[0] == pytest.approx(0.2003, abs=1e-7)
    assert bench.events("trip_reset")[0].time_s == pytest.approx(0.35, abs=0.002)


def test_it_needs_no_samples():
    states = [
        OFF,
        state(0.2, [True, GOOD], 2),
        state(0.7, [False, GOOD], 3),
        state(1, [False, GOOD], 3, 1, t_s=0.7),
    ]
    bench = Bench(settings_with(transformer_toml() + BUCHHOLZ)).play(FrameBatch.of(states))
    changes = {tripping(message): time_s for time_s, message in reversed(first_block(bench)) if time_s >= 0.2}
    assert changes == {True: pytest.approx(0.2), False: pytest.approx(0.8, abs=0.011)}


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        ([True], {}),
        ([(True, GOOD, UtcTime(1))], {}),
        ([False, GOOD, True, GOOD], {"member": 3}),
        ([((3, b"origin"), 0, True, GOOD)], {}),
        ([(False, True, GOOD)], {"part": 2}),
        ([True, False, GOOD], {"quality_member": 3}),
        ([True, INVALID, False], {"quality_member": 0}),
        ([(ORIGIN, Unsigned(0), 1, GOOD, UtcTime(1), False)], {}),
        ([False, GOOD], {"invert": True}),
        ([CLOSED, GOOD], {}),
    ],
)
def test_flat_and_structured_datasets(data, keys):
    assert played(input_toml("gas", "trip", **keys), state(0.2, data)).trips


@pytest.mark.parametrize(
    ("data", "fields", "reason"),
    [
        ([True, TEST], {}, "test"),
        ([True, INVALID], {}, "invalid"),
        ([True, QUESTIONABLE], {}, "invalid"),
        ([(True, INVALID, UtcTime(1))], {}, "invalid"),
        ([True, GOOD], {"conf_rev": 2}, "conf_rev"),
        ([True, GOOD], {"nds_com": True}, "needs_commissioning"),
        (["on", GOOD], {}, "wrong_member"),
        ([], {}, "wrong_member"),
        ([7, GOOD], {}, "implausible"),
        ([True, GOOD], {"st_num": 1, "sq_num": 1}, "unproven"),
    ],
)
def test_a_doubtful_input_alarms_and_does_not_trip(data, fields, reason):
    bench = played(BUCHHOLZ, OFF, state(0.2, data, **{"st_num": 2} | fields))
    assert not bench.trips and alarms(bench) == ["input_failure"]
    assert bench.events("input")[-1].details["reason"] == reason
    assert health(first_block(bench)[-1][1]) == Health.WARNING


@pytest.mark.parametrize(
    ("fields", "keys", "reception"),
    [
        ({"simulation": True}, {}, Reception.SIMULATED),
        ({"simulated": True}, {}, Reception.SIMULATED),
        ({"source_mac": "02:00:00:00:00:66"}, {}, Reception.SECOND_SENDER),
        ({"appid": 5}, {"appid": 0x99}, Reception.WRONG_ADDRESS),
        ({"vlan": 5}, {"vlan": 0}, Reception.WRONG_ADDRESS),
    ],
)
def test_a_frame_that_is_not_the_publishers_is_counted_and_ignored(fields, keys, reception):
    bench = played(input_toml("gas", "trip", **keys), OFF, state(0.2, [True, GOOD], 2, **fields))
    assert not bench.trips and bench.bay.inputs.publishers[0].receptions[reception] == 1


@pytest.mark.parametrize(
    "member",
    [
        (ORIGIN, Unsigned(7), (12, False), GOOD, UtcTime(1), False),
        (ORIGIN, 7, (12, False), GOOD, UtcTime(1)),
        (ORIGIN, (12, False), GOOD, UtcTime(1)),
        (Unsigned(7), (12,), GOOD, UtcTime(1)),
        (ORIGIN, Unsigned(7), 12, GOOD, UtcTime(1)),
        (ORIGIN, Unsigned(12), GOOD, UtcTime(1)),
        ((12,), 0, GOOD, UtcTime(1)),
        Unsigned(12),
    ],
)
def test_a_whole_data_object_gives_its_value_and_not_who_commanded_it(member):
    bench = heard(input_toml("tap", "tap"), state(0.1, [member]))
    assert [event.details["value"] for event in bench.events("input")] == [12]


def heard(tables, *states):
    return Bench(settings_with(transformer_toml() + tables)).play(FrameBatch.of(sorted(states)))


def trip_times_s(bench):
    return [round(seconds(trip.utc_ns), 2) for trip in bench.trips]


@pytest.mark.parametrize("step_s", [-37, -3600, 3600, -1.7e9])
def test_a_step_of_the_publishers_clock_loses_no_trip(step_s):
    changes = (0, 5, 0, NOT_ON), (1.3, 6, 1.3 + step_s, ON), (1.8, 7, 1.8, NOT_ON), (3, 9, 3 + step_s, ON)
    bench = heard(BUCHHOLZ, *publisher(4, *changes))
    assert (trip_times_s(bench), alarms(bench)) == ([1.3, 3], [])


@pytest.mark.parametrize(("first", "step_s"), [(1, 0), (57, 0), (1, -3600), (57, -3600), (1, -1.7e9)])
@pytest.mark.parametrize("back_s", [2.2, 12])
def test_a_publisher_that_restarts_loses_no_trip_and_alarms_while_it_is_in_doubt(first, step_s, back_s):
    changes = [
        (back_s + after_s, first + number, back_s + after_s + step_s, data)
        for number, (after_s, data) in enumerate([(0, NOT_ON), (2.8, ON), (3.8, NOT_ON)])
    ]
    before = publisher(1.5, (0, 57, -900, NOT_ON), heartbeat_s=5)
    bench = heard(BUCHHOLZ, *before, *publisher(back_s + 5, *changes, heartbeat_s=5))
    assert trip_times_s(bench) == [back_s + 2.8] and not bench.bay.alarms
    assert alarms(bench) == ["input_failure"] * (step_s < 0 or back_s > 10)


def test_a_trip_that_stands_at_a_doubtful_restart_counts_once_the_earlier_sender_has_expired():
    bench = heard(BUCHHOLZ, *publisher(0.1, (0, 57, 0, NOT_ON), heartbeat_s=2), *publisher(6, (1, 1, -900, ON)))
    assert trip_times_s(bench) == [5.02] and alarms(bench) == ["input_failure"]


@pytest.mark.parametrize(("alive_until_s", "heartbeat_s", "replay_s"), [(9, 1, 4), (9, 5, 4), (0.1, 0.2, 0.9)])
def test_a_replayed_trip_only_alarms(alive_until_s, heartbeat_s, replay_s):
    genuine = publisher(alive_until_s, (0, 7, 0, NOT_ON), heartbeat_s=heartbeat_s)
    bench = heard(BUCHHOLZ, *genuine, *publisher(3.3 + replay_s, (3.3, 6, -60, ON)))
    assert not bench.trips and "input_failure" in alarms(bench)


def test_a_stray_frame_lifts_no_block_and_a_lagging_lan_raises_no_alarm():
    stray = state(0.25, NOT_ON, 6, t_s=-60)
    bench = played(
        input_toml("hold", "block", elements=["87T", "87Q"]), state(0.05, ON, 7), stray, waves=internal_fault
    )
    assert not bench.trips and alarms(bench) == ["elements_blocked", "input_failure"]
    sent = publisher(3, (0, 7, 0, NOT_ON), (1, 8, 1, ON), (1.01, 9, 1.01, NOT_ON))
    bench = heard(BUCHHOLZ, *sent, *((time_ns + 20_000_000, frame) for time_ns, frame in sent))
    assert (trip_times_s(bench), alarms(bench)) == ([1], [])


def test_a_publisher_that_restarts_is_believed_and_its_counter_may_wrap():
    before = state(0.05, [False, GOOD], 7, time_allowed_to_live_ms=100)
    assert played(BUCHHOLZ, before, state(0.3, [True, GOOD], 1)).trips
    assert played(BUCHHOLZ, state(0.05, [False, GOOD], 2**32 - 1), state(0.3, [True, GOOD], 1)).trips


def test_a_test_signal_trips_in_test_mode_and_never_outlives_it():
    settings = settings_with(transformer_toml() + BUCHHOLZ)
    for on in (state(0.2, [True, TEST], 2), state(0.2, [True, GOOD], 1, simulation=True)):
        bench, batch = Bench(settings), among(frames(settings, load(settings)), OFF, on)
        bench.bay.control.mode, bench.bay.control.simulation = Mode.TEST, True
        assert bench.play(between(batch, 0, 0.3)).trips
        bench.bay.control.mode = Mode.ON
        real = [
            message for _, message in first_block(bench.play(between(batch, 0.3))) if message.all_data[1] == GOOD
        ]
        assert real and not any(map(tripping, real))


def test_a_block_in_service_stands_from_the_end_of_a_test_until_its_publisher_is_heard():
    settings = settings_with(transformer_toml() + input_toml("hold", "block", elements=["87T", "87Q"]))
    states = state(0.01, ON), state(0.1, NOT_ON, simulation=True), state(0.5, NOT_ON, 2)
    bench, batch = Bench(settings), among(frames(settings, internal_fault(settings)), *states)
    control = bench.play(between(batch, 0, 0.05)).bay.control
    control.mode, control.simulation = Mode.TEST, True
    bench.play(between(batch, 0.05, 0.2)).bay.control.mode = Mode.ON
    assert 0.5 <= seconds(bench.play(between(batch, 0.2)).trips[0].utc_ns) < 0.6


def test_a_block_ends_with_its_publisher():
    block = state(0.05, [True, GOOD], time_allowed_to_live_ms=350)
    bench = played(input_toml("hold", "block", elements=["87T", "87Q"]), block, waves=internal_fault)
    assert bench.trips[0].time_s == pytest.approx(0.4, abs=0.007)
    assert alarms(bench) == ["elements_blocked", "input_failure"]
    assert "blocked" in [event.details["reason"] for event in bench.events("protection")]


def test_a_publisher_that_is_never_heard_raises_the_alarm():
    bench = played(BUCHHOLZ, waves=lambda settings: load(settings, 3.2))
    (alarm,) = bench.events("alarm")
    assert alarm.details["inputs"] == ["buchholz"] and alarm.time_s == pytest.approx(3, abs=0.01)


def test_an_alarm_input_and_temperatures():
    tables = (
        input_toml("gas", "alarm") + input_toml("oil", "top-oil", 2) + input_toml("air", "ambient", 3, scale=0.1)
    )
    bench = played(tables, state(0.1, [True, ((61.5,), GOOD), -125]))
    measured = bench.bay.protection.measured
    assert (measured.top_oil_c, measured.ambient_c, alarms(bench)) == (61.5, -12.5, ["external_alarm"])
    assert not bench.trips
    bench.play(FrameBatch.of([state(0.61, [False, ((850.0,), GOOD), -125], 2)]))
    assert np.isnan(measured.top_oil_c) and alarms(bench)[-1] == "input_failure"


@pytest.mark.parametrize(
    ("position", "expected"), [(CLOSED, []), (OPEN, ["breaker_position"]), (MOVING, ["input_failure"])]
)
def test_a_wrong_breaker_position_only_alarms(position, expected):
    tables = input_toml("52", "breaker", breaker="LV")
    bench = played(tables, state(0.05, [position, GOOD]), waves=lambda settings: load(settings, 1.2))
    assert alarms(bench) == expected and not bench.trips


@pytest.mark.parametrize(("reported", "correction"), [(17, 1.1), (16, 1.0875), (1, 1), (9, 1)])
def test_a_tap_position_corrects_the_ratio_only_if_the_currents_agree(reported, correction):
    def at_the_highest_tap(settings):
        waveforms = steady_load(settings.transformer[0], 60, 4800, 5.5, 1.2)
        waveforms.values[:, 0, :3] /= 1.1
        return waveforms

    tables = input_toml("tap", "tap", lowest_tap=1, middle_tap=9, highest_tap=17, step_percent=1.25)
    position = state(0.05, [((reported, False), GOOD)], time_allowed_to_live_ms=10_000)
    bench = played(tables, position, waves=at_the_highest_tap)
    assert not bench.trips and alarms(bench) == ["tap_position"] * (correction == 1)
    assert bench.bay.protection.differential.operate_pu[0] == pytest.approx(1.2 * (1 - correction / 1.1), abs=0.002)


def test_a_second_sender_of_our_identity_raises_an_alarm():
    ours = {"gocb_ref": "relay87T1/LLN0$GO$gcb1"}
    itself, twin = state(0.1, [False], **ours), {"source_mac": "02:00:00:00:00:66", **ours}
    assert alarms(played("", itself, state(0.2, [False], simulation=True, **twin))) == []
    assert alarms(played("", itself, state(0.2, [False], **twin))) == ["duplicate_identity"]
