"""Rows of numbers as spreadsheets save them: any separator, either decimal mark, and marks between thousands."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.errors import InputError
from relay87_protocols.text import DECIMAL_MARKS, SEPARATORS

SAMPLED_LINES = 2000
_SNIFFED_CHARACTERS = 20_000

_MISSING = re.compile(
    r"|[-–—?*]+|[+-]?(?:nan|inf(?:inity)?|∞|1\.#\w+)|n/?a|null|none|over(?:load|flow|range)?|ol|#[^\d].{0,14}", re.I
)
_DIGITS = re.compile(r"[+-]?[.,]?\d[\d., ']*(?:e[+-]?\d+)?", re.I | re.ASCII)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark} ']\d{{3}})+(?:[{other}]\d*)?") for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Notation:
    decimal_mark: str = "."

    def number(self, cell: str) -> float | None:
        """NaN for a blank or a mark for a missing value, and None for what is no number."""
        if _MISSING.fullmatch(cell.strip()):
            return math.nan
        text, thousands_mark = _plain(cell), "," if self.decimal_mark == "." else "."
        if _GROUPED[thousands_mark].fullmatch(text):
            text = re.sub(f"[{thousands_mark} ']", "", text)
        if _DIGITS.fullmatch(text) and thousands_mark not in text:
            with suppress(ValueError):
                return float(text.replace(",", "."))
        return None

    def plain_numbers(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """A whole column at once, if no cell of it needs a closer look."""
        joined = "\n".join(cells)
        if "_" in joined or (self.decimal_mark == "," and "." in joined):
            return None
        try:
            return np.array(joined.replace(self.decimal_mark, ".").split("\n"), np.float64)
        except ValueError:
            return None


def looks_like_number(cell: str) -> bool:
    """In some notation."""
    return _DIGITS.fullmatch(_plain(cell)) is not None and any(
        Notation(mark).number(cell) is not None for mark in ".,"
    )


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def split_cells(line: str, separator: str) -> list[str]:
    """A quote that is not closed ends with its line, so that it cannot swallow rows."""
    if separator == " ":
        line = " ".join(line.split())
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def spread(lines: Sequence[str], count: int = SAMPLED_LINES) -> Sequence[str]:
    """About `count` lines from all over a file. The stride is odd, so as not to keep step with a waveform."""
    return lines[:: len(lines) // count | 1]


def find_separator(lines: Sequence[str], stated: str | None) -> str:
    """Told from the later lines, where no titles are."""
    if stated:
        return SEPARATORS[stated]
    sample = (
        re.sub(" +", " ", line[:_SNIFFED_CHARACTERS].strip(" ")) for line in spread(lines[len(lines) // 2 :], 10)
    )
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS.values())
    try:
        return sniffer.sniff("\n".join(sample), "".join(sniffer.preferred)).delimiter
    except csv.Error:  # as for one column; otherwise the rows will not fit, and be refused
        return ","


def find_notation(path: Path, cells: Iterable[str], separator: str, stated: str | None) -> Notation:
    """The decimal mark that reads most of the numbers. 1.234 may be either, but 0.123 or 12.34 settles it."""
    if stated:
        return Notation(DECIMAL_MARKS[stated])
    marked = [cell for cell in cells if ("." in cell or "," in cell) and looks_like_number(cell)]
    points, commas = (sum(Notation(mark).number(cell) is not None for cell in marked) for mark in ".,")
    if marked and points == commas and (separator != "," or "," in "".join(marked)):
        raise InputError(
            f"{path}: the mark in {marked[0].strip()!r:.40} may be a decimal mark or stand between thousands; "
            "give --decimal point or --decimal comma"
        )
    return Notation("," if commas > points else ".")


def _plain(cell: str) -> str:
    """With ASCII digits and spaces, and any minus sign in front."""
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("’", "'")
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        return "-" + (text[:-1] if text.endswith("-") else text[1:-1]).strip()
    return text
