"""Frequency tracking. The ticks follow it, so that a cycle of ticks always spans a cycle of the system."""

import math
from typing import Annotated

from relay87.acquisition.stream import CHANNEL_COUNT
from relay87.acquisition.waveforms import NEUTRAL
from relay87.settings.transformer import MAX_WINDINGS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Ints, Phasors, Struct

_RANGE = 0.2  # of nominal, either way
_LEAST_VOLTAGE_PU2 = 0.25  # sums of three squared magnitudes: 0.3 pu of voltage, 0.04 pu of current
_LEAST_CURRENT_PU2 = 0.005
_STEADY = 0.9  # a fault or a switching changes the phasors by more than a turn
_AGREE_HZ = 0.25  # a jump of phase spoils two estimates in a row, so three must agree
_DEAD_BAND_HZ = 0.002
# Off frequency a lone phase's phasor wobbles, in size and in angle, as the square of the error. Three phases cancel.
_SIZE_WOBBLE, _ANGLE_WOBBLE = 0.2, 2.0


class FrequencyTracker(Struct):
    nominal_hz: float
    frequency_hz: Annotated[float, SIGNAL]
    locked: bool
    last_cycle_s: float
    last_estimate_hz: float
    agreeing: int
    last_phasors: Annotated[Phasors, MAX_WINDINGS, CHANNEL_COUNT]


@kernel
def track_frequency(tracker: FrequencyTracker, phasors: Phasors, good_ticks: Ints, needed_ticks: int) -> None:
    """Call once a cycle. The turn of the phasors since the last call is the error in frequency."""
    turn = _turn(tracker, phasors, good_ticks, needed_ticks, NEUTRAL + 1, _LEAST_VOLTAGE_PU2)
    if turn == 0:
        turn = _turn(tracker, phasors, good_ticks, needed_ticks, 0, _LEAST_CURRENT_PU2)
    cycle_s = 1 / tracker.frequency_hz
    estimate_hz = (1 + math.atan2(turn.imag, turn.real) / (2 * math.pi)) / (0.5 * (cycle_s + tracker.last_cycle_s))
    usable = turn != 0 and abs(estimate_hz / tracker.nominal_hz - 1) < _RANGE
    off_hz = min(abs(estimate_hz - tracker.frequency_hz), abs(tracker.last_estimate_hz - tracker.frequency_hz))
    wobble_hz = _ANGLE_WOBBLE * off_hz**2 / tracker.nominal_hz
    agrees = usable and abs(estimate_hz - tracker.last_estimate_hz) < _AGREE_HZ + wobble_hz
    tracker.agreeing = tracker.agreeing + 1 if agrees else 0
    if tracker.agreeing >= (2 if tracker.locked else 1):
        error_hz = 0.5 * (estimate_hz + tracker.last_estimate_hz) - tracker.frequency_hz
        if abs(error_hz) > _DEAD_BAND_HZ:
            tracker.frequency_hz += error_hz if abs(error_hz) > _AGREE_HZ else 0.5 * error_hz
        tracker.locked = True
    tracker.last_estimate_hz, tracker.last_cycle_s = estimate_hz if usable else 0.0, cycle_s
    for winding in range(MAX_WINDINGS):
        for channel in range(CHANNEL_COUNT):
            tracker.last_phasors[winding, channel] = phasors[winding, channel]


@kernel
def _turn(
    tracker: FrequencyTracker, phasors: Phasors, good_ticks: Ints, needed_ticks: int, first: int, least_pu2: float
) -> complex:
    """The turn of the strongest steady three-phase set that starts at channel `first`; 0 if there is none."""
    best, best_pu2 = 0j, least_pu2
    for winding in range(MAX_WINDINGS):
        turn, now_pu2, then_pu2 = 0j, 0.0, 0.0
        for channel in range(first, first + 3):
            now, then = phasors[winding, channel], tracker.last_phasors[winding, channel]
            turn += now * then.conjugate()
            now_pu2 += now.real**2 + now.imag**2
            then_pu2 += then.real**2 + then.imag**2
        larger_pu2 = max(now_pu2, then_pu2)
        steady = larger_pu2 > 0 and abs(turn) / larger_pu2 > _STEADY - _SIZE_WOBBLE * (turn.imag / larger_pu2) ** 2
        if steady and now_pu2 > best_pu2 and good_ticks[winding, first] >= needed_ticks:
            best, best_pu2 = turn, 1.5 * now_pu2  # the margin keeps to one winding among equals
    return best
