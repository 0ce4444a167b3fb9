"""The metrics of a transformer's inputs, breakers, setting groups and measured values."""

import math
from collections.abc import Iterator

from relay87.daemon.bay_status import bay_status, frame_counts
from relay87.daemon.readings import read_measurands
from relay87.daemon.web.exposition import Reading
from relay87.engine.state import Bay, Bus
from relay87.settings.transformer import Transformer


def bay_readings(transformer: Transformer, gocb_refs: list[str], bay: Bay) -> Iterator[Reading]:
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
