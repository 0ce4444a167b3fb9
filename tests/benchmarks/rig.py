"""What the benchmarks share: a private bus, a core to measure on, and ways to watch a process."""

import contextlib
import os
import threading
from dataclasses import dataclass, replace
from pathlib import Path

from relay87.testset.emulator.player import Player
from tests.benchmarks.bays import fleet_toml
from tests.support.live_relay import LiveRelay
from tests.support.mms import serving
from tests.support.network import Network

RATE_HZ = 4800
RECEIVER_PRIORITY, SENDER_PRIORITY = 70, 60
_SCRAPE_S = 0.1


@dataclass
class Rig:
    network: Network
    folder: Path
    cpu: int  # the receiver's core
    spare_cpu: int  # another one, if the machine has one
    against: Path | None = None  # another checkout

    @contextlib.contextmanager
    def relay(self, tables=None, environment=None, scrape_s=_SCRAPE_S):
        """`relay87 run`, all of it on the one core, scraped again and again."""
        realtime = f"[realtime]\ncpu = {self.cpu}\npriority = {RECEIVER_PRIORITY}\n"
        with LiveRelay(self.network, self.folder, realtime + (tables or fleet_toml(1)), environment) as relay:
            for thread in threads_of(relay.process.pid):
                os.sched_setaffinity(thread, {self.cpu})
            done = threading.Event()
            scraper = threading.Thread(target=_scrape, args=(relay, done, scrape_s))
            scraper.start()
            try:
                yield relay
            finally:
                done.set()
                scraper.join()

    @contextlib.contextmanager
    def watched_relay(self, transformers, **options):
        """The same with its MMS server, and a live page open."""
        with self.relay("[mms]\n" + transformers, **options) as relay, serving(relay).pages_open(1):
            yield relay

    @contextlib.contextmanager
    def apart(self):
        """Another like it in a namespace of its own, so that no socket of one taps the frames of the other."""
        with Network() as network:
            network.add_veth("mu", "bus")
            yield replace(self, network=network)

    def player(self, cpu):
        return Player([self.network.packet_socket("mu")], cpu, SENDER_PRIORITY)


def _scrape(relay, done, pause_s):
    while not done.wait(pause_s):
        with contextlib.suppress(TimeoutError):  # a loop that fills its core starves the service plane
            relay.get("/metrics")


def threads_of(pid):
    return [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]


def cpu_seconds(pid):
    """Time on a core so far, of the real-time threads and of the others."""
    seconds = [0.0, 0.0]
    for thread in threads_of(pid):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            used_ns = int(Path(f"/proc/{pid}/task/{thread}/schedstat").read_text().split()[0])
            seconds[os.sched_getscheduler(thread) != os.SCHED_FIFO] += used_ns / 1e9
    return seconds


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def print_table(rows):
    """Dicts with the same keys, as Markdown."""
    lines = [list(rows[0]), *([str(value) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in (lines[0], ["-" * width for width in widths], *lines[1:]):
        print("|", " | ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)), "|", flush=True)


def print_target(text, met):
    print(f"- {text}: {'met' if met else 'NOT MET'}", flush=True)
