"""A transformer's state and measurements in plain values, for `ctl`, MQTT and metrics."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from relay87.acquisition.conditions import Condition
from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.inputs.subscription import GooseSubscription, Reception
from relay87.engine.reading.bay_events import plain_value
from relay87.engine.reading.events import MODE_NAMES
from relay87.engine.state import Bay, Bus, Mode
from relay87.engine.timekeeping import SILENCE_NS
from relay87.ied.measurands import Instance, View, instances_of
from relay87.protection.measuring.measurements import IA, IN, VA
from relay87.protection.schemes.breakers import BACKUP_BIT, RETRIP_BIT, TRIP_BIT
from relay87.protection.schemes.catalogue import element_codes
from relay87.protection.supervision.alarms import Alarm
from relay87.protection.supervision.states import STATE_WORDS, State
from relay87.settings.stages import stage_labels
from relay87.settings.transformer import Transformer

_GROUP_OF_CHANNEL = [IA, IA, IA, IN, VA, VA, VA]
_RECEPTIONS = [reception.name.lower() for reception in Reception]


def transformer_status(transformer: Transformer, bay: Bay, obstacle: str | None) -> dict[str, Any]:
    trip, alarms = bay.trips[bay.protection.tripping_scheme], int(bay.alarms)
    state = state_of(bay, obstacle is None)
    return {
        "protected": obstacle is None,
        "reason": obstacle,
        "state": None if state is None else state.name.lower(),
        "state_in_words": None if state is None else STATE_WORDS[state],
        "mode": MODE_NAMES[Mode(bay.mode)],
        "simulation": bool(bay.simulation),
        "tripped": bool(trip.asserted),
        "elements": element_codes(int(trip.elements)),
        "locked_out": bool(bay.locked_out or bay.locked_out_in_test),
        "trips": int(trip.count),
        "alarms": [alarm.name.lower() for alarm in Alarm if alarms >> alarm & 1],
        "streams": {
            source.name: Condition(report.condition).name.lower()
            for source, report in zip(transformer.analog_inputs, bay.stream_reports, strict=False)
        },
        **bay_status(transformer, bay),
    }


def state_of(bay: Bay, protected: bool) -> State | None:
    """Without sound samples the state machine only remembers, and a live transformer must not be shown as dead."""
    return State(bay.protection.watch.machine.now) if protected else None


def is_sampling(bus: Bus, bay: Bay) -> bool:
    return bool(bay.timeline.running and bus.now_ns - bay.timeline.progress_ns < 5 * SILENCE_NS)


def usable_channels(bus: Bus, bay: Bay) -> Any:
    """By row and channel, whether the engine's phasor is of a whole cycle of good, recent samples."""
    measured = bay.protection.measured
    return is_sampling(bus, bay) & (measured.good_ticks[:, _GROUP_OF_CHANNEL] >= measured.clock.cycle_ticks)


def read_measurands(transformer: Transformer, bus: Bus, bay: Bay) -> list[tuple[Instance, Any]]:
    magnitudes_pu = np.where(usable_channels(bus, bay), np.abs(bay.protection.measured.phasors), np.nan).tolist()
    view = View(transformer, bay, is_sampling(bus, bay), magnitudes_pu)
    return [(each, each.read(view)) for each in instances_of(transformer)]


def measurements(transformer: Transformer, bus: Bus, bay: Bay) -> dict[str, Any]:
    return nested(read_measurands(transformer, bus, bay))


def nested(values: Iterable[tuple[Instance, Any]]) -> dict[str, Any]:
    whole: dict[str, Any] = {}
    for instance, value in values:
        table = whole
        for key in instance.keys[:-1]:
            table = table.setdefault(key, {})
        table[instance.keys[-1]] = value
    return whole


def bay_status(transformer: Transformer, bay: Bay) -> dict[str, Any]:
    return {
        "group": transformer.group_names[bay.groups.active],
        "groups": transformer.group_names,
        "blocked_elements": element_codes(int(bay.protection.blocked_elements)),
        "blocked_stages": stage_labels(int(bay.protection.blocked_elements), transformer),
        "ct_sets_out": [name for place, name in enumerate(transformer.breakers) if bay.ct_sets.out >> place & 1],
        "inputs": {
            each.name: {
                "use": each.use,
                "value": plain_value(each, point.value),
                "condition": InputCondition(point.condition).name.lower(),
            }
            for each, point in zip(transformer.input, bay.inputs.points, strict=False)
        },
        "breakers": _breakers(transformer.breakers, bay),
    }


def frame_counts(subscription: GooseSubscription) -> dict[str, int]:
    return dict(zip(_RECEPTIONS, subscription.receptions.tolist(), strict=True))


def _breakers(names: list[str], bay: Bay) -> dict[str, dict[str, Any]]:
    breakers, is_tripped = bay.breakers, bool(bay.trips[bay.protection.tripping_scheme].asserted)
    commands = int(breakers.commands)
    return {
        name: {
            "position": {0.0: "open", 1.0: "closed"}.get(float(breaker.position)),
            "tripped": bool(commands >> TRIP_BIT + place & 1 or is_tripped),
            "retrip": bool(commands >> RETRIP_BIT + place & 1),
            "failed": bool(commands >> BACKUP_BIT + place & 1),
            "failures": int(breaker.failures),
        }
        for place, (name, breaker) in enumerate(zip(names[: breakers.count], breakers.each, strict=False))
    }
