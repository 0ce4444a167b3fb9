"""The .cfg file, line by line."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

from relay87_protocols.comtrade.parts import Part
from relay87_protocols.errors import InputError

MAX_CHANNELS = 10_000
MAX_RATES = 10_000
DATA_TYPES = ("ASCII", "BINARY", "BINARY32", "FLOAT32")

_DATE = re.compile(r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})")
_TIME = re.compile(r"(\d{1,2}):(\d{1,2}):(\d{1,2})(?:[.,:](\d{0,12}))?")
_UTC_OFFSET = re.compile(r"([+-]?)(1?\d)(?:h([0-5]\d)?)?", re.IGNORECASE)


@dataclass(frozen=True)
class AnalogLine:
    name: str
    phase: str
    circuit: str
    unit: str
    gain: float
    offset: float
    skew_s: float
    least: float
    most: float
    to_primary: float | None  # None where the line does not say whether its values are primary


@dataclass(frozen=True)
class Segment:
    rate_hz: float  # 0 where the timestamps give the time
    last_sample: int


@dataclass(frozen=True)
class Config:
    station: str
    device: str
    revision: int
    analog: list[AnalogLine]
    status_names: list[str]
    frequency_hz: float
    segments: list[Segment]
    start: datetime | None
    trigger_s: float
    data_type: str
    time_multiplier: float
    second_decimals: int  # of the first sample's time

    @property
    def declared_samples(self) -> int:
        return self.segments[-1].last_sample


class _Lines:
    """The lines that are not blank, split into fields, with errors that name the one last taken."""

    def __init__(self, part: Part, warn: Callable[[str], None]) -> None:
        text, doubt = part.text()
        if doubt:
            warn(doubt)
        text = text.replace("\x1a", "").replace("\0", "")
        self._part = part
        self._pending = [(number, line) for number, line in enumerate(text.split("\n")) if line.strip()][::-1]
        self._number = 0

    def peek(self) -> list[str]:
        return [_unquoted(field.strip()) for field in self._pending[-1][1].split(",")] if self._pending else []

    def take(self, what: str) -> list[str]:
        if not (fields := self.peek()):
            raise self.error(f"the file ends here, before {what}")
        self._number = self._pending.pop()[0]
        return fields

    def take_optional(self) -> list[str]:
        return self.take("") if self._pending else [""]

    def number(self, text: str, what: str, blank: float | None = None) -> float:
        if not text and blank is not None:
            return blank
        if (value := _number(text)) is None:
            raise self.error(f"{what} must be a number, not {text!r:.40}")
        return value

    def count(self, text: str, what: str, limit: int) -> int:
        value = self.number(text, what)
        if not 0 <= value <= limit or value % 1:
            raise self.error(f"{what} must be a whole number from 0 to {limit}, not {text:.40}")
        return int(value)

    def error(self, cause: str) -> InputError:
        return self._part.error(self._number, cause)


def parse_config(part: Part, warn: Callable[[str], None]) -> Config:
    lines = _Lines(part, warn)
    station, device, year, *_ = [*lines.take("the station's name"), "", ""]
    analog_count, status_count = _channel_counts(lines, warn)
    analog = [_analog_line(lines, number + 1, warn) for number in range(analog_count)]
    if any(line.to_primary is None for line in analog):
        warn("the record does not say whether its values are primary or secondary; they are taken as primary")
    status_names = [_status_name(lines, number + 1) for number in range(status_count)]
    frequency_hz = _frequency_hz(lines)
    segments = _segments(lines)
    stamps = [lines.take("the time of the first sample"), lines.take("the time of the trigger")]
    data_type = lines.take("the data type")[0].upper()
    if data_type not in DATA_TYPES:
        raise lines.error(f"the data type must be one of {', '.join(DATA_TYPES)}, not {data_type!r:.40}")
    multiplier = lines.number(_decimal(lines.take_optional()), "the time multiplier", blank=1) or 1
    zone = _zone(lines.take_optional()[0])
    revision = 1991 if year in ("", "1991") else 2013 if (_number(year) or 0) >= 2013 else 1999
    start, trigger = (_moment(fields, revision == 1991, zone) for fields in stamps)
    if start is None:
        warn(f"the date and time {','.join(stamps[0])!r:.60} are impossible; the samples are not affected")
    clock = _TIME.fullmatch(",".join(stamps[0][1:]).rstrip(","))
    return Config(
        station=station,
        device=device,
        revision=revision,
        analog=analog,
        status_names=status_names,
        frequency_hz=frequency_hz,
        segments=segments,
        start=start,
        trigger_s=(trigger - start).total_seconds() if start and trigger else 0.0,
        data_type=data_type,
        time_multiplier=multiplier,
        second_decimals=len(clock[4] or "") if clock else 0,
    )


def _channel_counts(lines: _Lines, warn: Callable[[str], None]) -> tuple[int, int]:
    total, *kinds = [field for field in lines.take("the channel counts") if field] or [""]
    counts = {field[-1].upper(): field[:-1] for field in kinds}
    if not counts or len(counts) != len(kinds) or not counts.keys() <= {"A", "D"}:
        raise lines.error("expected a COMTRADE record's channel counts, with commas, such as 8,4A,4D")
    analog, status = (lines.count(counts.get(kind, "0"), "a channel count", MAX_CHANNELS) for kind in "AD")
    if _number(total) != analog + status:
        warn(f"the channel total {total!r:.20} is not the sum of {analog} analog and {status} status channels")
    return analog, status


def _analog_line(lines: _Lines, number: int, warn: Callable[[str], None]) -> AnalogLine:
    fields = lines.take(f"analog channel {number}")
    while len(fields) > 10 and not fields[-1]:
        fields.pop()
    if (spare := len(fields) - 13) > 0 and _number(fields[4 + spare]) is None:
        fields[1 : 2 + spare] = [",".join(fields[1 : 2 + spare])]
        warn(f"analog channel {number} has too many fields; its name is taken to be {fields[1]!r:.80}")
    if not 10 <= len(fields) <= 13 or (len(fields) > 10 and _number(fields[-1]) is not None and len(fields) != 12):
        hint = ": numbers need a decimal point, not a comma" if len(fields) > 10 else ""
        raise lines.error(f"analog channel {number} has {len(fields)} fields, not 10, or 13 ending in P or S{hint}")
    _, name, phase, circuit, unit, gain, offset, skew_us, least, most, *ratio = fields
    return AnalogLine(
        name=name,
        phase=phase,
        circuit=circuit,
        unit=unit,
        gain=lines.number(gain, "the multiplier a"),
        offset=lines.number(offset, "the offset b", blank=0),
        skew_s=lines.number(skew_us, "the skew", blank=0) * 1e-6,
        least=_number(least) or 0,
        most=_number(most) or 0,
        to_primary=_to_primary(lines, name, ratio, warn) if ratio else None,
    )


def _to_primary(lines: _Lines, name: str, ratio: list[str], warn: Callable[[str], None]) -> float:
    primary, secondary, side = [*ratio, "", "", ""][:3]
    if side.upper() in ("P", "PRIMARY") or (not side and _number(primary) == _number(secondary)):
        return 1
    if side.upper() not in ("S", "SECONDARY"):
        raise lines.error(f"the last field must be P for primary values or S for secondary, not {side!r:.20}")
    ratings = lines.number(primary, "the primary rating", 0), lines.number(secondary, "the secondary rating", 0)
    if not all(ratings):
        warn(f"channel {name!r:.80} has secondary values but no ratio; they are taken as they are")
        return 1
    return ratings[0] / ratings[1]


def _status_name(lines: _Lines, number: int) -> str:
    fields = lines.take(f"status channel {number}")
    if len(fields) < 2:
        raise lines.error(f"expected status channel {number}; do the channel counts on line 2 fit?")
    return fields[1]


def _frequency_hz(lines: _Lines) -> float:
    upcoming = lines.peek()
    fields = lines.take("the line frequency")
    if len(upcoming) > 2 and any(fields[2:]):
        raise lines.error("expected the line frequency; do the channel counts on line 2 fit?")
    return lines.number(_decimal(fields).lower().removesuffix("hz"), "the line frequency", blank=0)


def _segments(lines: _Lines) -> list[Segment]:
    count = lines.count(lines.take("the number of sample rates")[0], "the number of sample rates", MAX_RATES)
    if count == 0 and _DATE.fullmatch("".join(lines.peek()[:1])):
        return [Segment(0, 0)]
    segments: list[Segment] = []
    for _ in range(max(count, 1)):
        rate, last, *spare = [*lines.take("a sample rate"), ""]
        if any(spare):
            raise lines.error("expected a sample rate, with a decimal point, and its last sample number")
        rate_hz = lines.number(rate, "the sample rate", blank=0)
        if rate_hz and not 1e-6 <= rate_hz <= 1e10:
            raise lines.error(f"the sample rate {rate:.40} is impossible")
        segments.append(Segment(rate_hz, lines.count(last or "0", "the last sample number", 9_999_999_999)))
        if len(segments) > 1 and segments[-1].last_sample < segments[-2].last_sample:
            raise lines.error("the last sample number is below that of the rate before")
    return segments


def _moment(fields: list[str], month_first: bool, zone: timezone | None) -> datetime | None:
    date, time = _DATE.fullmatch(fields[0]), _TIME.fullmatch(",".join(fields[1:]).rstrip(","))
    if not (date and time):
        return None
    first, second, year = map(int, date.groups())
    if len(date[1]) == 4:
        first, year, month_first = year, first, False
    elif len(date[3]) <= 2:
        year += 1900 if year >= 70 else 2000
    orders = [(first, second), (second, first)]
    month, day = next((order for order in (orders if month_first else orders[::-1]) if order[0] <= 12), (0, 0))
    try:
        minute = datetime(year, month, day, int(time[1]), int(time[2]), tzinfo=zone)
        return minute + timedelta(seconds=float(f"{time[3]}.{time[4] or 0}"))
    except (ValueError, OverflowError):
        return None


def _zone(text: str) -> timezone | None:
    if not (match := _UTC_OFFSET.fullmatch(text)):
        return None
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _decimal(fields: list[str]) -> str:
    """A line of one number. A comma in it can only be a decimal comma."""
    return ".".join(field for field in fields if field)


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _unquoted(field: str) -> str:
    return field[1:-1].strip() if len(field) > 1 and field[0] == field[-1] == '"' else field
