"""Prometheus metrics, read from the engine's memory at each scrape."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from relay87.acquisition.conditions import Condition
from relay87.daemon.health import Health
from relay87.engine.live import LiveLoop
from relay87.engine.live_kernel import LATENCY_BOUNDS_US
from relay87.engine.state import Ignored
from relay87_protocols.sv.decode import Outcome


class RelayCollector(Collector):
    def __init__(self, live: LiveLoop, health: Health) -> None:
        self._live, self._health = live, health

    def collect(self) -> Iterator[Metric]:
        yield from self._transformers()
        yield from self._streams()
        yield from self._bus()
        yield from self._latency()

    def _transformers(self) -> Iterator[Metric]:
        engine, obstacles, by = self._live.engine, self._health.obstacles(), ["transformer"]
        protected = GaugeMetricFamily("relay87_protected", "1 while the transformer is protected.", labels=by)
        tripped = GaugeMetricFamily("relay87_trip_asserted", "1 while the general trip stands.", labels=by)
        trips = CounterMetricFamily("relay87_trips", "Rising edges of the general trip.", labels=by)
        goose = CounterMetricFamily("relay87_goose_frames", "GOOSE frames published.", labels=by)
        for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
            trip, labels = bay.trips[bay.protection.tripping_scheme], [transformer.name]
            protected.add_metric(labels, transformer.name not in obstacles)
            tripped.add_metric(labels, trip.asserted)
            trips.add_metric(labels, trip.count)
            goose.add_metric(labels, bay.publisher.frames_sent)
        yield from (protected, tripped, trips, goose)

    def _streams(self) -> Iterator[Metric]:
        engine, by = self._live.engine, ["transformer", "winding"]
        good = GaugeMetricFamily("relay87_stream_good", "1 while the stream's samples can be used.", labels=by)
        samples = CounterMetricFamily("relay87_samples", "Samples, processed or lost.", labels=[*by, "outcome"])
        for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
            for winding, stream in zip(transformer.measured_windings, bay.timeline.streams, strict=False):
                labels = [transformer.name, winding.name]
                good.add_metric(labels, stream.condition == Condition.GOOD)
                samples.add_metric([*labels, "processed"], stream.counts.processed)
                samples.add_metric([*labels, "lost"], stream.counts.lost)
        yield from (good, samples)

    def _bus(self) -> Iterator[Metric]:
        bus = self._live.engine.bus
        frames = CounterMetricFamily("relay87_frames", "Frames received: decoded, or why not.", labels=["outcome"])
        for outcome in Outcome:
            frames.add_metric([outcome.name.lower()], bus.frames[outcome])
        ignored = CounterMetricFamily("relay87_asdus_ignored", "Well-formed ASDUs left unused.", labels=["reason"])
        for reason in Ignored:
            ignored.add_metric([reason.name.lower()], bus.ignored[reason])
        yield from (frames, ignored)

    def _latency(self) -> Iterator[Metric]:
        latency = self._live.loop.latency
        bounds_s = [*(str(bound_us / 1e6) for bound_us in LATENCY_BOUNDS_US), "+Inf"]
        yield HistogramMetricFamily(
            "relay87_latency_seconds",
            "From a sample's arrival to the end of all that it set off.",
            buckets=list(zip(bounds_s, accumulate(latency.samples.tolist()), strict=True)),
            sum_value=latency.total_ns / 1e9,
        )
        yield CounterMetricFamily("relay87_overruns", "Samples that took longer than the budget.", latency.overruns)
        yield GaugeMetricFamily("relay87_budget_seconds", "The latency budget.", latency.budget_ns / 1e9)
