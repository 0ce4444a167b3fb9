"""What is going on anyway: the load, and how much each quantity has lately differed from one cycle to the next.

Steady distortion cancels in that difference. What remains is fluctuation, which raises a threshold by its own size.
"""

import math
from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import Increments, largest, passing_pu
from relay87.protection.measuring.limits import LEAST_LOAD_PU, NOISE_PU, TAP_STEP, VOLTAGE_VARIATION
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.settings.transformer import MAX_WINDINGS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Floats, Phasors, Struct

DOMINANCE = 2.0  # of a new current over the fluctuation, and over the change of the through current
_DIFFERENTIAL, _THROUGH, _FLUX = range(3)  # one flux for each winding
_QUANTITIES = _FLUX + MAX_WINDINGS
_PARTS = 8  # of a cycle. The newest one or two are left out, since a fault's own start may be in them.
_REMEMBERED_PARTS = 14
_PEAK_PER_OFFSET = 6.0  # a CT that an offset saturates loses it in pulses of a quarter cycle or more
_LARGEST_FLUX_OFFSET_PU, _OFFSET_CYCLES = 0.03, 50  # a converter's offset adds a constant, which is learnt slowly


class Background(Struct):
    load_pu: float  # the mean of what enters and what leaves, in the largest phase
    transformed_pu: float  # the same without what passes round a ring, and so not through the tap changer
    loaded_windings: Annotated[int, KEPT]  # one bit each
    two_windings_carry: bool  # in every line, even if it is no load because both feed a fault
    standing_pu: float  # the differential current
    magnetising_pu: float  # its 2nd or 5th harmonic: a core that is past its knee follows every change of voltage
    ct_risk_pu: float  # what a CT may lose on a line that carries an offset
    fluctuation_pu: Annotated[float, SIGNAL]  # of the differential current
    through_fluctuation_pu: float
    flux_fluctuation_pu: Annotated[Floats, MAX_WINDINGS]
    flux_offsets: Annotated[Phasors, MAX_WINDINGS]
    calm_ticks: int  # since any current last changed by more than a tap step or the voltage's variation explains
    is_stale: bool
    part: int
    peaks_pu: Annotated[Floats, _REMEMBERED_PARTS, _QUANTITIES]


@kernel
def least_change_pu(background: Background) -> float:
    """Of the differential current: above noise, and above a tap step's share of the load."""
    return 6 * NOISE_PU + TAP_STEP * background.transformed_pu


@kernel
def stands_out(background: Background, increments: Increments) -> bool:
    return increments.differential_change_pu > least_change_pu(background) + DOMINANCE * background.fluctuation_pu


@kernel
def least_through_change_pu(background: Background) -> float:
    return 3 * NOISE_PU + VOLTAGE_VARIATION * background.load_pu


@kernel
def has_steady_load(background: Background) -> bool:
    """Up to the last tick: a step of the voltage can saturate the core within milliseconds."""
    change_pu = max(_peak_pu(background, _THROUGH), background.peaks_pu[background.part, _THROUGH])
    return max(change_pu, background.through_fluctuation_pu) < least_through_change_pu(background)


@kernel
def flux_change(background: Background, increments: Increments, winding: int) -> complex:
    return increments.flux_changes[winding] - background.flux_offsets[winding]


@kernel
def update_background(
    state: Background, increments: Increments, differential: Differential, measured: Measurements, frozen: bool
) -> None:
    """While `frozen`, what it says still describes the time before."""
    state.is_stale |= frozen
    clock, peaks_pu = measured.clock, state.peaks_pu[state.part]
    calm = increments.differential_change_pu < least_change_pu(state)
    calm &= increments.through_change_pu < least_through_change_pu(state)
    state.calm_ticks = state.calm_ticks + 1 if calm and differential.ready else 0
    peaks_pu[_DIFFERENTIAL] = max(peaks_pu[_DIFFERENTIAL], increments.differential_change_pu)
    peaks_pu[_THROUGH] = max(peaks_pu[_THROUGH], increments.through_change_pu)
    for winding in range(measured.winding_count):
        flux = flux_change(state, increments, winding)
        peaks_pu[_FLUX + winding] = max(peaks_pu[_FLUX + winding], magnitude(flux))
        if state.calm_ticks and magnitude(increments.flux_changes[winding]) < _LARGEST_FLUX_OFFSET_PU:
            state.flux_offsets[winding] += flux * (1 / (_OFFSET_CYCLES * clock.cycle_ticks))
    if clock.count % (clock.cycle_ticks // _PARTS) == 0:
        if not frozen:
            state.is_stale = False
            _sum_up_fluctuation(state, measured.winding_count)
        state.part = (state.part + 1) % _REMEMBERED_PARTS
        for quantity in range(_QUANTITIES):
            state.peaks_pu[state.part, quantity] = 0.0
    if clock.angle == 1 and differential.ready and not frozen:
        _note_load(state, differential, measured)


@kernel
def _sum_up_fluctuation(state: Background, winding_count: int) -> None:
    state.fluctuation_pu, state.through_fluctuation_pu = _peak_pu(state, _DIFFERENTIAL), _peak_pu(state, _THROUGH)
    for winding in range(winding_count):
        state.flux_fluctuation_pu[winding] = _peak_pu(state, _FLUX + winding)


@kernel
def _peak_pu(state: Background, quantity: int) -> float:
    peak_pu = 0.0
    for part in range(_REMEMBERED_PARTS):
        peak_pu = max(peak_pu, state.peaks_pu[part, quantity] if part != state.part else 0.0)
    return peak_pu


@kernel
def _note_load(state: Background, differential: Differential, measured: Measurements) -> None:
    state.load_pu = largest(differential.restraint_pu) / differential.restraint_per_load
    state.loaded_windings, state.ct_risk_pu = 0, 0.0
    state.standing_pu, through_pu = largest(differential.operate_pu), state.load_pu
    state.magnetising_pu = max(largest(differential.second_harmonic_pu), largest(differential.fifth_harmonic_pu))
    state.transformed_pu = differential.transformed_pu
    for phase in range(measured.phase_count):
        phase_pu = 0.0
        for winding in range(measured.winding_count):
            phase_pu += magnitude(differential.phasors[winding, phase])
        through_pu = min(through_pu, passing_pu(phase_pu, differential.operate_pu[phase]))
    carrying = 0
    for row in range(measured.row_count):
        least_pu = math.inf
        for line in range(measured.phase_count):
            line_pu = magnitude(measured.phasors[row, line])
            offset_pu = abs(measured.sums_pu[row, line]) / measured.clock.cycle_ticks
            least_pu = min(least_pu, line_pu)
            state.ct_risk_pu = max(state.ct_risk_pu, min(line_pu + offset_pu, _PEAK_PER_OFFSET * offset_pu))
        if least_pu > LEAST_LOAD_PU and row < measured.winding_count:
            carrying += 1
            state.loaded_windings |= (through_pu > LEAST_LOAD_PU) << row
    state.two_windings_carry = carrying > 1
