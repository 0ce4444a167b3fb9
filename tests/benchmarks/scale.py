"""The most transformers that one core holds, with the sender on another.

On a veth pair the sender's core would do the kernel's receiving, and be full first. So that work is steered to the
relay's core, as if a network card interrupted it: once for every frame, and then as a card does that leaves a gap
between its interrupts.
"""

import array
import fcntl
import itertools
import struct
import sys
import time
from functools import partial

from relay87.settings.model import MAX_TRANSFORMERS
from relay87.testset.emulator.batches import delayed
from relay87.testset.emulator.programmes.programme import first_seconds
from relay87.testset.emulator.programmes.sources import Choices, steady_programme
from relay87.testset.emulator.track import SECOND_NS
from relay87.testset.emulator.wire import next_second_ns
from tests.benchmarks.bays import two_windings_toml
from tests.benchmarks.rig import RATE_HZ, cpu_seconds, print_table, print_target, resident_mb

DEFAULT_SECONDS = 60
_TARGET_COUNT = {1: 24, 2: 64}  # by the ASDUs in a frame
_COUNT_STEP = 8
# As `ethtool -C rx-usecs` sets them. Intel's driver `ice` starts at 50, and 125 is half the default latency budget.
_INTERRUPT_GAPS_US = (0, 50, 125)
_MOST_MB = 700
_SCRAPE_S = 1
_SENDER_BEHIND_NS = 250_000_000
_SIOCETHTOOL, _SET_TSO, _SET_GRO = 0x8946, 0x1F, 0x2C
_FULL_SHARE = 0.9  # Linux stops real-time threads at 0.95


def run(rig, seconds):
    for (asdus, target), gap_us in itertools.product(_TARGET_COUNT.items(), _INTERRUPT_GAPS_US):
        rows = _rows_to_the_limit(partial(hold, rig, asdus=asdus, seconds=seconds, interrupt_gap_us=gap_us), target)
        print_table([rows[count] for count in sorted(rows)])
        most = max((count for count, row in rows.items() if row["outcome"] == "held"), default=0)
        print(f"\n- The most that one core held: {most}.")
        print_target(f"{target} transformers for {seconds:g} s with no lost sample", most >= target)
        print_target(f"those in under {_MOST_MB} MB", rows[target]["resident, MB"] < _MOST_MB)
        print()


def _rows_to_the_limit(try_count, target):
    """Up from `target` until a count fails, or down from it until one holds."""
    rows = {target: try_count(target)}
    rising = rows[target]["outcome"] == "held"
    step, end = (_COUNT_STEP, MAX_TRANSFORMERS + 1) if rising else (-_COUNT_STEP, 0)
    for count in range(target + step, end, step):
        rows[count] = try_count(count)
        if (rows[count]["outcome"] == "held") != rising:
            break
    return rows


def _receive_on_the_relays_core(rig, interrupt_gap_us):
    files = {"queues/rx-0/rps_cpus": f"{1 << rig.cpu % 32:x}" + ",0" * (rig.cpu // 32)}
    if interrupt_gap_us:  # a veth pair is polled like a card if one end has GRO and the other lacks TSO
        _set_offload(rig, "mu", _SET_TSO, False)
        _set_offload(rig, "bus", _SET_GRO, True)
        files |= {"gro_flush_timeout": 1000 * interrupt_gap_us, "napi_defer_hard_irqs": 1}
    steps = [f"echo {value} > /sys/class/net/bus/{name}" for name, value in files.items()]
    script = " && ".join(["mount -t sysfs sysfs /sys", *steps])  # /sys shows its mounter's network
    rig.network.run(["unshare", "--mount", "sh", "-c", script], check=True)


def _set_offload(rig, interface, command, is_on):
    request = array.array("I", [command, is_on])
    named = struct.pack("16sP16x", interface.encode(), request.buffer_info()[0])
    fcntl.ioctl(rig.network.packet_socket(interface), _SIOCETHTOOL, named)


def _one_second(settings, asdus):
    """Every second has the same frames. Making them anew would leave the sender late, and then sending in bursts."""
    batches = first_seconds(steady_programme(settings, Choices(asdus=asdus)).batches(0), 1)
    return [each for each in batches if len(each.starts)]


def hold(rig, count, asdus, seconds, interrupt_gap_us):
    print(f"{count} transformers: {seconds:g} s", file=sys.stderr)
    with rig.apart() as own, own.relay(two_windings_toml(count), scrape_s=_SCRAPE_S) as relay:
        _receive_on_the_relays_core(own, interrupt_gap_us)
        second, player = _one_second(relay.settings, asdus), own.player(rig.spare_cpu)
        before_s, _ = cpu_seconds(relay.process.pid)
        start_ns = next_second_ns()
        starts_ns = itertools.count(start_ns, SECOND_NS)
        tally = player.play(first_seconds((delayed(each, ns) for ns in starts_ns for each in second), seconds))
        played_s = time.time() - start_ns / SECOND_NS  # longer than `seconds` if the sender fell behind
        share = (cpu_seconds(relay.process.pid)[0] - before_s) / played_s
        processed, lost = relay.settled_samples()
        [worst_s] = (each.value for each in relay.metrics() if each.name == "relay87_worst_latency_seconds")
        trips, memory_mb = len(relay.events("trip")), resident_mb(relay.process.pid)
    outcome, waiting = "held", 2 * count * RATE_HZ // 1000  # the last few samples wait for a tick
    if lost and share > _FULL_SHARE:
        outcome = "the core was full"
    elif tally.refused or tally.worst_delay_ns > _SENDER_BEHIND_NS:
        outcome = "the sender fell behind"
    elif lost or trips or processed < asdus * tally.sent - waiting:
        outcome = "the relay lost samples or tripped"
    return {
        "Transformers": count,
        "ASDUs a frame": asdus,
        "between interrupts, µs": interrupt_gap_us,
        "run, s": f"{seconds:g}",
        "sent": asdus * tally.sent,
        "processed": processed,
        "lost": lost,
        "worst latency, ms": round(1e3 * worst_s),
        "sender's worst delay, ms": round(tally.worst_delay_ns / 1e6),
        "CPU of the loop": f"{share:.0%}",
        "resident, MB": round(memory_mb),
        "outcome": outcome,
    }
