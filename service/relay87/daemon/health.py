"""Whether the live loop runs, and whether each transformer is protected."""

import time

from relay87.acquisition.conditions import Condition
from relay87.engine.live.thread import LiveLoop
from relay87.engine.reading.events import MODE_NAMES, describe_obstacle
from relay87.engine.state import Bay, Mode
from relay87.settings.transformer import Transformer

STALL_S = 2.0  # even an idle loop turns every 5 ms


class Health:
    def __init__(self, live: LiveLoop) -> None:
        self._live = live
        self._turns, self._turned_s = 0, -STALL_S

    @property
    def loop_runs(self) -> bool:
        if (turns := int(self._live.loop.turns)) != self._turns:
            self._turns, self._turned_s = turns, time.monotonic()
        return time.monotonic() - self._turned_s < STALL_S

    def obstacles(self) -> dict[str, str]:
        """By name, each transformer that is not protected, and why."""
        engine, runs = self._live.engine, self.loop_runs
        mute = "the interface refuses GOOSE, so a trip could not leave" * bool(engine.bus.transmitter.is_refused)
        return {
            transformer.name: reason
            for transformer, bay in zip(engine.settings.transformer, engine.bays, strict=True)
            if (reason := (obstacle_of(transformer, bay) or mute) if runs else "the live loop is not running")
        }


def obstacle_of(transformer: Transformer, bay: Bay) -> str | None:
    if bay.mode != Mode.ON:  # a breaker in service ignores a trip that is flagged as a test
        return f"the mode is {MODE_NAMES[Mode(bay.mode)]}"
    return None if bay.obstacle == Condition.GOOD else describe_obstacle(transformer, bay)
