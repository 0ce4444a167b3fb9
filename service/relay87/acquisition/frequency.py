"""Frequency tracking. The ticks follow it, so that a cycle of ticks always spans a cycle of the system.

Zero crossings find the frequency from wherever it is. The turn of the phasors from cycle to cycle then follows it.
"""

import math
from collections.abc import Sequence
from typing import Annotated

from relay87.acquisition.periods import PeriodMeter, differs_from, is_pulsed, is_wider, meter_period, reading_hz
from relay87.acquisition.stream import CHANNEL_COUNT
from relay87.acquisition.waveforms import VOLTAGES
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Ints, Phasors, Struct

LOWEST_HZ, HIGHEST_PER_RATED = 10.0, 1.4  # the range in which the relay protects

_VA = VOLTAGES.start
_MARGIN = 0.02  # beyond that range before it is left, and half as much before it is entered
_FOLLOWED_BEYOND = 1.3  # times either end

_NOISE_VOLTAGE_PU, _NOISE_CURRENT_PU = 0.012, 0.02
_DEAD_S = 0.25  # shorter than the dead time of a reclosure
_SEEKING_S = 0.35  # over the three cycles that a reading may take at the lowest frequency
_WIDEST_CYCLES = 0.8  # of a half-wave at the tracked frequency, in inrush or with an offset
_FAR = 0.2  # the turn of the phasors is of no use beyond this error, and nor are the elements
_NEAR = 0.04
_SAME = 0.02
_CONTRARY_CYCLES = 2.5  # to overrule a known frequency, or for pulses to count. An arc may keep a rhythm for less.
_HARMONIC = 1.7  # times the tracked frequency, less the spread of a reading

_LEAST_FLUX_PU2 = 0.25  # sums of three squared magnitudes: 0.3 pu of flux, 0.04 pu of current
_LEAST_CURRENT_PU2 = 0.005
_STEADY = 0.9  # a fault or a switching changes the phasors by more than a turn
_AGREE = 0.005  # a jump of phase spoils two estimates in a row, so three must agree
_RAMP_SPREAD = 0.3  # at a low frequency, a ramp's step changes as the cycle does
_FASTEST_HZ_PER_S = 6.0  # a faster ramp is followed with a lag, and a furnace only seems to be one
_DEAD_BAND_HZ = 0.002
_COASTING_CYCLES = 6  # a ramp goes on through a fault
_LOCKED_CYCLES = 25
# Off frequency a lone phase's phasor wobbles, in size and in angle, as the square of the error. Three phases cancel.
_SIZE_WOBBLE, _ANGLE_WOBBLE = 0.2, 2.0


class FrequencyTracker(Struct):
    nominal_hz: float
    frequency_hz: Annotated[float, SIGNAL]
    is_out_of_range: bool
    is_seeking: bool  # there is no reading yet, and the waves may be too slow for the ticks
    has_sought: bool  # since the start, or since the transformer was dead
    sought_s: float  # since the start, or since a wave was too wide
    is_starting: bool
    winding_count: int
    bus_vts: int  # one bit for each winding whose VTs may see another system than the transformer does
    locked_cycles: int  # left since the estimates last agreed
    is_known: bool  # they have agreed since the transformer was last dead
    contrary_cycles: float  # of the meters' reading, for which it has differed
    agreeing: int
    ramp_hz: float  # in a cycle
    last_cycle_s: float
    estimates_hz: Annotated[Floats, 4]  # the latest first; 0 for none
    last_phasors: Annotated[Phasors, MAX_WINDINGS, CHANNEL_COUNT]
    currents: Annotated[Sequence[PeriodMeter], MAX_WINDINGS]
    voltages: Annotated[Sequence[PeriodMeter], MAX_WINDINGS]


def configure_tracker(tracker: FrequencyTracker, settings: Settings, transformer: Transformer) -> None:
    tracker.nominal_hz = tracker.frequency_hz = settings.frequency_hz
    tracker.is_starting = True
    tracker.winding_count = len(transformer.measured_windings)
    for place, winding in enumerate(transformer.measured_windings):
        tracker.bus_vts |= (winding.vt_location == "bus") << place
        tracker.currents[place].least_pu, tracker.voltages[place].least_pu = _NOISE_CURRENT_PU, _NOISE_VOLTAGE_PU
        tracker.currents[place].live_s = tracker.voltages[place].live_s = -math.inf


@kernel
def forget_frequency(tracker: FrequencyTracker) -> None:
    """A test set's says nothing of the system's."""
    tracker.frequency_hz, tracker.is_out_of_range = tracker.nominal_hz, False
    tracker.locked_cycles, tracker.is_known = 0, False
    tracker.is_starting, tracker.has_sought, tracker.sought_s = True, False, 0.0


@kernel
def meter_periods(
    tracker: FrequencyTracker, values_pu: Floats, good_ticks: Ints, time_s: float, tick_s: float
) -> None:
    """Call at every tick."""
    for winding in range(tracker.winding_count):
        meter_period(tracker.currents[winding], values_pu[winding], time_s, good_ticks[winding, 0] > 1)
        meter_period(tracker.voltages[winding], values_pu[winding, _VA:], time_s, good_ticks[winding, _VA] > 1)
    if not tracker.has_sought:
        _seek(tracker, tick_s)


@kernel
def _seek(tracker: FrequencyTracker, tick_s: float) -> None:
    """At a start, voltages must first show a half-wave that fits. On energising, one must show that it does not."""
    cycle_s, has_voltages, fits, is_slow = 1 / tracker.frequency_hz, False, False, False
    for winding in range(tracker.winding_count):
        voltage, current = tracker.voltages[winding], tracker.currents[winding]
        has_voltages |= _is_live(voltage)
        fits |= 0 < voltage.lengths_s[0] * (1 - _FAR) < cycle_s / 2
        is_slow |= is_wider(voltage, _WIDEST_CYCLES * cycle_s) or is_wider(current, _WIDEST_CYCLES * cycle_s)
    if tracker.is_starting:
        tracker.is_starting = not fits and (has_voltages or tracker.sought_s < cycle_s / 2)
        tracker.is_seeking = tracker.is_starting and has_voltages
    tracker.is_seeking |= is_slow
    tracker.sought_s = tracker.sought_s + tick_s if tracker.is_starting or tracker.is_seeking else 0.0
    if tracker.sought_s > _SEEKING_S:
        tracker.is_starting, tracker.is_seeking, tracker.has_sought = False, False, True


@kernel
def track_frequency(tracker: FrequencyTracker, phasors: Phasors, good_ticks: Ints, cycle_ticks: int) -> bool:
    """Call once a cycle. Returns whether the frequency has leapt, so that the cycles before were none."""
    before_hz, (found_hz, differs, may_be_arc) = tracker.frequency_hz, _find(tracker, phasors)
    _follow(tracker, _estimate_hz(tracker, phasors, good_ticks, 2 * cycle_ticks, found_hz))
    if found_hz or tracker.is_known:
        tracker.is_starting, tracker.is_seeking, tracker.has_sought = False, False, True
    tracker.contrary_cycles = tracker.contrary_cycles + found_hz / before_hz if found_hz and differs else 0.0
    if tracker.contrary_cycles > _CONTRARY_CYCLES * (tracker.is_known or may_be_arc):
        tracker.frequency_hz, tracker.locked_cycles, tracker.is_known = found_hz, 0, False
    elif _is_dead(tracker, good_ticks):
        tracker.is_known = tracker.has_sought = False
        if _is_far(before_hz, tracker.nominal_hz):  # the next voltage is most likely the grid's
            tracker.frequency_hz, tracker.locked_cycles = tracker.nominal_hz, 0
    highest_hz, margin = HIGHEST_PER_RATED * tracker.nominal_hz, _MARGIN / (2 if tracker.is_out_of_range else 1)
    now_hz = min(max(tracker.frequency_hz, LOWEST_HZ / _FOLLOWED_BEYOND), highest_hz * _FOLLOWED_BEYOND)
    tracker.frequency_hz = now_hz
    tracker.is_out_of_range = not LOWEST_HZ * (1 - margin) <= now_hz <= highest_hz * (1 + margin)
    return _is_far(now_hz, before_hz)


@kernel
def _is_far(frequency_hz: float, from_hz: float) -> bool:
    return abs(frequency_hz - from_hz) > _FAR * from_hz


@kernel
def _is_live(meter: PeriodMeter) -> bool:
    return meter.time_s - meter.live_s < _DEAD_S


@kernel
def _is_dead(tracker: FrequencyTracker, good_ticks: Ints) -> bool:
    for winding in range(tracker.winding_count):
        if _is_live(tracker.currents[winding]) or _is_live(tracker.voltages[winding]) or not good_ticks[winding, 0]:
            return False
    return True


@kernel
def _find(tracker: FrequencyTracker, phasors: Phasors) -> tuple[float, bool, bool]:
    """The reading to believe, or 0; whether the tracked frequency must give way to it; and whether it is of pulses.

    Voltages are steadier, but in a generator's run-up those beyond the open breaker are the grid's. So the last
    winding's come first, as for 24, and currents overrule them all.
    """
    voltage, voltage_hz, rank = tracker.voltages[0], 0.0, 0
    current, current_hz, carries = tracker.currents[0], 0.0, False
    for winding in range(tracker.winding_count):
        meter, own_rank = tracker.voltages[winding], 2 - (tracker.bus_vts >> winding & 1)
        if _is_live(meter) and own_rank >= rank:
            voltage, voltage_hz, rank = meter, _fundamental_hz(tracker, meter, phasors[winding, _VA:]), own_rank
        meter = tracker.currents[winding]
        own_hz, carries = _fundamental_hz(tracker, meter, phasors[winding]), carries or _is_live(meter)
        if own_hz and (not current_hz or meter.peaks_pu[0] > current.peaks_pu[0]):
            current, current_hz = meter, own_hz
    share = _FAR if tracker.locked_cycles else _NEAR
    if current_hz and _is_far(voltage_hz, current_hz):
        share = share if _is_far(tracker.frequency_hz, tracker.nominal_hz) else _FAR  # inrush begins unevenly
        return current_hz, differs_from(current, tracker.frequency_hz, share), is_pulsed(current)
    is_unconfirmed = carries and not current_hz and tracker.locked_cycles > 0
    return voltage_hz, differs_from(voltage, tracker.frequency_hz, share) and not is_unconfirmed, False


@kernel
def _fundamental_hz(tracker: FrequencyTracker, meter: PeriodMeter, phasors: Phasors) -> float:
    """The meter's reading, unless that is an arc's, or a harmonic: the phasors then hold more than would leak in."""
    found_hz = 0.0 if tracker.is_known and is_pulsed(meter) else reading_hz(meter)
    order = found_hz / tracker.frequency_hz
    if order < _HARMONIC:
        return found_hz
    leak = abs(math.sin(math.pi * order)) * 2 * order / (math.pi * (order * order - 1))
    largest_pu = max(abs(phasors[0]), abs(phasors[1]), abs(phasors[2]))
    return found_hz if largest_pu < (leak + _NEAR) * meter.peaks_pu[0] else 0.0


@kernel
def _estimate_hz(
    tracker: FrequencyTracker, phasors: Phasors, good_ticks: Ints, needed_ticks: int, found_hz: float
) -> float:
    """The turn of the phasors since the last cycle is the error in frequency. 0 if they tell nothing."""
    voltages, currents = 0, 0
    for winding in range(tracker.winding_count):
        own_hz = reading_hz(tracker.voltages[winding])
        is_other = _is_far(own_hz, tracker.frequency_hz) or (found_hz and abs(own_hz / found_hz - 1) > _SAME)
        voltages |= (good_ticks[winding, _VA] >= needed_ticks and not (own_hz and is_other)) << winding
        currents |= (good_ticks[winding, 0] >= needed_ticks) << winding
    least_pu2 = _LEAST_FLUX_PU2 * min(1.0, tracker.frequency_hz / tracker.nominal_hz) ** 2
    turn = _turn(tracker, phasors, voltages, _VA, least_pu2)
    if turn == 0:
        turn = _turn(tracker, phasors, currents, 0, _LEAST_CURRENT_PU2)
    cycle_s = 1 / tracker.frequency_hz
    estimate_hz = (1 + math.atan2(turn.imag, turn.real) / (2 * math.pi)) / (0.5 * (cycle_s + tracker.last_cycle_s))
    tracker.last_cycle_s = cycle_s
    for winding in range(tracker.winding_count):
        for channel in range(CHANNEL_COUNT):
            tracker.last_phasors[winding, channel] = phasors[winding, channel]
    return estimate_hz if turn != 0 and not _is_far(estimate_hz, tracker.frequency_hz) else 0.0


@kernel
def _turn(tracker: FrequencyTracker, phasors: Phasors, windings: int, first: int, least_pu2: float) -> complex:
    """The turn of the strongest steady three-phase set that starts at channel `first`; 0 if there is none."""
    best, best_pu2 = 0j, least_pu2
    for winding in range(tracker.winding_count):
        turn, now_pu2, then_pu2 = 0j, 0.0, 0.0
        for channel in range(first, first + 3):
            now, then = phasors[winding, channel], tracker.last_phasors[winding, channel]
            turn += now * then.conjugate()
            now_pu2 += now.real**2 + now.imag**2
            then_pu2 += then.real**2 + then.imag**2
        larger_pu2 = max(now_pu2, then_pu2)
        steady = larger_pu2 > 0 and abs(turn) / larger_pu2 > _STEADY - _SIZE_WOBBLE * (turn.imag / larger_pu2) ** 2
        if steady and now_pu2 > best_pu2 and windings >> winding & 1:
            best, best_pu2 = turn, 1.5 * now_pu2  # the margin keeps to one winding among equals
    return best


@kernel
def _follow(tracker: FrequencyTracker, latest_hz: float) -> None:
    estimates_hz, tracked_hz = tracker.estimates_hz, tracker.frequency_hz
    for place in range(len(estimates_hz) - 1, 0, -1):
        estimates_hz[place] = estimates_hz[place - 1]
    estimates_hz[0], last_hz = latest_hz, estimates_hz[1]
    is_recent = tracker.locked_cycles > _LOCKED_CYCLES - _COASTING_CYCLES
    ramp_hz = _ramp_hz(estimates_hz, tracker.ramp_hz if is_recent else 0.0)
    ramp_hz = math.copysign(min(abs(ramp_hz), _FASTEST_HZ_PER_S / tracked_hz), ramp_hz)
    off_hz = min(abs(latest_hz - tracked_hz), abs(last_hz - tracked_hz))
    allowed_hz = _AGREE * tracked_hz + _ANGLE_WOBBLE * off_hz**2 / tracked_hz + _RAMP_SPREAD * abs(ramp_hz)
    agrees = latest_hz != 0 and abs(latest_hz - last_hz - ramp_hz) < allowed_hz
    tracker.agreeing = tracker.agreeing + 1 if agrees else 0
    tracker.locked_cycles = max(0, tracker.locked_cycles - 1)
    if tracker.agreeing >= (2 if tracker.locked_cycles else 1):
        # The mean of two estimates is one and a half cycles old, and the middle of the next cycle is half a one away.
        error_hz = 0.5 * (latest_hz + last_hz) + ramp_hz - tracked_hz
        if abs(error_hz) > _DEAD_BAND_HZ:
            tracker.frequency_hz += ramp_hz + (error_hz if abs(error_hz) > _AGREE * tracked_hz else 0.5 * error_hz)
        tracker.locked_cycles, tracker.is_known, tracker.ramp_hz = _LOCKED_CYCLES, True, ramp_hz
    elif is_recent:
        tracker.frequency_hz += tracker.ramp_hz


@kernel
def _ramp_hz(estimates_hz: Floats, known_hz: float) -> float:
    """The least of the latest steps, if they are alike, which those of a jump of phase never are."""
    least_hz, most_hz = math.inf, -math.inf
    for place in range(len(estimates_hz) - 1):
        if not (estimates_hz[place] and estimates_hz[place + 1]):
            return known_hz
        step_hz = estimates_hz[place] - estimates_hz[place + 1]
        least_hz, most_hz = min(least_hz, step_hz), max(most_hz, step_hz)
    return least_hz if 2 * least_hz > most_hz else most_hz if 2 * most_hz < least_hz else 0.0
