"""Prometheus metrics, read from the engine's memory at each scrape. The number of series follows the settings alone."""

import math
import platform
from collections.abc import Iterator
from datetime import datetime
from itertools import accumulate
from typing import Any, cast

from prometheus_client import ProcessCollector
from prometheus_client.core import HistogramMetricFamily, Metric

from relay87 import __version__
from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import SampleCounts
from relay87.daemon.alarms import SERVICE_ALARMS
from relay87.daemon.logs import LogWriter
from relay87.daemon.mms.supervisor import MmsSupervisor
from relay87.daemon.mqtt.client import MqttPublisher
from relay87.daemon.readings import bay_status, frame_counts, read_measurands, state_of
from relay87.daemon.records.recorder import Recorder
from relay87.daemon.relay import Relay
from relay87.daemon.web.exposition import Exposition, Reading, render
from relay87.daemon.web.metric_names import PREFIX
from relay87.engine.live.loop import LATENCY_BOUNDS_US
from relay87.engine.reading.events import MODE_NAMES
from relay87.engine.state import Bay, Bus, Ignored
from relay87.protection.schemes.catalogue import ELEMENTS, in_service
from relay87.protection.schemes.trip_logic import LOCKOUT
from relay87.protection.supervision.alarms import Alarm
from relay87.protection.supervision.states import State
from relay87.settings.model import Settings
from relay87.settings.tables.source import AnalogInput
from relay87.settings.transformer import SCHEMES, Transformer
from relay87_protocols.goose.header import GooseOutcome
from relay87_protocols.sv.decode import Outcome

_ACCOUNTED = ("processed", "lost")
_STATES, _ALARMS = ({each: each.name.lower() for each in kind} for kind in (State, Alarm))


class RelayMetrics:
    def __init__(
        self, relay: Relay, recorder: Recorder, mqtt: MqttPublisher, mms: MmsSupervisor, logs: LogWriter | None
    ) -> None:
        self._relay, self._recorder, self._mqtt, self._mms, self._logs = relay, recorder, mqtt, mms, logs
        self._exposition, self._process = Exposition(), ProcessCollector(namespace="relay87", registry=None)
        self._summarised: Settings | None = None
        self._in_service: dict[str, set[str]] = {}
        self._sources: dict[str, tuple[AnalogInput, ...]] = {}
        self._publishers: dict[str, list[str]] = {}

    def scrape(self) -> bytes:
        own = self._exposition.text(self._readings())
        return (own + render(self._latency(), *self._process.collect())).encode()

    def _latency(self) -> Metric:
        latency = self._relay.live.loop.latency
        bounds_s = [*(str(bound_us / 1e6) for bound_us in LATENCY_BOUNDS_US), "+Inf"]
        return HistogramMetricFamily(
            f"{PREFIX}latency_seconds",
            "From a sample's arrival to the end of all that it set off.",
            buckets=list(zip(bounds_s, accumulate(latency.samples.tolist()), strict=True)),
            sum_value=latency.total_ns / 1e9,
        )

    def _readings(self) -> Iterator[Reading]:
        engine, obstacles = self._relay.engine, self._relay.health.obstacles()
        if engine.settings is not self._summarised:
            self._summarised = engine.settings
            self._sources = {each.name: each.analog_inputs for each in engine.settings.transformer}
            self._publishers = {each.name: list(each.publishers) for each in engine.settings.transformer}
            self._in_service = {
                each.name: {element.code for element in in_service(engine.settings, each)}
                for each in engine.settings.transformer
            }
        for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True):
            yield "protected", transformer.name not in obstacles, transformer.name
            state = state_of(bay, transformer.name not in obstacles)
            yield from (
                ("transformer_state", each is state, transformer.name, word) for each, word in _STATES.items()
            )
            yield from self._state(transformer, bay)
            yield from self._trips(transformer.name, bay)
            yield from measured_readings(transformer, self._relay.engine.bus, bay)
            yield from _streams(transformer.name, self._sources[transformer.name], bay)
            yield from _bay_readings(transformer, self._publishers[transformer.name], bay)
        yield from self._bus()
        yield from self._services()

    def _state(self, transformer: Transformer, bay: Bay) -> Iterator[Reading]:
        name, mode, alarms = transformer.name, int(bay.mode), int(bay.alarms)
        scheme, condition = self._relay.settings.scheme_of(transformer), Condition(bay.obstacle)
        yield "transformer_info", 1, name, transformer.vector_group, scheme
        yield "protection_info", 1, name, condition.name.lower()
        yield from (("mode", mode == each, name, mode_name) for each, mode_name in MODE_NAMES.items())
        yield "simulation", bay.simulation, name
        yield from (("alarm", alarms >> alarm & 1, name, word) for alarm, word in _ALARMS.items())
        yield "protected_ticks_total", bay.protected_ticks, name
        yield "ticks_total", bay.ticks, name
        publishers = bay.publisher, bay.second_publisher, bay.third_publisher
        yield "goose_frames_total", sum(each.frames_sent for each in publishers), name
        yield "goose_state_number", bay.publisher.message.st_num, name

    def _trips(self, name: str, bay: Bay) -> Iterator[Reading]:
        relay, tripping = self._relay, int(bay.protection.tripping_scheme)
        trip, last = bay.trips[tripping], relay.journal.last_trips.get(name)
        yield "trip_asserted", trip.asserted, name
        yield "trips_total", trip.count, name
        yield "last_trip_timestamp_seconds", datetime.fromisoformat(last["time"]).timestamp() if last else 0, name
        yield "test_trips_total", relay.test_trips[name], name
        if fault := relay.journal.last_faults.get(name):
            tripped_s = datetime.fromisoformat(fault["trip_time"]).timestamp()
            yield "last_fault_timestamp_seconds", tripped_s, name, fault["message"]
        yield "locked_out", bay.locked_out or bay.locked_out_in_test, name
        elements = int(trip.elements | bay.breakers.operated)
        for element in ELEMENTS:
            code = element.code
            yield "element_enabled", code in self._in_service[name], name, code
            if element is not LOCKOUT:
                yield "element_asserted", elements >> element.number & 1, name, code
                yield "element_operations_total", relay.operations[name, code], name, code
        for scheme in dict.fromkeys(relay.settings.shadow_schemes):
            if SCHEMES.index(scheme) != tripping:
                yield "shadow_trips_total", bay.trips[SCHEMES.index(scheme)].count, name, scheme

    def _bus(self) -> Iterator[Reading]:
        live, bus = self._relay.live, self._relay.engine.bus
        frames, ignored, latency = bus.frames.tolist(), bus.ignored.tolist(), live.loop.latency
        yield from (("frames_total", frames[outcome], outcome.name.lower()) for outcome in Outcome)
        for outcome in GooseOutcome:
            if outcome != GooseOutcome.NOT_GOOSE:
                yield "goose_received_total", bus.goose_frames[outcome], outcome.name.lower()
        yield from (("asdus_ignored_total", ignored[reason], reason.name.lower()) for reason in Ignored)
        for port, lan, errors in zip(live.ports, live.loop.lans, live.engine.bus.transmitter.errors, strict=False):
            yield "link_up", self._relay.links_up[port.name], port.name
            yield "link_frames_total", lan.frames_received, port.name
            yield "link_frames_dropped_total", port.frames_dropped, port.name
            yield "goose_send_errors_total", errors, port.name
        yield "loop_running", self._relay.health.loop_runs
        yield "overruns_total", latency.overruns
        yield "budget_seconds", latency.budget_ns / 1e9
        yield "worst_latency_seconds", latency.worst_ns / 1e9
        yield "clock_steps_total", live.loop.clock_steps
        yield "clock_synchronised", bool(self._relay.clock.synchronised)

    def _services(self) -> Iterator[Reading]:
        relay, recorder, mqtt = self._relay, self._recorder, self._mqtt
        yield "build_info", 1, __version__, platform.python_version()
        yield "settings_info", 1, relay.settings.name, relay.settings_id
        yield "settings_loaded_timestamp_seconds", relay.settings_since_s
        yield from (("service_alarm", alarm in relay.alarms.standing, alarm) for alarm in SERVICE_ALARMS)
        yield "events_total", relay.journal.last_seq
        yield "events_lost_total", relay.events_missed + relay.journal.never_stored
        yield "log_lines_dropped_total", self._logs.lines_dropped if self._logs else 0
        yield "mqtt_enabled", relay.settings.mqtt is not None
        yield "mqtt_connected", mqtt.connected
        yield "mqtt_connections_total", mqtt.connections
        yield "mqtt_events_queued", mqtt.queued
        yield "mqtt_events_total", mqtt.published, "published"
        yield "mqtt_events_total", mqtt.dropped, "dropped"
        if relay.settings.mms:
            yield "mms_serving", self._mms.is_serving
            yield "mms_clients", self._mms.clients
            yield "mms_starts_total", self._mms.starts
        yield "records_total", recorder.written, "written"
        yield "records_total", recorder.dropped, "dropped"
        yield "records_queued", len(recorder.waiting)
        yield "records_bytes", recorder.folder_octets
        yield "records_quota_bytes", 1e6 * relay.records.quota_mb if relay.records else 0


def _streams(name: str, sources: tuple[AnalogInput, ...], bay: Bay) -> Iterator[Reading]:
    for source, stream in zip(sources, bay.timeline.streams, strict=False):
        labels, condition, counts = (name, source.name), Condition(stream.condition), cast(Any, stream.counts)
        yield "stream_good", condition == Condition.GOOD, *labels
        yield "stream_info", 1, *labels, source.sv_id or "", condition.name.lower()
        yield "stream_rate_hertz", stream.rate_hz, *labels
        for count, value in zip(SampleCounts.hints, counts.tolist(), strict=True):
            yield "samples_total" if count in _ACCOUNTED else "sample_anomalies_total", value, *labels, count


def _bay_readings(transformer: Transformer, gocb_refs: list[str], bay: Bay) -> Iterator[Reading]:
    name = transformer.name
    yield "goose_impostor_frames_total", bay.inputs.identity.frames, name
    if not bay.heeds_inputs:
        return
    status = bay_status(transformer, bay)
    yield from (("setting_group", group == status["group"], name, group) for group in status["groups"])
    for (label, each), point in zip(status["inputs"].items(), bay.inputs.points, strict=False):
        yield "input_value", point.value, name, label, each["use"]
        yield "input_good", not math.isnan(point.value), name, label
        yield "input_info", 1, name, label, each["condition"]
        yield "input_changes_total", point.changes, name, label
    for gocb_ref, subscription in zip(gocb_refs, bay.inputs.publishers, strict=False):
        yield "subscription_missed_states_total", subscription.missed_states, name, gocb_ref
        for outcome, count in frame_counts(subscription).items():
            yield "subscription_frames_total", count, name, gocb_ref, outcome
    for breaker, each in status["breakers"].items():
        yield "breaker_trip_asserted", each["tripped"], name, breaker
        yield "breaker_failures_total", each["failures"], name, breaker


def measured_readings(transformer: Transformer, bus: Bus, bay: Bay) -> Iterator[Reading]:
    for instance, value in read_measurands(transformer, bus, bay):
        if metric := instance.measurand.metric:
            labels: tuple[str, ...] = (transformer.name, *instance.names, *(metric.label or ())[1:])
            yield metric.name, float(metric.factor * value), *labels
