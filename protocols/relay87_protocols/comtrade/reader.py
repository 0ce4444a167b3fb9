"""From the files of a record to primary values."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.comtrade.config import AnalogLine, parse_config
from relay87_protocols.comtrade.parts import find_parts
from relay87_protocols.comtrade.rows import read_rows
from relay87_protocols.comtrade.timing import sample_times_s
from relay87_protocols.record import AnalogChannel, Record, StatusChannel

MISSING_MARKS = {"ASCII": 99999, "BINARY": -(2**15), "BINARY32": -(2**31)}
_LARGEST_VALUE = 1e30  # above it lie the marks that FLOAT32 writers use for a missing value
_LONGEST_PEAK_S = 0.008  # under half a cycle


def is_comtrade(path: Path) -> bool:
    return path.suffix.lower() in (".cfg", ".dat", ".cff", ".hdr", ".inf")


def read_comtrade(path: Path | str) -> Record:
    """Read a record by its .cfg, .dat or .cff file. Doubts go in `warnings`; what is ambiguous is an InputError."""
    warnings: list[str] = []
    parts = find_parts(Path(path))
    config = parse_config(parts.config, warnings.append)
    with np.errstate(all="ignore"):  # any bit pattern may turn up; what is not finite ends as missing
        rows = read_rows(parts.data, config, warnings.append)
        time_s = sample_times_s(parts.data.path, config, rows, warnings.append)
        analog = [
            _channel(line, rows.analog[:, index], MISSING_MARKS.get(config.data_type), time_s)
            for index, line in enumerate(config.analog)
        ]
    if gaps := [f"{each.name!r:.80} {count}" for each in analog if (count := np.isnan(each.values).sum())]:
        warnings.append(
            f"values are missing, and count as invalid: {', '.join(gaps[:8])}{', ...' * (len(gaps) > 8)}"
        )
    return Record(
        time_s=time_s,
        analog=analog,
        frequency_hz=config.frequency_hz,
        status=[StatusChannel(name, rows.status[:, index]) for index, name in enumerate(config.status_names)],
        station=config.station,
        device=config.device,
        start=config.start,
        trigger_s=config.trigger_s,
        header=parts.header,
        warnings=warnings,
    )


def _channel(
    line: AnalogLine, column: NDArray[Any], mark: int | None, time_s: NDArray[np.float64]
) -> AnalogChannel:
    raw = column.astype(np.float64)
    missing = ~(np.abs(raw) < _LARGEST_VALUE)
    if mark is not None:
        marked = raw == mark
        missing |= marked & ~_peaks(raw, marked, time_s) if line.least <= mark <= line.most else marked
    values = (raw * line.gain + line.offset) * (1 if line.to_primary is None else line.to_primary)
    values[missing | ~(np.abs(values) < _LARGEST_VALUE)] = np.nan
    return AnalogChannel(line.name, line.unit, values, line.phase, line.circuit, line.skew_s)


def _peaks(raw: NDArray[np.float64], marked: NDArray[np.bool_], time_s: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Where the mark for a missing value is a real one: the waveform runs up to it and soon comes back.

    Writers that scale to the full range reach the mark at a peak, and so does a recorder that clips.
    """
    real = np.zeros_like(marked)
    if not marked.any():
        return real
    steps = np.abs(np.diff(np.where(marked, np.nan, raw)))
    largest_step = np.max(steps, initial=0, where=np.isfinite(steps))
    for first, end in np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2):
        neighbours = raw[[index for index in (first - 1, end) if 0 <= index < len(raw)]]
        reached = len(neighbours) > 0 and np.all(np.abs(neighbours - raw[first]) <= largest_step)
        real[first:end] = reached and time_s[end - 1] - time_s[first] < _LONGEST_PEAK_S
    return real
