"""Inputs, the setting group and the CT sets that are out, as channels of a record."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relay87.acquisition.waveforms import Waveforms
from relay87.settings.tables.inputs import Input
from relay87.settings.transformer import Transformer
from relay87_protocols.record import Record
from relay87_protocols.structs import Floats

INVALID_SUFFIX = ".invalid"
GROUP, CT_SETS = -1, -2  # in place of an input's place
_CT_SETS_STATE = ""  # no input has this name
_TEMPERATURE_STEP_K = 0.1  # finer changes are noise, and each costs a replay a call


def input_signal(each: Input) -> str:
    return f"input.{each.name}"


def group_signal(name: str) -> str:
    return f"group.{name}"


def ct_set_signal(name: str) -> str:
    return f"ct_set.{name}.out"


def with_states(
    waveforms: Waveforms, record: Record, transformer: Transformer, warn: Callable[[str], None]
) -> Waveforms:
    """The waveforms of a record, with what its other channels say of the inputs and the setting group."""
    if not (transformer.input or transformer.group or transformer.can_spare_ct_set):
        return waveforms
    times_s = (np.arange(len(waveforms.values)) + 0.01) / waveforms.rate_hz
    rows = np.searchsorted(record.time_s, times_s, side="right") - 1
    channels = {each.name: each.values for each in reversed(record.analog)}
    channels |= {each.name: each.values.astype(np.float64) for each in reversed(record.status)}
    states = {}
    for each in transformer.input:
        if (values := _values_of(each, channels, transformer.name)) is not None:
            states[each.name] = (values if each.is_temperature else values.round())[rows]
        else:
            wanted = each.record_channel or each.name
            warn(f"{transformer.name}: there is no channel {wanted!r}, so the input {each.name} is not used")
    for place, name in enumerate(transformer.breakers):
        if (is_out := channels.get(f"{transformer.name}.{ct_set_signal(name)}")) is not None and is_out.any():
            states[_CT_SETS_STATE] = states.get(_CT_SETS_STATE, 0) + is_out[rows] * (1 << place)
    groups = np.zeros(len(rows), np.int64)
    for number, group in enumerate(transformer.group, 1):
        if (active := channels.get(f"{transformer.name}.{group_signal(group.name)}")) is not None:
            groups[active[rows] == 1] = number
    return replace(waveforms, states=states, groups=groups)


def _values_of(each: Input, channels: dict[str, Floats], owner: str) -> Floats | None:
    """The relay's own records hold an input as it was understood, and other records hold the member."""
    if (own := f"{owner}.{input_signal(each)}") in channels:
        return np.where(channels.get(own + INVALID_SUFFIX, 0) == 1, np.nan, channels[own])
    wanted = each.record_channel or each.name
    alike = (values for name, values in channels.items() if name.strip().casefold() == wanted.strip().casefold())
    values = channels.get(wanted, next(alike, None))
    return None if values is None else 1 - values if each.invert else each.scale * values


def state_changes(waveforms: Waveforms, transformer: Transformer) -> dict[int, dict[int, float]]:
    """For each sample at which something changes: the new values, by the input's place, GROUP or CT_SETS."""
    series = {} if waveforms.groups is None else {GROUP: waveforms.groups.astype(np.float64)}
    if _CT_SETS_STATE in waveforms.states:
        series[CT_SETS] = waveforms.states[_CT_SETS_STATE]
    for place, each in enumerate(transformer.input):
        if (values := waveforms.states.get(each.name)) is not None:
            series[place] = (
                _TEMPERATURE_STEP_K * np.round(values / _TEMPERATURE_STEP_K) if each.is_temperature else values
            )
    changes: dict[int, dict[int, float]] = defaultdict(dict)
    for place, values in series.items():
        is_same = (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        for row in np.flatnonzero(np.append(len(values) > 0, ~is_same)):
            changes[int(row)][place] = float(values[row])
    return dict(changes)
