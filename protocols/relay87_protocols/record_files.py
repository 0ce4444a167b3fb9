"""Reading a record, whether it is COMTRADE or CSV."""

from pathlib import Path

from relay87_protocols.comtrade import is_comtrade, read_comtrade
from relay87_protocols.csv_waveforms.reader import is_csv, read_csv
from relay87_protocols.record import Record
from relay87_protocols.text import UNSTATED, Dialect


def is_record(path: Path) -> bool:
    return is_comtrade(path) or is_csv(path)


def read_record(path: Path, rate_hz: float | None = None, dialect: Dialect = UNSTATED) -> Record:
    """`rate_hz` is for a CSV file that has no usable time column."""
    return read_csv(path, rate_hz, dialect) if is_csv(path) else read_comtrade(path, dialect)
