"""What the states and findings of the permission table allow and forbid, by injection."""

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES
from relay87.protection.supervision.states import State
from tests.support.injection_set import STEP_S, InjectionSet, nameplate

WITH_NEUTRAL = nameplate(winding_keys={0: "sv_neutral = true"})


def first_trip(injection):
    """Its elements, and the state in which it came."""
    bench = injection.run()
    signals, trip = bench.signals(), bench.trips[0]
    return trip.details["elements"], signals.analog["state"][np.argmax(signals.status["trip"])]


def recovering(injection, from_s=STEP_S):
    """A load that steps every cycle never settles."""
    steps = (injection.time_s > from_s) & (injection.time_s * 50 % 2 < 1)
    injection.values[steps, :, CURRENTS] *= 2
    return injection


@pytest.mark.parametrize(("load_pu", "state"), [(0, State.DEAD), (0.5, State.IN_SERVICE)])
def test_an_earth_fault_that_only_the_star_point_shows(load_pu, state):
    assert first_trip(InjectionSet(WITH_NEUTRAL, load_pu).neutral(0, 0.5, from_s=STEP_S)) == (["87N"], state)


def test_the_same_while_recovering():
    injection = recovering(InjectionSet(WITH_NEUTRAL, 0.3), 0.1).neutral(0, 0.5, from_s=STEP_S)
    assert first_trip(injection) == (["87N"], State.RECOVERING)


def test_a_distorted_fault_that_grows_slowly():
    injection = InjectionSet(nameplate(tables="[transformer.negative_sequence]\nenabled = false"), 0.5, 1)
    fault_pu = injection.wave(0, 1, lead_deg=-20) + injection.wave(0, 0.15, harmonic=3)
    injection.add_current(0, np.maximum(injection.time_s - STEP_S, 0)[:, None] * fault_pu[:, :1])
    assert first_trip(injection) == (["87R"], State.IN_SERVICE)


def test_an_earth_fault_in_an_unearthed_star_that_is_closed_onto():
    """Its pulses have so much 5th harmonic that nothing else may trip."""
    injection = InjectionSet(nameplate("Yy0"), 0, 0.7)
    injection.add_current(0, 3 * (injection.wave(0, 1, STEP_S) ** 21)[:, :1])
    assert first_trip(injection) == (["87N"], State.ENERGISING)


def unloaded_with_voltages_at_the_terminals():
    return InjectionSet(nameplate(winding_keys={0: 'vt_location = "terminal"'}))


def wide_pulse(injection, size_pu, from_s=STEP_S):
    """Of one limb, 270° wide, with the flux that drives it."""
    angle = 2 * np.pi * 50 * (injection.time_s - from_s) - 0.75 * np.pi
    pulse = np.where(np.abs(angle) < 0.75 * np.pi, np.cos(angle) + 0.707, 0) / 1.707
    return injection.add_current(0, size_pu * pulse[:, None])


@pytest.mark.parametrize("size_pu", [3, 14])
def test_an_unloaded_transformer_hides_the_sag_before_its_recovery_inrush(size_pu):
    assert wide_pulse(unloaded_with_voltages_at_the_terminals(), size_pu).operated() == {}


def test_the_high_set_waits_after_a_change_of_load():
    injection = InjectionSet(nameplate(), 0.8)
    injection.values[injection.time_s > STEP_S - 0.01, :, CURRENTS] *= 0.7
    during = (injection.time_s > STEP_S) & (injection.time_s < STEP_S + 0.005)
    assert injection.add_current(0, 14 * during[:, None]).operated() == {}


@pytest.mark.parametrize(("flux_first", "elements"), [(False, ["87F"]), (True, [])])
def test_flux_that_fell_before_the_current_began_proves_no_fault(flux_first, elements):
    injection = InjectionSet(nameplate("YNy0"), 0.8)
    pulse = np.sin(np.pi * np.clip((injection.time_s - STEP_S) / 0.004, 0, 1)) ** 2
    fallen = np.clip((injection.time_s - STEP_S + 0.0015) / 0.001, 0, 1) if flux_first else pulse
    voltages = injection.values[:, :, VOLTAGES.start]
    voltages -= np.gradient(0.1 * fallen, 2 * np.pi / 80)[:, None] * voltages.max(axis=0)
    assert list(injection.add_current(0, 2 * pulse[:, None]).operated()) == elements


def test_one_overfluxed_limb_is_no_negative_sequence_fault():
    injection = InjectionSet(nameplate("YNy0"), 0.5, 0.5)
    peaks = (
        injection.wave(0, 2, STEP_S)
        + injection.wave(0, 0.9, STEP_S, harmonic=3)
        + injection.wave(0, 0.4, STEP_S, harmonic=5)
    )
    assert injection.add_current(0, peaks[:, :1]).operated() == {}


def distorted_without_load(group, size_pu, shares, lasts_s):
    """Current in one limb, with these shares of harmonics by their order."""
    injection = InjectionSet(nameplate(group), 0, STEP_S + lasts_s)
    injection.values[:, :, VOLTAGES] = np.nan
    current = sum(injection.wave(0, share * size_pu, STEP_S, harmonic=order) for order, share in shares.items())
    return injection.add_current(0, current[:, :1] * [1, -0.5, -0.5])


UNLIKE_HALF_WAVES = {1: 1, 2: 0.12, 3: 0.15, 4: 0.1}


def test_a_distorted_fault_in_an_unloaded_transformer_trips_once_it_has_stood():
    shares = {1: 1, 2: 0.1, 3: 0.15}
    assert distorted_without_load("Yy0", 1, shares, 0.35).operated() == {}
    [trip] = distorted_without_load("Yy0", 1, shares, 0.5).run().trips
    assert trip.details["rule"] == "87R sustained"


@pytest.mark.parametrize(
    ("group", "size_pu", "shares"),
    [
        pytest.param("Yy0", 1, UNLIKE_HALF_WAVES, id="wide inrush"),
        pytest.param("Ii0", 0.5, {1: 1, 3: 0.45, 5: 0.2}, id="an overfluxed limb"),
    ],
)
def test_steady_pulses_of_an_unloaded_transformer_are_no_negative_sequence_fault(group, size_pu, shares):
    assert distorted_without_load(group, size_pu, shares, 0.6).operated() == {}
