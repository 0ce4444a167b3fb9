import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES, Waveforms
from relay87.engine.outputs.dataset import Health
from relay87.engine.state import Mode
from tests.support.bench import Bench, between, frames, health
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import at_frequency, internal_fault, load, through_fault, times_s, without_voltages

SETTINGS = settings_with(frequency_hz=50)
RATE_HZ = 4800

with_and_without_voltages = pytest.mark.parametrize(
    "seen", [lambda each: each, without_voltages], ids=["VTs", "no VTs"]
)


def course(duration_s, *corners):
    """Each corner is a time and a frequency."""
    return np.interp(np.arange(round(duration_s * RATE_HZ)) / RATE_HZ, *zip(*corners, strict=True))


def played(waveforms, course_hz, settings=SETTINGS):
    return Bench(settings).play_waveforms(at_frequency(waveforms, 50, course_hz))


def errors(bench, course_hz, from_s):
    signals = bench.signals()
    true_hz = course_hz[(signals.instant_s * RATE_HZ).astype(int)]
    return np.abs(signals.analog["frequency_hz"] / true_hz - 1)[signals.time_s > from_s]


@with_and_without_voltages
@pytest.mark.parametrize("frequency_hz", [10, 12.5, 16.7, 25, 30, 41, 58, 65, 70])
def test_a_fault_six_cycles_after_a_cold_start_trips_within_two(seen, frequency_hz):
    bench = played(seen(internal_fault(SETTINGS, 0.2, at_s=0.12, size_pu=1)), course(1, (0, frequency_hz)))
    assert 6 < bench.trips[0].time_s * frequency_hz < 8
    assert bench.trips[0].details["frequency_hz"] == pytest.approx(frequency_hz, rel=0.01)


@pytest.mark.parametrize("frequency_hz", [10, 20, 35])
def test_it_claims_no_protection_before_it_has_found_the_frequency(frequency_hz):
    signals = played(load(SETTINGS), course(0.6, (0, frequency_hz))).signals()
    assert signals.analog["frequency_hz"][signals.status["protected"] == 1].max() < 1.03 * frequency_hz


@pytest.mark.parametrize("frequency_hz", [10, 25, 70])
def test_a_fault_that_is_the_first_sign_of_life_trips(frequency_hz):
    fault = without_voltages(internal_fault(SETTINGS, size_pu=1))
    fault.values[:, :, CURRENTS] -= load(SETTINGS).values[:, :, CURRENTS]
    assert 15 < played(fault, course(3, (0, frequency_hz))).trips[0].time_s * frequency_hz < 20


@with_and_without_voltages
@pytest.mark.parametrize("corners", [((0, 10), (3, 25)), ((0, 25), (3, 10)), ((0, 40), (3, 70))])
def test_a_ramp_is_followed_through_a_fault(seen, corners):
    course_hz = course(3, *corners)
    bench = played(seen(through_fault(SETTINGS, 4, at_s=0.6)), course_hz)
    assert not bench.trips and bench.is_protecting
    assert errors(bench, course_hz, 1).max() < 0.05 and np.median(errors(bench, course_hz, 1)) < 0.015


@with_and_without_voltages
@pytest.mark.parametrize("frequency_hz", [6, 9.5, 72, 80, 100])
def test_outside_its_range_it_says_so_and_comes_back(seen, frequency_hz):
    course_hz = course(2, (1, frequency_hz), (1.001, 50))
    bench = Bench(SETTINGS).play(frames(SETTINGS, at_frequency(seen(load(SETTINGS, 3)), 50, course_hz)))
    assert [health(message) for time_s, message in bench.goose if time_s < 1][-1] == Health.ALARM
    assert "frequency" in [event.details["reason"] for event in bench.events("protection")]
    assert bench.is_protecting and not bench.trips


@pytest.mark.parametrize("machine", [0, 1])
def test_a_run_up_is_followed_though_other_vts_see_the_grid(machine):
    keys = ['vt_location = "bus"'] * 2
    keys[machine] = ""
    settings = settings_with(transformer_toml(windings=keys), frequency_hz=50)
    grid = load(settings, 2, load_pu=0)
    run_up = at_frequency(grid, 50, course(2, (0, 18), (2, 22)))
    run_up.values[:, 1 - machine, VOLTAGES] = grid.values[:, 1 - machine, VOLTAGES]
    assert errors(Bench(settings).play_waveforms(run_up), course(2, (0, 18), (2, 22)), 0.6).max() < 0.02


@pytest.mark.parametrize("order", [2, 3, 5])
def test_a_harmonic_larger_than_the_fundamental_is_not_taken_for_it(order):
    values = without_voltages(load(SETTINGS, load_pu=0.1)).values
    values += at_frequency(load(SETTINGS, 4, load_pu=0.3), 50, course(0.6, (0, 50 * order))).values
    bench = Bench(SETTINGS).play_waveforms(Waveforms(RATE_HZ, values))
    assert bench.blocks == [] and errors(bench, course(0.6, (0, 50)), 0).max() < 0.001


def test_a_dead_transformer_is_expected_at_the_rated_frequency():
    run_down = at_frequency(load(SETTINGS), 50, course(1.5, (0, 15)))
    run_down.values[times_s(run_down) > 1] = 0
    assert Bench(SETTINGS).play_waveforms(run_down).bay.tracker.frequency_hz == 50


def test_a_tests_frequency_ends_with_it():
    bench = Bench(SETTINGS)
    bench.bay.control.mode = Mode.TEST
    bench.play(frames(SETTINGS, at_frequency(load(SETTINGS), 50, course(1, (0, 10)))))
    assert bench.bay.tracker.frequency_hz == pytest.approx(10, rel=0.01)
    bench.bay.control.mode = Mode.ON
    bench.play(between(frames(SETTINGS, load(SETTINGS, 1.04)), 1))
    assert bench.bay.tracker.frequency_hz == 50 and bench.is_protecting


@pytest.mark.parametrize(("burning", "period"), [(1, 3), (1, 5), (2, 4), (2, 6)])
def test_an_arc_that_strikes_every_few_half_cycles_is_no_low_frequency(burning, period):
    loaded, fault = (without_voltages(each(SETTINGS, 2)).values for each in (load, internal_fault))
    burns = np.arange(len(loaded)) // 48 % period < burning
    arcing = 0.1 * loaded + (fault - loaded) * burns[:, None, None]
    bench = Bench(SETTINGS).play_waveforms(Waveforms(RATE_HZ, arcing))
    assert bench.blocks == [] and errors(bench, course(2, (0, 50)), 0).max() < 0.05
