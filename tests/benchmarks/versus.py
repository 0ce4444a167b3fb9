"""This checkout beside another: a cold compilation, a soak, `score`, the engine's throughput and latency, in turns.

Each checkout runs its own product, and its own `engine_speed` and `stimulus`, since they may trip on other samples.
"""

import contextlib
import itertools
import os
import pickle
import random
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from relay87_protocols.capture import FrameBatch
from relay87_protocols.jit import CACHE_VARIABLE
from tests.benchmarks.latency import Receiver, percentile, says_trip
from tests.benchmarks.rig import print_table, print_target
from tests.benchmarks.stimulus import TURN_S, make_stimulus

DEFAULT_SECONDS = 60
_COMMANDS = {  # each with the arguments of a short run, which compiles what it needs
    "fast soak of 30 minutes": ("soak --duration 30m", "soak --duration 2m"),
    "score of 1,000 scenarios": ("score --random 1000", "score --random 40"),
}
_COMMAND_ROUNDS = 3
_SPEED_ROUNDS, _SPEED_SIGNAL_S = 25, 10
_SPEED = f"""
import sys
from tests.benchmarks import engine_speed
for _ in sys.stdin:
    engine_speed.run(None, {_SPEED_SIGNAL_S})
    print("done", flush=True)
"""
_STIMULUS = """
import pickle, sys
from tests.benchmarks.stimulus import make_stimulus
stimulus = make_stimulus(float(sys.argv[1]))
pickle.dump((stimulus.edge_count, [tuple(frames) for frames in stimulus.turns()]), sys.stdout.buffer)
"""


class Checkout:
    def __init__(self, root, cache):
        self.root, self.figures = root, {}
        sources = os.pathsep.join(str(root / each) for each in ("service", "protocols", "."))
        self.environment = os.environ | {"PYTHONPATH": sources, CACHE_VARIABLE: str(cache)}

    def python(self, *arguments, call=subprocess.check_output, **options):
        return call([sys.executable, *map(str, arguments)], cwd=self.root, env=self.environment, **options)


def run(rig, seconds):
    roots = {"this": Path(__file__).resolve().parents[2], "other": rig.against}
    both = this, other = [Checkout(root, rig.folder / f"cache-{name}") for name, root in roots.items()]
    own_cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, own_cpus | {rig.cpu})  # a user's commands have every core
    for checkout in both:
        _note(checkout, "cold compile", [_time(checkout, "compile")])
    _commands(both)
    os.sched_setaffinity(0, own_cpus)
    _throughput(both)
    _latency(rig, both, seconds)
    ratios = {name: value / other.figures[name] for name, value in this.figures.items()}
    print_table(
        [
            {
                "Figure": name,
                "this": f"{value:.1f}",
                "other": f"{other.figures[name]:.1f}",
                "ratio": f"{ratios[name]:.2f}",
            }
            for name, value in this.figures.items()
        ]
    )
    print()
    for name in _COMMANDS:
        print_target(f"{name}: at most half the time", ratios[f"{name}, s"] <= 0.5)
    print_target("cold compile: no longer", ratios["cold compile, s"] <= 1)
    for name in ("engine, ns a frame", "latency median, µs"):
        print_target(f"{name}: at most 5 % more", ratios[name] <= 1.05)


def _commands(both, rounds=_COMMAND_ROUNDS):
    for name, (command, short) in _COMMANDS.items():
        for each in both:
            _time(each, short)
        times = [{each: _time(each, command) for each in both} for _ in range(rounds)]
        for each in both:
            _note(each, name, [figures[each] for figures in times])


def _time(checkout, command):
    """Seconds by the clock, and of CPU."""

    def cpu_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:  # for a soak's report
        started_s, started_cpu_s = time.monotonic(), cpu_s()
        arguments = [sys.executable, "-m", "relay87", *command.split()]
        done = subprocess.run(arguments, cwd=folder, env=checkout.environment, capture_output=True, text=True)
        times_s = time.monotonic() - started_s, cpu_s() - started_cpu_s
    if done.returncode not in (0, 1) or not done.stdout:  # a wrong decision takes no less time
        raise SystemExit(f"{checkout.root}: relay87 {command} failed: {done.stderr}")
    return times_s


def _note(checkout, name, times_s):
    checkout.figures[f"{name}, s"], checkout.figures[f"{name}, s of CPU"] = np.median(times_s, axis=0)


def _throughput(both):
    pipes = {"call": subprocess.Popen, "stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        workers = {each: stack.enter_context(each.python("-c", _SPEED, **pipes)) for each in both}
        rounds = [{each: _frame_ns(worker) for each, worker in workers.items()} for _ in range(_SPEED_ROUNDS)]
    for each in both:
        each.figures["engine, ns a frame"] = statistics.median(figures[each] for figures in rounds)


def _frame_ns(worker):
    print(file=worker.stdin, flush=True)
    table = "".join(itertools.takewhile(lambda line: line != "done\n", worker.stdout))
    if not (row := re.search(r"(\d+) *\|$", table, re.M)):
        raise SystemExit("a checkout's engine benchmark failed")
    return int(row[1])


def _latency(rig, both, seconds):
    stimuli = {each: pickle.loads(each.python("-c", _STIMULUS, seconds)) for each in both}
    mark_offset = make_stimulus(TURN_S).mark_offset
    with contextlib.ExitStack() as stack:
        receivers = {}
        for each in both:
            own = stack.enter_context(rig.apart())
            relay = stack.enter_context(
                own.relay(
                    environment=each.environment
                    | {"RELAY87_STATE_DIR": f"{each.environment[CACHE_VARIABLE]}-state"}
                )
            )
            receivers[each] = stack.enter_context(Receiver(own, relay.process.pid, says_trip, mark_offset))
        for number in range(len(stimuli[both[0]][1])):
            for each in random.Random(number).sample(both, 2):
                receivers[each].take_turn(FrameBatch(*stimuli[each][1][number]))
        for each in both:
            latencies_us = receivers[each].latencies_us(stimuli[each][0])
            if unanswered := np.isinf(latencies_us).sum():
                print(f"{each.root}: {unanswered} of {len(latencies_us)} events went unanswered")
            each.figures["latency median, µs"] = percentile(latencies_us, 50)
            each.figures["latency p99, µs"] = percentile(latencies_us, 99)
