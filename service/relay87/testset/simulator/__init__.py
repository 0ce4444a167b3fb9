"""An electromagnetic-transient model of a transformer bay: a scenario goes in, instrument signals come out."""

from relay87.testset.simulator.scenario import Scenario
from relay87.testset.simulator.scenario_file import load_scenario, preset_names, scenario_to_toml
from relay87.testset.simulator.simulation import Simulation, simulate

__all__ = ["Scenario", "Simulation", "load_scenario", "preset_names", "scenario_to_toml", "simulate"]
