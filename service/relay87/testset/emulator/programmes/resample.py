"""Bringing recorded waveforms to a merging unit's rate. It looks ahead, so it is no part of the relay."""

import math

import numpy as np

from relay87.acquisition.waveforms import Waveforms

_LOBES = 4  # of the Lanczos kernel: more would ring for longer ahead of a fault


def resampled(waveforms: Waveforms, rate_hz: float) -> Waveforms:
    """The same signals from the same first instant. A missing sample spoils those within the kernel's reach."""
    if math.isclose(rate_hz, waveforms.rate_hz, rel_tol=1e-6):
        return Waveforms(rate_hz, waveforms.values)
    step = waveforms.rate_hz / rate_hz
    width = max(step, 1)  # going down in rate, the kernel widens into an anti-alias filter
    reach = math.ceil(_LOBES * width)
    places = step * np.arange(math.floor((len(waveforms.values) - 1) / step) + 1)
    below = places.astype(int)
    padded = np.pad(waveforms.values, ((reach, reach), (0, 0), (0, 0)), "reflect", reflect_type="odd")
    values, total = np.zeros((len(places), *padded.shape[1:])), np.zeros(len(places))
    for tap in range(1 - reach, reach + 1):
        distance = (below + tap - places) / width
        weight = np.sinc(distance) * np.sinc(distance / _LOBES) * (np.abs(distance) < _LOBES)
        values += weight[:, None, None] * padded[below + tap + reach]
        total += weight
    return Waveforms(rate_hz, values / total[:, None, None])
