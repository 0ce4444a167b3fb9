"""49 in the engine, and a day of it against an independent package."""

import math

import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import PowerTransformer

from relay87.acquisition.waveforms import CURRENTS, Waveforms
from relay87.daemon.readings import measurements
from relay87.engine.state import Mode
from relay87.protection.elements.backup.thermal import THERMAL
from relay87.protection.schemes.protection import Protection, configure_protection
from relay87_protocols.jit import kernel
from tests.support.bench import Bench
from tests.support.injection_set import InjectionSet, nameplate
from tests.support.inputs import alarms, input_toml, played, rises, state
from tests.support.waves import load

ONAF = '[transformer.thermal]\ncooling = "ONAF"\n'
QUICK = ONAF + "winding_time_minutes = 0.1\n"  # the hot spot's rise then has a time constant of 12 s
run_thermal, finish_thermal = THERMAL.run, THERMAL.finish


def readings(bench):
    return measurements(bench.engine.settings.transformer[0], bench.engine.bus, bench.bay)["thermal"]


def loaded(bench, load_pu, duration_s):
    return bench.play_waveforms(load(bench.engine.settings, duration_s, 4000, load_pu))


@kernel
def _carry_for(protection, peaks_pu, seconds):
    measured = protection.measured
    for tick in range(seconds * 50 * len(peaks_pu)):
        measured.host_s += measured.clock.tick_s
        measured.values_pu[1, 2] = peaks_pu[tick & len(peaks_pu) - 1]
        run_thermal(
            protection.functions.thermal,
            measured,
            protection.differential,
            protection.watch,
            protection.verdicts[0],
        )
        finish_thermal(protection.functions.thermal, measured, protection.differential)


@pytest.mark.parametrize("cooling", ["ONAN", "ONAF"])
def test_a_day_agrees_with_transformer_thermal_model(cooling):
    """Every tick of 24 hours: a daily curve, an hour's emergency, and an outage. Each has its own class constants."""
    hours = np.arange(24 * 60 + 1) / 60
    loads_pu = 0.75 - 0.35 * np.cos(2 * np.pi * (hours - 4) / 24) + 0.5 * (abs(hours - 17.5) < 0.5)
    loads_pu[abs(hours - 21) < 0.75] = 0
    ambients_c = 18 - 9 * np.cos(2 * np.pi * (hours - 3) / 24)
    ambients_c[0], loads_pu[0] = ambients_c[1], loads_pu[1]
    rises_k = {"top_oil_temp_rise": 52, "winding_oil_gradient": 20, "hot_spot_fac": 1.3}
    unit = UserTransformerSpecifications(load_loss=6, no_load_loss=1, nom_load_sec_side=1, **rises_k)
    profile = InputProfile.create(pd.date_range("2025-07-01", periods=len(hours), freq="min"), loads_pu, ambients_c)
    theirs = Model(
        profile, PowerTransformer(unit, CoolerType[cooling]), InitialLoad(initial_load=loads_pu[0])
    ).run()

    settings, protection = nameplate(tables=ONAF.replace("ONAF", cooling)), Protection.new()
    configure_protection(protection, settings, settings.transformer[0])
    protection.measured.good_ticks[:] = 1 << 40
    element, cycle, ours = protection.functions.thermal, np.cos(np.arange(32) * np.pi / 16), []
    for load_pu, ambient_c in zip(loads_pu[1:], ambients_c[1:], strict=True):
        protection.measured.ambient_c = ambient_c
        _carry_for(protection, load_pu * cycle, 60)
        ours.append((element.top_oil_c, element.hot_spot_c))
    expected = np.column_stack([theirs.top_oil_temp_profile, theirs.hot_spot_temp_profile])[1:]
    error_k = np.abs(np.array(ours) - expected).max()
    print(f"{cooling}: at most {error_k:.4f} K apart, up to {expected.max():.0f} °C")
    assert error_k < 0.5 and expected.max() > 140


def test_it_alarms_and_then_trips_when_it_said_that_it_would():
    bench = loaded(loaded(Bench(nameplate(tables=QUICK)), 1.0, 1), 2.5, 1)
    forecast_s = 2 + readings(bench)["time_to_limit_s"]
    (alarm,), (trip,) = loaded(bench, 2.5, 5).events("alarm"), bench.trips
    # The final rise is 2 · 26 K · 2.5^1.3 = 171 K, from 52 K; the oil and its flow move by under 0.5 K meanwhile.
    assert [alarm.time_s, trip.time_s] == pytest.approx(
        [1 - 12 * math.log(1 - k / 119) for k in (22, 42)], abs=0.15
    )
    assert trip.time_s == pytest.approx(forecast_s, abs=0.15) and alarm.details["alarm"] == "overheating"
    assert trip.details["values"] == {
        "49": {"measured": pytest.approx(140.4, abs=0.4), "threshold": 140, "unit": "°C"}
    }
    assert "49, thermal overload" in rises(bench)
    loaded(bench, 0, 8)
    assert [event.kind for event in bench.events("trip_reset", "alarm")] == ["alarm", "trip_reset", "alarm"]


def test_it_only_alarms_if_it_may_not_trip():
    bench = loaded(loaded(Bench(nameplate(tables=QUICK + "trip = false\n")), 1.0, 1), 2.5, 8)
    assert (bench.trips, alarms(bench), readings(bench)["time_to_limit_s"]) == ([], ["overheating"], 0)


def test_a_start_in_an_overload_takes_the_transformer_as_at_rated_load():
    bench = loaded(Bench(nameplate(tables=ONAF)), 1.9, 1)
    assert (readings(bench)["hot_spot_c"], bench.trips) == (pytest.approx(98, abs=0.2), [])


def test_the_load_is_the_true_rms_of_the_worst_line_on_its_windings_own_rating():
    injection = InjectionSet(nameplate(tables=ONAF + "ratings_mva = [55, 27.5]\n"), 0.4, 0.5)
    injection.add_current(1, injection.wave(1, 0.3, harmonic=3) * [0, 1, 0])
    assert readings(injection.run())["load_pu"] == pytest.approx(
        0.985, abs=0.015
    )  # the filter costs the 3rd harmonic 5 %


def test_one_stream_is_enough_and_with_none_the_temperatures_are_unknown_and_no_heat_is_lost():
    bench = loaded(loaded(Bench(nameplate(tables=QUICK)), 1.0, 1), 1.3, 30)
    before, values = readings(bench)["hot_spot_c"], load(bench.engine.settings, 3, 4000, 1.3).values
    values[:, 0, CURRENTS] = np.nan
    assert before < readings(bench.play_waveforms(Waveforms(4000, values)))["hot_spot_c"] < 120
    assert math.isnan(readings(bench.play_waveforms(Waveforms(4000, np.nan * values)))["hot_spot_c"])
    assert before < readings(loaded(bench, 1.3, 0.5))["hot_spot_c"] < 120


def test_a_wild_sample_adds_under_a_kelvin():
    injection = InjectionSet(nameplate(tables=ONAF), 1.0, 0.8)
    injection.values[2000, :, 0] = 1e9
    assert readings(injection.run())["hot_spot_c"] == pytest.approx(98.5, abs=0.5)


def test_what_a_test_injects_is_forgotten_in_service():
    bench = loaded(Bench(nameplate(tables=QUICK)), 1.0, 1)
    bench.bay.control.mode = Mode.TEST
    assert len(loaded(bench, 3, 8).trips) == 1
    bench.bay.control.mode = Mode.ON
    after = readings(loaded(bench, 1.0, 1))
    assert (len(bench.trips), after["hot_spot_c"]) == (1, pytest.approx(98, abs=0.1)) and after["life_used_s"] < 2.1


@pytest.mark.parametrize(
    ("oil_c", "ambient_c", "top_oil_c", "raised"),
    [
        (80.0, 35.0, 80, []),
        (45.0, -10.0, 45, []),
        (114.0, 20.0, 72, ["temperature_implausible"]),  # not yet confirmed
        (-40.0, 20.0, 72, ["temperature_implausible"]),
        (80.0, 99.0, 80, ["input_failure"]),
    ],
)
def test_measured_temperatures_are_used_if_plausible(oil_c, ambient_c, top_oil_c, raised):
    tables = ONAF + input_toml("oil", "top-oil", 1) + input_toml("air", "ambient", 2)
    bench = played(tables, state(0.3, [oil_c, ambient_c]), waves=lambda settings: load(settings, load_pu=1.0))
    now = readings(bench)
    assert [now["top_oil_c"], now["hot_spot_c"]] == pytest.approx([top_oil_c, top_oil_c + 26], abs=0.1)
    assert (now["ambient_c"], alarms(bench), bench.trips) == (ambient_c if ambient_c < 60 else 20, raised, [])


def test_a_sensor_that_runs_away_trips_nothing():
    rising = [state(0.3 + 0.2 * step, [72.0 + 2 * step], step + 1) for step in range(30)]
    bench = played(ONAF + input_toml("oil", "top-oil"), *rising, waves=lambda settings: load(settings, 6.5))
    assert bench.trips == [] and "temperature_implausible" in alarms(bench)


def oil_at(*readings, seconds=3, load_pu=0.7):
    states = [
        state(time_s, [oil_c], number, time_allowed_to_live_ms=60_000)
        for number, (time_s, oil_c) in enumerate(readings, 1)
    ]
    return played(ONAF + input_toml("oil", "top-oil"), *states, waves=lambda s: load(s, seconds, 4000, load_pu))


@pytest.mark.parametrize("load_pu", [0.01, 0.7, 1.0])
@pytest.mark.parametrize("heard_s", [0.01, 1.2])
def test_oil_that_is_hot_at_the_start_trips(load_pu, heard_s):
    (trip,) = oil_at((heard_s, 118.0), load_pu=load_pu).trips
    assert trip.details["elements"] == ["49"] and trip.time_s == pytest.approx(heard_s + 1.1, abs=0.15)


@pytest.mark.parametrize(
    "readings",
    [
        [(0.1, 150.0)],
        [(0.1, 125.0), (0.6, 60.0)],
        [(0.1, 60.0), (0.6, 118.0)],
        [(0.1, 60.0), (0.5, 999.0), (1, 118.0)],
    ],
    ids=["full scale", "a first reading that does not last", "a jump", "a jump after a lost reading"],
)
def test_a_reading_that_no_oil_could_give_trips_nothing(readings):
    bench = oil_at(*readings)
    assert bench.trips == [] and "temperature_implausible" in alarms(bench)


@pytest.mark.parametrize(("k_per_minute", "trips"), [(0.5, True), (2.5, False), (4, False)])
def test_a_reading_trips_only_if_the_losses_could_have_warmed_the_oil_so_fast(k_per_minute, trips):
    """Without any cooling, 0.7 pu warms this oil by 0.45 K a minute."""
    settings, protection = nameplate(tables=ONAF), Protection.new()
    configure_protection(protection, settings, settings.transformer[0])
    protection.measured.good_ticks[:], protection.measured.top_oil_c = 1 << 40, 90
    while protection.measured.top_oil_c < 135:
        for _ in range(10):
            _carry_for(protection, 0.7 * np.cos(np.arange(32) * np.pi / 16), 6)
            protection.measured.top_oil_c += k_per_minute / 10
    assert (protection.verdicts[0].elements != 0, protection.functions.thermal.implausible) == (trips, not trips)


def test_oil_that_is_hot_at_light_load_trips():
    """As when the coolers fail, on a transformer that the model takes to be far cooler."""
    limits = "top_oil_alarm_c = 60\ntop_oil_limit_c = 62\n"
    rising = [state(0.3 + step, [59 + 0.1 * step], step + 1) for step in range(33)]
    bench = played(ONAF + limits + input_toml("oil", "top-oil"), *rising, waves=lambda s: load(s, 33, load_pu=0.5))
    assert [(trip.time_s, trip.details["values"]["49"]["threshold"]) for trip in bench.trips] == [
        (pytest.approx(30.4, abs=0.2), 62)
    ]
    assert alarms(bench) == ["overheating"]
