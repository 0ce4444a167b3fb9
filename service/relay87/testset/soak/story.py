"""One event with what leads into it and out of it, so that any two can be played in a row."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from relay87.acquisition.waveforms import Waveforms
from relay87.testset.judging import Truth
from relay87.testset.simulator import Scenario

TAIL_S = 0.5  # after the event, for a trip to reset


@dataclass(frozen=True)
class Story:
    """Times count from its own start."""

    kind: str
    seconds: int  # whole, so that every story starts at smpCnt 0
    lead_s: float  # nothing happens before this
    truth: Truth
    waveforms_at: Callable[[int], Waveforms]  # a sample rate
    source: Scenario | str  # or the name of a record
    opened_s: dict[str, float] = field(default_factory=dict)  # when each breaker last conducted, if that is known
    stuck_breaker: str | None = None
    burns_on: bool = False  # its fault lasts as long as its room asks


@dataclass(frozen=True)
class Room:
    """The least time that a story takes in all, and before its event."""

    seconds: int
    lead_s: float
    burning_s: float = 0.0  # and for a fault that the story does not clear

    def around(self, event_duration_s: float) -> tuple[int, float]:
        """The story's length and its lead."""
        seconds = max(self.seconds, math.ceil(self.lead_s + event_duration_s + TAIL_S - 1e-9))
        return seconds, seconds - TAIL_S - event_duration_s
