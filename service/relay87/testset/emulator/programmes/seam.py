"""Joining the end of one recording to the start of another, so that the joint is no event of its own.

Both are continued cycle by cycle and slowly faded into each other. Every channel goes through the same linear
steps, so currents that balance on both sides of the seam balance all through it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87.testset.emulator.track import Track
from relay87_protocols.errors import InputError
from relay87_protocols.structs import Floats

_FADE_CYCLES = 6
_SETTLE_CYCLES = 12  # long enough for a trip to reset before the next round begins
_LOWEST_HZ, _HIGHEST_HZ = 44.0, 66.0
SHORTEST_S = 2.1 / _LOWEST_HZ


@dataclass(frozen=True)
class Seam:
    """How a recording's end is led to a start. Periods are those of the power system at either side."""

    end_period_s: float
    start_period_s: float
    duration_s: float

    def between(self, before: NDArray[Any], after: NDArray[Any], rate_hz: float) -> Floats:
        """The samples to put between two arrays that are by sample and channel."""
        steps = np.arange(round(self.duration_s * rate_hz))
        end_period, start_period = self.end_period_s * rate_hz, self.start_period_s * rate_hz
        ending = _interpolate(before, len(before) - 1 - (-1 - steps) % end_period)
        starting = _interpolate(after, (steps - len(steps)) % start_period)
        progress = np.minimum(steps / (_FADE_CYCLES * end_period), 1)[:, None]
        return ending + (starting - ending) * (1 - np.cos(np.pi * progress)) / 2


def plan_seam(before: NDArray[Any], after: NDArray[Any], rate_hz: float, step_s: float) -> Seam:
    """A seam of a whole number of `step_s`, as long as it takes for both sides to be in phase as they fade."""
    if min(len(before), len(after)) < SHORTEST_S * rate_hz:
        raise InputError(f"it takes {SHORTEST_S * 1e3:.0f} ms of samples or more to loop")
    span = math.floor(SHORTEST_S * rate_hz)
    ending, starting = before[-span:].astype(float), after[:span].astype(float)
    scale = np.maximum(np.abs(ending).max(axis=0), np.abs(starting).max(axis=0)).clip(min=1e-9)
    ending, starting = ending / scale, starting / scale
    end_period, start_period = _period(ending[::-1], rate_hz), _period(starting, rate_hz)

    fading = _FADE_CYCLES / 2 * end_period + np.arange(round(end_period))
    continued = _interpolate(ending, span - 1 - (-1 - fading) % end_period)
    shortest_s = (_FADE_CYCLES + _SETTLE_CYCLES) * end_period / rate_hz
    durations_s = step_s * (math.ceil(shortest_s / step_s) + np.arange(math.ceil(start_period / rate_hz / step_s)))
    mismatches = [
        np.square(continued - _interpolate(starting, (fading - duration_s * rate_hz) % start_period)).sum()
        for duration_s in durations_s
    ]
    return Seam(end_period / rate_hz, start_period / rate_hz, durations_s[np.argmin(mismatches)])


def closed_loop(tracks: Sequence[Track]) -> list[Track]:
    """The tracks cut to one duration and each given the same seam, which leads from its end back to its start."""
    common_hz = math.gcd(*(track.rate_hz for track in tracks))
    steps = min(len(track.counts) * common_hz // track.rate_hz for track in tracks)
    cuts = [steps * track.rate_hz // common_hz for track in tracks]
    alike = [track.counts[:cut] for track, cut in zip(tracks, cuts, strict=True) if cut == cuts[0]]
    seam = plan_seam(np.hstack(alike), np.hstack(alike), tracks[0].rate_hz, 1 / common_hz)
    looped = []
    for track, cut in zip(tracks, cuts, strict=True):
        counts, qualities = track.counts[:cut], track.qualities[:cut]
        joint = seam.between(counts, counts, track.rate_hz)
        joint = joint if track.stream.layout else np.rint(joint).astype(np.int32)
        span = math.ceil(track.rate_hz / _LOWEST_HZ) + 1  # the samples that the joint is made from
        flags = np.bitwise_or.reduce(np.vstack([qualities[:span], qualities[-span:]]))
        joint_qualities = np.broadcast_to(flags, joint.shape)
        looped.append(
            replace(track, counts=np.vstack([counts, joint]), qualities=np.vstack([qualities, joint_qualities]))
        )
    return looped


def lead_in(values: Floats, rate_hz: float, count: int) -> Floats:
    """`count` samples to put before an array that is by sample and channel: its first cycle, over and over."""
    start = np.nan_to_num(values[: math.floor(SHORTEST_S * rate_hz)])
    period = _period(start / np.abs(start).max(axis=0).clip(min=1e-9), rate_hz)
    return _interpolate(values, np.arange(-count, 0) % period)


def _period(values: Floats, rate_hz: float) -> float:
    """The shift, in samples, after which the first cycle repeats best."""
    cycle = np.arange(math.floor(rate_hz / _LOWEST_HZ))
    shifts = rate_hz / np.arange(_LOWEST_HZ, _HIGHEST_HZ, 0.05)
    errors = [np.square(values[cycle] - _interpolate(values, cycle + shift)).sum() for shift in shifts]
    return shifts[np.argmin(errors)]


def _interpolate(values: NDArray[Any], places: NDArray[Any]) -> Floats:
    below = np.minimum(places.astype(int), len(values) - 2)
    share = (places - below)[:, None]
    return (1 - share) * values[below] + share * values[below + 1]
