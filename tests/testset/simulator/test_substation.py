"""Cables, banks, an auxiliary transformer, arcs and geomagnetic current, against circuit theory."""

import numpy as np
import pytest

from relay87.testset.simulator import simulate
from relay87.testset.simulator.random_scenarios import draw_scenario
from relay87.testset.soak.simulated import switched_off
from relay87_protocols.errors import InputError
from tests.support.circuits import CYCLE, HZ, SOURCE_PU, fault, phasors, solved

NO_LOAD_PU = 0.006  # the crest of the magnetising current
BANK = {"zero_sequence_reactance_pu": 300}


def cycles(values, start_s, count):
    return values[round(start_s * HZ * CYCLE) :][: count * CYCLE]


def test_a_cable_in_the_zone_draws_its_charging_current_ahead_of_the_voltage():
    change = phasors(solved(first={"cable_charging_pu": 0.05}))[0] - [*phasors(solved())[0, :4], 0, 0, 0]
    assert change[0] / change[4] == pytest.approx(0.05j, abs=3e-4)


@pytest.mark.parametrize("ring_hz", [300, 900])
def test_a_bank_rings_with_the_source(ring_hz):
    size_pu = (HZ / ring_hz) ** 2 / SOURCE_PU.imag - 0.003 / SOURCE_PU.imag  # its own reactor takes the rest
    values = solved(capacitor_bank={"at_s": 0.1, "size_pu": size_pu}, system={"angle_deg": 90})
    spectrum = np.abs(np.fft.rfft(cycles(values, 0.1, 10)[:, 0, 4]))
    spectrum[10] = 0
    assert spectrum.argmax() * HZ / 10 == pytest.approx(ring_hz, rel=0.02)


def test_an_auxiliary_transformer_draws_the_inrush_of_its_flux():
    auxiliary = {"at_s": 0.1, "size_percent": 2, "saturated_reactance_pu": 0.2, "remanence_pu": [0.6, -0.3, -0.3]}
    values = solved("Ii0", auxiliary=auxiliary)[:, :, 0]
    inrush = cycles(values - solved("Ii0")[:, :, 0], 0.1, 1)
    lossless_pu = (2 + 0.6 - 1.2) / ((0.2 + 0.022) / 0.02 + 0.15)
    assert 0.93 * lossless_pu < inrush[:, 0].max() < lossless_pu
    assert np.abs(inrush[:, 1]).max() < 1e-4  # the other side's CTs see none of it


@pytest.mark.parametrize("current_pu", [0.05, -0.2])
def test_geomagnetic_current_is_steady_from_the_start_and_saturates_one_way(current_pu):
    values = solved("YNd1", core=BANK, geomagnetic={"current_pu": current_pu}, duration_s=2)
    for start_s in (0, 1.98):
        cycle = cycles(values, start_s, 1)[:, 0]
        assert cycle[:, :4].mean(axis=0) == pytest.approx(current_pu * np.array([1, 1, 1, -3]), rel=0.05)
    # Narrow pulses have a fundamental of nearly twice their mean, and as much second harmonic.
    assert 1.5 * abs(current_pu) < abs(phasors(values)[0, 0]) < 2.05 * abs(current_pu) + NO_LOAD_PU
    assert 1.2 < abs(phasors(values, harmonic=2)[0, 0] / current_pu) < 2


def test_a_ct_has_long_stopped_passing_geomagnetic_current():
    values = solved("YNd1", {"ct": {"limit_pu": 100}}, core=BANK, geomagnetic={"current_pu": 0.1})
    assert abs(cycles(values, 0, 1)[:, 0, 0].mean()) < 0.005


def test_geomagnetic_current_needs_a_path():
    with pytest.raises(InputError, match=r"geomagnetic\.winding.*earthed star"):
        solved("Dyn11", geomagnetic={"current_pu": 0.1})


def test_an_arc_holds_its_voltage_against_its_current():
    arc = {"voltage_percent": 20, "strike_percent": 50}
    cycle = cycles(solved(**fault("terminal", phases="AG", arc=arc)), 0.3, 10)[:, 0]
    burning = np.abs(cycle[:, 0]) > 3
    drop_pu = cycle[burning, 4] * np.sign(cycle[burning, 0])
    assert burning.mean() > 0.8
    assert 0.7 * 0.2 - 0.002 < drop_pu.min() < drop_pu.max() < 1.3 * 0.2 + 0.002


def test_an_arc_behind_a_resistance_waits_for_its_striking_voltage():
    arc = {"voltage_percent": 10, "strike_percent": 70}
    current = cycles(solved(**fault("terminal", phases="AG", arc=arc, resistance_pu=2)), 0.2, 15)[:, 0, 0]
    assert (np.abs(current) < 0.01).mean() == pytest.approx((np.arcsin(0.7) + np.arcsin(0.1)) / np.pi, abs=0.03)


def test_an_intermittent_arc_pauses_and_leaves_the_transformer_healthy_meanwhile():
    values = solved(**fault("turn-to-turn", arc={"intermittent": True}), duration_s=3)
    out = np.ptp(cycles(values, 0.1, 140)[:, 0, 0].reshape(-1, CYCLE // 2), axis=1) < 2.2 * NO_LOAD_PU
    assert 0.35 < out.mean() < 0.7  # it pauses for 5 half-cycles in 7.5, and overruns into one of them
    assert not out[0]


@pytest.mark.parametrize("number", [48, 830])
def test_an_arc_that_is_out_leaves_a_saturated_core_to_ring_down(number):
    drawn = draw_scenario(7, number, kind="arcing-terminal").scenario
    burning = drawn.model_copy(update={"duration_s": drawn.first_internal_fault.at_s + 0.1 + number % 7 * 0.0123})
    currents_a = simulate(switched_off(burning)).waveforms.values[:, 0, 0]
    assert np.abs(currents_a[-CYCLE:]).max() < 0.01 * np.abs(currents_a).max()


def test_a_furnace_fluctuates_and_distorts_but_draws_no_differential_current():
    values = cycles(solved(furnace={"at_s": 0.1, "size_pu": 0.5}, duration_s=2), 0.2, 90)
    harmonics = np.abs(np.fft.rfft(values[:, 1, 0].reshape(-1, CYCLE), axis=1)) * 2 / CYCLE
    assert harmonics[:, 1].std() > 0.1 and harmonics[:, 1].max() < 0.5 / 0.4
    assert harmonics[:, 2].mean() > 0.005 and harmonics[:, 5].mean() > 0.005
    assert np.abs(values[:, 0, :3] + values[:, 1, :3]).max() < 0.01
