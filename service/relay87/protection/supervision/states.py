"""What the transformer is going through: one state machine, whose whole logic is `TRANSITIONS`."""

from enum import IntEnum
from typing import Annotated

from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Struct


class State(IntEnum):
    DEAD = 0
    ENERGISING = 1
    IN_SERVICE = 2
    THROUGH_FAULT = 3
    RECOVERING = 4


class Cue(IntEnum):
    """What moves the state. Where several stand, the first that has a transition counts."""

    THROUGH_FAULT = 0
    NO_THROUGH_FAULT = 1
    SAG = 2
    SETTLED = 3
    QUIET = 4
    CURRENT = 5


STATE_WORDS = {
    State.DEAD: "dead or unloaded",
    State.ENERGISING: "being energised",
    State.IN_SERVICE: "in service",
    State.THROUGH_FAULT: "through fault",
    State.RECOVERING: "recovering",
}
CUE_WORDS = {
    Cue.THROUGH_FAULT: "external-fault detector",
    Cue.NO_THROUGH_FAULT: "5.5 cycles after it",
    Cue.SAG: "load changes by half",
    Cue.SETTLED: "live and settled",
    Cue.QUIET: "no sign of life",
    Cue.CURRENT: "any current",
}
TRANSITIONS: dict[State, dict[Cue, State]] = {
    State.DEAD: {
        Cue.THROUGH_FAULT: State.THROUGH_FAULT,
        Cue.SETTLED: State.IN_SERVICE,
        Cue.CURRENT: State.ENERGISING,
    },
    State.ENERGISING: {
        Cue.THROUGH_FAULT: State.THROUGH_FAULT,
        Cue.SETTLED: State.IN_SERVICE,
        Cue.QUIET: State.DEAD,
    },
    State.IN_SERVICE: {Cue.THROUGH_FAULT: State.THROUGH_FAULT, Cue.SAG: State.RECOVERING, Cue.QUIET: State.DEAD},
    State.THROUGH_FAULT: {Cue.NO_THROUGH_FAULT: State.RECOVERING},
    State.RECOVERING: {
        Cue.THROUGH_FAULT: State.THROUGH_FAULT,
        Cue.SETTLED: State.IN_SERVICE,
        Cue.QUIET: State.DEAD,
    },
}
_CUE_COUNT, _NO_TRANSITION = len(Cue), -1
_NEXT = tuple(int(TRANSITIONS[state].get(cue, _NO_TRANSITION)) for state in State for cue in Cue)


class StateMachine(Struct):
    now: Annotated[int, KEPT]
    state: Annotated[float, SIGNAL]  # the same, as signals are floats


@kernel
def move(machine: StateMachine, cues: int) -> None:
    """`cues` has one bit for each that stands."""
    for cue in range(_CUE_COUNT):
        following = _NEXT[_CUE_COUNT * machine.now + cue]
        if cues >> cue & 1 and following != _NO_TRANSITION:
            machine.now = following
            break
    machine.state = machine.now
