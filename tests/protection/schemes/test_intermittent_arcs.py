"""With no load and no voltages, an arc's own bursts are all that the relay sees."""

from pathlib import Path

import pytest

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.simulator import load_scenario, simulate
from tests.support.waves import without_voltages


@pytest.mark.parametrize("name", ["keeps-a-rhythm", "in-short-bursts"])
def test_it_trips_within_a_second_at_the_systems_frequency(name):
    simulation = simulate(load_scenario(str(Path(__file__).parents[1] / f"arcs/{name}.toml")))
    settings, waveforms = simulation.settings, without_voltages(simulation.waveforms)
    trip = replay_waveforms(settings, settings.transformer[0], waveforms, until_trip=True).trips[0]
    assert 0 < trip.time_s - simulation.fault_s < 1
    assert trip.details["frequency_hz"] == pytest.approx(settings.frequency_hz, abs=5)
