"""Reading a stream between its samples, by cubic interpolation and with no filter.

The resampler takes 6 % off a 3rd harmonic and rounds every corner. This does neither, and needs two samples beyond.
"""

import math

from relay87.acquisition.stream import Stream, slot
from relay87.acquisition.waveforms import VOLTAGES
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats

_VA = VOLTAGES.start
_MARGIN = 1e-3  # of a sample: an instant on a sample must not reach for a third beyond it


@kernel
def add_currents_at(stream: Stream, time_s: float, currents_pu: Floats) -> None:
    place = (time_s - stream.epoch_s) * stream.rate_hz
    index = math.floor(place - _MARGIN)
    share = place - index
    before, left = slot(stream, index - 1).values, slot(stream, index).values
    right, after = slot(stream, index + 1).values, slot(stream, index + 2).values
    inner, outer = share * (share - 1) / 6, (share + 1) * (share - 2) / 2  # factors of Lagrange's four weights
    for line in range(3):
        beyond = inner * ((2 - share) * before[line] + (1 + share) * after[line])
        beside = outer * ((share - 1) * left[line] - share * right[line])
        currents_pu[line] += stream.per_unit[line] * (beyond + beside)


@kernel
def mean_zero_voltage_pu(stream: Stream, end_s: float, span_s: float) -> float:
    """The mean of the zero-sequence voltage. Spans that join add up to its integral, with no aliasing."""
    end, span = (end_s - stream.epoch_s) * stream.rate_hz, span_s * stream.rate_hz
    first, total = math.floor(end - span), 0.0
    before = left = right = after = 0.0
    for index in range(first - 3, math.floor(end - _MARGIN) + 1):
        values = slot(stream, index + 2).values
        before, left, right, after = left, right, after, float(values[_VA]) + values[_VA + 1] + values[_VA + 2]
        if index >= first:
            low, high = max(end - span - index, 0.0), min(end - index, 1.0)
            bend = (before - left - right + after) / 2  # across one interval, a parabola is as good as the cubic
            total += (high - low) * (left + (right - left - bend / 2) * (high + low) / 2)
            total += bend * (high * high * high - low * low * low) / 6
    return stream.per_unit[_VA] * total / span / 3
