"""From the last needed frame in to GOOSE out, for relay87 and for peers that do no protection.

Both ends are the kernel's receive timestamps on a veth pair: the SV frame's as it reaches the receiver's interface,
and the reply's as it reaches the sender's. Sender and receiver share one core under SCHED_FIFO, the receiver above.
"""

import contextlib
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np

from relay87.testset.emulator.wire import next_second_ns
from relay87_protocols.ethernet import ETHERTYPE_GOOSE, ETHERTYPE_SV
from relay87_protocols.goose.decode import decode_goose
from tests.benchmarks.rig import RECEIVER_PRIORITY, cpu_seconds, print_table, print_target, resident_mb, threads_of
from tests.benchmarks.stimulus import (
    MARK_OFFSET,
    MARKED_CHANNEL,
    MARKED_STREAM,
    THRESHOLD,
    keep_only_edges,
    make_stimulus,
    mark_is_high,
)
from tests.support.libiec61850 import library_path
from tests.support.live_relay import edges
from tests.support.network import received

DEFAULT_SECONDS = 100  # a thousand trips and resets for each receiver
_PEERS = Path(__file__).with_name("peers")
_STREAMS = 2


def run(rig, seconds):
    stimulus = make_stimulus(seconds)
    echo = [_compile(rig, "echo"), "bus", MARK_OFFSET, THRESHOLD]
    comparison = ["bus", MARKED_STREAM, MARKED_CHANNEL, THRESHOLD]
    library = library_path()
    in_c = _compile(rig, "libiec61850_threshold", library, f"-Wl,-rpath,{library.parent}")
    receivers = {
        "C echo": (_peer(rig, [*echo, 0]), mark_is_high),
        "C echo of every sample": (_peer(rig, [*echo, 1]), mark_is_high),
        "libiec61850": (_peer(rig, [in_c, *comparison]), _says_trip),
        "relay87": (_relay(rig), _says_trip),
        "open61850": (_peer(rig, [sys.executable, _PEERS / "open61850_threshold.py", *comparison]), _says_trip),
    }
    rows, latencies_us = [], {}
    for name, (receiver, state_of) in receivers.items():
        print(f"{name}: {seconds:g} s", file=sys.stderr)
        with receiver as pid:
            before_s = cpu_seconds(pid)
            latencies_us[name] = _measure(rig, stimulus, state_of)
            realtime, other = (np.subtract(cpu_seconds(pid), before_s) / stimulus.duration_s).tolist()
            rows.append(
                {"Receiver": name}
                | _summary(latencies_us[name], stimulus.edge_count)
                | {"run, s": f"{stimulus.duration_s:g}", "CPU a stream": f"{realtime / _STREAMS:.2%}"}
                | {"CPU, other threads": f"{other:.1%}", "resident, MB": round(resident_mb(pid))}
            )
    print_table(rows)
    _print_targets(latencies_us, rows[list(receivers).index("relay87")]["resident, MB"])


def _measure(rig, stimulus, state_of):
    """One latency for each trip and reset; infinite where no answer came before the next of its kind was due."""
    asked_tap = rig.network.packet_socket("bus", [ETHERTYPE_SV])
    answer_tap = rig.network.packet_socket("mu", [ETHERTYPE_GOOSE])
    keep_only_edges(asked_tap)
    player, replies = rig.player(rig.cpu), []
    with asked_tap, answer_tap, ThreadPoolExecutor() as pool:
        playing = pool.submit(player.play, stimulus.programme.batches(next_second_ns()))
        try:
            while not wait([playing], 0.5).done:
                replies += [(time_ns, state_of(frame)) for time_ns, frame in received(answer_tap)]
        finally:
            player.stop()
        playing.result()
        replies += [(time_ns, state_of(frame)) for time_ns, frame in received(answer_tap)]
        asked_ns = [time_ns for time_ns, _ in received(asked_tap)]
    if player.warnings or len(asked_ns) != stimulus.edge_count:
        raise SystemExit(f"the sender failed: {player.warnings}, {len(asked_ns)} of {stimulus.edge_count} events")
    answered_ns = [time_ns for time_ns, _ in edges(replies)]
    latencies_ns = []
    for kind in (0, 1):
        asked, answered = np.array(asked_ns[kind::2]), np.array([*answered_ns[kind::2], 2**63 - 1])
        answers = answered[np.searchsorted(answered, asked)]
        latencies_ns += np.where(answers < [*asked[1:], 2**63 - 1], answers - asked, math.inf).tolist()
    return np.array(latencies_ns) / 1e3


def _percentile(latencies_us, percent):
    return np.percentile(latencies_us, percent, method="inverted_cdf")


def _summary(latencies_us, count):
    """A percentile is left out unless there are events enough to have one beyond it."""
    summary = {"events": count, "unanswered": int(np.isinf(latencies_us).sum())}
    for name, percent, least in (("median", 50, 2), ("p99", 99, 100), ("p99.9", 99.9, 1000), ("max", 100, 1)):
        summary[f"{name}, µs"] = f"{_percentile(latencies_us, percent):.1f}" if count >= least else "-"
    return summary | {"first trip, µs": f"{latencies_us[0]:.1f}"}


def _print_targets(latencies_us, resident):
    median, p99 = (
        {name: _percentile(each, percent) for name, each in latencies_us.items()} for percent in (50, 99)
    )
    print()
    for echo in ("C echo", "C echo of every sample"):
        ratio = median["relay87"] / median[echo]
        print_target(f"median within 2 times the {echo} ({ratio:.2f} times)", ratio <= 2)
    for name, values in (("median", median), ("p99", p99)):
        ratio = values["relay87"] / values["libiec61850"]
        print_target(f"{name} no higher than libiec61850's ({ratio:.2f} times)", ratio <= 1)
    print_target("p99 under 250 µs", p99["relay87"] < 250)
    print_target("under 300 MB resident", resident < 300)


def _says_trip(frame):
    return decode_goose(frame).all_data[0]


def _compile(rig, name, *linked):
    subprocess.run(["gcc", "-O2", "-o", rig.folder / name, _PEERS / f"{name}.c", *linked], check=True)
    return rig.folder / name


@contextlib.contextmanager
def _peer(rig, command):
    process = rig.network.start(command, stdout=subprocess.PIPE, text=True)
    try:
        if process.stdout.readline() != "ready\n":
            raise SystemExit(f"{command[0]} did not start")
        for thread in threads_of(process.pid):
            os.sched_setaffinity(thread, {rig.cpu})
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(RECEIVER_PRIORITY))
        yield process.pid
    finally:
        process.kill()
        process.wait()


@contextlib.contextmanager
def _relay(rig):
    with rig.relay() as relay:
        yield relay.process.pid
