"""From a CSV waveform to a record."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from relay87_protocols.csv_waveforms.cells import TIME_UNITS_S, Kind, folded
from relay87_protocols.csv_waveforms.columns import Column, read_columns
from relay87_protocols.csv_waveforms.layout import Layout, find_layout
from relay87_protocols.csv_waveforms.timing import (
    NoSampleTimes,
    column_times_s,
    is_timelike,
    stated_rate_hz,
    time_column,
)
from relay87_protocols.files import read_bounded
from relay87_protocols.record import AnalogChannel, Record, StatusChannel, missing_values
from relay87_protocols.structs import Floats
from relay87_protocols.text import UNSTATED, Dialect, decode_text

MAX_FILE_MIB = 128
_SPECTRUM_SAMPLES = 1 << 18
_SPECTRUM_CHANNELS = 24


def is_csv(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".tsv", ".txt")


def read_csv(path: Path, rate_hz: float | None = None, dialect: Dialect = UNSTATED) -> Record:
    """`rate_hz` times a file that has no usable time column. Doubts go in `warnings`."""
    text, doubt = decode_text(read_bounded(path, MAX_FILE_MIB, "a CSV waveform"), dialect.encoding)
    warnings = [doubt] if doubt else []
    layout = find_layout(path, text, dialect.separator)
    if layout.footer_line:
        warnings.append(f"from line {layout.footer_line} on there are no samples; those lines are left out")
    with np.errstate(all="ignore"):
        columns = read_columns(path, layout, dialect.decimal, warnings.append)
        for each in columns:
            if folded(each.unit) in TIME_UNITS_S and not is_timelike(each):  # as in I_s, a secondary current
                each.unit = ""
        timer = time_column(columns, rate_hz)
        signals = [each for each in columns if each is not timer and each.kind is not Kind.CLOCK]
        time_s = _times_s(path, layout, timer, signals, rate_hz, warnings.append)
        kept = np.isfinite(time_s)
        time_s = time_s[kept]
        frequency_hz = _frequency_hz(time_s, [each.values[kept] for each in signals])
    analog = [
        AnalogChannel(each.name, each.unit, each.values[kept], circuit=each.group)
        for each in signals
        if not _is_status(each)
    ]
    status = [StatusChannel(each.name, each.values[kept] == 1) for each in signals if _is_status(each)]
    return Record(time_s, analog, frequency_hz, status, warnings=warnings + missing_values(analog))


def _times_s(
    path: Path,
    layout: Layout,
    timer: Column | None,
    signals: list[Column],
    rate_hz: float | None,
    warn: Callable[[str], None],
) -> Floats:
    rows = np.arange(len(layout.lines))
    try:
        if timer is None:
            raise NoSampleTimes(f"{path}: has no time column; give the sample rate with --rate HZ")
        values = [each.values for each in signals]
        time_s = column_times_s(path, timer, layout.line_numbers, values, _cycles_per_sample(values), warn)
    except NoSampleTimes:
        if rate_hz is None and (rate_hz := stated_rate_hz(layout.titles)):
            warn(f"the sample rate of {rate_hz:g} a second is taken from the lines above the samples")
        if rate_hz is None:
            raise
        return rows / rate_hz
    if rate_hz and abs(np.nanmax(time_s) * rate_hz / rows[-1] - 1) > 0.001:
        warn(f"--rate {rate_hz:g} is not used: the column {timer.name!r:.80} gives the times")
    return time_s


def _is_status(column: Column) -> bool:
    return column.kind is Kind.STATE or (not column.unit and np.array_equal(np.unique(column.values), (0, 1)))


def _frequency_hz(time_s: Floats, signals: Sequence[Floats]) -> float:
    """The file states no system frequency. The waveforms' own lets a wrong rate or unit of time be noticed."""
    count = min(len(time_s), _SPECTRUM_SAMPLES)
    even_s = np.linspace(0, time_s[count - 1], count)
    cycles_per_sample = _cycles_per_sample([np.interp(even_s, time_s, each) for each in signals])
    measured_hz = cycles_per_sample / even_s[1] if cycles_per_sample else 0.0
    return next(
        (nominal for nominal in (50.0, 60.0) if abs(measured_hz - nominal) < 5), float(f"{measured_hz:.3g}")
    )


def _cycles_per_sample(signals: Sequence[Floats]) -> float:
    """The median of the signals' strongest frequencies, of those that have a clear one; else 0."""
    found = []
    for values in signals[:_SPECTRUM_CHANNELS]:
        part = np.nan_to_num(values[:_SPECTRUM_SAMPLES])
        size = 4 << len(part).bit_length()
        power = np.abs(np.fft.rfft(part - part.mean(), size)) ** 2
        lobe, peak = size // len(part), int(np.argmax(power))
        if peak > 1.5 * lobe and power[peak - lobe : peak + lobe + 1].sum() > 0.3 * power.sum():
            found.append(peak / size)
    return float(np.quantile(found, 0.5, method="lower")) if found else 0.0
