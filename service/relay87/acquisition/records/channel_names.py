"""What a record's channel is, going by its name, phase and unit as people and relays write them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Literal

from relay87_protocols.comtrade.writer import field_text
from relay87_protocols.record import AnalogChannel

Quantity = Literal["current", "voltage"]
PHASE_LETTERS = ("abc", "rst", "uvw", "ryb", "123")

_LOOK_ALIKES = str.maketrans("АВСЕНІКМОРТХавсеніїкмортх", "ABCEHIKMOPTXabcehiikmoptx")  # Cyrillic to Latin
_UNIT = re.compile(r"(k|к|kilo|m|м|milli|u|μ)? ?(?:(a|а|amps?|amperes?|ampères?|安培?)|v|в|volts?|伏特?)")
_UNIT_NOTES = re.compile(r"[\[\]().]|[ _]*(?:pri(?:m|mary)?|peak|pk|inst|rms|ac)\b")
_PREFIXES = {None: 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "m": 1e-3, "м": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6}


def unit_meaning(unit: str) -> tuple[Quantity | None, float]:
    """The quantity that a unit measures, and the factor to amperes or volts."""
    if unit.strip() == "MV":
        return "voltage", 1e6
    if not (match := _UNIT.fullmatch(_UNIT_NOTES.sub("", tidy(unit).casefold()).strip())):
        return None, 1.0
    return "current" if match[2] else "voltage", _PREFIXES[match[1]]


def tidy(name: str) -> str:
    """Without the differences that cannot be seen: padding and Unicode normalisation."""
    return " ".join(field_text(unicodedata.normalize("NFKC", name)).split())


def latin(name: str) -> str:
    """Tidied, and with Latin letters in place of their Cyrillic twins: real names mix the two."""
    return tidy(name).translate(_LOOK_ALIKES)


def channels_named(wanted: str, channels: Sequence[AnalogChannel]) -> list[int]:
    """The places of the channels that match `wanted` most strictly. `#7` is the seventh channel."""
    readings: list[Callable[[str], str]] = [
        str,
        tidy,
        lambda name: tidy(name).casefold(),
        lambda name: latin(name).casefold().replace(" ", ""),
    ]
    for reading in readings:
        if found := [place for place, channel in enumerate(channels) if reading(channel.name) == reading(wanted)]:
            return found
    number = re.fullmatch(r"# ?([0-9]{1,5})", wanted.strip())
    return [int(number[1]) - 1] if number and 1 <= int(number[1]) <= len(channels) else []


def phase_pairs(labels: Sequence[str]) -> list[tuple[int, int]] | None:
    """For three labels such as VAB, VBC and VCA, the two phases (from 0) that each lies between."""
    for letters in PHASE_LETTERS:
        pattern = re.compile(rf"(?=([{letters}])[-_ ]?l?([{letters}]))")
        found = [
            {(letters.index(one), letters.index(other)) for one, other in pattern.findall(latin(label).lower())}
            for label in labels
        ]
        own = [[pair for pair in pairs - set.intersection(*found) if pair[0] != pair[1]] for pairs in found]
        expected = [{0, 1}, {1, 2}, {2, 0}]
        in_order = [
            [pair for pair in pairs if set(pair) == phases] for pairs, phases in zip(own, expected, strict=False)
        ]
        for choice in (in_order, own):
            if all(len(pairs) == 1 for pairs in choice) and len({frozenset(pairs[0]) for pairs in choice}) == 3:
                return [pairs[0] for pairs in choice]
    return None
