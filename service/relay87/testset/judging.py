"""What the relay should have done, and whether it did."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from relay87.testset.simulator import Simulation

Result = Literal["held", "tripped", "optional-held", "optional-tripped", "false-trip", "missed", "unprotected"]
MUST_TRIP_MULTIPLE = 1.2  # of a set characteristic; a smaller fault may trip or not
WRONG: tuple[Result, ...] = ("false-trip", "missed", "unprotected")


@dataclass(frozen=True)
class Truth:
    trip: Literal["must", "may", "never"]
    fault_s: float | None = None  # where it is known

    @classmethod
    def of(cls, simulation: Simulation) -> "Truth":
        if simulation.fault_s is None:
            return cls("never")
        return cls("must" if simulation.fault_multiple >= MUST_TRIP_MULTIPLE else "may", simulation.fault_s)


class Judgement(NamedTuple):
    result: Result
    trip_s: float | None = None
    operate_s: float | None = None  # of a trip that had to come


def judge(truth: Truth, trips_s: Sequence[float], protected: bool = True) -> Judgement:
    """The first trip decides: it would have opened the breakers."""
    if not trips_s:
        if not protected:
            return Judgement("unprotected")
        return Judgement("missed" if truth.trip == "must" else "optional-held" if truth.trip == "may" else "held")
    trip_s = min(trips_s)
    if truth.trip == "never" or (truth.fault_s is not None and trip_s < truth.fault_s):
        return Judgement("false-trip", trip_s)
    if truth.trip == "may":
        return Judgement("optional-tripped", trip_s)
    return Judgement("tripped", trip_s, None if truth.fault_s is None else trip_s - truth.fault_s)


def percentiles(values: Sequence[float], **percents: float) -> dict[str, float] | None:
    """By nearest rank, so that each figure is one that was measured."""
    if not len(values):
        return None
    ranked = np.sort(values)
    return {
        name: round(float(ranked[max(0, math.ceil(percent / 100 * len(ranked) - 1e-9) - 1)]), 4)
        for name, percent in percents.items()
    }
