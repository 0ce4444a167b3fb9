"""The .dat file: rows of raw numbers, checked against what the configuration declares."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.comtrade.config import Config
from relay87_protocols.comtrade.parts import Part
from relay87_protocols.errors import InputError
from relay87_protocols.spreadsheet import Notation, find_notation, find_separator, split_cells, spread
from relay87_protocols.text import Dialect

BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
NO_TIMESTAMP = 0xFFFFFFFF


@dataclass(frozen=True)
class Rows:
    numbers: NDArray[np.float64]
    timestamps: NDArray[np.float64]  # NaN where there is none
    analog: NDArray[Any]  # [row, channel], unscaled
    status: NDArray[np.bool_]  # [row, channel]


def binary_row(data_type: str, analog_count: int, status_count: int) -> np.dtype[Any]:
    return np.dtype(
        [
            ("number", "<u4"),
            ("timestamp", "<u4"),
            ("analog", BINARY_TYPES[data_type], (analog_count,)),
            ("status", "u1", (2 * math.ceil(status_count / 16),)),
        ]
    )


def read_rows(part: Part, config: Config, dialect: Dialect, warn: Callable[[str], None]) -> Rows:
    rows = (
        _ascii_rows(part, config, dialect, warn)
        if config.data_type == "ASCII"
        else _binary_rows(part, config, warn)
    )
    if not (count := len(rows.numbers)):
        raise InputError(f"{part.path}: holds no complete row of samples")
    if count != config.declared_samples:
        warn(f"the data has {count} rows, but {config.declared_samples} are declared; all {count} are used")
    return rows


def _binary_rows(part: Part, config: Config, warn: Callable[[str], None]) -> Rows:
    row = binary_row(config.data_type, len(config.analog), len(config.status_names))
    content = part.content
    if not content[(declared_size := config.declared_samples * row.itemsize) :].strip(b"\x1a") and declared_size:
        content = content[:declared_size]  # DOS-era writers pad with end-of-file marks
    count, spare = divmod(len(content), row.itemsize)
    table = np.frombuffer(content, row, count)
    while count > config.declared_samples > 0 and not any(table[count - 1].tobytes()):
        count -= 1  # padding is no sample
    table = table[:count]
    numbers = table["number"].astype(np.float64)
    if len(content) != declared_size:
        _check_alignment(part, config, numbers, row.itemsize)
    if spare:
        warn(f"the data ends in {spare} octets that make no whole row of {row.itemsize}; they are left out")
    status = np.unpackbits(table["status"], axis=1, count=len(config.status_names), bitorder="little")
    timestamps = np.where(table["timestamp"] == NO_TIMESTAMP, np.nan, table["timestamp"])
    return Rows(numbers, timestamps, table["analog"], status.astype(np.bool_))


def _check_alignment(part: Part, config: Config, numbers: NDArray[np.float64], row_size: int) -> None:
    """Where the size is not as declared, only the sample numbers show that each column is where it belongs."""
    steps = np.diff(numbers)
    astray = np.flatnonzero(steps != 1)
    ends_astray = len(astray) > 0 and astray[-1] == len(steps) - 1
    if len(astray) > len(steps) / 10 or (ends_astray and not 0 < steps[-1] <= config.declared_samples):
        raise InputError(
            f"{part.path}: row {astray[0] + 2}: the data does not fit its configuration, which declares "
            f"{config.declared_samples} {config.data_type} rows of {row_size} octets: the file has "
            f"{len(part.content)} octets and its sample numbers do not count up"
        )


def _ascii_rows(part: Part, config: Config, dialect: Dialect, warn: Callable[[str], None]) -> Rows:
    text = re.sub(r"\Asep=.\n", "\n", part.text()[0].replace("\x1a", "").rstrip("\0"))
    lines = [(number, line) for number, line in enumerate(text.split("\n")) if line.strip(',; \t"')]
    sample = spread([line for _, line in lines])
    separator = find_separator(sample, dialect.separator)
    first_status = 2 + len(config.analog)
    width = first_status + len(config.status_names)
    if lines:
        # With no line end, the last number of a file that stops early may have lost digits.
        stops_early = len(lines) < config.declared_samples and not text.endswith("\n")
        first, last = (len(split_cells(line, separator)) for _, line in (lines[0], lines[-1]))
        if stops_early or last < width <= first:
            warn(f"the data is cut off in line {part.first_line + lines.pop()[0]}, which is left out")
    table = _plain_table(lines, width) if separator == "," and dialect.decimal != "comma" else None
    if table is None:  # saved by a spreadsheet, or with blanks
        cells = (cell for line in sample for cell in split_cells(line, separator))
        notation = find_notation(part.path, cells, separator, dialect.decimal)
        rows = (_row(part, number, split_cells(line, separator), notation, width) for number, line in lines)
        table = np.fromiter(rows, np.dtype((np.float64, width)))
    return Rows(table[:, 0], table[:, 1], table[:, 2:first_status], np.nan_to_num(table[:, first_status:]) != 0)


def _plain_table(lines: list[tuple[int, str]], width: int) -> NDArray[np.float64] | None:
    if not lines:
        return np.empty((0, width))
    with suppress(ValueError):
        table = np.loadtxt((line for _, line in lines), delimiter=",", comments=None, ndmin=2)
        if table.shape[1] == width:
            return table
    return None


def _row(part: Part, number: int, fields: list[str], notation: Notation, width: int) -> list[float]:
    if len(fields) < width or any(field.strip() for field in fields[width:]):
        raise part.error(number, f"has {len(fields)} fields, but the configuration declares {width}")
    values = []
    for column, field in enumerate(fields[:width], 1):
        value = float(field) if field.isdecimal() else notation.number(field)
        if value is None:
            raise part.error(number, f"field {column} must be a number or blank, not {field.strip()!r:.40}")
        values.append(value)
    return values
