"""Each row's time: from a column in any usual unit, from a rate in the titles, or from the user's rate."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.csv_waveforms.cells import TIME_UNITS_S, Kind, folded
from relay87_protocols.csv_waveforms.columns import Column
from relay87_protocols.errors import InputError
from relay87_protocols.structs import Floats

_TIME_NAME = re.compile(
    r"(?<![^\W_])(?:t|x|x-axis|time\w*|\w*time|elapsed|zeit|temps|tiempo|tempo|tijd|czas|čas|время)(?![^\W_])|时间|時間"
)
_STATED_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|(sampl\w*[ _]?(?:interval|period)|hresolution|increment|delta[ _]?[tx]))"
    r"\W*?(?:[(\[](\S+?)[)\]])?[\s:=]*(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) *([^\s\d]*)",
    re.IGNORECASE,
)
_POWER_FREQUENCIES_HZ = (10, 1000)  # wide, since one unit of time is a thousand times the next
_LONGEST_SECONDS_STEP = 0.005  # a longer step between a waveform's samples is not in seconds
_MAX_DURATION_S = 1e9
_HALF_DAY_S = 43200


class NoSampleTimes(InputError):
    """Only a rate from the user can time this file."""


def time_column(columns: Sequence[Column], rate_hz: float | None) -> Column | None:
    """Of those headed like time, the one that changes most often; else a first one, of no unit, that only rises.

    Given a rate, the latter must also step at that rate: in a short file, a current may only rise.
    """
    if timelike := list(filter(is_timelike, columns)):
        return max(timelike, key=lambda each: (np.sum(np.diff(each.values) > 0), folded(each.unit) in TIME_UNITS_S))
    for column in columns[:2]:
        steps = np.diff(column.values)
        if len(steps) > 2 and not column.unit and np.all(steps > 0) and not np.all(steps == 1):
            if rate_hz is None or any(
                abs(steps.mean() * unit_s * rate_hz - 1) < 0.001 for unit_s in TIME_UNITS_S.values()
            ):
                return column
    return None


def is_timelike(column: Column) -> bool:
    """A name or a unit alone is not enough: T and S are also phases, and X is a winding."""
    has_name, has_unit = bool(_TIME_NAME.search(column.name.lower())), folded(column.unit) in TIME_UNITS_S
    if column.kind is Kind.CLOCK or (has_name and has_unit):
        return True
    steps = np.diff(column.values)
    fewer, more = sorted((np.sum(steps < 0), np.sum(steps > 0)))
    return (has_unit or (has_name and not column.unit)) and bool(more > 1 and fewer <= 0.002 * len(steps) + 1)


def column_times_s(
    path: Path,
    column: Column,
    line_numbers: Sequence[int],
    signals: Sequence[Floats],
    cycles_per_sample: float,
    warn: Callable[[str], None],
) -> Floats:
    """From 0. NaN for a row to leave out, which has no time or that of the row before."""
    rows = np.flatnonzero(np.isfinite(column.values))
    if len(rows) < 2 or not np.ptp(column.values[rows]):
        raise NoSampleTimes(f"{path}: the times in {column.name!r:.80} do not advance; give --rate HZ")
    times = column.values[rows] - column.values[rows[0]]
    if column.kind is Kind.CLOCK:  # past midnight, or past noon on a twelve-hour clock
        falls = np.diff(times, prepend=0)
        times += np.cumsum(np.where(falls < 60 - _HALF_DAY_S, -_HALF_DAY_S * np.round(falls / _HALF_DAY_S), 0))
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise InputError(
            f"{path}: line {line_numbers[rows[back[0] + 1]]}: the time in {column.name!r:.80} goes back; "
            "a file must hold one recording, in order"
        )
    unit_s = _unit_s(path, column, times[-1] / (rows[-1] - rows[0]), cycles_per_sample, warn)
    if not 1e-9 < times[-1] * unit_s < _MAX_DURATION_S:
        raise InputError(f"{path}: the times in {column.name!r:.80} span an impossible {times[-1] * unit_s:g} s")
    rate_hz = _even_rate_hz(rows, times * unit_s, _resolution(column.values[rows]) * unit_s)
    repeats = np.diff(times, prepend=-1) == 0
    # A solver writes a row before and after each event. Under a coarse clock, the signals move on as in any step.
    if repeats.any() and any(_stands_still(each[rows], repeats) for each in signals):
        rate_hz = None
    elif repeats.any() and (rate_hz or (repeats.mean() > 0.1 and not _has_event_steps(times, repeats))):
        suggestion = f", which seems to be {rate_hz:g}" if rate_hz else ""
        raise NoSampleTimes(
            f"{path}: line {line_numbers[rows[np.argmax(repeats)]]}: the times in {column.name!r:.80} repeat, so they "
            f"are too coarse to place the samples; give the sample rate with --rate HZ{suggestion}"
        )
    if rate_hz:
        return np.arange(len(column.values)) / rate_hz
    time_s = np.full(len(column.values), np.nan)
    time_s[rows[~repeats]] = times[~repeats] * unit_s
    if len(lost := np.flatnonzero(np.isnan(column.values))):
        warn(f"{len(lost)} rows have no time and are left out, the first in line {line_numbers[lost[0]]}")
    return time_s


def stated_rate_hz(titles: Sequence[Sequence[str]]) -> float | None:
    """From a title such as `Sample rate: 20 kHz`, `Sample Interval,5e-05`, or `Increment` above its value."""
    pairs = zip(titles, titles[1:], strict=False)
    above = [f"{name} {value}" for upper, lower in pairs for name, value in zip(upper, lower, strict=False)]
    for text in (*(" ".join(row) for row in titles), *above):
        if (match := _STATED_RATE.search(text[:200])) and not re.fullmatch(r"[1-9]\d*,\d{3}", match[3]):
            value, unit = float(match[3].replace(",", ".")), match[2] or match[4]
            if match[1]:
                period_s = value * TIME_UNITS_S.get(folded(unit or "s"), 0)
                value = 1 / period_s if period_s else 0
            else:
                value *= {"k": 1e3, "K": 1e3, "M": 1e6}.get(unit[:1], 1)
            if 1 <= value <= 1e10:
                return float(f"{value:.9g}")
    return None


def _stands_still(values: Floats, repeats: NDArray[np.bool_]) -> bool:
    """Whether a signal hardly moves between rows of the same time."""
    moves = np.abs(np.diff(np.nan_to_num(values)))
    return bool(moves[repeats[1:]].mean() < 0.1 * np.median(moves[~repeats[1:]]))


def _has_event_steps(times: Floats, repeats: NDArray[np.bool_]) -> bool:
    """Whether times come at most in pairs, and many steps are short, as where events fall between those of a grid."""
    steps = np.diff(times[~repeats])
    return not np.any(repeats[1:] & repeats[:-1]) and bool(
        np.quantile(steps, 0.05) < 0.3 * np.quantile(steps, 0.75)
    )


def _unit_s(
    path: Path, column: Column, step: float, cycles_per_sample: float, warn: Callable[[str], None]
) -> float:
    """Where none is named, the unit that gives the waveforms a power system's frequency."""
    if column.kind is Kind.CLOCK or folded(column.unit) in TIME_UNITS_S:
        return TIME_UNITS_S.get(folded(column.unit), 1.0) if column.kind is Kind.NUMBER else 1.0
    if re.search(r"cyc|period|deg|rad", f"{column.name} {column.unit}".lower()):
        raise NoSampleTimes(f"{path}: {column.name!r:.80} counts cycles or angles, not time; give --rate HZ")
    lowest_hz, highest_hz = _POWER_FREQUENCIES_HZ
    counts_rows = abs(step - 1) < 1e-9
    for unit in ("s", "ms", "us", "ns"):
        frequency_hz = cycles_per_sample / (step * TIME_UNITS_S[unit])
        if (45 < frequency_hz < 65) if counts_rows else (lowest_hz < frequency_hz < highest_hz):
            if unit != "s":
                warn(f"{column.name!r:.80} names no unit; it is taken as {unit}, which gives {frequency_hz:.3g} Hz")
            return TIME_UNITS_S[unit]
    if step > _LONGEST_SECONDS_STEP:
        raise NoSampleTimes(
            f"{path}: {column.name!r:.80} names no unit, and its steps of {step:g} are too long for a waveform in "
            "seconds; head it like 'time (ms)', or give --rate HZ"
        )
    return 1.0


def _resolution(values: Floats) -> float:
    """The last decimal place that the largest times are written to."""
    largest = values[np.abs(values) >= np.abs(values).max() / 2]
    noise = 4 * float(np.spacing(np.abs(largest).max()))
    for place in 10.0 ** np.arange(9, -13, -1):
        if place < 4 * noise or np.all(np.abs(largest - np.round(largest / place) * place) <= noise):
            return float(max(place, 4 * noise))
    return 4 * noise


def _even_rate_hz(rows: NDArray[np.intp], time_s: Floats, resolution_s: float) -> float | None:
    """The roundest rate from which the times differ only by their rounding."""
    period_s = time_s[-1] / (rows[-1] - rows[0])
    long_steps = np.sum(np.diff(time_s) / np.diff(rows) > 1.6 * period_s)
    if resolution_s < 1.5 * period_s and 0 < long_steps < 5:  # rounding would lengthen steps all along
        return None
    fitted_hz = 1 / np.polyfit(rows, time_s, 1)[0]
    allowed_s = max(1.001 * resolution_s, 0.01 * period_s)  # the latter for times kept in single precision
    for digits in range(1, 12):
        rate_hz = float(f"{fitted_hz:.{digits}g}")
        errors_s = time_s - rows / rate_hz
        if np.ptp(errors_s) < allowed_s and abs(rate_hz / fitted_hz - 1) < 1e-3:
            return rate_hz
    return None
