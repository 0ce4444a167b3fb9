"""What a test set injects: steady phasors, one step after another, and the frames that carry them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from relay87.acquisition.waveforms import CHANNELS, VOLTAGES, Waveforms
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87.testset.emulator.batches import merge
from relay87.testset.emulator.programmes.sources import Choices, tracks_of
from relay87_protocols.capture import FrameBatch
from relay87_protocols.structs import Floats, Phasors


@dataclass(frozen=True, eq=False)
class Steady:
    """RMS phasors in per unit, by CT set and channel as in `Waveforms`."""

    phasors: Phasors
    frequency_pu: float = 1.0
    order: int = 0  # of the one harmonic, if there is any
    harmonics: Phasors | None = None

    def plus(self, *phasors: Phasors) -> "Steady":
        return replace(self, phasors=self.phasors + sum(phasors))


class Step(NamedTuple):
    seconds: float
    steady: Steady
    level: float = 0.0  # of the quantity under test: what is measured if the relay answers during this step


class Sequencer:
    """Steps on one time axis. The angle runs on smoothly where the frequency changes."""

    def __init__(self, settings: Settings, steps: Sequence[Step], simulated: bool = False) -> None:
        self._settings, self._steps, self._choices = settings, steps, Choices(simulated=simulated)
        seconds = np.array([step.seconds for step in steps])
        self._speeds = math.tau * settings.frequency_hz * np.array([step.steady.frequency_pu for step in steps])
        self._starts_s = np.cumsum(seconds) - seconds
        self._angles = np.cumsum(self._speeds * seconds) - self._speeds * seconds
        self._crests = crest_values(settings.transformer[0])
        self.duration_s = float(seconds.sum())

    def frames(self, from_s: float, until_s: float, start_ns: int) -> FrameBatch:
        """The last step lasts for good. `start_ns` is time 0, and the top of a second."""

        def signal(_: Transformer, rate_hz: int) -> Waveforms:
            numbers = np.arange(math.ceil(from_s * rate_hz), math.ceil(until_s * rate_hz))
            return Waveforms(rate_hz, self._values(numbers / rate_hz))

        tracks = tracks_of(signal, self._settings, self._choices)
        return merge(
            [each.frames(0, each.frame_count, math.ceil(from_s * each.rate_hz), start_ns) for each in tracks]
        )

    def _values(self, times_s: Floats) -> Floats:
        places, firsts = np.unique(np.searchsorted(self._starts_s, times_s, "right") - 1, return_index=True)
        parts = []
        for place, own_s in zip(places, np.split(times_s, firsts[1:]), strict=True):
            steady = self._steps[place].steady
            angles = self._angles[place] + self._speeds[place] * (own_s - self._starts_s[place])
            parts.append(_sines(self._crests * steady.phasors, angles))
            if steady.harmonics is not None:
                parts[-1] += _sines(self._crests * steady.harmonics, steady.order * angles)
        return np.concatenate(parts)


def crest_values(transformer: Transformer) -> Floats:
    """The amperes and volts of 1 pu, by CT set and channel."""
    crests = np.empty((len(transformer.current_inputs), len(CHANNELS)))
    for row, each in zip(crests, transformer.current_inputs, strict=True):
        row[:], row[VOLTAGES] = transformer.rated_current_a(each), transformer.rated_phase_voltage_v(each)
    return math.sqrt(2) * crests


def _sines(crests: Phasors, angles: Floats) -> Floats:
    """A phasor at 0° rises through zero at the angle 0."""
    basis = np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return (basis @ np.stack([crests.real.ravel(), crests.imag.ravel()])).reshape(len(angles), *crests.shape)
