"""The metrics of a transformer's inputs, breakers, setting groups, heat and through faults."""

import math
from collections.abc import Iterator
from typing import Any

from relay87.daemon.bay_status import bay_status, frame_counts
from relay87.daemon.web.exposition import Reading
from relay87.engine.state import Bay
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


def wear_metrics(name: str, measurements: dict[str, Any]) -> Iterator[Reading]:
    if thermal := measurements.get("thermal"):
        for place in ("ambient", "top_oil", "hot_spot"):
            yield "temperature_celsius", thermal[f"{place}_c"], name, place
        yield "top_oil_measured", thermal["top_oil_measured"], name
        yield "thermal_load_pu", thermal["load_pu"], name
        yield "thermal_time_to_limit_seconds", thermal["time_to_limit_s"], name
        yield "ageing_rate", thermal["ageing_rate"], name
        yield "life_used_seconds_total", thermal["life_used_s"], name
    if log := measurements.get("through_faults"):
        yield "through_faults_total", log["count"], name
        for winding, own in log["windings"].items():
            yield "through_fault_duty_ratio", own["duty_percent"] / 100, name, winding
            for phase, i2t_ka2s in own["i2t_ka2s"].items():
                yield "through_fault_i2t_total", 1e6 * i2t_ka2s, name, winding, phase
