"""From the lines of a CSV waveform to columns of numbers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.csv_waveforms.cells import STATES, TIME_UNITS_S, Kind, clock_s, folded, without_unit
from relay87_protocols.csv_waveforms.headings import find_headings
from relay87_protocols.csv_waveforms.layout import Layout
from relay87_protocols.errors import InputError
from relay87_protocols.spreadsheet import Notation, find_notation, is_missing, split_cells, spread

_CELLS_AT_ONCE = 200_000
_SAMPLED_CELLS = 20_000
_LARGEST_VALUE = 1e30  # instruments write 9.9e37 for a value out of range
_PREFIXES = {"k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6}


@dataclass
class Column:
    name: str
    unit: str
    group: str
    kind: Kind
    values: NDArray[np.float64]  # NaN where missing


def read_columns(path: Path, layout: Layout, decimal: str | None, warn: Callable[[str], None]) -> list[Column]:
    places, count = list(layout.kinds), len(layout.lines)
    columns = {
        place: Column(heading.name, heading.unit, heading.group, layout.kinds[place], np.empty(count))
        for place, heading in find_headings(layout.titles, places).items()
    }
    sample = (split_cells(line, layout.separator) for line in spread(layout.lines, _SAMPLED_CELLS // len(places)))
    numbers = (without_unit(row[place])[0] for row in sample for place in places if place < len(row))
    notation = find_notation(path, numbers, layout.separator, decimal)
    step = max(1, _CELLS_AT_ONCE // layout.width)
    for start in range(0, count, step):
        rows = [split_cells(line, layout.separator) for line in layout.lines[start : start + step]]
        line_numbers = layout.line_numbers[start : start + step]
        _check_widths(path, layout, rows, line_numbers, warn)
        for place, column in columns.items():
            cells = [row[place] for row in rows]
            values = notation.plain_numbers(cells) if column.kind is Kind.NUMBER else None
            column.values[start : start + step] = (
                _cell_by_cell(path, column, cells, line_numbers, notation) if values is None else values
            )
    for column in columns.values():
        column.values[~(np.abs(column.values) < _LARGEST_VALUE)] = np.nan
    return list(columns.values())


def _check_widths(
    path: Path, layout: Layout, rows: list[list[str]], line_numbers: list[int], warn: Callable[[str], None]
) -> None:
    """A cell too many or too few would put every later value of its row in the wrong channel."""
    needed = max(layout.kinds) + 1
    for row, line in zip(rows, line_numbers, strict=True):
        if len(row) < needed and line == layout.line_numbers[-1]:
            warn(f"the file is cut off in line {line}")
            row[-1:] = [""] * (needed - len(row) + 1)
        elif len(row) < needed or (len(row) > layout.width and "".join(row[layout.width :]).strip()):
            raise InputError(
                f"{path}: line {line}: has {len(row)} fields, but other rows have {layout.width}; "
                "correct it, or give --separator"
            )


def _cell_by_cell(
    path: Path, column: Column, cells: Sequence[str], line_numbers: list[int], notation: Notation
) -> list[float]:
    values = []
    for cell, line in zip(cells, line_numbers, strict=True):
        if is_missing(cell):
            value: float | None = math.nan
        elif column.kind is Kind.NUMBER:
            value = _measurement(cell, column, notation)
        else:
            value = clock_s(cell) if column.kind is Kind.CLOCK else STATES.get(cell.strip().lower())
        if value is None:
            raise InputError(
                f"{path}: line {line}: {column.name!r:.80} holds {cell.strip()!r:.40}, unlike the rest of its column; "
                "correct it, or leave the cell empty"
            )
        values.append(value)
    return values


def _measurement(cell: str, column: Column, notation: Notation) -> float | None:
    """Some instruments write each value with its own prefix: 980 mA, then 1.02 A."""
    text, unit = without_unit(cell)
    value = notation.number(text)
    column.unit = column.unit or unit
    if value is None or not unit or unit == column.unit:
        return value
    (own_base, own_size), (base, size) = _base_and_size(unit), _base_and_size(column.unit)
    return value * own_size / size if own_base == base else None


def _base_and_size(unit: str) -> tuple[str, float]:
    text = folded(unit)
    if text in TIME_UNITS_S:
        return "s", TIME_UNITS_S[text]
    return (text[1:], _PREFIXES[text[0]]) if len(text) == 2 and text[0] in _PREFIXES else (text, 1.0)
