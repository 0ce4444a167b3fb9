"""The period of a three-phase set, from its zero crossings. It is coarse, but needs no guess to start from."""

from typing import Annotated

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

_B_WEIGHT, _C_WEIGHT = -0.25, -0.75  # beside 1 for A: every fault shows in the sum, and no 3rd harmonic does
_HIGH_PASS_S = 0.008  # takes out a fault's offset, and leaves nearly half of 10 Hz
_HYSTERESIS, _HYSTERESIS_DECAY_S = 0.4, 0.05  # of the latest peak, so that a notch is no half-wave
_HALF_WAVES = 4
_LENGTH_SPREAD, _PEAK_SPREAD = 1.2, 1.3  # among those that are alike
_LEAST_FULLNESS = 0.4  # mean over peak. A sine wave has 0.64; an arc that strikes now and then, under 0.3.
_QUIET_S = 0.1
_LONG_AGO_S = -1e9


class PeriodMeter(Struct):
    least_pu: float  # above the noise
    time_s: float
    live_s: float  # when it was last above that
    sum_pu: float
    wave_pu: float  # the sum without its offset
    threshold_pu: float
    is_positive: bool
    crossed_s: float
    began_s: float  # the present half-wave
    peak_pu: float
    area_pu_s: float
    rose_s: float  # when it passed the threshold
    full_count: int  # half-waves in a row that were no mere pulses
    lengths_s: Annotated[Floats, _HALF_WAVES]  # of those before it, the latest first
    peaks_pu: Annotated[Floats, _HALF_WAVES]


@kernel
def meter_period(meter: PeriodMeter, phases_pu: Floats, time_s: float, follows_on: bool) -> None:
    """Take in a tick."""
    sum_pu = phases_pu[0] + _B_WEIGHT * phases_pu[1] + _C_WEIGHT * phases_pu[2]
    step_s, before_pu, wave_pu = time_s - meter.time_s, meter.wave_pu, 0.0
    if follows_on:
        wave_pu = (before_pu + sum_pu - meter.sum_pu) * _HIGH_PASS_S / (_HIGH_PASS_S + step_s)
        if wave_pu * before_pu < 0:
            meter.crossed_s = time_s - step_s * wave_pu / (wave_pu - before_pu)
        meter.threshold_pu *= _HYSTERESIS_DECAY_S / (_HYSTERESIS_DECAY_S + step_s)
    else:
        meter.crossed_s = meter.began_s = _LONG_AGO_S
        meter.rose_s, meter.peak_pu, meter.area_pu_s = time_s, 0.0, 0.0
        meter.lengths_s[0] = meter.lengths_s[1] = 0.0
    meter.time_s, meter.sum_pu, meter.wave_pu = time_s, sum_pu, wave_pu
    size_pu = abs(wave_pu)
    meter.area_pu_s += size_pu * step_s
    if size_pu > meter.least_pu:
        if time_s - meter.live_s > _QUIET_S:
            meter.rose_s, meter.peak_pu, meter.area_pu_s = time_s, 0.0, 0.0
        meter.live_s = time_s
        if (wave_pu > 0) != meter.is_positive and size_pu > meter.threshold_pu:
            _end_half_wave(meter)
        meter.peak_pu = max(meter.peak_pu, size_pu)
        meter.threshold_pu = max(meter.threshold_pu, _HYSTERESIS * size_pu)


@kernel
def _end_half_wave(meter: PeriodMeter) -> None:
    for place in range(_HALF_WAVES - 1, 0, -1):
        meter.lengths_s[place], meter.peaks_pu[place] = meter.lengths_s[place - 1], meter.peaks_pu[place - 1]
    meter.lengths_s[0], meter.peaks_pu[0] = meter.crossed_s - meter.began_s, meter.peak_pu
    is_full = meter.area_pu_s > _LEAST_FULLNESS * meter.peak_pu * meter.lengths_s[0]
    meter.full_count = meter.full_count + 1 if is_full else 0
    meter.area_pu_s, meter.rose_s = 0.0, meter.time_s
    meter.began_s, meter.peak_pu, meter.is_positive = meter.crossed_s, 0.0, not meter.is_positive


@kernel
def is_wider(meter: PeriodMeter, width_s: float) -> bool:
    """Whether the present half-wave is, and is still large, which what a pulse leaves behind is not."""
    length_s = meter.time_s - max(meter.rose_s, meter.crossed_s)
    return length_s > width_s and abs(meter.wave_pu) > max(2 * meter.least_pu, _LEAST_FULLNESS * meter.peak_pu)


@kernel
def is_pulsed(meter: PeriodMeter) -> bool:
    return meter.full_count < _HALF_WAVES - 1


@kernel
def reading_hz(meter: PeriodMeter) -> float:
    """0 unless the wave is steady."""
    return 1 / float(meter.lengths_s[0] + meter.lengths_s[1]) if _periods_s(meter)[0] else 0.0


@kernel
def differs_from(meter: PeriodMeter, frequency_hz: float, share: float) -> bool:
    """Whether a reading is off by over that share throughout, and to one side. An offset moves it to both."""
    shortest_s, longest_s = _periods_s(meter)
    return frequency_hz * longest_s * (1 + share) < 1 or frequency_hz * shortest_s * (1 - share) > 1


@kernel
def _periods_s(meter: PeriodMeter) -> tuple[float, float]:
    """The shortest and the longest that the latest half-waves suggest, or zeros. A jump of phase spoils two of them."""
    first_s, second_s, third_s, fourth_s = meter.lengths_s
    if meter.time_s - meter.began_s > first_s + second_s or not _are_alike(meter, 0, 2):
        return 0.0, 0.0
    if _are_alike(meter, 0, 1) and _are_alike(meter, 1, 2):
        return 2 * min(first_s, second_s, third_s), 2 * max(first_s, second_s, third_s)
    if _are_alike(meter, 1, 3):  # a core that saturates one way makes every other one shorter
        return min(first_s + second_s, third_s + fourth_s), max(first_s + second_s, third_s + fourth_s)
    return 0.0, 0.0


@kernel
def _are_alike(meter: PeriodMeter, one: int, other: int) -> bool:
    lengths_s, peaks_pu = (
        (meter.lengths_s[one], meter.lengths_s[other]),
        (meter.peaks_pu[one], meter.peaks_pu[other]),
    )
    return bool(max(lengths_s) < _LENGTH_SPREAD * min(lengths_s) and max(peaks_pu) < _PEAK_SPREAD * min(peaks_pu))
