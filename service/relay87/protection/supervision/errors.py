"""The most differential current that a healthy transformer can show as a clean sine wave."""

import math

from relay87.protection.measuring.cycle_shape import CycleShape
from relay87.protection.measuring.differential import Differential, slope_pu, through_pu
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.limits import AUXILIARY_INRUSH_PU, CT_ERROR, FULL_LOAD_PU, SHUNT_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.protection.measuring.shape import residual_along
from relay87.protection.measuring.waveform import largest_axis, mean_vector, phasor_along
from relay87.protection.supervision.instruments.misalignment import possible_turn_rad
from relay87.protection.supervision.states import State
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Phasors

_SAMPLE_RAD = math.tau / 80
_SLOW_PERIOD_S = 1 / 1500  # a cable rings too faintly above that rate
LOST_PER_OFFSET = 1.5  # one CT loses no more than its offset; the margin is for two
LOST_PER_SEEN = 4.0  # what a CT loses, over what it still passes
LOST_PER_PULSE, TAIL_PER_PULSE = 0.4, 0.15  # of its largest error in a through fault, once that has ended


@kernel
def mismatch_pu(watch: Supervision, measured: Measurements, differential: Differential, axis: complex) -> float:
    """From what is not known of the tap, from the streams' timing, and from unsaturated CTs."""
    outflow_pu = magnitude(phasor_along(watch.waveform.outflow_phasors, axis, measured.phase_count))
    share = watch.waveform.tap.margin + possible_turn_rad(watch.misalignment)
    zero_pu = 0.0
    for place in range(measured.input_count if measured.phase_count == 3 else 0):
        lines = measured.phasors[measured.input_rows[place]]
        zero_pu = max(zero_pu, magnitude(lines[0] + lines[1] + lines[2]) / 3)
    error_pu = share * outflow_pu + CT_ERROR * (through_pu(differential, measured) + zero_pu)
    if is_in_phase(watch, measured, differential):
        return max(error_pu, slope_pu(differential, largest(differential.restraint_pu)) - SHUNT_PU)
    own, outflow = _along_largest(watch.waveform.phasors, watch, measured)
    return error_pu + slip_share(own, outflow) * outflow_pu


@kernel
def is_in_phase(watch: Supervision, measured: Measurements, differential: Differential) -> bool:
    """With the through current, exactly: as from a wrong ratio or a test of the slope. There the set slopes decide."""
    own, outflow = _along_largest(differential.harmonics[1], watch, measured)
    against = own * outflow.conjugate()
    return abs(against.imag) < CT_ERROR * abs(against.real)


@kernel
def slip_share(current: complex, outflow: complex) -> float:
    """A counter that slips by one sample passes for a lost frame, and leaves a current at right angles."""
    against = current * outflow.conjugate()
    return _SAMPLE_RAD if 2 * abs(against.real) < abs(against.imag) else 0.0


@kernel
def _along_largest(phasors: Phasors, watch: Supervision, measured: Measurements) -> tuple[complex, complex]:
    """The phasors and the through current, along the axis where the former are largest."""
    axis, count = largest_axis(phasors, measured.phase_count), measured.phase_count
    return phasor_along(phasors, axis, count), phasor_along(watch.waveform.outflow_phasors, axis, count)


@kernel
def alias_pu(watch: Supervision, measured: Measurements, differential: Differential) -> float:
    """Closing, and each pulse of inrush, set a cable ringing. A slow recorder can fold that onto the fundamental."""
    if measured.clock.input_period_s < _SLOW_PERIOD_S or watch.machine.now != State.ENERGISING:
        return 0.0
    return min(SHUNT_PU + largest(differential.second_harmonic_pu), AUXILIARY_INRUSH_PU)


@kernel
def shown_offset_pu(watch: Supervision, shape: CycleShape, measured: Measurements, axis: complex) -> float:
    """What the differential current shows of saturated CTs whose errors add up to a sine wave along `axis`."""
    across_pu = (mean_vector(watch.waveform, measured.clock) * axis.conjugate()).imag
    return math.hypot(across_pu, residual_along(shape.whole, axis))


@kernel
def lost_load_pu(
    watch: Supervision, shape: CycleShape, measured: Measurements, differential: Differential, axis: complex
) -> float:
    """A CT that stays saturated loses no more than passes through it, and no more than the offset that holds it there.

    One CT's error keeps to one polarity. Two can swing both ways along an axis, but their offsets then lie across it,
    and those of three are zero sequence. Pulses of inrush can hide an offset as large as they are.
    """
    zero_pu = 0.0
    for place in range(measured.input_count):
        sums_pu = measured.sums_pu[measured.input_rows[place]]
        zero_pu = max(zero_pu, abs(sums_pu[0] + sums_pu[1] + sums_pu[2]) / (3 * measured.clock.cycle_ticks))
    fault = watch.through_fault
    no_fault_passes = 2 * fault.since_peak_s * measured.clock.frequency_hz > 1
    left_pu = fault.saturation_pu if no_fault_passes else 0.0
    hidden_pu = max(zero_pu, largest(differential.second_harmonic_pu) if no_fault_passes else 0.0)
    offset_pu = max(shown_offset_pu(watch, shape, measured, axis), min(hidden_pu, FULL_LOAD_PU / LOST_PER_OFFSET))
    lost_pu = min(
        max(LOST_PER_OFFSET * offset_pu, LOST_PER_PULSE * left_pu), most_passing_pu(differential, measured)
    )
    return max(lost_pu, TAIL_PER_PULSE * left_pu)


@kernel
def most_passing_pu(differential: Differential, measured: Measurements) -> float:
    """The through current is seen as less than the truth, by what a saturated CT loses."""
    seen_pu = through_pu(differential, measured)
    return seen_pu + min(LOST_PER_SEEN * seen_pu, FULL_LOAD_PU)
