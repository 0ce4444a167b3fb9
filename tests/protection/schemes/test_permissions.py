"""Each entry of the permission table has a fault that needs it, and each condition a healthy event that needs that.

`make mutations` drops them one by one, and expects a test here to fail.
"""

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES
from relay87.protection.schemes.permissions import Rule
from relay87.protection.supervision.states import State
from tests.support.drawn import cycles_to_trip, trips, trips_when_switched_off
from tests.support.injection_set import STEP_S, InjectionSet, nameplate

NEEDED_BY = {  # a scenario, whether it has its voltages, and the cycles within which it trips
    (Rule.FLUX, State.IN_SERVICE): ("terminal-77123-33", True, 0.15),
    (Rule.FLUX, State.RECOVERING): ("fault-under-furnace-77123-14", True, 0.3),
    (Rule.HIGH_SET, State.IN_SERVICE): ("terminal-77123-6", False, 0.3),
    (Rule.SUDDEN_SINE, State.IN_SERVICE): ("terminal-77123-3", False, 0.8),
    (Rule.LONE_PULSE, State.IN_SERVICE): ("arcing-turns-77123-109", False, 2.2),
    (Rule.WHOLE_CYCLE, State.ENERGISING): ("fault-after-auxiliary-77123-67", True, 1.2),
    (Rule.WHOLE_CYCLE, State.IN_SERVICE): ("fault-under-furnace-77123-0", True, 1.35),
    (Rule.WHOLE_CYCLE, State.RECOVERING): ("fault-under-furnace-77123-87", False, 2.1),
    (Rule.WHOLE_CYCLE, State.THROUGH_FAULT): ("external-then-internal-802-67", True, 2.1),
    (Rule.HALF_WAVE, State.ENERGISING): ("terminal-77123-86", True, 1.25),
    (Rule.HALF_WAVE, State.IN_SERVICE): ("turn-to-turn-77123-37", True, 1.15),
    (Rule.HALF_WAVE, State.RECOVERING): ("fault-under-furnace-77123-39", True, 1.25),
    (Rule.HALF_WAVE, State.THROUGH_FAULT): ("external-then-internal-77123-4", True, 1.2),
    (Rule.LATE_CREST, State.ENERGISING): ("fault-cleared-912-1944", False, 2.2),
    (Rule.SWING, State.ENERGISING): ("terminal-ct-saturation-77123-38", True, 2),
    (Rule.LASTING_SWING, State.ENERGISING): ("energise-onto-fault-802-497", False, 2),
    (Rule.LASTING_SWING, State.THROUGH_FAULT): ("external-then-internal-802-384", False, 3),
    (Rule.STEP, State.THROUGH_FAULT): ("external-then-internal-802-350", False, 1.5),
    (Rule.GROWTH, State.ENERGISING): ("fault-during-geomagnetic-701-66", True, 3.2),
    (Rule.GROWTH, State.IN_SERVICE): ("fault-during-geomagnetic-803-956", False, 4),
    (Rule.BETWEEN_PULSES, State.ENERGISING): ("energise-onto-fault-77123-77", True, 1.25),
    (Rule.BETWEEN_PULSES, State.IN_SERVICE): ("external-then-internal-77123-23", True, 11),
    (Rule.BETWEEN_PULSES, State.RECOVERING): ("external-then-internal-77123-137", True, 3),
    (Rule.BETWEEN_PULSES, State.THROUGH_FAULT): ("external-then-internal-802-61", True, 7),
    (Rule.OVER_CYCLE, State.IN_SERVICE): ("fault-under-furnace-802-18", True, 5.5),
    (Rule.OVER_CYCLE_IN_STORM, State.ENERGISING): ("fault-during-geomagnetic-77123-56", True, 2.9),
    (Rule.OVER_CYCLE_IN_STORM, State.IN_SERVICE): ("fault-during-geomagnetic-77123-3", False, 2.8),
    (Rule.RESTRAINED, State.ENERGISING): ("turn-to-ground-77123-12", True, 1.05),
    (Rule.RESTRAINED, State.RECOVERING): ("fault-under-furnace-77123-42", False, 1.3),
    (Rule.RESTRAINED_UNMIRRORED, State.IN_SERVICE): ("fault-during-geomagnetic-77123-22", False, 1.2),
    (Rule.UNRESTRAINED, State.ENERGISING): ("terminal-77123-49", True, 0.6),
    (Rule.UNRESTRAINED, State.IN_SERVICE): ("fault-under-furnace-77123-1", False, 0.4),
    (Rule.UNRESTRAINED, State.RECOVERING): ("fault-under-furnace-77123-27", False, 0.35),
    (Rule.UNRESTRAINED, State.THROUGH_FAULT): ("external-then-internal-77123-8", True, 0.5),
    (Rule.EARTH_FAULT, State.ENERGISING): ("winding-to-winding-77123-85", True, 0.9),
    (Rule.EARTH_FAULT, State.THROUGH_FAULT): ("external-then-internal-77123-96", True, 1.35),
    (Rule.UNEARTHED_STAR, State.ENERGISING): ("energise-onto-fault-502-133", True, 19.75),
    (Rule.UNEARTHED_STAR, State.IN_SERVICE): ("external-then-internal-502-133", True, 22.4),
}
WITH_NEUTRAL = nameplate(winding_keys={0: "sv_neutral = true"})


@pytest.mark.parametrize("entry", NEEDED_BY, ids=lambda entry: f"{entry[0].name}-{entry[1].name}")
def test_a_fault_needs_the_entry(entry):
    name, has_voltages, within_cycles = NEEDED_BY[entry]
    assert 0 < cycles_to_trip(name, has_voltages) <= within_cycles


@pytest.mark.parametrize(
    ("name", "has_voltages", "within_cycles"),
    [
        ("fault-under-furnace-77123-69", True, 1.35),
        ("external-then-internal-77123-88", True, 7),
        ("fault-during-geomagnetic-77123-24", False, 2.8),
    ],
)
def test_a_fault_that_several_rules_catch(name, has_voltages, within_cycles):
    assert 0 < cycles_to_trip(name, has_voltages) <= within_cycles


def test_a_small_infeed_beside_a_saturated_ct_is_no_through_fault():
    assert 0 < cycles_to_trip("fault-cleared-906-2453") <= 1.5


@pytest.mark.parametrize("name", ["inrush-small-cts-915-45", "cable-inrush-915-90"])
def test_a_small_half_wave_of_inrush_may_crest_late(name):
    assert trips(name) == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("overvoltage-two-sources-64-12", id="the load rises just before the core saturates"),
        pytest.param("overvoltage-two-sources-64-198", id="the load is too light to show that"),
    ],
)
def test_two_sources_that_feed_an_overexcited_core_are_no_sag(name):
    assert trips(name) == []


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


def pulses(injection, size_pu, from_s=STEP_S):
    """Of both polarities, in line A of the first winding."""
    return injection.add_current(0, size_pu * (injection.wave(0, 1, from_s) ** 5)[:, :1])


@pytest.mark.parametrize("state", [State.IN_SERVICE, State.RECOVERING])
def test_a_distorted_fault_swings_both_ways(state):
    injection = InjectionSet(nameplate(), 0.5)
    if state == State.RECOVERING:
        recovering(injection, 0.1)
    injection.values[:, :, VOLTAGES] = np.nan
    injection.add_current(0, injection.wave(0, 2.5, STEP_S + 0.005, harmonic=2)[:, :1])
    assert first_trip(pulses(injection, 9, STEP_S + 0.005)) == (["87S"], state)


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


def test_an_earth_fault_in_an_unearthed_star_while_recovering():
    injection = pulses(recovering(InjectionSet(nameplate("Yy0"), 0.3, 0.4)), 2, 0.25)
    assert first_trip(injection) == (["87N"], State.RECOVERING)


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


@pytest.mark.parametrize(("load_share", "elements"), [(1, ["87S"]), (0.8, [])])
def test_a_lone_pulse_is_an_arc_unless_the_load_changed_before_it(load_share, elements):
    injection = InjectionSet(nameplate(), 0.8)
    injection.values[:, :, VOLTAGES] = np.nan
    injection.values[injection.time_s > STEP_S - 0.025, :, CURRENTS] *= load_share
    half_wave = np.sin(2 * np.pi * 50 * np.clip(injection.time_s - STEP_S, 0, 0.01))
    assert list(injection.add_current(0, half_wave[:, None]).operated()) == elements


def test_inrush_that_a_ct_robs_of_its_harmonics_is_no_fault_once_vts_show_the_transformer_live():
    assert trips("inrush-ct-saturation-805-13394", vts_at_terminals=True) == []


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
    peaks = injection.wave(0, 2, STEP_S) + injection.wave(0, 0.9, STEP_S, harmonic=3)
    assert injection.add_current(0, peaks[:, :1]).operated() == {}


def distorted_without_load(group, size_pu, shares, lasts_s):
    """Current in one limb, with these shares of harmonics by their order."""
    injection = InjectionSet(nameplate(group), 0, STEP_S + lasts_s)
    injection.values[:, :, VOLTAGES] = np.nan
    current = sum(injection.wave(0, share * size_pu, STEP_S, harmonic=order) for order, share in shares.items())
    return injection.add_current(0, current[:, :1] * [1, -0.5, -0.5])


UNLIKE_HALF_WAVES = {1: 1, 2: 0.12, 3: 0.15, 4: 0.1}


def test_a_distorted_fault_in_an_unloaded_transformer_trips_once_it_is_steady():
    assert distorted_without_load("Yy0", 0.5, UNLIKE_HALF_WAVES, 0.3).operated() == {}
    assert first_trip(distorted_without_load("Yy0", 0.5, UNLIKE_HALF_WAVES, 0.5)) == (["87Q"], State.ENERGISING)


def test_the_same_after_a_through_fault():
    assert 0 < cycles_to_trip("ring-external-then-internal-6001-917", longest_s=1.5) <= 55


@pytest.mark.parametrize(
    ("group", "size_pu", "shares"),
    [
        pytest.param("Yy0", 1, UNLIKE_HALF_WAVES, id="wide inrush"),
        pytest.param("Ii0", 0.5, {1: 1, 3: 0.45}, id="an overfluxed limb"),
    ],
)
def test_steady_pulses_of_an_unloaded_transformer_are_no_negative_sequence_fault(group, size_pu, shares):
    assert distorted_without_load(group, size_pu, shares, 0.6).operated() == {}


@pytest.mark.parametrize(("size_pu", "elements"), [(1, []), (2, ["87S"])])
def test_a_lasting_swing_needs_more_than_the_load_on_energisation(size_pu, elements):
    injection = InjectionSet(nameplate("YNy0", tables="[transformer.negative_sequence]\nenabled = false"), 0, 0.4)
    injection.values[:, :, VOLTAGES] = np.nan
    shares = {1: 1, 2: 0.2, 3: 0.15}
    current = sum(injection.wave(0, share * size_pu, STEP_S, harmonic=order) for order, share in shares.items())
    assert list(injection.add_current(0, current[:, :1] * [1, -0.5, -0.5]).operated()) == elements


def test_87n_needs_more_than_the_load_in_a_through_fault():
    def operated(size_pu):
        injection = InjectionSet(WITH_NEUTRAL, 0.5).current(0, 3, STEP_S).current(1, -3, STEP_S)
        return injection.neutral(0, size_pu, from_s=STEP_S).operated()

    assert (operated(1.1), list(operated(1.3))) == ({}, ["87N"])


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("inrush-loaded-501-268", id="inrush under load loses its harmonics to a CT"),
        pytest.param("inrush-ct-saturation-11-69", id="saturated CTs make inrush look like a storm"),
        pytest.param("inrush-ct-saturation-77123-45", id="a CT rounds the gap of inrush"),
        pytest.param("inrush-loaded-503-1377", id="and does so under load"),
        pytest.param("inrush-low-harmonic-503-1403", id="three limbs and their CTs leave no gap"),
        pytest.param("inrush-ct-saturation-703-346", id="and round one half-wave"),
        pytest.param("inrush-ct-saturation-805-240", id="the noise of a dead single-phase unit is no storm"),
        pytest.param("external-ct-saturation-804-3629", id="recovery inrush fills the gap in a CT's error"),
        pytest.param("cable-inrush-601-2899", id="a cable rings in the gap"),
        pytest.param(
            "cable-inrush-807-135", id="a slow recorder folds its ringing onto the star point's fundamental"
        ),
        pytest.param("cable-inrush-808-19346", id="or into a half-wave"),
        pytest.param("cable-inrush-808-10063", id="or into a negative sequence"),
        pytest.param("external-ct-saturation-601-3434", id="recovery inrush keeps a CT saturated under load"),
        pytest.param("external-ct-saturation-812-4865", id="and two CTs pass the load's peaks alone"),
        pytest.param("external-ct-saturation-813-940", id="two CTs' errors lie on either side of an axis"),
        pytest.param("inrush-then-external-813-253", id="inrush goes on in a through fault"),
        pytest.param("inrush-then-external-813-380", id="and a CT's error lies opposite to it"),
        pytest.param("inrush-then-external-813-589", id="inrush hides a through fault's start"),
        pytest.param("energise-onto-external-813-777", id="a transformer is closed onto a fault outside"),
        pytest.param("two-external-813-2221", id="an earthed star saturates its own CTs"),
        pytest.param("two-external-813-2482", id="a CT's error had cancelled the tap's"),
        pytest.param("ring-external-77123-3", id="a ring's CT error is beyond what the impedance allows"),
        pytest.param("ring-external-504-345", id="CT errors on a ring's zero sequence"),
        pytest.param("ring-external-2613-128", id="two CTs saturate in turn"),
        pytest.param("ring-external-504-572", id="two CT tails make a half-wave"),
        pytest.param("external-ct-saturation-504-286", id="a CT leaves saturation under load"),
        pytest.param("auxiliary-inrush-2612-9530", id="an auxiliary transformer at its worst"),
        pytest.param("overexcitation-2612-8552", id="overexcitation magnifies the unbalance of the supply"),
        pytest.param("overexcitation-816-366", id="and is nearly a sine wave between unearthed stars"),
        pytest.param("cable-capacitor-bank-77123-56", id="a cable rings near the rate of the ticks"),
        pytest.param("cable-capacitor-bank-505-203", id="and is sampled fast enough to show it"),
        pytest.param("cable-capacitor-bank-802-9430", id="and its alias is as wide as an arc's pulse"),
        pytest.param("geomagnetic-11-254", id="the relay starts in a storm"),
        pytest.param("geomagnetic-2613-766", id="a pulse of a storm is the top of a large wave"),
        pytest.param("geomagnetic-505-248", id="a load step unbalances a storm's pulses"),
        pytest.param("geomagnetic-77123-30", id="and changes them like a sine wave"),
        pytest.param("external-in-storm-904-102", id="a fault outside leaves a limb saturated in a storm"),
        pytest.param("external-in-storm-904-55", id="and the limbs' pulses unlike once it is cleared"),
        pytest.param("external-in-storm-904-89", id="as does an earth fault"),
    ],
)
@pytest.mark.parametrize("has_voltages", [True, False])
def test_healthy_events_at_the_edge(name, has_voltages):
    assert trips(name, has_voltages) == []


@pytest.mark.parametrize(
    ("name", "within_cycles"),
    [
        pytest.param("fault-during-geomagnetic-802-1215", 1, id="between the pulses of a single-phase unit"),
        pytest.param("fault-during-geomagnetic-803-865", 5, id="against the unbalance that a storm had"),
        pytest.param("ring-internal-2614-29", 1.5, id="under 4.5 pu of load round a ring"),
        pytest.param("ring-internal-2702-500", 15, id="the same on a single-phase unit"),
        pytest.param("ring-external-then-internal-704-216", 100, id="between the pulses of slow recovery inrush"),
    ],
)
def test_small_faults_at_the_edge(name, within_cycles):
    assert 0 < cycles_to_trip(name, has_voltages=False, longest_s=3) <= within_cycles


@pytest.mark.parametrize("name", ["inrush-loaded-31-17", "inrush-recovery-31-140", "geomagnetic-31-99"])
def test_pulses_that_the_breakers_cut_are_no_fault_though_the_bus_voltage_rises(name):
    assert trips_when_switched_off(name) == []


@pytest.mark.parametrize(
    ("name", "most_cycles"),
    [
        pytest.param("ring-external-then-internal-901-316", 60, id="in a single-phase unit"),
        pytest.param("ring-external-then-internal-901-395", 60, id="between the pulses of recovery"),
        pytest.param("ring-external-then-internal-901-1291", 60, id="with hardly a pulse"),
        pytest.param("ring-external-then-internal-901-1152", 100, id="beside an overfluxed limb"),
        pytest.param("external-then-internal-2805-3442", 60, id="beside two of them"),
        pytest.param("ring-external-then-internal-61-1708", 20, id="in a CT set that carries nothing else"),
    ],
)
def test_an_offset_that_a_through_fault_left_in_a_ct_hides_no_small_fault(name, most_cycles):
    assert 0 < cycles_to_trip(name, longest_s=2.5) < most_cycles
