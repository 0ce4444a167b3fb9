"""Where the samples of a CSV waveform lie among its titles, headings and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from relay87_protocols.csv_waveforms.cells import Kind, kind_of
from relay87_protocols.errors import InputError
from relay87_protocols.spreadsheet import find_separator, split_cells, spread

MAX_COLUMNS = 1000
MAX_TITLE_LINES = 1000
_JUDGED_CELLS = 4000
_SEVERAL_NUMBERS = re.compile(r" *[\d.eE+-]++(?:[,;|\s]++[\d.eE+-]++)++[,;|\s]*")
_SAMPLED_KINDS = (Kind.NUMBER, Kind.CLOCK, Kind.STATE)


@dataclass(frozen=True)
class Layout:
    separator: str
    kinds: dict[int, Kind]  # of the columns that hold samples, by place
    width: int  # the most cells that a row of samples may fill
    titles: list[list[str]]  # the rows above the samples
    lines: list[str]
    line_numbers: list[int]  # from 1
    footer_line: int | None


def find_layout(path: Path, text: str, stated_separator: str | None) -> Layout:
    stated = re.match(r'"?sep=(.)"?\n', text)
    every_line = text.split("\n")
    numbers = [
        number
        for number, line in enumerate(every_line, 1)
        if line.strip(',; \t"\x1a\0') and not line.startswith("```") and not (stated and number == 1)
    ]
    lines = [every_line[number - 1] for number in numbers]
    separator = stated[1] if stated and not stated_separator else find_separator(lines, stated_separator)
    body = lines[min(len(lines) // 2, MAX_TITLE_LINES) :]
    if (widest := max((len(split_cells(line, separator)) for line in spread(body, 20)), default=1)) > MAX_COLUMNS:
        raise InputError(f"{path}: has more than {MAX_COLUMNS} columns; each channel must be a column, not a row")
    judge = _Judge([split_cells(line, separator) for line in spread(body, max(20, _JUDGED_CELLS // widest))])
    if judge.run_together:
        raise InputError(
            f"{path}: parted at {separator!r}, its rows have cells such as {judge.run_together!r:.40}, which hold "
            "several numbers; give --separator"
        )
    head = [split_cells(line, separator) for line in lines[: MAX_TITLE_LINES + 2]]
    if (first := judge.first_sample(head)) is None:
        raise InputError(
            f"{path}: has no rows of numbers; a CSV waveform has a column for each channel (see --separator)"
        )
    end = len(lines)
    while end > first + 1 and judge.is_footnote(split_cells(lines[end - 1], separator)):
        end -= 1
    width = max([judge.width, *(len(row) for row in head[max(0, first - 2) : first])])
    footer_line = numbers[end] if end < len(lines) else None
    return Layout(separator, judge.kinds, width, head[:first], lines[first:end], numbers[first:end], footer_line)


class _Judge:
    """Tells rows of samples from others, by what each column holds in the body of the file."""

    def __init__(self, rows: list[list[str]]) -> None:
        self.width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        self.kinds: dict[int, Kind] = {}
        self.run_together = ""  # a cell from a column that shows the separator to be wrong
        self._empty = []
        for place, column in enumerate(zip_longest(*rows, fillvalue="")):
            counts = Counter(map(kind_of, column))
            kind = max((*_SAMPLED_KINDS, Kind.TEXT), key=counts.__getitem__)
            if not counts[kind]:
                self._empty.append(place)
            elif kind in _SAMPLED_KINDS and place < self.width:
                self.kinds[place] = kind
            elif 2 * len(several := list(filter(_SEVERAL_NUMBERS.fullmatch, column))) > len(column):
                self.run_together = several[0]

    def first_sample(self, rows: list[list[str]]) -> int | None:
        clean = (index for index in range(len(rows) - 1) if all(map(self._is_clean, rows[index : index + 2])))
        if (first := next(clean, None)) is None:
            return None
        if all(map(self._fits, rows[:first])):  # some oscilloscopes put their notes beside the first samples
            return 0
        while self._fits(rows[first - 1]) and not self._is_labelled(rows[first - 1]):
            first -= 1
        return first

    def is_footnote(self, row: list[str]) -> bool:
        return not self._fits(row) or self._is_labelled(row)

    def _is_clean(self, row: list[str]) -> bool:
        return self._fits(row) and not self._is_labelled(row) and len(row) > max(self.kinds)

    def _fits(self, row: list[str]) -> bool:
        """A damaged sample still has digits. A heading such as `time,1,2,3` has a word."""
        cells = [(row[place], kind, kind_of(row[place])) for place, kind in self.kinds.items() if place < len(row)]
        has_word = any(found is Kind.TEXT and not re.search(r"\d", cell) for cell, _, found in cells)
        right = sum(found is kind for _, kind, found in cells)
        wrong = sum(found not in (kind, Kind.BLANK) for _, kind, found in cells)
        return not has_word and right > wrong

    def _is_labelled(self, row: list[str]) -> bool:
        """As in `BlockSize,1000,1000`, where rows of samples leave the first column empty."""
        return 0 in self._empty and kind_of(row[0]) is Kind.TEXT
