"""From the files of a record to primary values."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.comtrade.config import AnalogLine, Config, parse_config
from relay87_protocols.comtrade.missing import marked_missing
from relay87_protocols.comtrade.parts import find_parts
from relay87_protocols.comtrade.rows import read_rows
from relay87_protocols.comtrade.timing import sample_times_s
from relay87_protocols.record import AnalogChannel, Record, StatusChannel, missing_values
from relay87_protocols.text import UNSTATED, Dialect

_LARGEST_VALUE = 1e30  # above it lie the marks that FLOAT32 writers use for a missing value


def is_comtrade(path: Path) -> bool:
    return path.suffix.lower() in (".cfg", ".dat", ".cff", ".hdr", ".inf")


def read_comtrade(path: Path | str, dialect: Dialect = UNSTATED) -> Record:
    """Read a record by its .cfg, .dat or .cff file. Doubts go in `warnings`; what is ambiguous is an InputError."""
    warnings: list[str] = []
    parts = find_parts(Path(path), dialect.encoding)
    config = parse_config(parts.config, warnings.append)
    with np.errstate(all="ignore"):  # any bit pattern may turn up; what is not finite ends as missing
        rows = read_rows(parts.data, config, dialect, warnings.append)
        time_s = sample_times_s(parts.data.path, config, rows, warnings.append)
        analog = [_channel(line, rows.analog[:, index], config, time_s) for index, line in enumerate(config.analog)]
    warnings += missing_values(analog)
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


def _channel(line: AnalogLine, column: NDArray[Any], config: Config, time_s: NDArray[np.float64]) -> AnalogChannel:
    raw = column.astype(np.float64)
    missing = ~(np.abs(raw) < _LARGEST_VALUE) | marked_missing(raw, line, config, time_s)
    values = (raw * line.gain + line.offset) * (1 if line.to_primary is None else line.to_primary)
    values[missing | ~(np.abs(values) < _LARGEST_VALUE)] = np.nan
    return AnalogChannel(line.name, line.unit, values, line.phase, line.circuit, line.skew_s)
