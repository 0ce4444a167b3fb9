"""For each element of a trip, the quantity that it watched, beside its threshold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87.engine.faults.waves import sliding_mean
from relay87.engine.reading.events import Event
from relay87.reports.plots import INK, RED, Axis, Panel
from relay87.reports.recording import Excerpt, Recording

_PURPLE = "#7b3fa0"
_SIGNALS = {"24": "volts_per_hertz_pu", "49": "hot_spot_c", "81U": "frequency_hz", "81O": "frequency_hz"}
_OF_THE_RULES = ("87R", "87U", "87F", "87S", "87Q", "87N")
_TURN = np.exp(2j * np.pi / 3)
# For elements that have no signal: the channels, and the weights of the sum that they measure, if it is one.
_PHASORS: dict[str, tuple[str, Any]] = {
    **dict.fromkeys(("50", "51", "67"), ("IA IB IC", None)),
    **dict.fromkeys(("51N", "67N"), ("IA IB IC", np.ones(3))),
    **dict.fromkeys(("27", "59"), ("VA VB VC", None)),
    "59N": ("VA VB VC", np.ones(3) / 3),
    "51G": ("IN", None),
    "46": ("IA IB IC", np.array([1, _TURN**2, _TURN]) / 3),
}
Line = tuple[NDArray[Any], NDArray[Any]]


def rule_panels(recording: Recording, excerpt: Excerpt, trip: Event) -> Iterator[Panel]:
    """The rings are the trip event's own values."""
    values, signals = trip.details.get("values", {}), excerpt.signals
    differentials = [code for code in values if code.startswith("87") and values[code]["unit"] == "pu"]
    rule = trip.details.get("rule", "")
    for code, value in values.items():
        is_rule = code in _OF_THE_RULES and recording.scheme == "default" and "rule_pu" in signals.columns
        if code == "EXT" or (is_rule and not rule.startswith(code)):
            continue
        title = rule if is_rule else code
        low, high = sorted(max(value[key], 1e-3) for key in ("measured", "threshold"))
        axis = (
            Axis(log=True, limits=(low / 10, high * 10))
            if code in differentials
            else Axis(from_zero=value["unit"] == "pu")
        )
        panel = Panel(f"{title}: measured and threshold, {value['unit']}", axis, 130)
        if is_rule:
            panel.samples(signals.time_s, signals["rule_pu"], "measured", _PURPLE)
            panel.samples(signals.time_s, signals["rule_threshold_pu"], "threshold", INK, "dash")
        else:
            if line := _measured(recording, excerpt, trip, code):
                panel.samples(*line, "measured", _PURPLE)
            panel.line([excerpt.start_s, excerpt.end_s], [value["threshold"]] * 2, "threshold", INK, "dash")
        panel.points([trip.time_s], [value["measured"]], "at the trip", RED, "circle-open")
        yield panel


def _measured(recording: Recording, excerpt: Excerpt, trip: Event, code: str) -> Line | None:
    signals, transformer = excerpt.signals, recording.transformer
    if _SIGNALS.get(code) in signals.columns:
        return signals.time_s, signals[_SIGNALS[code]]
    if code in ("87R", "87U"):
        return signals.time_s, np.max([signals[f"operate_pu_{each}"] for each in recording.phases.lower()], axis=0)
    names = trip.details["values"][code].get("windings")
    if code not in _PHASORS or not names:
        return None
    channels, weights = _PHASORS[code]
    own = [each for each in transformer.analog_inputs if transformer.winding[each.winding_index].name == names[0]]
    tables = [table for each in own if (table := excerpt.windings.get(each.name)) and len(table.time_s) > 1]
    if not tables:
        return None
    time_s, frequency_hz = tables[0].time_s, trip.details["frequency_hz"]
    sets = [[np.interp(time_s, each.time_s, each[name]) for name in channels.split()] for each in tables]
    rated = (transformer.rated_current_a if channels[0] == "I" else transformer.rated_phase_voltage_v)(own[0])
    turned = np.nansum(sets, axis=0).T * np.exp(-2j * np.pi * frequency_hz * time_s)[:, None] * 2**0.5 / rated
    cycle = 1 / (frequency_hz * np.median(np.diff(time_s)))
    phasors = sliding_mean(turned.real, cycle) + 1j * sliding_mean(turned.imag, cycle)
    if weights is None:
        sizes = np.abs(phasors[:, : transformer.phase_count])
        return time_s + 1 / frequency_hz, sizes.min(axis=1) if code == "27" else sizes.max(axis=1)
    # The negative sequence is the smaller one, whichever way the phases turn.
    either = np.abs(phasors @ weights), np.abs(phasors @ weights.conj())
    return time_s + 1 / frequency_hz, min(either, key=np.nansum)
