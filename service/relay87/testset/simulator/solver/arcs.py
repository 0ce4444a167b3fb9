"""Electric arcs. A gap carries nothing until it strikes, and then holds a voltage against its current until a zero."""

from collections.abc import Sequence

from relay87.testset.simulator.solver.lanes import LANES, load, store
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct

STRIKE, FORWARD, REVERSE = range(3)  # the voltages that a gap has in one half-cycle
VOLTAGE_TOLERANCE_PU = 1e-5
MAX_SWEEPS = 12


class Arc(Struct):
    output: int  # the place of its current
    first_step: float
    half_cycle_steps: float
    direction: float  # of the current at the last step: 1, -1, or 0 while it is out
    # The step being solved:
    trial_direction: float
    voltage_pu: float
    applied_pu: float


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
