"""A linear circuit with switches, as modified nodal equations, and their solution for one time step.

    inertia · dx/dθ + static · x = sources − limb currents

x holds node and capacitor voltages, branch currents and limb fluxes, in per unit of peak values; θ is time in radians
of the rated frequency. Every node and branch has its own voltage base, so that windings of any voltage can touch.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relay87.testset.simulator.plant import Core
from relay87_protocols.structs import Floats, Phasors

Flags = np.typing.NDArray[np.bool_]

STRAY_CONDUCTANCE_PU = 1e-7  # gives a floating node a voltage
CONTACT_RESISTANCE_PU = 1e-5  # keeps a loop of closed switches solvable
PRESENT_WEIGHT = 1.5  # of the step being solved, in the difference formula


class Node(NamedTuple):
    unknown: int
    base_kv: float


GROUND = Node(-1, 0.0)


class Limb(NamedTuple):
    emf: Node  # volts per turn; its current balance is the limb's balance of ampere-turns
    flux: int
    core: Core


class Network:
    """Collects elements. An element's current flows from `start` to `end`, and is named by its unknown's index."""

    def __init__(self) -> None:
        self.size = 0
        self.static: defaultdict[tuple[int, int], float] = defaultdict(float)
        self.inertia: dict[int, float] = {}
        self.sources: dict[int, complex] = {}
        self.limbs: list[Limb] = []
        self.switches: dict[int, bool] = {}  # closed at the start
        self.has_capacitors = False

    def node(self, base_kv: float, conductance_pu: float = STRAY_CONDUCTANCE_PU) -> Node:
        unknown = self._unknown()
        self.static[unknown, unknown] = conductance_pu
        return Node(unknown, base_kv)

    def branch(self, start: Node, end: Node, impedance_pu: complex, base_kv: float | None = None) -> int:
        """Resistance and inductance in series, in per unit of `base_kv` or else of the first node off ground."""
        current = self._unknown()
        base_kv = base_kv or start.base_kv or end.base_kv
        self.couple(current, start, start.base_kv / base_kv)
        self.couple(current, end, -end.base_kv / base_kv)
        self.static[current, current] = impedance_pu.real
        if impedance_pu.imag:
            self.inertia[current] = impedance_pu.imag
        return current

    def capacitor(self, start: Node, end: Node, susceptance_pu: float, series_pu: complex) -> None:
        current, voltage = self.branch(start, end, series_pu), self._unknown()
        self.static[current, voltage], self.static[voltage, current] = 1.0, -1.0
        self.inertia[voltage] = susceptance_pu
        self.has_capacitors = True

    def couple(self, current: int, node: Node, ratio: float) -> None:
        """`ratio` times the node's voltage drives the branch, which draws `ratio` times its current from the node."""
        if node != GROUND:
            self.static[current, node.unknown] -= ratio
            self.static[node.unknown, current] += ratio

    def switch(self, start: Node, end: Node, closed: bool, resistance_pu: float = CONTACT_RESISTANCE_PU) -> int:
        current = self.branch(start, end, resistance_pu)
        self.switches[current] = closed
        return current

    def source(self, node: Node, impedance_pu: complex, phasor_pu: complex, star: Node = GROUND) -> int:
        """A voltage of Re(phasor · e^(jωt)) behind an impedance."""
        current = self.branch(star, node, impedance_pu)
        self.sources[current] = phasor_pu
        return current

    def core(self, count: int, loss_pu: float, core: Core) -> list[Limb]:
        """The linear part of `count` limbs, with a resistance for their loss."""
        limbs = [Limb(self.node(1.0, 1 / loss_pu), self._unknown(), core) for _ in range(count)]
        for limb in limbs:
            self.inertia[limb.flux] = 1.0
            self.static[limb.flux, limb.emf.unknown] = -1.0
            self.static[limb.emf.unknown, limb.flux] = 1 / core.magnetising_reactance_pu
            for other in limbs if count > 1 else ():
                self.static[limb.emf.unknown, other.flux] += 1 / (count * core.zero_sequence_reactance_pu)
        self.limbs += limbs
        return limbs

    def _unknown(self) -> int:
        self.size += 1
        return self.size - 1


class Equations:
    """A finished network as matrices. Its states are the limbs' fluxes, then those of inductors and capacitors."""

    def __init__(self, network: Network) -> None:
        size, fluxes = network.size, [limb.flux for limb in network.limbs]
        self.states = fluxes + [unknown for unknown in network.inertia if unknown not in fluxes]
        self.closed_at_start = np.zeros(size, np.bool_)
        self.closed_at_start[list(network.switches)] = list(network.switches.values())
        self._switches = np.array(list(network.switches))
        self._static = np.zeros((size, size))
        self._static[tuple(zip(*network.static, strict=True))] = list(network.static.values())
        self._inertia = np.array([network.inertia[state] for state in self.states])
        self._sources = np.zeros(size, np.complex128)
        self._sources[list(network.sources)] = list(network.sources.values())
        self._limb_nodes = [limb.emf.unknown for limb in network.limbs]

    def phasors(self, closed: Flags, derivative: complex) -> Phasors:
        """Every unknown in the steady state without saturation, where d/dθ multiplies by `derivative`."""
        return np.linalg.solve(self._matrix(closed, derivative), self._sources).astype(np.complex128)

    def gap_voltage(self, phasors: Phasors, switch: int) -> float:
        """The crest voltage across an open switch."""
        return float(abs(self._static[switch] @ phasors))

    def voltage_response(self, closed: Flags, derivative: float, branches: Sequence[int]) -> Floats:
        """`response[branch, unknown]` to a unit voltage in the branch, against its current."""
        inputs = np.zeros((len(self._static), len(branches)))
        inputs[branches, range(len(branches))] = -1.0
        inputs[self._switches[~closed[self._switches]]] = 0.0
        return np.linalg.solve(self._matrix(closed, derivative), inputs).astype(np.float64).T

    def step_response(self, closed: Flags, step_rad: float) -> Floats:
        """`response[input, unknown]` for one step of the second-order backward difference formula.

        That formula damps what it cannot resolve, so switching leaves none of the trapezoidal rule's ringing.
        The inputs are each state's history (4·last − before)/3, then cos ωt and sin ωt, then the limbs' currents.
        """
        derivative, count, limbs = PRESENT_WEIGHT / step_rad, len(self.states), len(self._limb_nodes)
        inputs = np.zeros((len(self._static), count + 2 + limbs))
        inputs[self.states, range(count)] = derivative * self._inertia
        inputs[:, count], inputs[:, count + 1] = self._sources.real, -self._sources.imag
        inputs[self._limb_nodes, range(count + 2, count + 2 + limbs)] = -1.0
        return np.linalg.solve(self._matrix(closed, derivative), inputs).astype(np.float64).T

    def _matrix(self, closed: Flags, derivative: complex) -> Floats | Phasors:
        matrix = self._static.astype(type(derivative))
        matrix[self.states, self.states] += derivative * self._inertia
        opened = self._switches[~closed[self._switches]]
        matrix[opened] = 0.0
        matrix[opened, opened] = 1.0
        return matrix


def stepped_derivative(angle_per_step_rad: float, step_rad: float) -> complex:
    """What the difference formula makes of d/dθ for a sinusoid: phasors found with it start with no transient."""
    delay = np.exp(-1j * angle_per_step_rad)
    return complex((3 - 4 * delay + delay**2) / (2 * step_rad))
