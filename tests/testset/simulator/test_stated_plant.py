"""The simulator with the plant data of a settings file."""

import tomllib

import numpy as np
import pytest

from relay87.acquisition.waveforms import NEUTRAL
from relay87.testset.simulator import Scenario, scenario_to_toml, simulate
from relay87.testset.simulator.nameplate import fitted_to
from relay87.testset.simulator.random_scenarios import draw_scenario
from tests.support.nameplates import settings_with, transformer_toml

WEAK = 'ct_rating = { primary_a = 200, secondary_a = 1, accuracy_class = "5PR5", rated_burden_va = 15 }'


def solved(windings, group="Dyn11", **scenario):
    transformer = settings_with(transformer_toml(vector_group=group, windings=windings)).transformer[0]
    return simulate(Scenario.model_validate(scenario), transformer)


def last_rms(simulation, winding, channel):
    return np.sqrt(np.mean(simulation.waveforms.values[-80:, winding, channel] ** 2))


@pytest.mark.parametrize("side", [{"load_pu": 0.05}, {"load_pu": 1}, {"load_pu": 1, "source": {}}])
def test_an_earthing_resistor_sets_the_earth_fault_current_at_any_load(side):
    earth_fault = {"at_s": 0.2, "kind": "terminal", "winding": 2, "phases": "AG"}
    keys = "sv_neutral = true\nneutral_resistance_ohm = 44.07"  # 300 A at 22.9 kV
    simulation = solved(("", keys), side=[{"source": {}}, side], fault=[earth_fault])
    assert last_rms(simulation, 1, NEUTRAL) == pytest.approx(300, rel=0.1)
    assert np.abs(simulation.waveforms.values[-80:, 1, :3].sum(axis=1)).max() < (500 if "source" in side else 20)


def test_a_resistor_on_a_delta_is_that_of_an_earthing_transformer_in_the_zone():
    outside = {"at_s": 0.2, "kind": "external", "winding": 2, "phases": "AG"}
    simulation = solved(("", "sv_neutral = true\nneutral_resistance_ohm = 44.07"), "YNd11", fault=[outside])
    assert last_rms(simulation, 1, NEUTRAL) == pytest.approx(300, rel=0.1)
    assert np.abs(simulation.waveforms.values[-80:, 1, : NEUTRAL + 1].sum(axis=1)).max() < 20


def test_the_fault_level_and_the_ct_are_those_of_the_settings():
    fault = [{"at_s": 0.1, "kind": "terminal", "phases": "ABC"}]
    linear = solved(("fault_level_mva = 2000\nct_rating = { accuracy_class = 'linear' }", ""), fault=fault)
    assert last_rms(linear, 0, 0) == pytest.approx(2000e3 / 154 / np.sqrt(3), rel=0.02)
    weak = solved((f"fault_level_mva = 2000\n{WEAK}", ""), fault=fault)
    assert last_rms(weak, 0, 0) < 0.5 * last_rms(linear, 0, 0)
    again = simulate(Scenario.model_validate(tomllib.loads(scenario_to_toml(weak.scenario))))
    np.testing.assert_allclose(again.waveforms.values, weak.waveforms.values, atol=1e-3)


def test_a_further_ct_set_has_its_own_rating():
    tie = f"sv_id = 'HV'\n[[transformer.winding.ct]]\nname = 'tie'\nsv_id = 'tie'\n{WEAK}"
    simulation = solved((tie, ""), fault=[{"at_s": 0.1, "kind": "terminal", "phases": "ABC"}])
    assert last_rms(simulation, 2, 0) < 0.8 * last_rms(simulation, 0, 0)


def test_drawn_taps_span_the_stated_range_at_the_same_flux():
    settings = settings_with(transformer_toml().replace("rated_mva", "tap_range_percent = 16\nrated_mva"))
    drawn = [draw_scenario(1, number, settings.transformer[0], 60).scenario for number in range(40)]
    fitted = [fitted_to(each, settings) for each in drawn]
    assert 14 < max(abs(each.windings.tap_percent) for each in fitted) <= 16
    flux = [
        [each.side[0].source.voltage_pu / (100 + each.windings.tap_percent) for each in own]
        for own in (drawn, fitted)
    ]
    assert flux[0] == pytest.approx(flux[1])
