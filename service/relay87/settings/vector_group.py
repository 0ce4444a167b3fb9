"""Vector groups as IEC 60076-1 writes them: YNd1, Dyn11, YNyn0d1, YNa0d1, and Ii0 for a single-phase unit."""

import functools
import re
from dataclasses import dataclass
from typing import Literal

Kind = Literal["star", "delta", "zigzag", "auto", "single"]

_KINDS: dict[str, Kind] = {"y": "star", "d": "delta", "z": "zigzag", "a": "auto", "i": "single"}
_FIRST = re.compile(r"yn|y|d|zn|z|i")
_OTHER = re.compile(r"(\+?)(yn|y|d|zn|z|auto|a|i)(\d{0,2})")
_EXAMPLES = "such as YNd1, Dyn11, YNyn0d1 or YNa0d1"


@dataclass(frozen=True)
class Connection:
    kind: Kind
    has_neutral: bool
    clock: int  # lag behind the first winding, in steps of 30 degrees

    @property
    def is_star(self) -> bool:
        """Whether each line current is also the current of one limb's winding."""
        return self.kind in ("star", "auto", "single")


@functools.cache
def parse_vector_group(text: str) -> tuple[Connection, ...]:
    """One connection per winding; raises ValueError with the cause."""
    rest = re.sub(r"[\s,/-]", "", text).lower()
    if not (match := _FIRST.match(rest)):
        raise ValueError(f"must be a vector group {_EXAMPLES}")
    first = Connection(_KINDS[match[0][0]], match[0].endswith("n"), 0)
    connections = [first]
    while rest := rest[match.end() :]:
        if not (match := _OTHER.match(rest)):
            raise ValueError(f"must be a vector group {_EXAMPLES}")
        connections.append(_connection(first, bool(match[1]), match[2], match[3]))
    if not 2 <= len(connections) <= 3:
        raise ValueError(f"must name two or three windings, {_EXAMPLES}")
    return tuple(connections)


def _connection(first: Connection, stabilising: bool, letters: str, digits: str) -> Connection:
    kind = _KINDS[letters[0]]
    if (kind == "single") != (first.kind == "single"):
        raise ValueError("mixes single-phase and three-phase windings")
    if kind == "auto":
        if first.kind != "star" or int(digits or 0):
            raise ValueError("an autotransformer is star-connected with clock number 0, as in YNa0")
        return Connection(kind, first.has_neutral, 0)
    odd = kind != "single" and (kind == "star") != (first.kind == "star")
    if not digits and not stabilising:
        raise ValueError(f"needs a clock number after '{letters}', {_EXAMPLES}")
    clock = int(digits) if digits else int(odd)
    allowed = (0, 6) if kind == "single" else tuple(range(int(odd), 12, 2))
    if clock not in allowed:
        raise ValueError(
            f"has clock number {clock}, but these windings can only give {', '.join(map(str, allowed))}"
        )
    return Connection(kind, letters.endswith("n"), clock)
