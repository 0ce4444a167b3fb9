from dataclasses import replace

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, VOLTAGES, Waveforms
from relay87.protection.elements.papers.per_winding import PER_WINDING
from tests.support.bench import Bench
from tests.support.papers import (
    adjusted,
    decide,
    drift_error,
    recorded_estimation_error,
    simulated_estimation_error,
    varied,
)
from tests.support.waves import without_voltages

ON = {"per_winding": {"enabled": True}}
BANK = {"zero_sequence_reactance_pu": 300, "knee_pu": 2}
EARTH_FAULT = [{"at_s": 0.2, "kind": "external", "winding": 1, "phases": "AG"}]


@pytest.mark.parametrize("record", ["energise", "energise-remanence", "overexcitation"])
def test_within_2_percent_of_ngspice(shared, record):
    assert recorded_estimation_error(shared / f"tertiary/{record}.cfg") < 0.02


def test_a_voltage_offset_does_not_drift_it_in_an_hour():
    assert drift_error(3600) < 0.02


@pytest.mark.parametrize("group", ["YNd1", "YNd11", "YNd5", "YNd7", "Dyn1", "Dyn11", "Dyn5", "YNyn6d5", "YNd1d11"])
def test_polarity_and_size_in_every_connection(group):
    star = 2 if group.startswith("D") else 1
    earth_fault = varied("load", group, duration_s=0.3, fault=[EARTH_FAULT[0] | {"winding": star}])
    assert simulated_estimation_error(earth_fault) < 0.02
    assert simulated_estimation_error(varied("inrush", group, duration_s=0.3)) < 0.02


def test_an_autotransformer_whose_core_takes_little_current():
    """Its core hangs on no point of the star equivalent, so magnetising current would be an error."""
    assert simulated_estimation_error(varied("load", "YNa0d1", duration_s=0.3, fault=EARTH_FAULT, core=BANK)) < 0.02


def test_off_rated_frequency_and_at_other_sample_rates():
    for rate_hz in (2400, 14400):
        simulation = varied("inrush", duration_s=0.3, rate_hz=rate_hz, system={"frequency_offset_hz": -1.5})
        assert simulated_estimation_error(simulation) < 0.02


def test_without_voltages_ampere_turns_serve_for_a_through_fault():
    simulation = varied("load", duration_s=0.3, fault=EARTH_FAULT, core=BANK)
    blind = replace(simulation, waveforms=without_voltages(simulation.waveforms))
    assert simulated_estimation_error(blind) < 0.02


def test_it_recovers_from_missing_and_wild_samples():
    simulation = varied("load")
    values = simulation.waveforms.values.copy()
    values[400:420], values[800:803, 0, VOLTAGES], values[1200, 0, VOLTAGES.start] = np.nan, np.nan, 2e7
    signals = Bench(simulation.settings).play_waveforms(Waveforms(4000, values)).signals()
    assert np.isfinite(signals.analog["LV.i_ab"]).all()
    assert np.abs(signals.analog["circulating_pu"][signals.time_s > 0.46]).max() < 0.01  # eight cycles on


def turn_fault(group="YNd11", winding=1):
    fault = {
        "at_s": 0.2,
        "kind": "turn-to-turn",
        "winding": winding,
        "phases": "B",
        "turns_percent": 2,
        "resistance_pu": 0.0007,
    }
    return varied("load", group, fault=[fault])


@pytest.mark.parametrize(("group", "winding"), [("YNd11", 1), ("Dyn11", 2)])
def test_87w_finds_a_turn_fault_that_87r_cannot(group, winding):
    simulation = turn_fault(group, winding)
    assert not decide(simulation, "even-harmonic").trips
    [trip] = decide(simulation, "even-harmonic", **ON).trips
    assert (trip.details["elements"], trip.details["phases"]) == (["87W"], ["B"]) and 0.2 < trip.time_s < 0.28


@pytest.mark.parametrize(
    "base", ["inrush", "through-fault", "overexcitation", "recovery-inrush", "sympathetic-inrush"]
)
def test_87w_holds_for_a_healthy_transformer(base):
    assert not decide(varied(base), "even-harmonic", **ON).trips


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("phase", range(3))
def test_87w_holds_for_unequal_vts_beside_a_balanced_differential_current(phase, sign):
    simulation = varied("load")
    values = simulation.waveforms.values.copy()
    values[:, 0, VOLTAGES] *= 1 + sign * np.where(np.arange(3) == phase, 0.015, -0.015)
    values[:, 0, CURRENTS] *= 1.15
    assert not decide(simulation, "even-harmonic", Waveforms(4000, values), **ON).trips


@pytest.mark.parametrize("winding", [0, 1])
def test_87w_holds_for_an_open_ct(winding):
    simulation = varied("load")
    values = simulation.waveforms.values.copy()
    values[800:, winding, 0] = 0
    assert not decide(simulation, "default", Waveforms(4000, values), **ON).trips


def test_87w_holds_for_a_ct_that_reads_low_in_a_through_fault():
    simulation = varied("load", fault=[EARTH_FAULT[0] | {"winding": 2, "phases": "AB"}])
    values = simulation.waveforms.values.copy()
    values[900:, 1, 0] *= 0.6
    assert not decide(simulation, "default", Waveforms(4000, values), **ON).trips


@pytest.mark.parametrize("left", [0, np.nan])
def test_87w_is_withdrawn_on_bad_voltages(left):
    simulation = turn_fault()
    values = simulation.waveforms.values.copy()
    values[400:, 0, VOLTAGES.start + 1] *= left
    assert not decide(simulation, "even-harmonic", Waveforms(4000, values), **ON).trips


def test_87w_says_why_it_is_off():
    settings = adjusted(varied("load", stated=False).settings, "default", **ON)
    summary = PER_WINDING.elements[0].summarise(settings, settings.transformer[0])
    assert not summary.active and "leakage_mh" in summary.note
