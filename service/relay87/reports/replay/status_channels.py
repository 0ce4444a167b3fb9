"""The status channels of a replayed record: what the relay that recorded it decided, to set beside our decisions."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relay87_protocols.record import Record

_TRIP = re.compile(r"trip|87|diff|\bop\b|ausl|déclench|откл|сраб|диф|跳|动作|差", re.IGNORECASE)
_MOST_SPANS = 1000
_LABEL_LETTERS = 24


@dataclass(frozen=True)
class RecordedState:
    name: str
    spans_s: NDArray[np.float64]  # the start and end of each time that it is on
    on_s: float | None  # its first rise and first fall
    off_s: float | None
    changes: int

    @property
    def short_name(self) -> str:
        """Long names mostly differ at their ends."""
        return (
            self.name if len(self.name) <= _LABEL_LETTERS else f"{self.name[:8]}…{self.name[9 - _LABEL_LETTERS :]}"
        )

    def changes_in(self, start_s: float, end_s: float) -> bool:
        edges_s = self.spans_s.ravel()[int(self.spans_s[0, 0] == 0) :][: self.changes]
        return bool(((edges_s >= start_s) & (edges_s <= end_s)).any())


def recorded_states(record: Record) -> list[RecordedState]:
    """Those that are ever on: first the ones that change and are named like a trip, then by their first change."""
    states = []
    for channel in (each for each in record.status if each.values.any()):
        steps = np.diff(channel.values.astype(np.int8))
        rises_s, falls_s = record.time_s[1:][steps > 0], record.time_s[1:][steps < 0]
        starts_s = np.r_[record.time_s[: int(channel.values[0])], rises_s]
        spans_s = np.column_stack([starts_s, np.r_[falls_s, record.time_s[-1]][: len(starts_s)]])
        on_s, off_s = (float(each[0]) if len(each) else None for each in (rises_s, falls_s))
        states.append(RecordedState(channel.name, spans_s[:_MOST_SPANS], on_s, off_s, len(rises_s) + len(falls_s)))
    return sorted(
        states, key=lambda each: (not each.changes, not _TRIP.search(each.name), each.on_s or each.off_s or 0)
    )
