"""How the relay is doing besides its decisions: read from an engine in this process, or from a daemon's metrics."""

import ctypes
import http.client
import math
import os
import socket
import urllib.request
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from relay87.engine.engine import Engine

_TIMEOUT_S = 5
_LARGEST_PAGE_OCTETS = 32 << 20


@dataclass(frozen=True)
class Reading:
    processed: int
    lost: int
    process: str
    resident_mb: float
    descriptors: int
    latency_counts: Counter[float] = field(default_factory=Counter)  # samples by their bucket's upper bound in µs
    latency_max_us: float | None = None  # since the daemon started

    def since(self, earlier: "Reading") -> "Reading":
        """With counts for the time between the two."""
        return replace(
            self,
            processed=self.processed - earlier.processed,
            lost=self.lost - earlier.lost,
            latency_counts=self.latency_counts - earlier.latency_counts,
        )


def read_engine(engine: Engine, earlier: Reading | None = None) -> Reading:
    """Measuring the process is slow, so with an `earlier` reading only the counts are new."""
    counts = [stream.counts for stream in engine.bays[0].timeline.streams]
    processed, lost = sum(int(each.processed) for each in counts), sum(int(each.lost) for each in counts)
    if earlier:
        return replace(earlier, processed=processed, lost=lost)
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)  # freed memory that the allocator keeps is no leak
    return Reading(
        processed,
        lost,
        f"{socket.gethostname()}:{os.getpid()}",
        int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6,
        len(list(Path("/proc/self/fd").iterdir())),
    )


def read_daemon(url: str, transformer: str) -> Reading:
    """Raises OSError if there is no answer, or none from a relay87 that has this transformer."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=_TIMEOUT_S) as answer:
            families = list(text_string_to_metric_families(answer.read(_LARGEST_PAGE_OCTETS).decode()))
    except (ValueError, http.client.HTTPException) as error:
        raise OSError(f"its answer holds no metrics: {error}") from None
    series = [each for family in families for each in family.samples]
    series = [each for each in series if each.labels.get("transformer", transformer) == transformer]

    def total(name: str, **labels: str) -> float:
        values = [each.value for each in series if each.name == name and labels.items() <= each.labels.items()]
        if not values:
            raise OSError(f"it has no {name} for {transformer}")
        return sum(values)

    below = sorted(
        (1e6 * float(each.labels["le"]), round(each.value))
        for each in series
        if each.name == "relay87_latency_seconds_bucket"
    )
    steps = zip(below, [(0, 0), *below], strict=False)
    return Reading(
        round(total("relay87_samples_total", outcome="processed")),
        round(total("relay87_samples_total", outcome="lost")),
        "daemon",
        total("relay87_process_resident_memory_bytes") / 1e6,
        round(total("relay87_process_open_fds")),
        Counter({round(bound_us, 3): count - fewer for (bound_us, count), (_, fewer) in steps}),
        next((1e6 * each.value for each in series if each.name == "relay87_worst_latency_seconds"), None),
    )


def latency_bound_us(counts: Counter[float], percent: float) -> float:
    """The bound of the bucket in which that percentile lies."""
    left = math.ceil(round(percent * counts.total()) / 100)
    for bound_us in sorted(counts):
        if (left := left - counts[bound_us]) <= 0:
            return bound_us
    return math.nan
