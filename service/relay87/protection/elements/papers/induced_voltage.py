"""87V after Kang and Lee (2003): the voltages that the core induces in two windings keep to the turns ratio.

In per unit a winding's induced voltage is e = v - r·i - x·di/dθ. For a delta, line currents and voltages to ground
give the differences between its windings' e, so one equation serves every connection.
"""

import math
from typing import Annotated

import numpy as np

from relay87.protection.elements.declaration import Element, Function, Guard, Summary
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.characteristic import slope_pu
from relay87.protection.measuring.compensation import compensation_matrix, reference_clock
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.measurements import VA, Measurements, has_phasors, magnitude
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.plant import USUAL_IMPEDANCE_PERCENT, leakages
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import SIGNAL, Floats, Ints, Struct

_NUMBER = 4
_DAMPING = 17 / 23  # the trapezoidal rule with a resistance of 20/3 · 2L/Δt across the inductance
_PAPER_CYCLE_TICKS = 32
_LIVE_PU2 = 0.125  # mean square of half the rated voltage
_WORST_FIT = 0.03  # of the voltage, that a ratio may leave unexplained and still be a tap
_LARGEST_TAP = 0.25
_CONNECTED_PU = 0.04  # well above the magnetising current


class InducedVoltage(Struct):
    enabled: bool
    threshold_pu: float
    count_limit: int
    supervised: bool
    tap_range: float
    split_doubt_pu: float
    windings: int  # one bit for each that is compared, the first included
    bus_side_vts: int
    resistance_pu: Annotated[Floats, MAX_WINDINGS]
    reactance_pu: Annotated[Floats, MAX_WINDINGS]
    to_limbs: Annotated[Floats, MAX_WINDINGS, 3, 3]
    next_limb_weight: float  # a detector is one limb's disagreement less this much of the next limb's
    detector_scale: float

    last_current_pu: Annotated[Floats, MAX_WINDINGS, 3]  # by limb, like the next two
    slope_pu: Annotated[Floats, MAX_WINDINGS, 3]  # di/dθ
    induced_pu: Annotated[Floats, MAX_WINDINGS, 3]
    disagreement_pu: Annotated[Floats, 3]
    detector_percent: Annotated[Floats, 3, SIGNAL]
    counters: Annotated[Ints, 3]
    energy_pu2: Annotated[Floats, 3]  # of each limb's disagreement while a counter runs
    current_ticks: int  # for which differential current still counts as present
    unexplained_ticks: int  # for which the voltages have disagreed without it
    distrusted_ticks: int

    tap_ratio: Annotated[float, SIGNAL]  # the first winding's turns over its rated turns
    tap_known: bool
    fit_spoilt: bool
    first_pu2: float  # sums over this cycle, of the first two windings' induced voltages
    second_pu2: float
    cross_pu2: float


def compared_windings(transformer: Transformer, frequency_hz: float) -> list[int]:
    """The first two, and a third that has its own leakage and VTs."""
    measured = transformer.measured_windings
    has_third = len(measured) > 2 and 2 in leakages(transformer, frequency_hz)
    has_vts = has_third and (measured[2].record_voltages or (measured[2].sv_id and measured[2].sv_voltages != ()))
    return [0, 1, 2] if has_vts else [0, 1]


def _configure(element: InducedVoltage, settings: Settings, transformer: Transformer) -> None:
    rule, own = transformer.induced_voltage, leakages(transformer, settings.frequency_hz)
    compared = compared_windings(transformer, settings.frequency_hz)
    element.tap_ratio = 1.0
    element.threshold_pu, element.tap_range = rule.threshold_percent / 100, rule.tap_range_percent / 100
    element.count_limit = max(1, round(rule.count * settings.samples_per_cycle / _PAPER_CYCLE_TICKS))
    element.supervised = rule.current_supervision
    if not (own[0].stated and own[1].stated):
        impedance_percent = (
            transformer.impedance_percent or 2 * USUAL_IMPEDANCE_PERCENT
        )  # a guess, so twice the doubt
        element.split_doubt_pu = rule.split_doubt_percent / 100 * impedance_percent / 100

    # Only between solidly earthed stars is a voltage to ground the voltage of one limb.
    by_limb = transformer.phase_count == 1 or all(
        transformer.connections[index].is_star
        and transformer.connections[index].has_neutral
        and not transformer.winding[index].neutral_resistance_ohm
        for index in compared
    )
    element.next_limb_weight, element.detector_scale = (0, 1) if by_limb else (1, 1 / math.sqrt(3))
    for index in compared:
        element.windings |= 1 << index
        element.bus_side_vts |= (transformer.winding[index].vt_location == "bus") << index
        element.resistance_pu[index], element.reactance_pu[index] = (
            own[index].resistance_pu,
            own[index].reactance_pu,
        )
        element.to_limbs[index] = compensation_matrix(transformer, index)
        if by_limb and transformer.phase_count > 1:
            reversed_ = (transformer.connections[index].clock - reference_clock(transformer)) % 4
            element.to_limbs[index] += np.full((3, 3), -1 / 3 if reversed_ else 1 / 3)


@kernel
def _run(
    element: InducedVoltage,
    measured: Measurements,
    differential: Differential,
    watch: Supervision,
    verdict: Verdict,
) -> None:
    cycle_ticks = measured.clock.cycle_ticks
    has_voltages = _induce(element, measured)
    usable = has_voltages and differential.ready
    _follow_tap(element, measured, usable)

    element.current_ticks -= 1
    largest, doubt_pu, live_pu = 0, 0.0, 0.0
    for limb in range(3):
        needed_pu = max(differential.pickup_pu, slope_pu(differential, differential.restraint_pu[limb]))
        if abs(differential.differential_pu[limb]) > needed_pu:
            element.current_ticks = cycle_ticks // 2
        element.disagreement_pu[limb] = _disagreement_pu(element, limb) if usable else 0.0
        doubt_pu = max(
            doubt_pu, element.split_doubt_pu * abs(element.slope_pu[0, limb] + element.slope_pu[1, limb])
        )
        live_pu = max(live_pu, abs(element.induced_pu[1, limb]))
    limit_pu = max(element.threshold_pu, doubt_pu) + (0.0 if element.tap_known else element.tap_range * live_pu)

    highest_count, largest_energy_pu2 = 0, 0.0
    for limb in range(3):
        own_pu, next_pu = element.disagreement_pu[limb], element.disagreement_pu[(limb + 1) % 3]
        detector_pu = element.detector_scale * (own_pu - element.next_limb_weight * next_pu)
        element.detector_percent[limb] = 100 * detector_pu
        count = element.counters[limb] + (1 if abs(detector_pu) > limit_pu else -1)
        element.counters[limb] = min(max(count, 0), element.count_limit + cycle_ticks // 4) if usable else 0
        element.energy_pu2[limb] += own_pu * own_pu - element.energy_pu2[limb] * 2 / cycle_ticks
        highest_count = max(highest_count, element.counters[limb])
        largest_energy_pu2 = max(largest_energy_pu2, element.energy_pu2[limb])
        if abs(detector_pu) > abs(element.detector_percent[largest]) / 100:
            largest = limb

    # Voltages that disagree for a cycle with no differential current are wrong, and stay so until they agree.
    disagree, explained = highest_count > element.count_limit, element.current_ticks > 0 or not element.supervised
    element.unexplained_ticks = element.unexplained_ticks + 1 if highest_count > 0 and not explained else 0
    element.distrusted_ticks -= 1
    if disagree and (element.unexplained_ticks > cycle_ticks or element.distrusted_ticks > 0):
        element.distrusted_ticks = 2 * cycle_ticks
    verdict.lacks_voltages = not has_voltages or element.distrusted_ticks > 0
    if disagree and explained and not verdict.lacks_voltages:
        # The paper's table: a fault on one limb moves two detectors, and the phase is the one that they share.
        phases = 0
        for limb in range(3):
            phases |= 1 << limb if element.energy_pu2[limb] > largest_energy_pu2 / 2 else 0
        operate(verdict, _NUMBER, phases, abs(element.detector_percent[largest]), 100 * limit_pu)


@kernel
def _induce(element: InducedVoltage, measured: Measurements) -> bool:
    """Returns whether every compared winding has voltages that are its own."""
    gain = (1 + _DAMPING) / (2 * math.pi * measured.clock.nominal_hz * measured.clock.tick_s)
    has_voltages = True
    for winding in range(measured.winding_count):
        if not element.windings >> winding & 1:
            continue
        has_voltages &= has_phasors(measured, winding, VA)
        if element.bus_side_vts >> winding & 1:  # only current shows that the breaker between is closed
            for line in range(measured.phase_count):
                has_voltages &= magnitude(measured.phasors[winding, line]) > _CONNECTED_PU
        for limb in range(3):
            current_pu, voltage_pu = 0.0, 0.0
            for line in range(3):
                current_pu += element.to_limbs[winding, limb, line] * measured.values_pu[winding, line]
                voltage_pu += element.to_limbs[winding, limb, line] * measured.values_pu[winding, VA + line]
            change_pu = current_pu - element.last_current_pu[winding, limb]
            slope = gain * change_pu - _DAMPING * element.slope_pu[winding, limb]
            element.last_current_pu[winding, limb], element.slope_pu[winding, limb] = current_pu, slope
            drop_pu = element.resistance_pu[winding] * current_pu + element.reactance_pu[winding] * slope
            element.induced_pu[winding, limb] = voltage_pu - drop_pu
    return has_voltages


@kernel
def _disagreement_pu(element: InducedVoltage, limb: int) -> float:
    """Between the first two windings; or between the second and a third, where that is larger."""
    second_pu = element.induced_pu[1, limb]
    first_pu = element.induced_pu[0, limb] / element.tap_ratio - second_pu
    third_pu = element.induced_pu[2, limb] - second_pu if element.windings >> 2 else 0.0
    return third_pu if abs(third_pu) > abs(first_pu) else first_pu


@kernel
def _follow_tap(element: InducedVoltage, measured: Measurements, usable: bool) -> None:
    """The least-squares ratio of each healthy cycle. A tap can move unseen while the transformer is dead."""
    element.fit_spoilt |= not usable or element.current_ticks > 0
    for limb in range(3):
        first_pu, second_pu = element.induced_pu[0, limb], element.induced_pu[1, limb]
        element.first_pu2 += first_pu * first_pu
        element.second_pu2 += second_pu * second_pu
        element.cross_pu2 += first_pu * second_pu
    if measured.clock.angle == 0:
        ratio = element.cross_pu2 / element.second_pu2
        fits = element.first_pu2 - ratio * element.cross_pu2 < _WORST_FIT**2 * element.first_pu2
        if element.second_pu2 < _LIVE_PU2 * measured.phase_count * measured.clock.cycle_ticks:
            element.tap_known &= element.fit_spoilt  # a fault lowers the voltage too
            element.tap_ratio = element.tap_ratio if element.tap_known else 1.0
        elif fits and not element.fit_spoilt and element.tap_range > 0 and abs(ratio - 1) < _LARGEST_TAP:
            element.tap_ratio, element.tap_known = ratio, True
        element.first_pu2 = element.second_pu2 = element.cross_pu2 = 0.0
        element.fit_spoilt = False


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    scheme, own = settings.scheme_of(transformer), leakages(transformer, settings.frequency_hz)
    if "induced-voltage" not in (scheme, *settings.shadow_schemes):
        return Summary(False, "only in the induced-voltage scheme")
    note = f"threshold {transformer.induced_voltage.threshold_percent:g} %"
    if not (own[0].stated and own[1].stated):
        guess = "" if transformer.impedance_percent else f"a guessed {USUAL_IMPEDANCE_PERCENT:g} % "
        note += f"; {guess}impedance split evenly, for lack of leakage_mh"
    return Summary(True, note if scheme == "induced-voltage" else f"in shadow; {note}")


_ELEMENT = Element(_NUMBER, "87V", "induced-voltage differential", "%", "PDIF1", _summarise, Guard.FRESH_SURGE)
INDUCED_VOLTAGE = Function("induced_voltage", InducedVoltage, _configure, _run, (_ELEMENT,))
