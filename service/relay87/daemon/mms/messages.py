"""What passes between the daemon and the server's process.

The daemon sends pickles, each after its length. The server, which faces the network, answers only in lines of text.
"""

import pickle
from typing import NamedTuple

from relay87_protocols.scl.model import Ied

LENGTH_OCTETS = 4
FILES_FOLDER = "COMTRADE"
CLIENTS, FULL, FAILED = "clients", "full", "failed"  # the first word of an answer; a number or a reason follows
Value = bool | int | float | str


class Setup(NamedTuple):
    """The first message."""

    ied: Ied
    allowed: tuple[str, ...] | None  # networks
    files: str  # the folder that holds FILES_FOLDER


class Change(NamedTuple):
    """Each later message is a list of these, which clients see happen together."""

    device: int
    data_object: str  # such as PTRC1.Tr or MMXU1.A.phsA
    values: dict[str, Value]  # by attribute, such as general or cVal.mag.f, and q
    utc_ns: int
    time_quality: int  # the last octet of a UtcTime


def framed(message: Setup | list[Change]) -> bytes:
    octets = pickle.dumps(message)
    return len(octets).to_bytes(LENGTH_OCTETS) + octets
