"""A scenario as a circuit: the transformer, its buses, breakers and faults, and a timetable for the switches."""

import cmath
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from relay87.settings.plant import phase_cts
from relay87.settings.transformer import Transformer
from relay87.testset.simulator.apparatus import (
    add_auxiliary,
    add_cable,
    add_capacitor_bank,
    add_earthing,
    add_furnace,
)
from relay87.testset.simulator.events import Auxiliary, CapacitorBank, Fault, Furnace, Neighbour, StuckBreaker
from relay87.testset.simulator.plant import CtSet, CurrentTransformer, Side, Source
from relay87.testset.simulator.scenario import Scenario, is_earthed
from relay87.testset.simulator.solver.arcs import fault_gap, furnace_gap
from relay87.testset.simulator.solver.network import GROUND, Flags, Limb, Network, Node
from relay87.testset.simulator.stated_plant import rated_ct
from relay87.testset.simulator.windings import add_transformer, fault_places
from relay87_protocols.structs import Floats

UNEARTHED_LOAD_CONDUCTANCE_PU = 1 / 500

Action = Literal["close", "open", "cut"]  # `open` waits for a current zero, `cut` does not


class Operation(NamedTuple):
    at_s: float
    switch: int
    action: Action


class Switchgear(NamedTuple):
    """A breaker between a bus and a winding's terminals. The currents of its poles are its CTs' primary currents."""

    winding: int
    bus: list[Node]
    poles: list[int]
    ct: CurrentTransformer
    fed: bool


class Gap(NamedTuple):
    """An arc in series with a switch."""

    switch: int
    at_s: float
    voltages: Floats  # [half-cycle, voltage]
    relative: bool  # to the crest voltage across the healthy gap; else they are in per unit


class Bay:
    def __init__(self, scenario: Scenario, transformer: Transformer) -> None:
        self.scenario, self.transformer = scenario, transformer
        self.network = Network()
        self.operations: list[Operation] = []
        self.remanence_pu: dict[Limb, float] = {}
        self.internal_faults: list[int] = []
        self.switchgear: list[Switchgear] = []  # one for each of the transformer's current inputs
        self.gaps: list[Gap] = []
        self.geomagnetic_sources: list[int] = []
        self._random = np.random.default_rng([scenario.seed, 1])  # apart from the noise

        taps = [place for fault in scenario.fault for place in fault_places(fault, transformer)]
        self.wound = add_transformer(self.network, scenario, transformer, taps)
        for index in range(len(transformer.measured_windings)):
            self._add_side(index)
        for index, winding in enumerate(transformer.measured_windings):
            for place in range(len(winding.ct)):
                self._add_ct_set(index, place)
        self._add_switching()
        self._add_load_steps()
        for fault in scenario.fault:
            self._add_fault(fault)
        if scenario.neighbour:
            self._add_neighbour(scenario.neighbour)
        if scenario.auxiliary:
            self._add_auxiliary(scenario.auxiliary)
        if scenario.capacitor_bank:
            self._add_capacitor_bank(scenario.capacitor_bank)
        if scenario.furnace:
            self._add_furnace(scenario.furnace)
        if scenario.stuck_breaker:
            self._stick(scenario.stuck_breaker)
        self.operations.sort(key=lambda operation: operation.at_s)

    def closed_until(self, end_s: float) -> Flags:
        """By unknown, the switches that are closed once those told to open before `end_s` have cleared."""
        closed = np.zeros(self.network.size, np.bool_)
        closed[list(self.network.switches)] = list(self.network.switches.values())
        for at_s, switch, action in self.operations:
            if at_s < end_s:
                closed[switch] = action == "close"
        return closed

    def _schedule(self, at_s: float, switches: Sequence[int], action: Action) -> None:
        self.operations += [Operation(at_s, switch, action) for switch in switches]

    def _sets(self, winding: int) -> list[Switchgear]:
        """`winding` counts from 1, as in a scenario."""
        return [each for each in self.switchgear if each.winding == winding - 1]

    def _earthing_pu(self, index: int) -> float:
        return self.scenario.side_of(index).neutral_resistance_pu if self.transformer.phase_count == 3 else 0.0

    def _is_solidly_earthed(self, index: int) -> bool:
        """Only then may a load have an earthed star, which would otherwise bypass the earthing resistor."""
        return is_earthed(self.transformer, index) and not self._earthing_pu(index)

    def _add_side(self, index: int) -> None:
        side, terminals = self.scenario.side_of(index), self.wound.terminals[index]
        self._add_bus(index, side, side.breaker == "closed")
        if self._earthing_pu(index) and not self.transformer.connections[index].has_neutral:
            self.wound.neutral_currents[index] = add_earthing(self.network, terminals, self._earthing_pu(index))
        if side.cable_charging_pu:
            add_cable(self.network, terminals, side.cable_charging_pu)

    def _add_ct_set(self, index: int, place: int) -> None:
        side, first = self.scenario.side_of(index), self.switchgear[index]
        if place < len(side.ct_set):
            self._add_bus(index, side.ct_set[place], (side.ct_set[place].breaker or side.breaker) == "closed")
        else:
            poles = self._breaker(first.bus, self.wound.terminals[index], side.breaker == "closed")
            core = phase_cts(self.transformer)[len(self.switchgear)]
            self.switchgear.append(first._replace(poles=poles, ct=rated_ct(first.ct, core)))

    def _add_bus(self, index: int, table: Side | CtSet, closed: bool) -> None:
        terminals = self.wound.terminals[index]
        bus = [self.network.node(terminal.base_kv) for terminal in terminals]
        poles = self._breaker(bus, terminals, closed)
        self.switchgear.append(Switchgear(index, bus, poles, table.ct, fed=table.source is not None))
        if table.source:
            self._add_source(index, bus, table.source)
        if table.load_pu:
            self._add_load(index, bus, table.load_pu, table.power_factor)

    def _stick(self, stuck: StuckBreaker) -> None:
        poles = self._sets(stuck.winding)[stuck.ct_set - 1].poles
        failing = {poles["abc".index(letter) % len(poles)] for letter in stuck.poles}
        delay_s = math.inf if stuck.backup_after_s is None else stuck.backup_after_s
        delayed = (
            each._replace(at_s=each.at_s + delay_s) if each.switch in failing and each.action == "open" else each
            for each in self.operations
        )
        self.operations = [each for each in delayed if each.at_s < math.inf]

    def _breaker(self, starts: list[Node], ends: list[Node], closed: bool) -> list[int]:
        return [self.network.switch(start, end, closed) for start, end in zip(starts, ends, strict=True)]

    def _add_source(self, index: int, bus: list[Node], source: Source) -> None:
        system = self.scenario.system
        turned_rad = (
            math.tau * (self.scenario.frequency_hz + system.frequency_offset_hz) * self.scenario.first_event_s
        )
        phasor = cmath.rect(source.voltage_pu, math.radians(system.angle_deg + source.lead_deg - 90) - turned_rad)
        unbalance = 0.0 if self.network.sources else system.unbalance_percent / 100
        star = GROUND
        if resistance_pu := self._earthing_pu(index):
            star = self.network.node(bus[0].base_kv)
            self.network.branch(GROUND, star, resistance_pu)
        for phase, node in enumerate(bus):
            hours = 4 * phase + self.transformer.connections[index].clock
            shift = cmath.rect(1, math.radians(30 * hours) * (-1 if system.phase_rotation == "abc" else 1))
            impedance_pu = source.reactance_pu * complex(1 / source.x_over_r, 1)
            branch = self.network.source(node, impedance_pu, phasor * (shift + unbalance / shift), star)
            if self.scenario.geomagnetic and self.scenario.geomagnetic.winding == index + 1:
                self.geomagnetic_sources.append(branch)

    def _add_load(self, index: int, nodes: list[Node], load_pu: float, power_factor: float) -> None:
        earthed = self._is_solidly_earthed(index)
        star = GROUND if earthed else self.network.node(nodes[0].base_kv, UNEARTHED_LOAD_CONDUCTANCE_PU)
        for node in nodes:
            self.network.branch(node, star, cmath.rect(1 / load_pu, math.acos(power_factor)))

    def _add_load_steps(self) -> None:
        for step in self.scenario.load_step:
            bus = self._sets(step.winding)[step.ct_set - 1].bus
            feeder = [self.network.node(node.base_kv) for node in bus]
            self._add_load(step.winding - 1, feeder, step.load_pu, step.power_factor)
            self._schedule(step.at_s, self._breaker(bus, feeder, step.action == "open"), step.action)

    def _add_switching(self) -> None:
        for switching in self.scenario.switching:
            sets = self._sets(switching.winding)
            for each in sets if switching.ct_set is None else [sets[switching.ct_set - 1]]:
                for pole, delay_ms in zip(each.poles, switching.pole_delay_ms, strict=False):
                    self._schedule(switching.at_s + delay_ms / 1e3, [pole], switching.action)
        fed = [pole for each in self.switchgear if each.fed for pole in each.poles]
        if not any(self.network.switches[pole] for pole in fed):
            closings_s = [at_s for at_s, pole, action in self.operations if pole in fed and action == "close"]
            live_s = min(closings_s, default=self.scenario.duration_s)
            self._hold_flux(self.wound.limbs, self.scenario.core.remanence_pu, live_s)

    def _hold_flux(self, limbs: list[Limb], remanence_pu: Sequence[float], until_s: float) -> None:
        """A shorted turn on each limb keeps the stated remanence, whatever the hysteresis loop, until energisation."""
        self.remanence_pu |= zip(limbs, remanence_pu, strict=False)
        self._schedule(until_s, [self.network.switch(limb.emf, GROUND, True, 0.0) for limb in limbs], "cut")

    def _add_neighbour(self, neighbour: Neighbour) -> None:
        twin = add_transformer(self.network, self.scenario, self.transformer)
        self._schedule(neighbour.at_s, self._breaker(self.switchgear[0].bus, twin.terminals[0], False), "close")
        self._hold_flux(twin.limbs, neighbour.remanence_pu, neighbour.at_s)

    def _feeder(self, nodes: list[Node], at_s: float) -> list[Node]:
        """New nodes that are switched onto `nodes`."""
        feeder = [self.network.node(node.base_kv) for node in nodes]
        self._schedule(at_s, self._breaker(nodes, feeder, False), "close")
        return feeder

    def _add_auxiliary(self, auxiliary: Auxiliary) -> None:
        feeder = self._feeder(self.wound.terminals[auxiliary.winding - 1], auxiliary.at_s)
        limbs = add_auxiliary(self.network, feeder, auxiliary, self.scenario.core)
        self._hold_flux(limbs, auxiliary.remanence_pu, auxiliary.at_s)

    def _add_capacitor_bank(self, bank: CapacitorBank) -> None:
        feeder = self._feeder(self.switchgear[bank.winding - 1].bus, bank.at_s)
        add_capacitor_bank(self.network, feeder, bank, self._is_solidly_earthed(bank.winding - 1))

    def _add_furnace(self, furnace: Furnace) -> None:
        electrodes = add_furnace(self.network, self.switchgear[furnace.winding - 1].bus, furnace.size_pu)
        self._schedule(furnace.at_s, electrodes, "close")
        self.gaps += [Gap(each, furnace.at_s, furnace_gap(self._random), relative=False) for each in electrodes]

    def _add_fault(self, fault: Fault) -> None:
        paths = [self.network.switch(start, end, False, fault.resistance_pu) for start, end in self._paths(fault)]
        self._schedule(fault.at_s, paths, "close")
        if fault.arc:
            self.gaps += [
                Gap(path, fault.at_s, fault_gap(fault.arc, self._random), relative=True) for path in paths
            ]
        if fault.is_internal:
            self.internal_faults += paths
        if fault.clear_after_s is not None:
            clearing = [pole for each in self.switchgear for pole in each.poles] if fault.is_internal else paths
            self._schedule(fault.at_s + fault.clear_after_s, clearing, "open")

    def _paths(self, fault: Fault) -> list[tuple[Node, Node]]:
        if fault.in_winding:
            start, end, *_ = [*(self.wound.nodes[place] for place in fault_places(fault, self.transformer)), GROUND]
            return [] if start == end else [(start, end)]
        if fault.is_internal:
            nodes = self.wound.terminals[fault.winding - 1]
        else:
            nodes = self._sets(fault.winding)[fault.ct_set - 1].bus
        faulted = nodes if len(nodes) == 1 else [nodes[phase] for phase in fault.phase_indices]
        if fault.phases.endswith("G") or len(faulted) == 1:
            return [(node, GROUND) for node in faulted]
        if len(faulted) == 2:
            return [(faulted[0], faulted[1])]
        arc = self.network.node(nodes[0].base_kv)
        return [(node, arc) for node in faulted]
