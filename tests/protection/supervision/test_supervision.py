from itertools import groupby

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES, Waveforms
from relay87.protection.supervision.states import State
from tests.support.bench import Bench, frames
from tests.support.injection_set import STEP_S, InjectionSet, nameplate
from tests.support.ring_bay import with_current_in, with_tie
from tests.support.waves import FAULT_S, internal_fault, load


def opened(injection, winding, line, from_s=STEP_S, until_s=np.inf):
    injection.values[(injection.time_s >= from_s) & (injection.time_s < until_s), winding, line] = 0
    return injection


@pytest.mark.parametrize("group", ["YNd1", "Dyn5", "YNyn0", "YNa0d11"])
@pytest.mark.parametrize("load_pu", [0.12, 0.5, 1.4])
def test_an_open_ct_alarms_and_does_not_trip(group, load_pu):
    for number, from_s in enumerate([0, *(STEP_S + np.arange(11) * 0.001)]):
        injection = InjectionSet(nameplate(group), load_pu, 0.5).current(0, 0.08 * load_pu)
        bench = opened(injection, number % 2, number % 3, from_s, 0.3).run()
        assert bench.trips == []
        alarms = [(event.details["alarm"], event.details["active"]) for event in bench.events("alarm")]
        assert alarms == [("open_ct", True), ("open_ct", False)]


def test_an_open_ct_is_found_under_unbalanced_load():
    for line in range(3):
        injection = InjectionSet(nameplate("Dyn11"), 0.8).current(1, 0.12, sequence=0)
        assert opened(injection, 1, line).operated() == {}


def test_a_heavy_fault_trips_despite_an_open_ct():
    operated = opened(InjectionSet(nameplate(), 0.8), 1, 0, 0.1).current(0, 3, STEP_S).operated()
    assert STEP_S < operated["87R"] < STEP_S + 0.04


def test_an_open_ct_may_be_set_to_trip():
    injection = opened(InjectionSet(nameplate(tables='[transformer.supervision]\nopen_ct = "trip"\n'), 0.8), 1, 0)
    assert "87R" in injection.operated()
    assert ("open_ct", True) in injection.alarms()


def test_a_fault_fed_by_two_lines_is_no_open_ct():
    injection = InjectionSet(nameplate())
    injection.add_current(1, injection.wave(1, 1, STEP_S)[:, :1] * (1.1, 0.9, 0))
    assert "87R" in injection.operated()


@pytest.mark.parametrize("offset_share", [0.6, 0.7, 0.8, 0.9])
def test_the_lesser_half_wave_of_a_fault_that_silences_a_line_is_no_open_ct(offset_share):
    injection = opened(InjectionSet(nameplate("YNyn0"), 1), 1, 0)
    fault_pu = 4 * offset_share * (injection.time_s >= STEP_S) - injection.wave(0, 4, STEP_S)[:, 0]
    assert ("open_ct", True) not in injection.add_current(0, fault_pu[:, None]).alarms()


@pytest.mark.parametrize("line", range(3))
def test_an_idle_ct_set_with_an_offset_has_no_open_line(line):
    settings = with_tie()
    injection = InjectionSet(settings, 0.5, 0.6)
    injection.values[:, 0, CURRENTS] += injection.values[:, 2, CURRENTS]
    injection.values[:, 2, CURRENTS] = 0
    faulted_pu = injection.wave(0, 0.2, 0.4)[:, :1] * np.eye(3)[line]
    offset_pu = np.minimum(injection.time_s / 0.3, 1)[:, None] * 0.2 * np.eye(3)[(line + 1) % 3]
    waveforms = Waveforms(injection.rate_hz, injection.values)
    for name, currents_pu in (("HV", faulted_pu - offset_pu), ("HV.tie", offset_pu)):
        waveforms = with_current_in(waveforms, injection.transformer, name, currents_pu)
    bench = Bench(settings).play_waveforms(waveforms)
    assert bench.trips and "open_ct" not in [event.details["alarm"] for event in bench.events("alarm")]


@pytest.mark.parametrize(("other_side_pu", "state"), [(0.1, State.IN_SERVICE), (0, State.ENERGISING)])
def test_a_current_that_two_windings_feed_shows_that_the_transformer_is_live(other_side_pu, state):
    injection = InjectionSet(nameplate("YNyn0")).current(0, 0.1).current(1, other_side_pu)
    injection.values[:, :, VOLTAGES] = np.nan
    assert injection.run().signals().analog["state"][-1] == state


@pytest.mark.parametrize(("lasts_s", "stands"), [(0.015, False), (0.15, True)])
def test_an_open_ct_outlasts_switching_off_but_a_first_pole_does_not(lasts_s, stands):
    injection = opened(InjectionSet(nameplate(), 0.8, 0.7), 0, 0)
    injection.values[injection.time_s > STEP_S + lasts_s, :, CURRENTS] = 0
    assert injection.alarms() == [("open_ct", True), ("open_ct", False)][: 2 - stands]
    assert bool(opened(injection.current(0, 0.2, 0.5), 0, 0).operated()) != stands


@pytest.mark.parametrize(("other_side_pu", "is_through_fault"), [(-0.3, False), (0, True)])
def test_zero_sequence_that_passes_between_deltas_is_no_through_fault(other_side_pu, is_through_fault):
    injection = InjectionSet(nameplate("Dd0"), 0.7)
    injection.current(0, 2, STEP_S, sequence=0).current(1, other_side_pu, STEP_S, sequence=0)
    assert (injection.run().signals().analog["state"][-1] == State.THROUGH_FAULT) == is_through_fault


def test_an_open_pole_is_no_open_ct():
    injection = InjectionSet(nameplate("YNyn0"), 0.8)
    assert opened(opened(injection, 0, 0), 1, 0).run().events("trip", "alarm") == []


@pytest.mark.parametrize(("share", "alarms"), [(0.15, []), (0.175, [("standing_differential", True)])])
def test_standing_differential(share, alarms):
    injection = InjectionSet(nameplate(), 1, 0.5).current(0, share)  # 15 % of the restraint is 0.162
    assert (injection.alarms(), injection.operated()) == (alarms, {})


@pytest.mark.parametrize("lost", [[0], [1, 2], [0, 1, 2]])
@pytest.mark.parametrize("reading", [0, np.nan])
def test_a_lost_vt_is_withdrawn_at_once_and_alarms(lost, reading):
    injection = InjectionSet(nameplate(), 0.8, 1.0)
    injection.values[(injection.time_s > STEP_S) & (injection.time_s < 0.7), 0, VOLTAGES.start + np.c_[lost]] = (
        reading
    )
    assert (injection.alarms(), injection.operated()) == ([("vt_failure", True), ("vt_failure", False)], {})
    injection.values = injection.values[injection.time_s < STEP_S + 0.004]
    assert injection.run().bay.protection.watch.voltages.trusted == 0b10


@pytest.mark.parametrize("reading", [0, np.nan])
def test_voltages_that_were_never_there_are_no_failure(reading):
    injection = InjectionSet(nameplate(), 0.8, 0.6)
    injection.values[:, :, VOLTAGES] = reading
    assert injection.alarms() == []


def test_a_neutral_that_only_repeats_the_lines_cannot_trip():
    injection = InjectionSet(nameplate(winding_keys={0: "sv_neutral = true"}), 0.5).current(0, 1, 0.1, sequence=0)
    injection.values[:, 0, NEUTRAL] = injection.values[:, 0, CURRENTS].sum(axis=1)
    assert (injection.alarms(), injection.operated()) == (
        [("neutral_unusable", True), ("neutral_reversed", True)],
        {},
    )


def test_an_autotransformers_earth_fault_zone_spans_both_sides():
    settings = nameplate("YNa0d11", winding_keys={0: "sv_neutral = true"})
    ratio = 154 / 22.9
    injection = InjectionSet(settings, 0.5).current(0, 1, STEP_S, sequence=0).current(1, -0.5, STEP_S, sequence=0)
    assert injection.neutral(0, 3 * (0.5 * ratio - 1), from_s=STEP_S).operated() == {}
    assert list(injection.neutral(0, 1, from_s=0.25).operated()) == ["87N"]


@pytest.mark.parametrize("load_pu", [0.06, 0.7])
@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda currents: currents * (1, -1, 1), "LV CT of phase B is reversed"),
        (lambda currents: currents[:, [0, 2, 1]], "LV phases B and C are swapped"),
        (lambda currents: -currents[:, [2, 0, 1]], "LV clock number is 3, not 1"),
    ],
)
def test_a_wiring_mistake_is_named(load_pu, mistake, words):
    injection = InjectionSet(nameplate(), load_pu, 0.5)
    injection.values[:, 1, CURRENTS] = mistake(injection.values[:, 1, CURRENTS])
    assert words in injection.run().events("trip", "alarm")[0].details["hint"]


@pytest.mark.parametrize("tie_share", [0.35, 1.5])  # of the load; beyond 1, the rest leaves by the other breaker
@pytest.mark.parametrize(
    ("place", "signs", "words"),
    [
        (0, (1, -1, 1), "if the HV CT of phase B is reversed"),
        (2, (1, -1, 1), "if the HV.tie CT of phase B is reversed"),
        (2, (-1, -1, -1), "if all three HV.tie CTs are reversed"),
        (1, (1, 1, -1), "if the LV CT of phase C is reversed"),
        ([0, 2], (-1, -1, -1), "if all three HV and HV.tie CTs are reversed"),
    ],
)
def test_a_wiring_mistake_is_traced_to_its_ct_set(tie_share, place, signs, words):
    settings = with_tie()
    waveforms = load(settings, load_pu=0.6)
    currents = waveforms.values[:, :, CURRENTS]
    total = currents[:, 0] + currents[:, 2]
    currents[:, 0], currents[:, 2] = (1 - tie_share) * total, tie_share * total
    currents[:, place] *= signs
    events = Bench(settings).play_waveforms(waveforms).events("trip", "alarm")
    assert words in events[0].details["hint"]
    assert "open_ct" not in [event.details.get("alarm") for event in events]


def test_streams_that_start_out_turned_are_blocked_with_a_hint():
    wrong = nameplate("YNd11")
    bench = Bench(wrong).play(frames(wrong, load(nameplate("YNd1"))))
    assert bench.trips == []
    assert not bench.is_protecting
    assert "LV clock number is 1, not 11" in bench.events("protection")[-1].details["hint"]


@pytest.mark.parametrize("load_pu", [0.12, 0.2, 0.5])
def test_a_cable_under_light_load_is_no_misalignment(load_pu):
    injection = InjectionSet(nameplate(), load_pu, 1).current(0, 0.055, lead_deg=90)
    bench = Bench(injection.settings).play(frames(injection.settings, Waveforms(4000, injection.values)))
    assert (bench.blocks, bench.is_protecting) == ([], True)


def test_nor_is_it_one_if_the_load_falls_during_an_interruption():
    injection = InjectionSet(nameplate(), 0.8, 1)
    injection.values[injection.time_s > 0.5, :, CURRENTS] *= 0.25
    injection.current(0, 0.055, lead_deg=90).values[abs(injection.time_s - 0.5) < 0.01, 1] = np.nan
    assert injection.run().is_protecting


def test_nor_if_a_winding_that_was_idle_takes_up_load_during_one():
    injection = InjectionSet(nameplate("YNyn0d1"), 0, 1).current(0, 0.06, lead_deg=90)
    injection.current(0, 0.8).current(1, -0.8).current(0, 0.3, 0.5).current(2, -0.3, 0.5)
    injection.values[abs(injection.time_s - 0.5) < 0.01, 1] = np.nan
    assert injection.run().is_protecting


def test_a_heavy_fault_trips_through_that_block():
    wrong = nameplate("YNd11")
    bench = Bench(wrong).play(frames(wrong, internal_fault(nameplate("YNd1"))))
    assert FAULT_S < bench.trips[0].time_s < FAULT_S + 0.05


def test_lockout_holds_the_trip_after_the_fault():
    injection = InjectionSet(nameplate(), 0.5, 0.7).current(0, 3, STEP_S).current(0, -3, 0.3)
    assert not injection.run().goose[-1][1].all_data[0]
    injection.settings = injection.settings.model_copy(
        update={"transformer": (injection.transformer.model_copy(update={"lockout": True}),)}
    )
    assert injection.run().goose[-1][1].all_data[0]


@pytest.mark.parametrize("group", ["YNd1", "Dyn5", "Ii0"])
@pytest.mark.parametrize("left_share", [0, 0.15], ids=["opened", "shorted"])
@pytest.mark.parametrize("load_pu", [0.15, 0.6, 1.4])
def test_a_whole_ct_set_that_is_lost_alarms_and_does_not_trip(group, left_share, load_pu):
    for number in range(8):
        injection = InjectionSet(nameplate(group), load_pu, 0.5)
        lost = (injection.time_s > STEP_S + 0.0013 * number) & (injection.time_s < 0.35)
        injection.values[lost, number % 2, CURRENTS] *= left_share
        if number > 3:
            injection.values[:, :, VOLTAGES] = np.nan
        bench = injection.run()
        assert bench.trips == []
        alarms = [(event.details["alarm"], event.details["active"]) for event in bench.events("alarm")]
        assert alarms == [("open_ct", True), ("open_ct", False)]


@pytest.mark.parametrize(("other_side", "voltage"), [(1.5, 1), (1, 0.1)])
def test_a_side_that_falls_silent_is_a_fault_if_anything_else_changes(other_side, voltage):
    injection = InjectionSet(nameplate(), 0.8)
    after = injection.time_s > STEP_S
    injection.values[after, 1, CURRENTS] = 0
    injection.values[after, 0, CURRENTS] *= other_side
    injection.values[after, :, VOLTAGES] *= voltage
    assert min(injection.operated().values()) < STEP_S + 0.025


@pytest.mark.parametrize("size_pu", [0.2, 1.5])
def test_a_breaker_that_cuts_a_current_which_only_enters_is_no_lost_ct(size_pu):
    for number in range(8):
        injection = InjectionSet(nameplate(), 0, 0.5).current(0, size_pu)
        injection.values[injection.time_s > STEP_S + 0.0025 * number, 0, CURRENTS] = 0
        assert ("open_ct", True) not in injection.alarms()


def drifting(load_pu, degrees_per_s, duration_s):
    injection = InjectionSet(nameplate(), load_pu, duration_s)
    late_s = np.maximum(injection.time_s - STEP_S, 0) * degrees_per_s / 360 / 50
    for channel in (*range(3), *range(VOLTAGES.start, VOLTAGES.stop)):
        values = injection.values[:, 1, channel]
        values[:] = np.interp(injection.time_s - late_s, injection.time_s, values)
    return injection


@pytest.mark.parametrize("load_pu", [0.15, 0.4, 1.2])
@pytest.mark.parametrize(("degrees_per_s", "duration_s"), [(5, 7), (90, 3)])
def test_a_clock_that_drifts_blocks_and_says_so(load_pu, degrees_per_s, duration_s):
    bench = drifting(load_pu, degrees_per_s, duration_s).run()
    assert bench.trips == []
    assert bench.blocks == ["misaligned"]
    assert not bench.is_protecting


def test_a_heavy_fault_trips_through_a_drifted_clock():
    assert 1 < min(drifting(0.8, 40, 1.1).current(0, 5, 1).operated().values()) < 1.05


def test_a_sudden_fault_that_only_turns_the_current_is_no_drift():
    fast_off = nameplate(tables="[transformer.fast]\nwaveshape = false\nflux_supervised = false\n")
    assert InjectionSet(fast_off, 1, 0.6).current(0, 0.2, STEP_S, lead_deg=-90).run().blocks == []


@pytest.mark.parametrize(("gain", "lead_deg"), [(1, 0), (0.9, 5), (1.1, -8)])
def test_a_reversed_star_point_ct_alarms_with_a_hint_and_does_not_trip(gain, lead_deg):
    injection = InjectionSet(nameplate(winding_keys={0: "sv_neutral = true"}), 0.5).current(
        0, 0.4, STEP_S, sequence=0
    )
    bench = injection.neutral(0, 1.2 * gain, from_s=STEP_S, lead_deg=lead_deg).run()
    assert bench.trips == []
    assert "sv_neutral_reversed" in bench.events("alarm")[-1].details["hint"]


def test_saturated_cts_prove_no_star_point_ct_reversed():
    injection = InjectionSet(nameplate(winding_keys={0: "sv_neutral = true"}), 0.7)
    injection.current(0, 0.04, STEP_S, sequence=0).neutral(0, 0.12, from_s=STEP_S)
    assert ("neutral_reversed", True) in injection.alarms()
    assert injection.current(0, 0.1, STEP_S, harmonic=2).alarms() == []


def test_an_earth_fault_that_both_ends_feed_alike_is_no_reversed_ct():
    injection = InjectionSet(nameplate(winding_keys={0: "sv_neutral = true"}), 0.5).neutral(0, 2, from_s=STEP_S)
    injection.add_current(0, injection.wave(0, 2, STEP_S)[:, :1])
    assert "87N" in injection.operated()
    assert ("neutral_reversed", True) not in injection.alarms()


def test_the_states_of_a_day():
    injection = InjectionSet(nameplate(), 0.7, 1.0).current(0, 5, 0.4).current(1, -5, 0.4)
    injection.current(0, -5, 0.5).current(1, 5, 0.5)
    injection.values[(injection.time_s < 0.1) | (injection.time_s > 0.85)] = 0
    states = [
        State(state) for state, ticks in groupby(injection.run().signals().analog["state"]) if len(list(ticks)) > 4
    ]
    assert [state.name for state in states] == [
        *("DEAD", "ENERGISING", "IN_SERVICE", "THROUGH_FAULT", "RECOVERING", "IN_SERVICE", "RECOVERING", "DEAD")
    ]
