"""The samples around a fault, in per unit of rated peak, and the sums that show where its current went."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relay87.acquisition.waveforms import CURRENTS, NEUTRAL, VOLTAGES, Waveforms
from relay87.protection.measuring.compensation import compensation_matrix
from relay87.settings.earth_fault_zones import star_point_zones
from relay87.settings.transformer import Transformer
from relay87_protocols.structs import Floats, Phasors

_MOST_MISMATCH = 0.2  # a tap and the CTs' errors
_LEAST_LOAD_PU = 0.03


@dataclass(frozen=True)
class Waves:
    """Each array is by sample first. NaN is a missing sample."""

    transformer: Transformer
    waveforms: Waveforms
    first_s: float
    frequency_hz: float

    @property
    def cycle(self) -> float:
        """In samples."""
        return self.waveforms.rate_hz / self.frequency_hz

    def __len__(self) -> int:
        return len(self.waveforms.values)

    def time_s(self, sample: float) -> float:
        return self.first_s + sample / self.waveforms.rate_hz

    def sample_at(self, time_s: float) -> int:
        return int(np.clip(round((time_s - self.first_s) * self.waveforms.rate_hz), 0, len(self) - 1))

    @cached_property
    def rated_a(self) -> Floats:
        return np.array([self.transformer.rated_current_a(each) for each in self.transformer.measured_windings])

    @cached_property
    def ct_sets(self) -> Floats:
        """By CT set and phase."""
        owners = [each.winding_index for each in self.transformer.current_inputs]
        currents = self.waveforms.values[:, :, CURRENTS] / (2**0.5 * self.rated_a[owners, None])
        currents[:, :, self.transformer.phase_count :] = 0
        return currents

    @cached_property
    def lines(self) -> Floats:
        """By winding and phase."""
        owners = np.array([each.winding_index for each in self.transformer.current_inputs])
        return np.stack([self.ct_sets[:, owners == place].sum(axis=1) for place in range(len(self.rated_a))], 1)

    @cached_property
    def neutrals(self) -> Floats:
        return self.waveforms.values[:, : len(self.rated_a), NEUTRAL] / (2**0.5 * self.rated_a)

    @cached_property
    def voltages(self) -> Floats:
        rated_v = [self.transformer.rated_phase_voltage_v(each) for each in self.transformer.measured_windings]
        return self.waveforms.values[:, : len(rated_v), VOLTAGES] / (2**0.5 * np.array(rated_v)[:, None])

    @cached_property
    def compensated(self) -> Floats:
        windings = range(len(self.rated_a))
        return np.stack([compensation_matrix(self.transformer, at) @ self.lines[:, at].T for at in windings], 1).T

    @cached_property
    def differential(self) -> Floats:
        """By phase, less the share of the through current that a tap leaves in a healthy cycle."""
        total, others = self.compensated.sum(axis=1), self.compensated[:, 1:].sum(axis=1)
        step = round(self.cycle)
        load, product, error = (
            sliding_mean(each.sum(axis=1), step)[::step] for each in (others**2, total * others, total**2)
        )
        healthy = (load > _LEAST_LOAD_PU**2) & (error < _MOST_MISMATCH**2 * load)
        return total - (np.median(product[healthy] / load[healthy]) if healthy.any() else 0) * others

    @cached_property
    def earth_zones(self) -> list[tuple[list[int], int | None]]:
        """Windings whose currents add up to nothing unless some leaks, each with that of their star-point CT."""
        if self.transformer.phase_count == 1:
            return []
        with_ct = star_point_zones(self.transformer)
        covered = {place for windings in with_ct.values() for place in windings}
        connections = self.transformer.connections[: len(self.rated_a)]
        joined = any(each.kind == "auto" for each in connections)
        unearthed = [
            place
            for place, each in enumerate(connections)
            if not (each.has_neutral or place in covered or (joined and (place == 0 or each.kind == "auto")))
        ]
        return [(windings, ct) for ct, windings in with_ct.items()] + [([place], None) for place in unearthed]

    @cached_property
    def leaks(self) -> Floats:
        """By earth zone, in per unit of its first winding."""
        sums = np.zeros((len(self), len(self.earth_zones)))
        for column, (windings, ct) in enumerate(self.earth_zones):
            amperes = self.lines[:, windings].sum(axis=2) @ self.rated_a[windings]
            amperes += 0 if ct is None else self.neutrals[:, ct] * self.rated_a[ct]
            sums[:, column] = amperes / self.rated_a[windings[0]]
        return sums

    @cached_property
    def zone(self) -> Floats:
        """All that only a fault inside the zone, or the core, makes flow."""
        return side_by_side(self.differential, self.leaks)

    @cached_property
    def currents(self) -> Floats:
        return side_by_side(self.lines, self.neutrals)


def side_by_side(*arrays: Floats) -> Floats:
    """By sample and channel, without the channels that do not exist."""
    columns = np.hstack([each.reshape(len(each), math.prod(each.shape[1:])) for each in arrays])
    return columns[:, np.isfinite(columns).any(axis=0)]


def shifted(values: Floats, samples: float) -> Floats:
    """The values so many samples later, by cubic interpolation; NaN beyond the ends."""
    whole, part = int(np.floor(samples)), samples % 1
    knots = (-1, 0, 1, 2) if part else (0,)
    weights = [np.prod([(part - other) / (knot - other) for other in knots if other != knot]) for knot in knots]
    first = max(0, -whole - knots[0])
    count = max(0, min(len(values), len(values) - whole - knots[-1]) - first)
    later = np.full_like(values, np.nan, float)
    later[first : first + count] = sum(
        weight * values[first + whole + knot :][:count] for knot, weight in zip(knots, weights, strict=True)
    )
    return later


def sliding_mean(values: Floats, samples: float) -> Floats:
    """Over so many samples from each one on; NaN where one is missing."""
    whole, part = int(samples), samples % 1
    means, count, missing = np.full_like(values, np.nan, float), max(0, len(values) - whole), np.isnan(values)

    def in_each_window(terms: Floats) -> Floats:
        sums = np.zeros_like(means, shape=(len(values) + 1, *values.shape[1:]))
        np.cumsum(terms, axis=0, out=sums[1:])
        return sums[whole:][:count] - sums[:count]

    means[:count] = (in_each_window(np.where(missing, 0, values)) + part * values[whole:]) / samples
    if missing.any():
        means[:count][in_each_window(missing) > 0] = np.nan
    return means


def sliding_rms(values: Floats, samples: float) -> Floats:
    return np.sqrt(np.abs(sliding_mean(values**2, samples)))


def fit_sine(values: Floats, cycle: float) -> tuple[Phasors, Floats]:
    """Each channel's phasor beside a decaying offset, and what that leaves unexplained, as a sine wave's peak."""
    turns = np.arange(len(values)) / cycle
    basis = np.column_stack([np.cos(2 * np.pi * turns), -np.sin(2 * np.pi * turns), np.ones(len(turns)), turns])
    columns = values.reshape(len(values), -1)
    weights = np.linalg.pinv(basis) @ columns
    rest = np.sqrt(2 * np.mean((columns - basis @ weights) ** 2, axis=0))
    return (weights[0] + 1j * weights[1]).reshape(values.shape[1:]), rest.reshape(values.shape[1:])
