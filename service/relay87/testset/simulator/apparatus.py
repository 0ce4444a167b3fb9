"""Plant beside the transformer, as parts of the circuit. Each function takes the nodes that its part hangs on."""

import math

from relay87.testset.simulator.events import Auxiliary, CapacitorBank
from relay87.testset.simulator.plant import Core
from relay87.testset.simulator.solver.network import GROUND, Limb, Network, Node
from relay87.testset.simulator.windings import CORE_LOSS_RESISTANCE_PU

CABLE_RESISTANCE_PU = 0.002
# These are in per unit of the part's own rating.
BANK_IMPEDANCE_PU = 0.001 + 0.003j  # its losses and its damping reactor
AUXILIARY_PRIMARY_PU = 0.0045 + 0.022j  # half of a distribution transformer's 4.5 %
FURNACE_IMPEDANCE_PU = 0.05 + 0.4j  # limits a cave-in to two and a half times its rating
STAR_CONDUCTANCE_PU = 1 / 300


def add_cable(network: Network, terminals: list[Node], charging_pu: float) -> None:
    for terminal in terminals:
        network.capacitor(terminal, GROUND, charging_pu, CABLE_RESISTANCE_PU)


def add_earthing(network: Network, terminals: list[Node], resistance_pu: float) -> int:
    """An ideal zigzag with its resistor. Returns the current from ground, of which each line takes a third."""
    current = network.branch(GROUND, GROUND, resistance_pu, terminals[0].base_kv)
    for terminal in terminals:
        network.couple(current, terminal, -1 / 3)
    return current


def add_capacitor_bank(network: Network, nodes: list[Node], bank: CapacitorBank, earthed: bool) -> None:
    star = GROUND if earthed else network.node(nodes[0].base_kv, STAR_CONDUCTANCE_PU * bank.size_pu)
    for node in nodes:
        network.capacitor(node, star, bank.size_pu, BANK_IMPEDANCE_PU / bank.size_pu)


def add_auxiliary(network: Network, nodes: list[Node], auxiliary: Auxiliary, main: Core) -> list[Limb]:
    """The delta primary and the core of an unloaded transformer."""
    size = auxiliary.size_percent / 100
    core = main.model_copy(
        update={
            "saturated_reactance_pu": auxiliary.saturated_reactance_pu / size,
            "magnetising_reactance_pu": main.magnetising_reactance_pu / size,
            "zero_sequence_reactance_pu": 1 / size,
            "coercive_current_pu": main.coercive_current_pu * size,
        }
    )
    limbs = network.core(len(nodes), CORE_LOSS_RESISTANCE_PU / size, core)
    ends = [*nodes[1:], nodes[0]] if len(nodes) > 1 else [GROUND]
    for start, end, limb in zip(nodes, ends, limbs, strict=True):
        coil = network.branch(start, end, AUXILIARY_PRIMARY_PU / size, start.base_kv * math.sqrt(len(nodes)))
        network.couple(coil, limb.emf, -1.0)
    return limbs


def add_furnace(network: Network, nodes: list[Node], size_pu: float) -> list[int]:
    """Returns its electrodes, as open switches."""
    melt = network.node(nodes[0].base_kv, STAR_CONDUCTANCE_PU) if len(nodes) > 1 else GROUND
    tips = [network.node(node.base_kv) for node in nodes]
    for node, tip in zip(nodes, tips, strict=True):
        network.branch(node, tip, FURNACE_IMPEDANCE_PU / size_pu)
    return [network.switch(tip, melt, False) for tip in tips]
