"""A fault in numbers, from the samples around its trip."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from relay87.engine.faults.diagnosis import UNSEEN, Diagnosis, cleanest_cycle, diagnose
from relay87.engine.faults.timing import find_end, find_onset, measure_cycle
from relay87.engine.faults.waves import Waves, fit_sine, side_by_side, sliding_rms
from relay87_protocols.structs import Floats

_OF_VOLTAGE = ("24", "27", "59", "81")  # how the codes of those elements begin
_FLOWING_PU = 0.05
_LOAD_PU = 1.5
_GROWN = 1.1
_FAULTED = 0.6  # of the largest current


@dataclass(frozen=True)
class Measured:
    """Times are on the transformer's timeline, and None where the samples do not show them."""

    start_s: float | None = None
    end_s: float | None = None
    seen_until_s: float | None = None
    current_a: Floats | None = None  # by winding and phase
    voltage_pu: float = np.nan  # the highest
    cleared_s: dict[str, float | None] = field(default_factory=dict)  # of the breakers that carried current
    diagnosis: Diagnosis = UNSEEN
    lines_grew: bool = True


def measure_fault(waves: Waves, trip_s: float, elements: list[str], lead_in: Waves | None = None) -> Measured:
    """`lead_in` holds the latest step before `waves`, for an element that took longer than they reach back."""
    trip, whole = waves.sample_at(trip_s), round(waves.cycle)
    waves = _without_the_missing(waves, slice(max(0, trip - whole), trip + 1))
    if not np.isfinite(waves.lines[:, :, 0]).any():
        return Measured()
    by_differential = any(code.startswith("87") for code in elements)
    start = _onset(waves, elements, trip)
    start_s = None if start is None else waves.time_s(start)
    before_pu = None if start is None else _before_pu(_watched(waves, elements), waves.cycle, start)
    first = max(0, trip - 2 * whole) if start is None else start + 1
    if start is None and lead_in and elements != ["EXT"]:
        start_s, before_pu = _earlier_start(lead_in, waves, elements, trip)
        first = first if start_s is None else waves.sample_at(start_s)
    waves = replace(
        waves, frequency_hz=waves.waveforms.rate_hz / measure_cycle(waves.currents[first:], waves.cycle)
    )
    cleared = _clearings(waves, trip)
    end = _end(waves, _watched(waves, elements), before_pu, max(first, trip - whole))
    last = len(waves) if end is None else end
    during = slice(first, max(last - whole, first + whole + 2))  # the last cycle is the breakers' doing
    until = min([last, *(each for each in cleared.values() if each is not None and each > first + whole)])
    judged = waves.zone if by_differential else waves.currents
    span = cleanest_cycle(waves, judged, first if by_differential else max(first, trip - 2 * whole), until)
    is_whole = span and np.isfinite(waves.lines[span]).all()
    diagnosis = diagnose(waves, first, span, by_differential) if span and is_whole else UNSEEN
    lines_pu = _largest_pu(waves.lines[during], waves.cycle)
    if span and diagnosis.kind == "through":
        diagnosis = _outside(waves, span, diagnosis, elements)
    load_pu = _before_pu(waves.lines, waves.cycle, first)
    return Measured(
        start_s,
        None if end is None else waves.time_s(end),
        waves.time_s(len(waves) - 1),
        lines_pu[:, : waves.transformer.phase_count] * waves.rated_a[:, None],
        float(np.fmax.reduce(_largest_pu(waves.voltages[during], waves.cycle), None)),
        {name: None if each is None else waves.time_s(each) for name, each in cleared.items()},
        diagnosis,
        start is None or load_pu.max() > _LOAD_PU or not (lines_pu <= load_pu + _FLOWING_PU / 2).all(),
    )


def _without_the_missing(waves: Waves, span: slice) -> Waves:
    """A backup trips on its own winding's samples, whatever has become of the others."""
    values = np.asfortranarray(waves.waveforms.values)  # numpy is slow along a short last axis
    present = np.isfinite(values[span]).mean(axis=0) > 0.5
    return replace(waves, waveforms=replace(waves.waveforms, values=np.where(present, values, np.nan)))


def is_of_voltage(elements: list[str]) -> bool:
    return all(code.startswith(_OF_VOLTAGE) for code in elements)


def _watched(waves: Waves, elements: list[str]) -> Floats:
    """The channels in which the elements saw the fault. For a trip by an input, only a fault inside counts."""
    if elements == ["EXT"] or any(code.startswith("87") for code in elements):
        return waves.zone
    if is_of_voltage(elements):
        return side_by_side(waves.voltages)
    return side_by_side(waves.currents, waves.lines.sum(axis=2))


def _onset(waves: Waves, elements: list[str], trip: int) -> int | None:
    if not (watched := _watched(waves, elements)).size:
        return None
    through = waves.lines if watched is waves.zone else None
    return find_onset(watched, waves.cycle, trip, through, falls=is_of_voltage(elements))


def _earlier_start(
    lead_in: Waves, waves: Waves, elements: list[str], trip: int
) -> tuple[float | None, Floats | None]:
    """The step's time and what came before it, if what it raised still stood at the trip."""
    start = _onset(lead_in, elements, lead_in.sample_at(waves.time_s(trip)))
    then, now = _watched(lead_in, elements), _watched(waves, elements)
    if start is None or then.shape[1] != now.shape[1]:
        return None, None
    before_pu = _before_pu(then, lead_in.cycle, start)
    stood = _has_grown(_before_pu(now, waves.cycle, trip), before_pu).any()
    return (lead_in.time_s(start), before_pu) if stood else (None, None)


def _end(waves: Waves, watched: Floats, before_pu: Floats | None, since: int) -> int | None:
    """When what had grown was back where it was, or else when no current was left."""
    if before_pu is not None and (grown := _has_grown(_largest_pu(watched[since:], waves.cycle), before_pu)).any():
        return find_end(watched[:, grown], waves.cycle, since, before_pu[grown])
    return find_end(side_by_side(waves.lines), waves.cycle, since)


def _has_grown(now_pu: Floats, before_pu: Floats) -> NDArray[np.bool_]:
    return now_pu > _GROWN * before_pu + _FLOWING_PU


def _before_pu(values: Floats, cycle: float, sample: int) -> Floats:
    return _largest_pu(values[max(0, sample - round(cycle) - 2) : sample], cycle)


def _clearings(waves: Waves, trip: int) -> dict[str, int | None]:
    since = max(0, trip - round(waves.cycle))
    ends = {
        name: find_end(currents, waves.cycle, since)
        for name, currents in zip(waves.transformer.breakers, waves.ct_sets.transpose(1, 0, 2), strict=True)
        if np.isfinite(currents[:, 0]).any()
    }
    return {name: end for name, end in ends.items() if end is None or end > trip}


def _outside(waves: Waves, span: slice, diagnosis: Diagnosis, elements: list[str]) -> Diagnosis:
    """Its phases are those of the winding that shows fewest, since a delta spreads a fault over more."""
    if elements == ["EXT"] or is_of_voltage(elements):
        return replace(diagnosis, kind="none")
    sizes_pu = np.abs(fit_sine(waves.lines[span], waves.cycle)[0])
    carrying = [each for each in sizes_pu[::-1] if each.max() >= sizes_pu.max() / 3]
    return replace(diagnosis, phases=np.flatnonzero(carrying[0] > _FAULTED * carrying[0].max()).tolist())


def _largest_pu(values: Floats, cycle: float) -> Floats:
    """The largest RMS over a cycle, in per unit of rated RMS. NaN without a whole cycle."""
    return 2**0.5 * np.fmax.reduce(sliding_rms(values, cycle), axis=0, initial=np.nan)
