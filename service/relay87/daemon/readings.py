"""A transformer's state and measurements in plain values, for `ctl`, MQTT and metrics."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from relay87.acquisition.conditions import Condition
from relay87.daemon.bay_status import bay_status
from relay87.engine.reading.events import MODE_NAMES
from relay87.engine.state import Bay, Bus, Mode
from relay87.engine.timekeeping import SILENCE_NS
from relay87.ied.measurands import Instance, View, instances_of
from relay87.protection.measuring.measurements import IA, IN, VA
from relay87.protection.schemes.catalogue import element_codes
from relay87.protection.supervision.alarms import Alarm
from relay87.protection.supervision.states import STATE_WORDS, State
from relay87.settings.transformer import Transformer

_GROUP_OF_CHANNEL = [IA, IA, IA, IN, VA, VA, VA]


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
