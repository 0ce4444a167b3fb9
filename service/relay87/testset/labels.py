"""labels.csv: which records and captures a folder holds, and the right decision for each."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Literal

from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87.testset.judging import Truth
from relay87_protocols.errors import InputError
from relay87_protocols.files import atomic_write, read_bounded
from relay87_protocols.text import UNSTATED, Dialect, decode_text

LABELS_NAME = "labels.csv"
_COLUMNS = ("record", "settings", "kind", "trip", "fault_s", "transformer", "rate_hz", *asdict(UNSTATED))
_TRIP_WORDS: dict[str, Literal["must", "may", "never"]] = {
    **dict.fromkeys(("1", "1.0", "true", "yes"), "must"),
    **dict.fromkeys(("0", "0.0", "false", "no"), "never"),
    "either": "may",
}
_LIMIT_MIB = 64


@dataclass(frozen=True)
class Label:
    record: Path
    settings: Path | None
    kind: str
    truth: Truth
    transformer: str | None = None
    rate_hz: float | None = None  # of a CSV waveform that has no time column
    dialect: Dialect = UNSTATED

    def transformer_in(self, settings: Settings) -> Transformer:
        fitting = [each for each in settings.transformer if self.transformer in (None, each.name)]
        if len(fitting) != 1:
            names = " or ".join(each.name for each in settings.transformer)
            raise InputError(f"{self.record}: its label needs a transformer column that says {names}")
        return fitting[0]


def read_labels(place: Path) -> list[Label]:
    """`place` is the file or its folder. Paths in it count from that folder."""
    path = place / LABELS_NAME if place.is_dir() else place
    text, _ = decode_text(read_bounded(path, _LIMIT_MIB, "a list of labels"))
    rows = _rows(text, path)
    names = [re.sub(r"[\W_]+", "_", name.lower()).strip("_") for name in rows[0][1]] if rows else []
    if missing := [name for name in ("record", "trip") if name not in names]:
        raise InputError(f"{path}: the first line must name the columns; {' and '.join(missing)} not found")
    if repeated := [name for name in _COLUMNS if names.count(name) > 1]:
        raise InputError(f"{path}: there are two columns named {repeated[0]}")
    if len(rows) == 1:
        raise InputError(f"{path}: lists no records")
    labels = []
    for line, cells in rows[1:]:
        if any(cells[len(names) :]):
            raise InputError(f"{path}: line {line}: has {len(cells)} fields under {len(names)} column names")
        labels.append(_label(dict(zip(names, cells, strict=False)), path.parent, f"{path}: line {line}"))
    return labels


def write_labels(folder: Path, labels: Iterable[Label]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for label in labels:
        trip = {"must": 1, "never": 0, "may": "either"}[label.truth.trip]
        kind = "'" * label.kind.startswith(tuple("=+-@")) + label.kind  # or a spreadsheet would run it
        paths = [
            each and (each.name if each.parent == folder else each.absolute())
            for each in (label.record, label.settings)
        ]
        writer.writerow(
            [*paths, kind, trip, label.truth.fault_s, label.transformer, label.rate_hz, *astuple(label.dialect)]
        )
    with atomic_write(folder / LABELS_NAME) as file:
        file.write(text.getvalue().encode())


def _rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """Each with its line number. Spreadsheets separate by comma, semicolon or tab, and may say which."""
    text = re.sub(r"\Asep=.\n", "\n", text)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _label(row: dict[str, str], folder: Path, place: str) -> Label:
    if not row.get("record") or "\0" in row["record"] + row.get("settings", ""):
        raise InputError(f"{place}: record must name a file")
    if (trip := _TRIP_WORDS.get(row.get("trip", "").lower())) is None:
        raise InputError(f"{place}: trip must be 1, 0 or either, not {row.get('trip', '')!r:.40}")
    return Label(
        folder / row["record"].replace("\\", "/"),
        folder / row["settings"].replace("\\", "/") if row.get("settings") else None,
        row.get("kind") or ("healthy" if trip == "never" else "fault"),
        Truth(trip, _seconds(row["fault_s"], place) if row.get("fault_s") else None),
        row.get("transformer") or None,
        _rate_hz(row["rate_hz"], place) if row.get("rate_hz") else None,
        _dialect(row, place),
    )


def _dialect(row: dict[str, str], place: str) -> Dialect:
    try:
        return Dialect(*(row.get(name, "").lower() or None for name in asdict(UNSTATED)))
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _rate_hz(text: str, place: str) -> float:
    """Three decimals could as well be thousands."""
    if not re.fullmatch(r"[1-9][0-9]{0,9}([.,]([0-9]{1,2}|[0-9]{4,12}))?", text):
        raise InputError(f"{place}: rate_hz must be samples a second, such as 20000, not {text!r:.40}")
    return float(text.replace(",", "."))


def _seconds(text: str, place: str) -> float:
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"{place}: fault_s must be seconds from the first sample, not {text!r:.40}")
    return seconds
