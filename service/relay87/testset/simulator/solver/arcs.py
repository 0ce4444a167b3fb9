"""Electric arcs. A gap carries nothing until it strikes, and then holds a voltage against its current until a zero."""

from collections.abc import Sequence

import numpy as np

from relay87.testset.simulator.events import FaultArc
from relay87.testset.simulator.solver.lanes import LANES, load, store
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

STRIKE, FORWARD, REVERSE = range(3)  # the voltages that a gap has in one half-cycle
VOLTAGE_TOLERANCE_PU = 1e-5
MAX_SWEEPS = 12
HALF_CYCLES = 512  # after which the pattern repeats

_BURST_HALF_CYCLES, _PAUSE_HALF_CYCLES = (1, 4), (2, 8)
_SPELL_HALF_CYCLES = (4, 20)
_MELTING_PU, _CAVE_IN_PU = (0.35, 0.6), 0.05
_CAVE_IN_SHARE, _EXTINCTION_SHARE = 0.15, 0.1


class Arc(Struct):
    output: int  # the place of its current
    first_step: float
    half_cycle_steps: float
    direction: float  # of the current at the last step: 1, -1, or 0 while it is out
    # The step being solved:
    trial_direction: float
    voltage_pu: float
    applied_pu: float


def fault_gap(arc: FaultArc, random: np.random.Generator) -> Floats:
    """`[half-cycle, voltage]`, as parts of the crest voltage across the healthy gap."""
    gap = np.empty((HALF_CYCLES, 3))
    gap[:, STRIKE] = arc.strike_percent / 100 * random.uniform(0.9, 1.1, HALF_CYCLES)
    gap[:, FORWARD] = gap[:, REVERSE] = arc.voltage_percent / 100 * random.uniform(0.7, 1.3, HALF_CYCLES)
    if arc.intermittent:
        spells = np.stack([_lengths(random, _BURST_HALF_CYCLES), _lengths(random, _PAUSE_HALF_CYCLES)], axis=1)
        paused = np.repeat(np.tile([False, True], HALF_CYCLES), spells.ravel())[:HALF_CYCLES]
        gap[paused, STRIKE] = np.inf
    gap[0, STRIKE] = 0.0  # the breakdown is what begins the fault
    return gap


def furnace_gap(random: np.random.Generator) -> Floats:
    """`[half-cycle, voltage]` in per unit. For a spell the arc melts scrap, is shorted by it, or goes out."""
    spell = np.repeat(np.arange(HALF_CYCLES), _lengths(random, _SPELL_HALF_CYCLES))[:HALF_CYCLES]
    luck = random.random(HALF_CYCLES)[spell]
    burning_pu = np.where(luck < _CAVE_IN_SHARE, _CAVE_IN_PU, random.uniform(*_MELTING_PU, HALF_CYCLES)[spell])
    burning_pu *= random.uniform(0.85, 1.15, HALF_CYCLES)
    asymmetry = random.uniform(-0.1, 0.1, HALF_CYCLES)  # graphite and steel are unlike cathodes: even harmonics
    strike_pu = np.where(luck > 1 - _EXTINCTION_SHARE, np.inf, 1.2 * burning_pu)
    return np.stack([strike_pu, burning_pu * (1 + asymmetry), burning_pu * (1 - asymmetry)], axis=1)


def _lengths(random: np.random.Generator, limits: tuple[int, int]) -> np.typing.NDArray[np.int64]:
    return random.integers(*limits, HALF_CYCLES, endpoint=True)


@kernel
def apply_arcs(arcs: Sequence[Arc], response: Floats, outputs: Floats) -> None:
    """Adds what has become of their voltages since the last call."""
    for index in range(len(arcs)):
        arc = arcs[index]
        _add_multiple(outputs, arc.voltage_pu - arc.applied_pu, response[index])
        arc.applied_pu = arc.voltage_pu


@kernel
def settle_arcs(arcs: Sequence[Arc], gaps_pu: Floats, response: Floats, outputs: Floats, step: int) -> bool:
    """Corrects one arc after another until they agree (Gauss-Seidel). Returns whether any had to be corrected."""
    for sweep in range(MAX_SWEEPS):
        largest = 0.0
        for index in range(len(arcs)):
            arc = arcs[index]
            if response[index, arc.output] == 0:  # its switch is open
                continue
            half_cycle = int(max(step - arc.first_step, 0.0) / arc.half_cycle_steps) % gaps_pu.shape[1]
            blocking_pu = arc.voltage_pu - outputs[arc.output] / response[index, arc.output]
            change = _gap_voltage(arc, gaps_pu[index, half_cycle], blocking_pu) - arc.voltage_pu
            arc.voltage_pu += change
            largest = max(largest, abs(change))
            if change:
                _add_multiple(outputs, change, response[index])
        if largest < VOLTAGE_TOLERANCE_PU:
            return sweep > 0
    return True


@kernel
def _add_multiple(outputs: Floats, voltage_pu: float, response: Floats) -> None:
    for at in range(0, len(outputs), LANES):
        store(outputs, at, load(outputs, at) + voltage_pu * load(response, at))


@kernel
def _gap_voltage(arc: Arc, gap_pu: Floats, blocking_pu: float) -> float:
    """`blocking_pu` is the voltage that the gap would have to hold for no current to flow."""
    direction = 1.0 if blocking_pu > 0 else -1.0
    burning_pu = gap_pu[FORWARD if blocking_pu > 0 else REVERSE]
    alight = direction == arc.direction or direction == arc.trial_direction
    if abs(blocking_pu) <= (burning_pu if alight else max(gap_pu[STRIKE], burning_pu)):
        arc.trial_direction = 0.0
        return blocking_pu
    arc.trial_direction = direction
    return direction * burning_pu
