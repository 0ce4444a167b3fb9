"""From the last needed frame in to GOOSE out, for relay87 and for peers that do no protection.

Both ends are the kernel's receive timestamps on a veth pair: the SV frame's as it reaches the receiver's interface,
and the reply's as it reaches the sender's. Sender and receiver share one core under SCHED_FIFO, the receiver above.
The receivers take short turns: a shared machine's tail changes from minute to minute by more than theirs differ.
"""

import contextlib
import math
import os
import random
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from relay87.testset.emulator.batches import delayed
from relay87.testset.emulator.player import Player
from relay87_protocols.ethernet import ETHERTYPE_GOOSE, ETHERTYPE_SV
from relay87_protocols.goose.decode import decode_goose
from tests.benchmarks.bays import six_inputs_toml, two_windings_toml
from tests.benchmarks.rig import (
    RECEIVER_PRIORITY,
    SENDER_PRIORITY,
    cpu_seconds,
    print_table,
    print_target,
    resident_mb,
    threads_of,
)
from tests.benchmarks.stimulus import (
    MARKED_CHANNEL,
    THRESHOLD,
    general_trip,
    keep_only_edges,
    make_stimulus,
    mark_is_high,
)
from tests.benchmarks.tap import Tap
from tests.support.libiec61850 import library_path
from tests.support.live_relay import edges

DEFAULT_SECONDS = 112  # a thousand trips and resets for each receiver
_PEERS = Path(__file__).with_name("peers")
_HEAD_START_NS, _NEVER_NS = 30_000_000, 2**63 - 1


def run(rig, seconds):
    """Each bay has everything on. The most that its median may be is in times the C echo's."""
    bays = ("Two windings", two_windings_toml(), 1.5), ("Six inputs", six_inputs_toml(), None)
    for title, transformer, most in bays:
        for asdus in (1, 2):
            print(f"### {title}, {asdus} ASDU{'s' * (asdus > 1)} a frame\n", flush=True)
            stimulus = make_stimulus(seconds, transformer, asdus)
            receivers = _receivers(rig, stimulus, transformer)
            if most and asdus == 1:
                comparison = [sys.executable, _PEERS / "open61850_threshold.py", *_comparison(stimulus)]
                receivers["open61850"] = partial(_peer, comparison), says_trip
            _print_targets(*_compare(rig, stimulus, receivers), most)


def _compare(rig, stimulus, starters):
    with contextlib.ExitStack() as stack:
        receivers = {}
        for name, (start, state_of) in starters.items():
            own = stack.enter_context(rig.apart())
            pid = stack.enter_context(start(own))
            receivers[name] = stack.enter_context(Receiver(own, pid, state_of, stimulus.mark_offset))
        for number, frames in enumerate(stimulus.turns()):
            for receiver in random.Random(number).sample(list(receivers.values()), len(receivers)):
                receiver.take_turn(frames)
        latencies_us = {name: each.latencies_us(stimulus.edge_count) for name, each in receivers.items()}
        print_table(
            [
                {"Receiver": name} | _summary(latencies_us[name]) | each.costs(stimulus)
                for name, each in receivers.items()
            ]
        )
        return latencies_us, resident_mb(receivers["relay87"].pid)


def _receivers(rig, stimulus, transformer):
    """How to start each, and how to read its answers."""
    echo = [_compile(rig, "echo"), "bus", stimulus.mark_offset, THRESHOLD]
    library = library_path()
    in_c = _compile(rig, "libiec61850_threshold", library, f"-Wl,-rpath,{library.parent}")
    return {
        "C echo": (partial(_peer, echo), partial(mark_is_high, stimulus.mark_offset)),
        "libiec61850": (partial(_peer, [in_c, *_comparison(stimulus)]), says_trip),
        "relay87": (partial(_relay, transformer), general_trip()),
    }


def _comparison(stimulus):
    return ["bus", stimulus.marked_stream, MARKED_CHANNEL, THRESHOLD]


class Receiver:
    """A process that is frozen except in its turns."""

    def __init__(self, rig, pid, state_of, mark_offset):
        self.pid, self._rig, self._state_of = pid, rig, state_of
        self._link = rig.network.packet_socket("mu")
        self._asked_tap = Tap(rig.network, "bus", ETHERTYPE_SV)
        self._answer_tap = Tap(rig.network, "mu", ETHERTYPE_GOOSE)
        keep_only_edges(self._asked_tap.socket, mark_offset)
        self._asked_ns, self._answers, self._started_cpu_s = [], [], cpu_seconds(pid)

    def __enter__(self):
        os.kill(self.pid, signal.SIGSTOP)
        return self

    def __exit__(self, *_):
        os.kill(self.pid, signal.SIGCONT)

    def take_turn(self, frames):
        player = Player([self._link], self._rig.cpu, SENDER_PRIORITY)
        os.kill(self.pid, signal.SIGCONT)
        player.play([delayed(frames, time.time_ns() + _HEAD_START_NS)])
        os.kill(self.pid, signal.SIGSTOP)
        if player.warnings:
            raise SystemExit(f"the sender failed: {player.warnings}")
        self._asked_ns += [time_ns for time_ns, _ in self._asked_tap.received()]
        self._answers += edges([(time_ns, self._state_of(frame)) for time_ns, frame in self._answer_tap.received()])

    def latencies_us(self, count):
        """One for each trip and reset; infinite where no answer came before the next of its kind was due."""
        if len(self._asked_ns) != count:
            raise SystemExit(f"the sender failed: {len(self._asked_ns)} of {count} events")
        latencies_ns = []
        for first, state in enumerate((True, False)):
            asked = np.array(self._asked_ns[first::2])
            answered = np.array([*(time_ns for time_ns, each in self._answers if each == state), _NEVER_NS])
            answers = answered[np.searchsorted(answered, asked)]
            latencies_ns += np.where(answers < [*asked[1:], _NEVER_NS], answers - asked, math.inf).tolist()
        return np.array(latencies_ns) / 1e3

    def costs(self, stimulus):
        duration_s = stimulus.duration_s
        realtime, other = (np.subtract(cpu_seconds(self.pid), self._started_cpu_s) / duration_s).tolist()
        return {
            "run, s": f"{duration_s:g}",
            "CPU a stream": f"{realtime / len(stimulus.programme.tracks):.2%}",
            "CPU, other threads": f"{other:.1%}",
            "resident, MB": round(resident_mb(self.pid)),
        }


def percentile(latencies_us, percent):
    return np.percentile(latencies_us, percent, method="inverted_cdf")


def _summary(latencies_us):
    """A percentile is left out unless there are events enough to have one beyond it."""
    count = len(latencies_us)
    summary = {"events": count, "unanswered": int(np.isinf(latencies_us).sum())}
    for name, percent, least in (("median", 50, 2), ("p99", 99, 100), ("p99.9", 99.9, 1000), ("max", 100, 1)):
        summary[f"{name}, µs"] = f"{percentile(latencies_us, percent):.1f}" if count >= least else "-"
    return summary | {"first trip, µs": f"{latencies_us[0]:.1f}"}


def _print_targets(latencies_us, resident, most_echoes):
    def ratio(percent, peer):
        return percentile(latencies_us["relay87"], percent) / percentile(latencies_us[peer], percent)

    print()
    print_target("p99 under 250 µs", percentile(latencies_us["relay87"], 99) < 250)
    print_target("under 300 MB resident", resident < 300)
    if silent := [name for name in ("C echo", "libiec61850") if math.isinf(percentile(latencies_us[name], 99))]:
        print_target(f"a comparison, since {' and '.join(silent)} left events unanswered", False)
        print()
        return
    if most_echoes:
        echoes, tail = ratio(50, "C echo"), ratio(99, "libiec61850")
        print_target(f"median within {most_echoes} times the C echo's ({echoes:.2f} times)", echoes <= most_echoes)
        print_target(f"p99 below libiec61850's ({tail:.2f} times)", tail < 1)
    median = ratio(50, "libiec61850")
    print_target(f"median below libiec61850's ({median:.2f} times)", median < 1)
    print()


def says_trip(frame):
    return decode_goose(frame).all_data[0]


def _compile(rig, name, *linked):
    subprocess.run(["gcc", "-O2", "-o", rig.folder / name, _PEERS / f"{name}.c", *linked], check=True)
    return rig.folder / name


@contextlib.contextmanager
def _peer(command, rig):
    # Linux hangs up on a process group that holds a frozen process, if the shell that started the group ends.
    process = rig.network.start(command, stdout=subprocess.PIPE, text=True, start_new_session=True)
    try:
        if process.stdout.readline() != "ready\n":
            raise SystemExit(f"{command[0]} did not start")
        for thread in threads_of(process.pid):
            os.sched_setaffinity(thread, {rig.cpu})
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(RECEIVER_PRIORITY))
        yield process.pid
        if process.poll() is not None:
            print(f"{command[0]} ended early, with status {process.returncode}", file=sys.stderr)
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def _relay(transformer, rig):
    with rig.watched_relay(transformer) as relay:
        yield relay.process.pid
