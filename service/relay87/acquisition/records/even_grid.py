"""Bringing a record's channels onto one even time grid: several rates or none, gaps, skew and very high rates."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.errors import InputError
from relay87_protocols.record import AnalogChannel, Record
from relay87_protocols.structs import Floats

MAX_RATE_HZ = 100_000
MAX_GRID_SAMPLES = 10_000_000
_DECIMATED_RATE_HZ = 25_000  # at least
_MAX_GRID_RATE_HZ = 2_000_000
_FEWEST_PER_CYCLE = 7.8  # under 8, recorders store RMS values, or harmonics pass for the fundamental
_COARSE_PER_CYCLE = 10.5
_FINE_PER_CYCLE = 16  # a solver's steps may be that long
_SHORTEST_GAP_S = 1e-4  # below it, an uneven step is a simulator's choice and hides nothing


class EvenGrid:
    """Starts at the record's first sample. Between samples it follows a cubic, and across a gap it holds NaN."""

    def __init__(self, record: Record, origin: str, warn: Callable[[str], None], frequency_hz: float) -> None:
        self._time_s = record.time_s
        steps_s = np.diff(record.time_s)
        self._is_even = record.rate_hz is not None
        lowest_hz = _FEWEST_PER_CYCLE * frequency_hz
        self._bridged = (steps_s <= 1 / lowest_hz) & (self._is_even | ~_is_gap(steps_s, frequency_hz))
        if not len(steps_s):
            raise InputError(f"{origin}: has too few samples to hold a waveform")
        if not self._bridged.any():
            raise InputError(
                f"{origin}: has {1 / np.median(steps_s):.4g} samples/s, and a verdict needs {lowest_hz:g} at "
                f"{frequency_hz:g} Hz; slower records hold RMS values, or too little to tell inrush from a fault"
            )
        self._fine_rate_hz = record.rate_hz or _fastest_rate_hz(steps_s[self._bridged])
        self._count = (
            len(record.time_s) if self._is_even else int(record.time_s[-1] * self._fine_rate_hz + 1e-3) + 1
        )
        if self._count > max(MAX_GRID_SAMPLES, len(record.time_s)):
            raise InputError(
                f"{origin}: {record.time_s[-1]:g} s at {self._fine_rate_hz:g} samples/s is more than the "
                f"{MAX_GRID_SAMPLES:,} samples that a record with uneven rates may span"
            )
        self._factor = int(self._fine_rate_hz // _DECIMATED_RATE_HZ) if self._fine_rate_hz > MAX_RATE_HZ else 1
        if self._factor > self._count:
            raise InputError(f"{origin}: lasts only {record.time_s[-1]:g} s")
        self.rate_hz = self._fine_rate_hz / self._factor
        self.sample_count = math.ceil(self._count / self._factor)
        if self.rate_hz < _COARSE_PER_CYCLE * frequency_hz:
            warn(f"{self.rate_hz:g} samples/s cannot show the 5th harmonic, so overexcitation may pass for a fault")
        if not self._bridged.all():
            warn(
                f"{steps_s[~self._bridged].sum():.4g} s of the record, first at "
                f"{record.time_s[np.argmin(self._bridged)]:.4f} s, has no samples or too few, and counts as invalid"
            )

    def values(self, channel: AnalogChannel) -> Floats:
        values = channel.values
        if channel.skew_s or not self._is_even:
            # A skewed channel was sampled that much after its row's time.
            values = self._interpolate(values, np.arange(self._count) / self._fine_rate_hz - channel.skew_s)
        return _decimate(values, self._factor) if self._factor > 1 else values

    def _interpolate(self, values: Floats, wanted_s: Floats) -> Floats:
        time_s, last = self._time_s, len(values) - 1
        step = np.clip(np.searchsorted(time_s, wanted_s, side="right") - 1, 0, last - 1)
        share = (wanted_s - time_s[step]) / (time_s[step + 1] - time_s[step])
        result = values[step] + share * (values[step + 1] - values[step])
        if last >= 3:
            first = np.clip(step - 1, 0, last - 3)
            cubic = _cubic(time_s, values, first, wanted_s)
            result = np.where(self._evenly_spread()[first] & np.isfinite(cubic), cubic, result)
        result[~self._bridged[step] | (np.abs(share - 0.5) > 1.5)] = np.nan
        nearest = step + (share > 0.5)
        return np.where(np.abs(wanted_s - time_s[nearest]) < 1e-9, values[nearest], result)

    def _evenly_spread(self) -> NDArray[np.bool_]:
        """For each four samples in a row, whether a cubic through them is sound. Bunched ones magnify noise."""
        steps_s = np.where(self._bridged, np.diff(self._time_s), np.nan)
        three = np.stack([steps_s[:-2], steps_s[1:-1], steps_s[2:]])
        return three.max(axis=0) <= 4.5 * three.min(axis=0)


def _is_gap(steps_s: Floats, frequency_hz: float) -> NDArray[np.bool_]:
    """A step much longer than both of its neighbours, and than the short steps in which the record spends its time."""
    around_s = np.pad(steps_s, 1, mode="edge") if len(steps_s) else np.zeros(2)
    longest_s = 1 / (_FINE_PER_CYCLE * frequency_hz)
    short_s = steps_s[steps_s <= longest_s]
    usual_s = np.quantile(short_s, 0.75, weights=short_s, method="inverted_cdf") if len(short_s) else 0.0
    shortest_s = np.clip(1.6 * usual_s, _SHORTEST_GAP_S, longest_s)
    return (steps_s > 1.6 * np.maximum(around_s[:-2], around_s[2:])) & (steps_s > shortest_s)


def _fastest_rate_hz(steps_s: Floats) -> float:
    """A few stray short steps do not set the rate, and timestamps' rounding averages out."""
    shortest_s = np.quantile(steps_s, 0.02, method="lower")
    return float(round(min(1 / steps_s[np.abs(steps_s / shortest_s - 1) < 0.2].mean(), _MAX_GRID_RATE_HZ)))


def _cubic(time_s: Floats, values: Floats, first: NDArray[np.intp], wanted_s: Floats) -> Floats:
    """Lagrange's polynomial through the four samples from `first` on."""
    knots_s = [time_s[first + offset] for offset in range(4)]
    total = np.zeros(len(wanted_s))
    for offset, own_s in enumerate(knots_s):
        term = values[first + offset]
        for other_s in knots_s[:offset] + knots_s[offset + 1 :]:
            term *= (wanted_s - other_s) / (own_s - other_s)
        total += term
    return total


def _decimate(values: Floats, factor: int) -> Floats:
    """A symmetrical low-pass, so that nothing moves in time. It looks ahead by at most 0.16 ms."""
    reach = 4 * factor
    taps = np.sinc(0.6 * np.arange(-reach, reach + 1) / factor) * np.blackman(2 * reach + 1)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, reach, mode="edge"), len(taps))
    return np.einsum("ij,j->i", windows[::factor], taps / taps.sum())
