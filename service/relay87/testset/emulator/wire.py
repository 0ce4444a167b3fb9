"""Playing onto network interfaces."""

import contextlib
import errno
import math
import os
import socket
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from relay87.testset.emulator.player import Player
from relay87.testset.emulator.track import SECOND_NS
from relay87_protocols.capture import FrameBatch

_HEAD_START_S = 0.25  # to have the first batches ready


def next_second_ns() -> int:
    """The first top of a second that a player can still meet."""
    return math.ceil(time.time() + _HEAD_START_S) * SECOND_NS


def watching_links(
    batches: Iterable[list[FrameBatch]],
    player: Player,
    links: dict[str, socket.socket],
    warn: Callable[[str], None],
) -> Iterator[Sequence[FrameBatch]]:
    """Between batches, report what goes wrong and take hold of an interface that was made anew."""
    refused, was_failing = 0, False
    for lans in batches:
        while player.warnings:
            warn(player.warnings.pop(0))
        tally = player.tally
        if failing := tally.refused > refused:
            if not was_failing:
                warn(f"frames are not going out: {explain(tally.last_errno)}")
            for interface, link in links.items():
                with contextlib.suppress(OSError):
                    link.bind((interface, 0))
        refused, was_failing = tally.refused, failing
        yield lans


def explain(error_number: int) -> str:
    hints = {
        errno.ENETDOWN: "the interface is down; bring it up with `ip link set NAME up`",
        errno.ENXIO: "the interface is gone",
        errno.ENOBUFS: "the link is down or its queue is full",
        errno.EMSGSIZE: "they are larger than the interface's MTU",
    }
    return hints.get(error_number) or os.strerror(error_number)
