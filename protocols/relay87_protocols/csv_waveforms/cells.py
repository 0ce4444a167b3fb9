"""What one cell of a CSV waveform holds: a number, perhaps with its unit, a time of day, a state or a word."""

import re
import unicodedata
from enum import Enum, auto

from relay87_protocols.spreadsheet import is_missing, looks_like_number

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "с", "сек", "秒"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds", "millis", "мс", "毫秒"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "μsec", "microsecond", "microseconds", "micros", "мкс", "微秒"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
STATES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}

_ELECTRICAL_UNIT = re.compile(r"(?:[kкmмuμ]|kilo|milli)? ?(?:[aаvв]|amps?|amperes?|volts?)(?: ?(?:rms|peak|pk))?")
_OTHER_UNITS = ("pu", "p.u.", "%", "hz", "w", "kw", "mw", "var", "deg", "°", "°c", "sequence")
_WITH_UNIT = re.compile(r"(.*[\d)])\s*([^\W\d]{1,12})")
_CLOCK = re.compile(
    r"(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[T ] *)?"
    r"(?:(\d{1,2}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d{1,12})?) ?(?:[AP]M|Z|UTC|[+-]\d\d:?\d\d)?",
    re.ASCII | re.IGNORECASE,
)


class Kind(Enum):
    BLANK = auto()  # or a mark for a missing value
    NUMBER = auto()
    CLOCK = auto()
    STATE = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.BLANK
    if looks_like_number(without_unit(cell)[0]):
        return Kind.NUMBER
    if cell.strip().lower() in STATES:
        return Kind.STATE
    return Kind.TEXT if clock_s(cell) is None else Kind.CLOCK


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().strip("[]()").strip().lower()


def is_unit(text: str) -> bool:
    unit = folded(text)
    return unit in TIME_UNITS_S or unit in _OTHER_UNITS or _ELECTRICAL_UNIT.fullmatch(unit) is not None


def without_unit(cell: str) -> tuple[str, str]:
    """`12.5 kA` as its number and its unit."""
    match = _WITH_UNIT.fullmatch(cell.strip()[:80])
    return (match[1], match[2]) if match and is_unit(match[2]) else (cell, "")


def clock_s(cell: str) -> float | None:
    """Seconds since midnight. A date before the time is passed over."""
    if not (match := _CLOCK.fullmatch(cell.strip())):
        return None
    return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
