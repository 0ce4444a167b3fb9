"""When a fault began and ended, and at what frequency. Channels are by sample, in per unit of rated peak."""

import numpy as np

from relay87.engine.faults.waves import shifted, sliding_mean, sliding_rms
from relay87_protocols.structs import Floats

_NOISE_PU = 0.002
_LEAST_PU = 0.02  # of a change that counts, and of a current that still flows
_SUDDEN = 3.0  # how much larger the change from cycle to cycle is after an onset than before
_EXPLAINS = 0.25  # the least share of the largest recent growth that an onset must bring
_NEGLIGIBLE = 0.005  # of a change, what may come before it
_CT_ERROR = 0.04
_CLEARED = 0.7  # of the largest current, what is left at most
_TAIL = 0.02  # of its current, what a CT may still give once that has ended


def find_onset(
    channels: Floats, cycle: float, trip: int, through: Floats | None = None, falls: bool = False
) -> int | None:
    """The last quiet sample before the latest sudden growth before the trip, or with `falls` any step.

    With `through`, the currents that pass the zone, the channels are sums that hold their CTs' errors.
    """
    whole, seen = round(cycle), slice(trip + 2 * round(cycle))
    change = channels[seen] - shifted(channels[seen], -cycle)
    levels, size = sliding_rms(channels[seen], cycle), np.linalg.norm(change, axis=1)
    steps = levels - shifted(levels, -whole)
    growth = np.fmax.reduce(np.abs(steps) if falls else steps, axis=1, initial=0)
    grows, error_pu = growth > _LEAST_PU, np.zeros(len(change))
    if through is not None:
        passing = np.abs(through[seen] - shifted(through[seen], -cycle)).max(axis=2)
        error_pu = _CT_ERROR * np.sort(passing, axis=1)[:, -2]
        size = np.maximum(0, size - error_pu)
        largest = sliding_rms(through[seen], cycle).max(axis=(1, 2))
        grows &= growth > _CT_ERROR * (largest - shifted(largest, -whole))
        grows &= ~(largest < _CLEARED * shifted(largest, -whole))  # a fault grows when one outside is cleared
    power = size**2 + _NOISE_PU**2
    ratio = sliding_mean(power, cycle / 4) / shifted(sliding_mean(power, whole), -whole)
    if not (sudden := np.flatnonzero(((ratio > _SUDDEN**2) & grows)[: trip + 1])).size:
        return None
    # What grew and has gone again, such as inrush, is no measure of this fault.
    least = _EXPLAINS * np.fmin(growth[sudden].max(), np.fmax.reduce(levels[max(0, trip - whole) :], None))
    found = sudden[growth[sudden] >= least]
    latest = np.split(found, np.flatnonzero(np.diff(found) > whole) + 1)[-1]
    rough = int(latest[np.argmax(ratio[latest])])
    first = rough - 3 * whole // 4
    return min(trip, first + _last_quiet(change[first : rough + whole // 4], error_pu[first:rough].max() / 2))


def _last_quiet(change: Floats, error_pu: float) -> int:
    signal = change @ np.linalg.svd(change, full_matrices=False)[2][0]  # all channels in one, with least noise
    power = signal**2 + (_NOISE_PU / 10 + _NEGLIGIBLE * np.abs(signal).max() + error_pu) ** 2
    split = _split(power)
    # Begun just before a voltage zero, a current has a small first lobe.
    if split > 2 and (earlier := _split(power[: split + 1])) > split / 4:
        is_lobe = power[earlier + 1 : split + 1].mean() > _SUDDEN**2 * power[: earlier + 1].mean()
        split = earlier if is_lobe else split
    # Begun at that zero, it creeps out of the noise.
    rising = signal[: split + 1] * np.sign(signal[split + 1]) > np.sqrt(power[: split + 1].mean()) / 2
    return int(np.flatnonzero(~rising).max(initial=0))


def _split(power: Floats) -> int:
    """The end of the quiet part that best precedes a loud one, by Akaike's criterion."""
    sums, before = np.cumsum(power), np.arange(1, len(power))
    quiet, loud = sums[:-1] / before, (sums[-1] - sums[:-1]) / (len(power) - before)
    return int(np.argmin(before * np.log(quiet) + (len(power) - before) * np.log(np.maximum(loud, quiet))))


def find_end(channels: Floats, cycle: float, start: int, before_pu: Floats | float = 0.0) -> int | None:
    """The first sample from which every channel stays within the peak `before_pu`, for a cycle."""
    alternating = np.abs(channels - shifted(channels, cycle / 2))[start:]  # free of a CT's slow tail
    limit_pu = 2.2 * before_pu + 2 * np.maximum(
        _LEAST_PU, _TAIL * np.fmax.reduce(alternating, axis=0, initial=0) / 2
    )
    loud = ~(alternating <= limit_pu).all(axis=1)
    quiet = np.flatnonzero(sliding_mean(loud.astype(float), round(cycle)) == 0)
    return start + int(quiet[0]) if len(quiet) else None


def measure_cycle(channels: Floats, cycle: float) -> float:
    """The length of a cycle near `cycle`. A transformer that was dead gave the relay no frequency to track."""
    slopes = (shifted(channels[: round(6 * cycle)], step := round(cycle / 4)) - channels[: round(6 * cycle)])[
        :-step
    ]
    slopes = slopes[:, np.argmax(np.nansum(slopes**2, axis=0))]
    lags = np.arange(round(0.8 * cycle), round(1.25 * cycle))
    if len(slopes) < 2 * lags[-1] or not np.isfinite(slopes).all():
        return cycle
    errors = np.array([np.mean((slopes[lag:] - slopes[:-lag]) ** 2) for lag in lags])
    if (best := int(np.argmin(errors))) in (0, len(lags) - 1) or errors[best] > np.mean(slopes**2) / 2:
        return cycle
    early, least, late = errors[best - 1 : best + 2]
    return float(lags[best] + (early - late) / (2 * (early - 2 * least + late)))
