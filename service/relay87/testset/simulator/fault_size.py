"""How much current an internal fault draws, and how far that is above the set characteristics.

This is the truth against which a relay's sensitivity is judged, so it follows the manual's equations and shares no
code with the elements.
"""

from typing import NamedTuple

import numpy as np

from relay87.settings.earth_fault_zones import earth_fault_zones
from relay87.settings.tables.differential import Differential
from relay87.testset.simulator.bay import Bay
from relay87.testset.simulator.solver.network import Equations
from relay87_protocols.structs import Floats, Phasors

_CT_ERROR, _PER_BALANCED = 0.02, 0.12  # of the characteristic of 87Q
_LARGEST_LOAD_PU = 2.0  # above which 87Q is off
_STORM_FUNDAMENTAL, _STORM_SECOND = 2.0, 1.5  # of its direct current, in the pulses of a magnetic storm


class FaultSize(NamedTuple):
    differential_pu: float  # of the largest phase, from the fault alone
    multiple: float  # of the set characteristic of 87R, 87Q or 87N, whichever it exceeds most


def fault_size(bay: Bay, equations: Equations) -> FaultSize:
    """In the steady state of the circuit as it stands just before the fault is switched off."""
    scenario, fault = bay.scenario, bay.scenario.first_internal_fault
    if fault is None:
        return FaultSize(0.0, 0.0)
    cleared_s = np.inf if fault.clear_after_s is None else fault.at_s + fault.clear_after_s
    faulted = bay.closed_until(min(cleared_s, scenario.duration_s))
    faulted[[switch for at_s, switch, action in bay.operations if (at_s, action) == (fault.at_s, "close")]] = True
    faulted[[gap.switch for gap in bay.gaps if not gap.relative]] = False  # a furnace's arcs are no short circuit
    healthy = faulted.copy()
    healthy[bay.internal_faults] = False
    frequency = 1j * (1 + scenario.system.frequency_offset_hz / scenario.frequency_hz)
    before = equations.phasors(healthy, frequency)
    # An arc's square wave has a fundamental 4/π as high, and takes at most that from the driving voltage.
    driving = 1 - 4 / np.pi * fault.arc.voltage_percent / 100 if fault.arc else 1.0
    change = driving * (equations.phasors(faulted, frequency) - before)
    turns = [1 + scenario.windings.tap_percent / 100 * (each.winding == 0) for each in bay.switchgear]
    currents = _compensated(bay, before + change)
    multiple = max(_of_87r(bay, currents), _of_87q(bay, currents), _of_87n(bay, before + change))
    return FaultSize(float(np.abs(turns @ _compensated(bay, change, 0)).max()), float(multiple))


def _compensated(bay: Bay, phasors: Phasors, reference: int | None = None) -> Phasors:
    """By CT set and phase, free of zero sequence, and turned to the first star or to the given clock number."""
    connections, phases = bay.transformer.connections, np.arange(bay.transformer.phase_count)
    if reference is None:
        reference = next((each.clock for each in connections if each.is_star), 0)
    rows = []
    for each in bay.switchgear:
        steps = connections[each.winding].clock - reference
        rotation = np.cos(np.radians(30 * steps + 120 * (phases - phases[:, None])))
        rows.append((2 / 3 if len(phases) == 3 else 1) * rotation @ phasors[each.poles])
    return np.array(rows)


def _restraint_pu(own: Differential, currents: Phasors) -> Floats:
    if own.restraint == "sum":
        return own.restraint_factor * np.abs(currents).sum(axis=0)
    largest = np.take_along_axis(currents, np.abs(currents).argmax(axis=0)[None], axis=0)[0]
    return np.abs(
        largest if own.restraint == "max" else own.restraint_factor * (2 * largest - currents.sum(axis=0))
    )


def _storm_pu(bay: Bay) -> float:
    """The circuit's phasors know nothing of a storm's pulses, which restrain for as long as it lasts."""
    return abs(bay.scenario.geomagnetic.current_pu) if bay.scenario.geomagnetic else 0.0


def _of_87r(bay: Bay, currents: Phasors) -> float:
    own = bay.transformer.differential
    restraint_pu = _restraint_pu(own, currents)
    beyond_pu = np.maximum(restraint_pu - own.breakpoint_pu, 0)
    sloped_pu = (own.slope1_percent * (restraint_pu - beyond_pu) + own.slope2_percent * beyond_pu) / 100
    held_pu = own.second_harmonic * _STORM_SECOND * _storm_pu(bay) * 100 / own.second_harmonic_percent
    needed_pu = sloped_pu + held_pu if own.harmonic_mode == "restraint" else np.maximum(sloped_pu, held_pu)
    return float((np.abs(currents.sum(axis=0)) / np.maximum(own.pickup_pu, needed_pu)).max())


def _of_87q(bay: Bay, currents: Phasors) -> float:
    own, sizes_pu, total = bay.transformer.negative_sequence, np.abs(currents), currents.sum(axis=0)
    if not own.enabled:
        return 0.0
    turn = -1 if bay.scenario.system.phase_rotation == "abc" else 1
    backward = np.exp(turn * 2j * np.pi / 3 * np.arange(3)) / 3 if len(total) == 3 else np.array([0.5])
    operate_pu, positive_pu = abs(total @ backward), abs(total @ backward.conj())
    balanced_pu = max(positive_pu + _STORM_FUNDAMENTAL * _storm_pu(bay) * (len(total) == 3) - operate_pu, 0)
    multiple = operate_pu / max(
        own.pickup_pu + _PER_BALANCED * balanced_pu,
        own.slope_percent / 100 * (np.abs(currents @ backward).sum() - operate_pu) / 2,
        _CT_ERROR * (sizes_pu.sum(axis=0) - sizes_pu.max(axis=0)).max(),
    )
    owners = np.array([each.winding for each in bay.switchgear])
    windings_pu = np.abs([currents[owners == winding].sum(axis=0) for winding in set(owners)])
    transformed_pu = (windings_pu.sum(axis=0) - windings_pu.max(axis=0)).max()
    if transformed_pu > _LARGEST_LOAD_PU:
        return 0.0
    is_heavy = transformed_pu + np.abs(total).max() / 2 > bay.transformer.differential.breakpoint_pu
    return float(0 if is_heavy and _of_87r(bay, currents) < 1 and not _storm_pu(bay) else multiple)


def _of_87n(bay: Bay, phasors: Phasors) -> float:
    transformer, multiple = bay.transformer, 0.0
    for zone in earth_fault_zones(transformer):
        star_point = bay.wound.neutral_currents.get(zone.windings[0])
        if star_point is None:
            continue
        base_kv = transformer.winding[zone.neutral_winding].rated_kv
        lines = np.concatenate(
            [
                phasors[each.poles] * base_kv / transformer.winding[each.winding].rated_kv
                for each in bay.switchgear
                if each.winding in zone.windings
            ]
        )
        neutral = phasors[star_point] * base_kv / transformer.winding[zone.windings[0]].rated_kv
        needed_pu = max(zone.pickup_pu, zone.slope_percent / 100 * np.abs(lines).max())
        multiple = max(multiple, min(abs(lines.sum() + neutral) / needed_pu, abs(neutral) / zone.pickup_pu))
    return multiple
