"""More and more transformers on one core, with the sender on another.

On a veth pair the sender's core would do the kernel's receiving, and be full first. So that work is steered to the
relay's core, as if a network card interrupted it.
"""

import sys

from relay87.testset.emulator.programme import first_seconds
from relay87.testset.emulator.sources import Choices, steady_programme
from relay87.testset.emulator.wire import next_second_ns
from tests.benchmarks.rig import RATE_HZ, cpu_seconds, print_table, print_target, resident_mb

DEFAULT_SECONDS = 60  # for 16 transformers and more; fewer run for a sixth of it
_COUNTS = (1, 2, 4, 8, 16, 24, 28, 32, 36, 40, 48, 64, 96, 128)
_TARGET_COUNT = 16
_SENDER_BEHIND_NS = 250_000_000
_FULL_SHARE = 0.9  # Linux stops real-time threads at 0.95


def run(rig, seconds):
    rows = []
    for count in _COUNTS:
        with rig.apart() as own:
            _receive_on_the_relays_core(own)
            rows.append(_hold(own, count, seconds if count >= _TARGET_COUNT else max(1, seconds / 6)))
        if count >= _TARGET_COUNT and rows[-1]["outcome"] != "held":
            break
    print_table(rows)
    most = max((row["Transformers"] for row in rows if row["outcome"] == "held"), default=0)
    print(f"\n- The most that one core held: {most}. The last count tried ended as: {rows[-1]['outcome']}.")
    held = rows[_COUNTS.index(_TARGET_COUNT)]["outcome"] == "held"
    print_target(f"{_TARGET_COUNT} transformers for {seconds:g} s with no lost sample", held)


def _receive_on_the_relays_core(rig):
    mask = f"{1 << rig.cpu % 32:x}" + ",0" * (rig.cpu // 32)
    steer = f"mount -t sysfs sysfs /sys && echo {mask} > /sys/class/net/bus/queues/rx-0/rps_cpus"
    rig.network.run(["unshare", "--mount", "sh", "-c", steer], check=True)  # /sys shows its mounter's network


def _hold(rig, count, seconds):
    print(f"{count} transformers: {seconds:g} s", file=sys.stderr)
    with rig.relay(count) as relay:
        programme, player = steady_programme(relay.settings, Choices()), rig.player(rig.spare_cpu)
        before_s, _ = cpu_seconds(relay.process.pid)
        tally = player.play(first_seconds(programme.batches(next_second_ns()), seconds))
        share = (cpu_seconds(relay.process.pid)[0] - before_s) / seconds
        processed, lost = relay.settled_samples()
        trips, memory_mb = len(relay.events("trip")), resident_mb(relay.process.pid)
    outcome = "held"
    if lost and share > _FULL_SHARE:
        outcome = "the core was full"
    elif tally.refused or tally.worst_delay_ns > _SENDER_BEHIND_NS:
        outcome = "the sender fell behind"
    elif lost or trips or processed < tally.sent - 2 * count * RATE_HZ // 1000:  # the last few wait for a tick
        outcome = "the relay lost samples or tripped"
    return {
        "Transformers": count,
        "run, s": f"{seconds:g}",
        "sent": tally.sent,
        "processed": processed,
        "lost": lost,
        "CPU of the loop": f"{share:.1%}",
        "a transformer": f"{share / count:.2%}",
        "resident, MB": round(memory_mb),
        "outcome": outcome,
    }
