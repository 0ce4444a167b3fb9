"""How many times faster than real time the simulator solves random scenarios, set-up included, on one core."""

import time

from relay87.testset.simulator import simulate
from relay87.testset.simulator.random_scenarios import KINDS, draw_scenario
from tests.benchmarks.rig import print_table, print_target

DEFAULT_SECONDS = 20  # of signal, for each kind


def run(_rig, seconds):
    simulate(draw_scenario(0, 0).scenario)
    speeds = {kind: _speed(kind, seconds) for kind in KINDS}
    ranked = sorted(speeds, key=speeds.get)
    places = {"slowest": ranked[0], "median": ranked[len(ranked) // 2], "fastest": ranked[-1]}
    print_table(
        [{"Kind": f"{place}: {kind}", "times real time": round(speeds[kind])} for place, kind in places.items()]
    )
    print()
    print_target("10 times real time or more for every kind", min(speeds.values()) >= 10)


def _speed(kind, seconds):
    number, simulated_s, started_s = 0, 0.0, time.process_time()
    while simulated_s < seconds:
        simulated_s += simulate(draw_scenario(0, number, kind=kind).scenario).waveforms.duration_s
        number += 1
    return simulated_s / (time.process_time() - started_s)
