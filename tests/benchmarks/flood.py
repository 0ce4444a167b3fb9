"""Steady load among 50,000 foreign or malformed frames a second, beside the same load on a quiet bus."""

from relay87.testset.emulator.faults.injection import parse_injection
from relay87.testset.emulator.injector import Injector
from relay87.testset.emulator.programmes.programme import first_seconds
from relay87.testset.emulator.programmes.sources import Choices, steady_programme
from relay87.testset.emulator.wire import next_second_ns
from tests.benchmarks.rig import cpu_seconds, print_table, print_target

DEFAULT_SECONDS = 20
_BUSES = {"quiet": [], "foreign": ["foreign=50000"], "malformed": ["malformed=50000"]}


def run(rig, seconds):
    rows = [{"Bus": name} | _endure(rig, injections, seconds) for name, injections in _BUSES.items()]
    print_table(rows)
    print()
    quiet, *flooded = rows
    for name in ("processed", "lost", "trips", "metric series"):
        print_target(f"{name} as on the quiet bus", all(row[name] == quiet[name] for row in flooded))
    print_target("at most 5 more log lines", all(row["log lines"] <= quiet["log lines"] + 5 for row in flooded))


def _endure(rig, injections, seconds):
    with rig.relay() as relay:
        programme, player = steady_programme(relay.settings, Choices()), rig.player(rig.spare_cpu)
        injector = Injector(list(map(parse_injection, injections)), programme.rates_hz)
        before_s, _ = cpu_seconds(relay.process.pid)
        tally = player.play(injector.carry(first_seconds(programme.batches(next_second_ns()), seconds)))
        share = (cpu_seconds(relay.process.pid)[0] - before_s) / seconds
        processed, lost = relay.settled_samples()
        return {
            "frames sent": tally.sent,
            "processed": processed,
            "lost": lost,
            "trips": len(relay.events("trip")),
            "log lines": len(relay.log()),
            "metric series": len(relay.metrics()),
            "CPU of the loop": f"{share:.1%}",
        }
