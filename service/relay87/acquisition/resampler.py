"""Causal anti-alias resampling from any input rate to the relay's ticks.

The filter is a cubic B-spline in continuous time, so streams of different rates get the same delay: two knots.
Its gain is sinc^4, with a fourfold zero at each multiple of the relay rate, which is exactly where a frequency
would alias onto the fundamental. It has no negative lobe, so a step or a surge does not ring.
"""

import math

from relay87.acquisition.conditions import Condition
from relay87.acquisition.stream import CHANNEL_COUNT, Stream, has_wrong_rate, index_at, slot
from relay87.acquisition.timeline import KERNEL_KNOTS, Timeline
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Singles

_LARGEST_PU = 1e4  # no instrument gives more; keeps running sums exact after a wild value
_NO_SUMS = (0.0,) * CHANNEL_COUNT


@kernel
def resample(timeline: Timeline, stream: Stream, filtered_pu: Floats, prompt_pu: Floats) -> int:
    """One input's channels at the tick, NaN where unusable. Returns the Condition of its currents.

    `prompt_pu` is only interpolated. It shows how short a disturbance is, which the filter would hide.
    """
    if has_wrong_rate(stream):
        for channel in range(CHANNEL_COUNT):
            filtered_pu[channel] = prompt_pu[channel] = math.nan
        return Condition.WRONG_RATE.value
    newest = index_at(stream, timeline.tick_s)
    age = max(0.0, (timeline.tick_s - stream.epoch_s) * stream.rate_hz - newest)  # in samples
    knots_per_sample = 1 / (stream.rate_hz * timeline.knot_s)
    condition, total_weight, is_whole = Condition.GOOD.value, 0.0, True
    sums, stream.clipped = _NO_SUMS, False
    for back in range(math.ceil(KERNEL_KNOTS / knots_per_sample - age - 1e-3)):
        sample = slot(stream, newest - back)
        is_held = sample.index == newest - back
        condition, is_whole = max(condition, sample.flaw if is_held else stream.absence), is_whole & is_held
        stream.clipped |= is_held and sample.clipped
        weight = _b_spline((age + back) * knots_per_sample)
        total_weight += weight
        sums = _add_weighted(sums, weight, sample.values)

    # All streams interpolate at the same instant, one sample of the slowest ago.
    lag = timeline.slowest_period_s * stream.rate_hz - age
    later, earlier = slot(stream, newest - int(lag)), slot(stream, newest - math.ceil(lag))
    share, gain = lag - int(lag), 1 / total_weight if is_whole else math.nan
    for channel in range(CHANNEL_COUNT):
        filtered_pu[channel] = _bounded(sums[channel] * stream.per_unit[channel] * gain)
        prompt = (1 - share) * later.values[channel] + share * earlier.values[channel]
        prompt_pu[channel] = _bounded(prompt * stream.per_unit[channel])
    return condition


@kernel
def filter_gain(frequency_hz: float, knot_s: float) -> float:
    angle = math.pi * frequency_hz * knot_s
    return (math.sin(angle) / angle) ** KERNEL_KNOTS


@kernel
def _add_weighted(sums: tuple[float, ...], weight: float, values: Singles) -> tuple[float, ...]:
    """A tuple stays in the processor's registers, where an array would be stored after every step."""
    ia, ib, ic, neutral, va, vb, vc = sums
    ia, ib, ic = ia + weight * values[0], ib + weight * values[1], ic + weight * values[2]
    va, vb, vc = va + weight * values[4], vb + weight * values[5], vc + weight * values[6]
    return ia, ib, ic, neutral + weight * values[3], va, vb, vc


@kernel
def _b_spline(knots: float) -> float:
    distance = abs(knots - 2)
    return max(0.0, 2 - distance) ** 3 - 4 * max(0.0, 1 - distance) ** 3


@kernel
def _bounded(value_pu: float) -> float:
    """NaN stays."""
    capped_pu = _LARGEST_PU if value_pu > _LARGEST_PU else value_pu
    return -_LARGEST_PU if capped_pu < -_LARGEST_PU else capped_pu
