"""One of the simulator's random scenarios, by name, played to the default scheme."""

from functools import cache

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.simulator import simulate
from relay87.testset.soak.simulated import switched_off
from tests.support.compound import draw_any
from tests.support.waves import without_voltages


def _scenario(name):
    kind, seed, number = name.rsplit("-", 2)
    return draw_any(kind, int(seed), int(number))


@cache
def _simulation(name, longest_s):
    scenario = _scenario(name)
    return simulate(scenario.model_copy(update={"duration_s": min(scenario.duration_s, longest_s)}))


def trips(name, has_voltages=True, longest_s=1.0, vts_at_terminals=False):
    """`name` is kind, seed and number, such as inrush-1-7."""
    simulation = _simulation(name, longest_s)
    waveforms = simulation.waveforms if has_voltages else without_voltages(simulation.waveforms)
    [transformer] = simulation.settings.transformer
    if vts_at_terminals:
        windings = tuple(each.model_copy(update={"vt_location": "terminal"}) for each in transformer.winding)
        transformer = transformer.model_copy(update={"winding": windings})
    outcome = replay_waveforms(simulation.settings, transformer, waveforms)
    assert outcome.protected
    return outcome.trips


def trips_when_switched_off(name):
    simulation = simulate(switched_off(_scenario(name)))
    return replay_waveforms(simulation.settings, simulation.settings.transformer[0], simulation.waveforms).trips


def cycles_to_trip(name, has_voltages=True, longest_s=1.0):
    found, simulation = trips(name, has_voltages, longest_s), _simulation(name, longest_s)
    return (found[0].time_s - simulation.fault_s) * simulation.settings.frequency_hz if found else float("inf")
