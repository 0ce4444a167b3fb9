"""The figures of a replay report: waveforms, the decision, and what each element of a trip watched."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87.engine.faults.summary import start_s_of
from relay87.engine.faults.waves import sliding_mean
from relay87.engine.reading.events import TRIP_KINDS, Event
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.protection.supervision.states import STATE_WORDS
from relay87.reports.plots import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PHASE_COLOURS,
    RED,
    Axis,
    Figure,
    Panel,
    lanes,
    spans_of,
)
from relay87.reports.replay.excerpts import Excerpt, Recording, Table, characteristic_pu

_MOST_LANES = 12
_BAY_COLOURS = {"input": BLUE, "breaker": RED, "group": GREY, "stage": AMBER}
_HARMONICS = {"second": "2nd", "fourth": "4th", "fifth": "5th"}
_OF_THE_CHARACTERISTIC = ("87R", "87U")
_OPENING_S = (0.05, 0.1)  # before and after a trip
Flags = tuple[str, NDArray[Any], str]  # a label, a flag for each row, and a colour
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


def waveforms_figure(recording: Recording, excerpt: Excerpt, events: list[Event]) -> Figure:
    """The rule that tripped, the elements, currents, voltages and harmonics, on one time axis."""
    trips = [each for each in events if each.kind in TRIP_KINDS and excerpt.start_s <= each.time_s <= excerpt.end_s]
    panels = [*(rule_panels(recording, excerpt, trips[0]) if trips else ()), *_waveform_panels(recording, excerpt)]
    panels.append(_timeline("Timeline", excerpt.signals, list(_flags(recording, excerpt.signals))))
    theirs = [each for each in recording.recorded_states if each.changes_in(excerpt.start_s, excerpt.end_s)]
    if rows := [(each.short_name, each.spans_s, BLUE) for each in theirs[:_MOST_LANES]]:
        panels.append(lanes("Status channels of the record", rows))
    panels += _harmonic_panels(recording, excerpt)
    times_s = [table.time_s for table in (excerpt.signals, *excerpt.windings.values()) if len(table.time_s)]
    start_s, end_s = min(each[0] for each in times_s), max(each[-1] for each in times_s)
    starts_s = [start_s_of(each) for each in events if each.kind == "fault"]
    marks = [(at_s, "", GREY) for at_s in starts_s if at_s is not None and start_s <= at_s <= end_s]
    if excerpt.trip_s is not None:
        start_s, end_s = max(start_s, excerpt.trip_s - _OPENING_S[0]), min(end_s, excerpt.trip_s + _OPENING_S[1])
        marks.append((excerpt.trip_s, "trip", RED))
    time = Axis("Time, s", limits=(start_s, max(end_s, start_s + 1e-3)), digits=".5f")
    return Figure("Waveforms and timeline of elements", panels, time, marks, "x")


def decision_figure(recording: Recording, excerpt: Excerpt) -> Figure:
    """Each phase's path on the characteristic, ringed only where an element that goes by it first operated."""
    settings, signals = recording.differential_of(excerpt), excerpt.signals
    operated = np.flatnonzero(np.any([signals[code] for code in _OF_THE_CHARACTERISTIC], axis=0))[:1]
    paths_pu = {
        phase: np.array([_while_protected(signals, name, phase) for name in ("restraint_pu", "operate_pu")])
        for phase in recording.phases
    }
    extent_pu = np.fmax(
        [1.0, 3 * settings.pickup_pu], 1.12 * np.fmax.reduce(np.hstack([*paths_pu.values()]), axis=1)
    )
    restraint_pu = np.linspace(0, extent_pu[0], 400)
    boundary_pu = np.minimum(characteristic_pu(settings, restraint_pu), settings.unrestrained_pu)
    top_pu = max(extent_pu[1], 1.15 * boundary_pu[-1])
    panel = Panel("Characteristic of 87R", Axis("Operate, pu", limits=(0, top_pu)), 340)
    panel.band(restraint_pu, boundary_pu, top_pu, colour=RED)
    panel.line(restraint_pu, boundary_pu, "setting", INK)
    if settings.unrestrained_pu < top_pu:
        panel.level(settings.unrestrained_pu, "87U")
    for phase, path_pu in paths_pu.items():
        panel.line(path_pu[0], path_pu[1], phase, PHASE_COLOURS[phase])
        panel.points(path_pu[0, -1:], path_pu[1, -1:], phase, PHASE_COLOURS[phase])  # a steady load has no path
        if len(operated):
            panel.points(path_pu[0, operated], path_pu[1, operated], "87R or 87U operated", RED, "circle-open")
    return Figure("Operate against restraint current", [panel], Axis("Restraint, pu", limits=(0, extent_pu[0])))


def overview_figure(overview: Table) -> Figure:
    rows = [("protected", 1 - overview["blocked"], GREEN), ("blocked", overview["blocked"], AMBER)]
    rows += [(words, overview[words], GREY) for words in STATE_WORDS.values()]
    rows += [("held", overview["held"], AMBER), ("trip", overview["trip"], RED)]
    currents = Panel("Largest of the phases, pu", Axis(from_zero=True))
    currents.samples(overview.time_s, overview["restraint_pu"], "restraint", BLUE)
    currents.samples(overview.time_s, overview["operate_pu"], "operate", RED)
    panels = [currents, _timeline("", overview, [row for row in rows if row[1].any()])]
    time = Axis("Time, s", limits=(0, overview.time_s[-1]), digits=".3f")
    return Figure("Operate and restraint current through the whole file", panels, time, cursor="x")


def _waveform_panels(recording: Recording, excerpt: Excerpt) -> Iterator[Panel]:
    transformer = recording.transformer
    for letter, quantity, unit, rated in (
        ("I", "currents", "A", transformer.rated_current_a),
        ("V", "voltages", "V", transformer.rated_phase_voltage_v),
    ):
        for source in sorted(transformer.analog_inputs, key=lambda each: each.winding_index):
            if (table := excerpt.windings.get(source.name)) is None or (letter == "V" and "ct" in source.key_path):
                continue
            least = np.sqrt(2) * rated(source) / 4  # keeps noise small
            channels = {phase: table.columns.get(letter + phase, np.nan) for phase in recording.phases + "N"}
            channels = {phase: values for phase, values in channels.items() if np.isfinite(values).any()}
            if channels:
                largest = max(least, *(np.nanmax(np.abs(values)) for values in channels.values()))
                factor, prefix = (1e-3, "k") if largest >= 2000 else (1, "")
                panel = Panel(f"{source.name} {quantity}, {prefix}{unit}", height_px=90, least_reach=factor * least)
                for phase, values in channels.items():
                    panel.samples(table.time_s, factor * np.asarray(values), phase, PHASE_COLOURS.get(phase, GREY))
                yield panel
    panel, signals = (
        Panel("Differential current, pu of rated peak", height_px=90, least_reach=0.25),
        excerpt.signals,
    )
    for phase in recording.phases:
        values = _while_protected(signals, "differential_pu", phase)
        panel.samples(signals["instant_s"], values, phase, PHASE_COLOURS[phase])
    if signals["protected"].any():
        yield panel


def _harmonic_panels(recording: Recording, excerpt: Excerpt) -> Iterator[Panel]:
    settings, signals = recording.differential_of(excerpt), excerpt.signals
    for name, ordinal in _HARMONICS.items():
        panel = Panel(f"{ordinal} harmonic, % of operate current", Axis(limits=(0, 105), digits=".1f"), 56)
        if getattr(settings, f"{name}_harmonic"):
            panel.level(percent := getattr(settings, f"{name}_harmonic_percent"), f"{percent:g} %")
        for phase in recording.phases:
            operate_pu = _while_protected(signals, "operate_pu", phase)
            operate_pu[operate_pu < settings.pickup_pu / 2] = np.nan  # the share of noise says nothing
            shares = 100 * signals[f"{name}_harmonic_pu_{phase.lower()}"] / operate_pu
            panel.samples(signals.time_s, shares, phase, PHASE_COLOURS[phase])
        if any(np.isfinite(each["y"]).any() for each in panel.traces):
            yield panel


def _timeline(title: str, table: Table, rows: list[Flags]) -> Panel:
    return lanes(title, [(label, spans_of(table.time_s, flags), colour) for label, flags, colour in rows])


def _flags(recording: Recording, signals: Table) -> Iterator[Flags]:
    yield "protected", signals["protected"], GREEN
    for state, words in recording.state_words.items():
        if (flags := (signals["state"] == state) & (signals["protected"] > 0)).any():
            yield words, flags, GREY
    for phase in recording.phases:
        operate_pu, restraint_pu = (
            _while_protected(signals, name, phase) for name in ("operate_pu", "restraint_pu")
        )
        if (above := operate_pu > recording.thresholds_pu(signals, restraint_pu)).any():
            yield f"{phase} above slope", above, PHASE_COLOURS[phase]
    for hold, label in recording.hold_labels.items():
        if (flags := (signals["hold"] == hold) & (signals["trip"] == 0)).any():
            yield f"hold: {label}", flags, AMBER
    for code in (element.code for element in ELEMENTS):
        for name, colour in ((f"{code}.start", AMBER), (code, INK)):
            if name in signals.columns and signals[name].any():
                yield name.replace(".", " "), signals[name], colour
    yield "trip", signals["trip"], RED
    for name in signals.columns:
        if name.startswith("shadow.") and name.endswith(".trip"):
            yield f"({name.split('.')[1]})", signals[name], GREY
    for name, values in signals.columns.items():
        kind, _, label = name.partition(".")
        if kind in _BAY_COLOURS and values.dtype == np.uint8 and values.any():
            yield f"{kind} {label}", values, _BAY_COLOURS[kind]


def _while_protected(signals: Table, name: str, phase: str) -> NDArray[Any]:
    return np.where(signals["protected"], signals[f"{name}_{phase.lower()}"], np.nan)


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
