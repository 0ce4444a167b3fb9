"""Where each value and quality lies in an SV dataset. The frames do not say: members follow each other untagged.

A layout is written as its members in wire order, such as `6*(FLOAT32 q)` or `3*INT32 q1 q2 q3 t`.
"""

import functools
import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

WORD_OCTETS = 4
NO_QUALITY = -1
FLOAT_AS_INT = 2**29.5  # read as an INT32, a FLOAT32 of any ordinary size is beyond this
VALUE_TYPES = ("INT32", "FLOAT32")

_MOST_OCTETS = 9000  # a jumbo frame
_OTHER_OCTETS = {"t": 8, "skip": WORD_OCTETS}
_TERM = re.compile(r"(?:([0-9]{1,4}) ?[*x×] ?)?(?:\(([^()]+)\)|(\w+)) ?")
_SYNTAX = 'write INT32, FLOAT32, q, t or skip for each member, as in "8*(FLOAT32 q)"'


class Slot(NamedTuple):
    """One channel. Its places are in octets from the start of the dataset."""

    value_at: int
    quality_at: int
    is_float: bool = False


class Layout(NamedTuple):
    slots: tuple[Slot, ...]
    octets: int

    @property
    def is_usual(self) -> bool:
        return self == usual_layout(len(self.slots))


@functools.lru_cache(maxsize=256)
def usual_layout(channel_count: int) -> Layout:
    """An INT32 and its quality for each channel, as in 9-2LE and IEC 61869-9."""
    return Layout(tuple(Slot(8 * place, 8 * place + 4) for place in range(channel_count)), 8 * channel_count)


@functools.lru_cache(maxsize=256)
def parse_layout(text: str) -> Layout:
    """`q` is the quality of the value before it, and `q3` that of the third. Raises ValueError."""
    values: list[tuple[int, bool]] = []
    qualities: dict[int, int] = {}
    octets = 0
    for member in _members(text):
        if member.upper() in VALUE_TYPES:
            values.append((octets, member.upper() == "FLOAT32"))
        elif quality := re.fullmatch(r"q([0-9]{0,4})", member):
            if qualities.setdefault(number := int(quality[1] or len(values)), octets) != octets:
                raise ValueError(f"gives value {number} two qualities; q3 is the quality of the third value")
        elif member not in _OTHER_OCTETS:
            raise ValueError(f"has the unknown member {member!r:.40}; {_SYNTAX}")
        octets += _OTHER_OCTETS.get(member, WORD_OCTETS)
    if not values or not qualities.keys() <= set(range(1, len(values) + 1)):
        raise ValueError(f"has {'a quality that belongs to no value' if values else 'no value'}; {_SYNTAX}")
    slots = (
        Slot(at, qualities.get(number, NO_QUALITY), is_float) for number, (at, is_float) in enumerate(values, 1)
    )
    return Layout(tuple(slots), octets)


def layout_text(members: Sequence[str]) -> str:
    """With each run of like channels written once."""
    channels = re.split(rf" (?={'|'.join(VALUE_TYPES)})", " ".join(members))
    runs = [(len(list(run)), channel) for channel, run in groupby(channels)]
    return " ".join(channel if count == 1 else f"{count}*({channel})" for count, channel in runs)


def _members(text: str) -> list[str]:
    text = " ".join(re.sub(r"[,+]", " ", text.lower()).split())
    members: list[str] = []
    position = 0
    while position < len(text):
        if not (term := _TERM.match(text, position)):
            raise ValueError(f"cannot be read from {text[position:]!r:.40} on; {_SYNTAX}")
        count, group = int(term[1] or 1), (term[2] or term[3]).split()
        if (len(members) + count * len(group)) * WORD_OCTETS > _MOST_OCTETS:
            raise ValueError("is longer than a frame")
        members += count * group
        position = term.end()
    return members
