"""What a transformer went through and why the relay waited: its states and holds, read out of its trace."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relay87.engine.engine import Engine
from relay87.engine.outputs.trace import row_table, signal_table
from relay87.engine.reading.events import Event
from relay87.engine.reading.signals import held_rows
from relay87.protection.supervision.holds import HOLD_WORDS, Hold
from relay87.protection.supervision.states import STATE_WORDS, State
from relay87_protocols.structs import Floats

PAUSE_S = 0.05  # holds take turns within a cycle, so one that returns as soon as this is the same one
HOLD_LABELS = {hold: hold.name.lower().replace("_", " ").replace("ct f", "CT f") for hold in Hold if hold}
_UNKNOWN = -1


@dataclass(frozen=True)
class StateChange:
    time_s: float
    state: State | None  # None while the differential is blocked

    @property
    def message(self) -> str:
        return (
            f"state: {'unknown, as the differential is blocked' if self.state is None else STATE_WORDS[self.state]}"
        )

    def as_json(self) -> dict[str, Any]:
        return {"time_s": round(self.time_s, 7), "state": None if self.state is None else self.state.name.lower()}


@dataclass
class Held:
    hold: Hold
    time_s: float
    end_s: float  # of its last tick
    held_s: float = 0.0  # without its pauses
    operate_pu: float = 0.0  # the largest

    @property
    def message(self) -> str:
        return (
            f"held for {1e3 * self.held_s:.1f} ms, until {self.end_s:.4f} s, at up to {self.operate_pu:.2f} pu."
            f" {HOLD_WORDS[self.hold]}"
        )

    def as_json(self) -> dict[str, Any]:
        return {
            **{key: round(getattr(self, key), 7) for key in ("time_s", "end_s", "held_s")},
            "hold": self.hold.name.lower(),
            "operate_pu": round(self.operate_pu, 4),
            "message": HOLD_WORDS[self.hold],
        }


@dataclass
class Course:
    """Each list is in order of time. The holds are the tripping scheme's, while no trip stands."""

    states: list[StateChange] = field(default_factory=list)
    holds: list[Held] = field(default_factory=list)

    def among(self, events: Iterable[Event]) -> list[StateChange | Held | Event]:
        entries: list[StateChange | Held | Event] = [*self.states, *self.holds, *events]
        return sorted(entries, key=lambda each: round(each.time_s, 7))

    def holds_before(self, trip_s: float) -> list[Held]:
        """Those that followed each other up to the trip."""
        leading, start_s = [], trip_s
        for each in sorted(self.holds, key=lambda each: -each.end_s):
            if start_s - PAUSE_S <= each.end_s <= trip_s:
                leading.append(each)
                start_s = min(start_s, each.time_s)
        return sorted(leading, key=lambda each: each.time_s)


class CourseReader:
    """Reads only the few columns that it needs, since every replay runs it."""

    def __init__(self, engine: Engine, number: int) -> None:
        self.course, self._bay = Course(), engine.bays[number]
        names = engine.signal_names[number]
        self._trace, self._trip_bit = self._bay.history, 1 + int(self._bay.protection.tripping_scheme)
        self._signals, self._status = signal_table(self._trace), row_table(self._trace)["status"]
        self._states, self._holds = (self._signals[:, names.index(name)] for name in ("state", "hold"))
        self._operate_columns = [place for place, name in enumerate(names) if name.startswith("operate_pu_")]
        self._next_row, self._state = 0, _UNKNOWN
        self._latest: dict[Hold, Held] = {}

    def read(self, origin_s: float) -> None:
        """Takes in the ticks since the last call, timed from `origin_s`."""
        rows, self._next_row = held_rows(self._trace, self._next_row)
        status, holds = self._status[rows], self._holds[rows]
        states = np.where(status & 1, self._states[rows], _UNKNOWN)
        if not holds.any() and (states == self._state).all():
            return
        time_s = row_table(self._trace)["time_s"][rows] - origin_s
        for row in np.flatnonzero(states != np.append(self._state, states[:-1])):
            self._state = int(states[row])
            state = None if self._state == _UNKNOWN else State(self._state)
            self.course.states.append(StateChange(float(time_s[row]), state))
        holds = np.where(status >> self._trip_bit & 1, 0, holds)
        if holds.any():
            operate_pu = self._signals[rows[:, None], self._operate_columns].max(axis=1)
            for hold in np.unique(holds[holds > 0]):
                self._add(Hold(int(hold)), time_s[holds == hold], operate_pu[holds == hold])
            self.course.holds.sort(key=lambda each: each.time_s)

    def _add(self, hold: Hold, time_s: Floats, operate_pu: Floats) -> None:
        tick_s, pauses = float(self._bay.protection.measured.clock.tick_s), np.diff(time_s) > PAUSE_S
        for rows in np.split(np.arange(len(time_s)), np.flatnonzero(pauses) + 1):
            start_s, held = float(time_s[rows[0]]), self._latest.get(hold)
            if held is None or start_s - held.end_s > PAUSE_S:
                held = self._latest[hold] = Held(hold, start_s, start_s)
                self.course.holds.append(held)
            held.end_s, held.held_s = float(time_s[rows[-1]]), held.held_s + len(rows) * tick_s
            held.operate_pu = max(held.operate_pu, float(operate_pu[rows].max()))
