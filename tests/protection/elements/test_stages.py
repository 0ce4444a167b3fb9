"""Stage tables: direction, voltage and frequency, and what every stage does about gaps, tests and failed VTs."""

import itertools

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES
from relay87.protection.elements.backup.stage import CURVES, TimeCurve, Timer, advance_timer, outlasts_tick
from tests.support import direction_trials
from tests.support.injection_set import STEP_S, InjectionSet, nameplate
from tests.support.nameplates import stage_toml

LOST_S = 0.15  # before STEP_S


def with_stage(function, group="YNyn0", **keys):
    return nameplate(group, winding_keys={1: stage_toml("one", function, **{"time_multiplier": 0.05} | keys)})


def operated_s(injection):
    return next((event.time_s for event in injection.run().events("stage")), None)


def scaled(injection, factors, from_s=STEP_S, channels=VOLTAGES):
    injection.values[injection.time_s >= from_s, :, channels] *= factors
    return injection


def at_frequency(settings, frequency_hz, duration_s=0.6):
    """It steps at STEP_S, with no jump of phase."""
    injection, late = InjectionSet(settings, 0, duration_s), InjectionSet(settings, 0, duration_s, frequency_hz)
    first = round(STEP_S * injection.rate_hz)
    injection.values[first:] = late.values[:-first]
    return injection


@pytest.mark.parametrize("group", ["YNyn0", "Ii0"])
@pytest.mark.parametrize(("function", "pickup_pu", "beyond"), [("27", 0.7, 0.99), ("59", 1.1, 1.01)])
def test_both_sides_of_a_voltage_pickup(group, function, pickup_pu, beyond):
    settings = with_stage(function, group, pickup_pu=pickup_pu, time_multiplier=0.1)
    assert operated_s(scaled(InjectionSet(settings, 0.8, 0.4), pickup_pu / beyond)) is None
    assert 0.1 < operated_s(scaled(InjectionSet(settings, 0.8, 0.4), pickup_pu * beyond)) - STEP_S < 0.125


def test_59n_takes_the_displacement_of_the_star_point_and_59_does_not():
    for function, pickup_pu, operates in (("59N", 0.49, True), ("59N", 0.51, False), ("59", 1.05, False)):
        injection = InjectionSet(with_stage(function, pickup_pu=pickup_pu), 0.8).voltage(0.5, STEP_S, sequence=0)
        assert bool(operated_s(injection)) == operates


@pytest.mark.parametrize(("function", "pickup_hz", "step_hz"), [("81U", 48.5, -0.02), ("81O", 52, 0.02)])
def test_both_sides_of_a_frequency_pickup(function, pickup_hz, step_hz):
    settings = with_stage(function, pickup_hz=pickup_hz, time_multiplier=0.2)
    assert operated_s(at_frequency(settings, pickup_hz - step_hz)) is None
    assert 0.2 < operated_s(at_frequency(settings, pickup_hz + step_hz)) - STEP_S < 0.27


@pytest.mark.parametrize("jump_deg", [-60, -10, 10, 60])
def test_a_jump_of_phase_is_no_change_of_frequency(jump_deg):
    for function, pickup_hz in (("81U", 49.8), ("81O", 50.2)):
        injection = scaled(InjectionSet(with_stage(function, pickup_hz=pickup_hz, time_multiplier=0)), 0, 0.207)
        assert operated_s(injection.voltage(1, 0.207, lead_deg=jump_deg)) is None


@pytest.mark.parametrize("time_constant_s", [0.001, 0.1, 0.5])
@pytest.mark.parametrize("keys", [{"function": "27", "pickup_pu": 0.8}, {"function": "81U", "pickup_hz": 49}])
def test_a_transformer_that_is_switched_off_or_was_never_on_is_left_alone(keys, time_constant_s):
    settings = with_stage(**keys, time_multiplier=0)
    injection = at_frequency(settings, 45, 1.5)
    injection.values *= np.exp(-(injection.time_s - STEP_S).clip(0) / time_constant_s)[:, None, None]
    assert operated_s(injection) is None
    assert operated_s(scaled(InjectionSet(settings), 0, 0)) is None


@pytest.mark.parametrize("factors", [(0, 1, 1), (0.5, 1, 1), (1, 0, 0), (0, 0, 0), (np.nan,) * 3], ids=str)
def test_failed_vts_withdraw_the_stages_that_need_them_and_raise_the_alarm(factors):
    """A fault follows. Only the stage without a direction may see it."""
    tables = stage_toml("under", "27", pickup_pu=0.9, time_multiplier=0)
    tables += stage_toml("earth", "59N", pickup_pu=0.1, time_multiplier=0)
    for direction in ({}, {"direction": "in"}, {"direction": "out"}):
        for function in ("51", "51N"):
            name = function + direction.get("direction", "")
            tables += stage_toml(name, function, pickup_pu=2, time_multiplier=0.05, **direction)
    injection = scaled(InjectionSet(nameplate("YNyn0", winding_keys={1: tables}), 0.8, 1.3), factors, LOST_S)
    bench = injection.add_current(1, injection.wave(1, 5, STEP_S, lead_deg=-60) * [1, 0, 0]).run()
    assert {event.details["stage"] for event in bench.events("stage")} == {"LV.51", "LV.51N"}
    assert "vt_failure" in [event.details["alarm"] for event in bench.events("alarm")]


def test_a_stage_returns_with_its_vts():
    injection = InjectionSet(with_stage("27", pickup_pu=0.8), 0.8, 0.6)
    injection.values[(injection.time_s > 0.1) & (injection.time_s < 0.3), 1, VOLTAGES.start] = 0
    assert operated_s(scaled(injection, 0.6, 0.4)) == pytest.approx(0.47, abs=0.015)


@pytest.mark.parametrize("rotation", ["abc", "acb"])
@pytest.mark.parametrize("function", ["51", "51N"])
@pytest.mark.parametrize(("direction", "middle_deg"), [("in", -30), ("out", 150)])
def test_the_sector_is_80_degrees_either_way(rotation, function, direction, middle_deg):
    settings = with_stage(function, pickup_pu=1, direction=direction, angle_deg=30)
    for off_deg in (-83, -77, 77, 83, 180):
        injection = InjectionSet(settings.model_copy(update={"phase_rotation": rotation}))
        injection.current(1, 2, STEP_S, sequence=int(function == "51"), lead_deg=middle_deg + off_deg)
        if function == "51N":
            injection.voltage(-0.2, STEP_S, sequence=0)
        if rotation == "acb":
            injection.values[:] = injection.values[:, :, [0, 2, 1, 3, 4, 6, 5]]
        assert bool(operated_s(injection)) == (abs(off_deg) < 80), off_deg


@pytest.mark.parametrize(("direction", "expected_s"), [("in", pytest.approx(1.02, abs=0.02)), ("out", None)])
def test_a_fault_at_the_vts_keeps_its_direction_after_the_memory_has_faded(direction, expected_s):
    injection = InjectionSet(with_stage("51", pickup_pu=2, direction=direction, time_multiplier=0.8), 0.5, 1.1)
    assert operated_s(scaled(injection, 0).current(1, 8, STEP_S, lead_deg=-85)) == expected_s


def test_no_simulated_fault_operates_a_stage_that_looks_away_from_it():
    right, wrong = zip(*(direction_trials.trial(1, number) for number in range(15, 51)), strict=True)
    assert not any(wrong)
    assert len(set().union(*right)) >= 7


@pytest.mark.parametrize(("gap_s", "expected_s"), [(0.002, 0.535), (0.3, 1.03)])
def test_a_timer_waits_through_a_short_gap_and_starts_again_after_a_long_one(gap_s, expected_s):
    injection = InjectionSet(with_stage("51", pickup_pu=1.5, time_multiplier=0.3), 0, 1.1).current(1, 3, STEP_S)
    injection.values[(injection.time_s > 0.4) & (injection.time_s < 0.4 + gap_s), 1] = np.nan
    assert operated_s(injection) == pytest.approx(expected_s, abs=0.015)


@pytest.mark.parametrize("keys", [{"function": "27", "pickup_pu": 0.8}, {"function": "51", "direction": "in"}])
def test_a_stage_needs_only_its_own_winding(keys):
    injection = scaled(InjectionSet(with_stage(**{"pickup_pu": 2} | keys)), 0.6).current(1, 3, STEP_S)
    injection.values[:, 0] = np.nan
    assert operated_s(injection)


def test_a_voltage_stage_needs_no_current():
    assert operated_s(scaled(scaled(InjectionSet(with_stage("59", pickup_pu=1.1)), 1.15), np.nan, 0, CURRENTS))


def test_a_trip_names_the_code_and_the_stage():
    injection = InjectionSet(with_stage("51", pickup_pu=0.5, direction="out", time_multiplier=0.1), 0.8)
    (trip,) = injection.run().trips
    assert trip.details["values"]["67"]["stages"] == ["LV.one"]
    assert trip.message.startswith("trip by 67 (directional overcurrent of LV, stage LV.one), phase")


@pytest.mark.parametrize("shape", CURVES.values(), ids=CURVES)
def test_no_step_that_ends_a_timer_is_put_off_until_after_the_send(shape):
    curve, timer, tick_s, put_off = TimeCurve.new(), Timer.new(), 1 / 1920, 0
    for multiplier, multiple, left in itertools.product((0, 0.01, 1), (1, 1.001, 2, 30, 1e3), 0.5 ** np.arange(20)):
        curve.inverse_s, curve.exponent, curve.constant_s = np.multiply(shape, (multiplier, 1, multiplier))
        timer.travel[0] = 1 - left
        if outlasts_tick(timer, 0, curve, float(multiple), tick_s):
            advance_timer(timer, 0, curve, float(multiple), 0.0, tick_s)
            assert timer.travel[0] < 1
            put_off += 1
    assert put_off > 50
