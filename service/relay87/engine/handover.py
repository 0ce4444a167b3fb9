"""Carries a stopped engine's state into one with new settings, so that a reload barely interrupts protection."""

import functools
from collections.abc import Sequence
from typing import Any, get_args, get_origin

from relay87.acquisition.conditions import Condition
from relay87.acquisition.timeline import Timeline
from relay87.engine.engine import Engine
from relay87.engine.inputs.conditions import InputCondition
from relay87.engine.kept_state import KeptState, kept_state_of, resume_guards
from relay87.engine.state import Bay
from relay87.protection.schemes.breakers import BACKUP_BIT, RETRIP_BIT, TRIP_BIT, Breakers
from relay87.protection.schemes.protection import Protection
from relay87.settings.changes import renames, streams_of
from relay87.settings.model import Settings
from relay87.settings.stages import stage_labels
from relay87.settings.tables.inputs import Input
from relay87.settings.tables.service import SERVICE_TABLES
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import KEPT, Struct

_ALWAYS_KEPT = (
    *("control", "mode", "simulation", "lockout_resets", "locked_out", "locked_out_in_test"),
    *("obstacle", "obstacle_stream", "alarms", "decided_s", "ticks", "protected_ticks", "trips"),
    *("group_requests", "ct_set_requests", "lan_alarms", "input_alarms", "ticked_ns", "heeded_ns"),
)
_KEPT_WITH_STREAMS = ("subscriptions", "stream_reports", "clock", "tracker")
_ADDRESS_FIELDS = ("destination", "source", "appid", "vlan", "conf_rev")
_NOT_OF_THE_READING = {
    "name",
    "elements",
    "stages",
    "group",
    "breaker",
    "winding",
    "record_channel",
    "step_percent",
    "middle_tap",
}
_NOT_PROTECTION = SERVICE_TABLES | {"name", "bus", "realtime", "transformer"}


def hand_over(old: Engine, new: Engine) -> None:
    new.bus.frames[:], new.bus.ignored[:] = old.bus.frames, old.bus.ignored
    new.bus.outbox.time_quality = old.bus.outbox.time_quality
    new.bus.goose_frames[:] = old.bus.goose_frames
    _copy(old.bus.transmitter, new.bus.transmitter, ("prp_sequence", "errors"))
    old_numbers = {transformer.name: number for number, transformer in enumerate(old.settings.transformer)}
    renamed = renames(streams_of(old.settings), streams_of(new.settings))
    old_numbers |= {name: old_numbers[old_name] for old_name, name in renamed.items()}
    for bay, transformer in zip(new.bays, new.settings.transformer, strict=True):
        if (number := old_numbers.get(transformer.name)) is None:
            resume_guards(new, int(bay.number), KeptState())
            continue
        old_bay, old_transformer = old.bays[number], old.settings.transformer[number]
        _keep_outputs(old_bay, bay)
        _keep_starts(old_bay, bay, old_transformer, transformer)
        _keep_inputs(old_bay, bay, old_transformer, transformer)
        _keep_breakers(old_bay.breakers, bay.breakers, old_transformer.breakers, transformer.breakers)
        if _sources(old_transformer) == _sources(transformer):
            _keep_marked(Protection, old_bay.protection, bay.protection)
        if _acquisition(old.settings, old_transformer) == _acquisition(new.settings, transformer):
            same_protection = _protection(old.settings, old_transformer) == _protection(new.settings, transformer)
            _copy(old_bay, bay, _KEPT_WITH_STREAMS + ("protection", "tap") * same_protection)
            _keep_timeline(old_bay.timeline, bay.timeline)
            for subscription in bay.subscriptions:
                subscription.conf_rev = subscription.set_conf_rev  # a reload is how an operator accepts a new one
        else:
            _restart_streams(old_bay, bay, _sources(old_transformer), _sources(transformer))
        resume_guards(new, int(bay.number), kept_state_of(old_transformer, old_bay))


def _keep_outputs(old: Bay, new: Bay) -> None:
    _copy(old, new, _ALWAYS_KEPT)
    new.retained[0].trip = old.retained[0].trip
    for name in ("publisher", "second_publisher", "third_publisher"):
        before, after = getattr(old, name), getattr(new, name)
        after.frames_sent = before.frames_sent
        after.message.st_num = before.message.st_num  # a lower one would be taken for a replay
    new.input_alarms *= new.heeds_inputs
    old_scheme, new_scheme = old.protection.tripping_scheme, new.protection.tripping_scheme
    if new_scheme != old_scheme:  # a standing trip stays, and a shadow's never becomes one
        trips: Any = new.trips
        trips[[old_scheme, new_scheme]] = old.trips[old_scheme]


def _keep_starts(old: Bay, new: Bay, before: Transformer, after: Transformer) -> None:
    """A stage's bit means the same only while the stage tables keep their order."""
    if stage_labels(-1, before) == stage_labels(-1, after):
        _copy(old.starts, new.starts, ("of_last_tick", "stale_ns", "now", "held_until_ns"))


def _keep_inputs(old: Bay, new: Bay, before: Transformer, after: Transformer) -> None:
    """An input that is read as before keeps its value, so that a block or a trip does not drop out."""
    _copy(old.inputs.identity, new.inputs.identity, ("stolen_until_ns", "frames"))
    earlier = dict(zip(before.publishers, old.inputs.publishers, strict=False))
    kept = set()
    for gocb_ref, subscription in zip(after.publishers, new.inputs.publishers, strict=False):
        if gocb_ref in earlier:
            _copy(earlier[gocb_ref], subscription, ("missed_states", "receptions"))
            if all(getattr(earlier[gocb_ref], key) == getattr(subscription, key) for key in _ADDRESS_FIELDS):
                _copy(earlier[gocb_ref], subscription, ("condition", "heard_conf_rev", "held"))
                if subscription.condition == InputCondition.CONF_REV:  # a reload accepts a new one
                    subscription.held.conf_rev = subscription.heard_conf_rev
                kept.add(gocb_ref)
    points = {_reading(each): point for each, point in zip(before.input, old.inputs.points, strict=False)}
    for each, point in zip(after.input, new.inputs.points, strict=False):
        if each.gocb_ref in kept and _reading(each) in points:
            _copy(
                points[_reading(each)],
                point,
                ("reading", "value", "condition", "since_ns", "changes", "is_awaited"),
            )


def _reading(each: Input) -> tuple[str, bool]:
    return each.model_dump_json(exclude=_NOT_OF_THE_READING), each.is_number


def _keep_breakers(old: Breakers, new: Breakers, old_names: list[str], names: list[str]) -> None:
    earlier = dict(zip(old_names, old.each[: old.count], strict=False))
    new.sampled_s, new.is_dead = old.sampled_s, old.is_dead and new.terminal_windings != 0
    new.wrong_positions = old.wrong_positions if old_names[: old.count] == names[: new.count] else 0
    for place, (name, breaker) in enumerate(zip(names, new.each[: new.count], strict=False)):
        if name in earlier:
            _copy(earlier[name], breaker, ("trip", "failures", "told_to_open", "had_current", "contradicted_s"))
            _copy(
                earlier[name].detector, breaker.detector, ("flowing", "quiet_ticks", "flowing_ticks", "levels_pu")
            )
            if breaker.failure.enabled:
                breaker.failure.timer = earlier[name].failure.timer
            for bit in (TRIP_BIT, RETRIP_BIT, BACKUP_BIT):
                new.commands |= (old.commands >> bit + old_names.index(name) & 1) << bit + place


def _keep_timeline(old: Timeline, new: Timeline) -> None:
    """Copying the streams that are not in use would make them resident."""
    _copy(old, new, tuple(name for name in Timeline.hints if name != "streams"))
    streams: Any = new.streams
    streams[: new.stream_count] = old.streams[: new.stream_count]


def _keep_marked(layout: type[Struct], old: Any, new: Any) -> None:
    """Copy the fields marked KEPT, but only of a function that was on and stays on."""
    if "enabled" in layout.hints and not (old.enabled and new.enabled):
        return
    for name, inner, is_sequence in _marked_fields(layout):  # type: ignore[arg-type]
        if inner is None:
            new[name] = old[name]
        else:
            for old_item, item in (
                zip(old[name], new[name], strict=True) if is_sequence else [(old[name], new[name])]
            ):
                _keep_marked(inner, old_item, item)


@functools.cache
def _marked_fields(layout: type[Struct]) -> list[tuple[str, Any, bool]]:
    """Each that is marked, or holds records that have some: then with their layout, and whether it holds many."""
    fields: list[tuple[str, Any, bool]] = []
    for name, hint in layout.hints.items():
        kind, *notes = get_args(hint) or (hint,)
        inner: Any = get_args(kind)[0] if get_origin(kind) is Sequence else kind
        if KEPT in notes:
            fields.append((name, None, False))
        elif isinstance(inner, type) and issubclass(inner, Struct) and _marked_fields(inner):  # type: ignore[arg-type]
            fields.append((name, inner, inner is not kind))
    return fields


def _restart_streams(old: Bay, new: Bay, old_sources: list[object], sources: list[object]) -> None:
    new.obstacle, new.obstacle_stream = Condition.STARTING, -1
    for place, (old_source, source) in enumerate(zip(old_sources, sources, strict=False)):
        old_stream, stream = old.timeline.streams[place], new.timeline.streams[place]
        _copy(old_stream, stream, ("counts",))
        if source == old_source:  # detecting the rate again would take most of the time
            _copy(old_stream, stream, ("rate_hz", "modulus", "rate_in_doubt", "contrary_rate_hz"))
            _copy(old.subscriptions[place], new.subscriptions[place], ("on_simulated",))


def _copy(source: Any, target: Any, fields: tuple[str, ...]) -> None:
    for name in fields:
        target[name] = source[name]


def _sources(transformer: Transformer) -> list[object]:
    return [
        (each.sv_id, each.sv_rate_hz, each.sv_currents, each.winding_index) for each in transformer.analog_inputs
    ]


def _acquisition(settings: Settings, transformer: Transformer) -> tuple[object, ...]:
    rates = settings.frequency_hz, settings.samples_per_cycle, settings.bus.wait_ms
    streams = [
        [
            value
            for key, value in source
            if key.startswith("sv_") or key in ("rated_kv", "winding_index", "ct_connection")
        ]
        for source in transformer.analog_inputs
    ]
    return rates, transformer.rated_mva, transformer.phase_count, streams


def _protection(settings: Settings, transformer: Transformer) -> tuple[object, ...]:
    return settings.model_dump(exclude=set(_NOT_PROTECTION)), transformer.model_dump(exclude={"goose", "name"})
