"""87F: a differential current that the flux cannot explain.

Magnetising current rises only if flux does, whatever the knee and the remanence. A fault does the opposite: it
draws its current through the source's reactance, which lowers the flux. So the change of flux along the change of
current, as a reactance, is positive for saturation and negative for a fault, from the first sample on.
"""

import math

from relay87.protection.elements.declaration import (
    Element,
    Guard,
    Summary,
    needs_default_scheme,
    needs_voltages,
    summary,
)
from relay87.protection.elements.verdict import NO_READING, Reading
from relay87.protection.measuring.characteristic import least_peak_pu
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import leading_phases
from relay87.protection.measuring.limits import (
    AUXILIARY_INRUSH_PU,
    SATURATED_REACTANCE_PU,
    WEAKEST_SOURCE_PU,
)
from relay87.protection.measuring.measurements import Measurements, dot, magnitude
from relay87.protection.supervision.background import flux_change
from relay87.protection.supervision.core import draws_pulses
from relay87.protection.supervision.instruments.voltages import seeing_the_core
from relay87.protection.supervision.onset import is_no_surge, new_current_pu
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel

_NUMBER = 2
_STRONGEST_SOURCE_PU = 0.004  # some VT must see the flux fall by this: a failed CT leaves it as it was
_CORE_MARGIN = 0.4  # and none may see this share of the rise that a saturated limb needs


@kernel
def flux_supervised(measured: Measurements, differential: Differential, watch: Supervision) -> Reading:
    onset, background, increments = watch.onset, watch.background, watch.increments
    change, change_pu = increments.differential_change, increments.differential_change_pu
    seeing, falls, rises = seeing_the_core(watch.voltages, background), False, False
    core_pu, least_fluctuation_pu = _CORE_MARGIN * SATURATED_REACTANCE_PU * change_pu, math.inf
    for winding in range(measured.winding_count if onset.steady_ticks else 0):
        if seeing >> winding & 1:
            flux, fluctuation_pu = (
                flux_change(background, increments, winding),
                background.flux_fluctuation_pu[winding],
            )
            rise_pu = dot(flux, change) / change_pu
            # A surge can move the flux before an arrester conducts. That is not the current's doing.
            falls |= -rise_pu > max(
                _STRONGEST_SOURCE_PU * change_pu + onset.flux_before_pu[winding], fluctuation_pu
            )
            rises |= rise_pu > core_pu + min(fluctuation_pu, core_pu)
            rises |= magnitude(flux) > WEAKEST_SOURCE_PU * onset.peak_pu + 2 * fluctuation_pu  # a VT has failed
            least_fluctuation_pu = min(least_fluctuation_pu, fluctuation_pu)
    # The VT that has just been withdrawn may be the one that sees the rise.
    if not falls or rises or watch.voltages.doubt_ticks or not is_no_surge(onset, watch.waveform, measured):
        return NO_READING
    current_pu = new_current_pu(increments)
    needed_pu = least_peak_pu(differential, max(background.load_pu, increments.through_pu), current_pu)
    needed_pu = max(needed_pu, AUXILIARY_INRUSH_PU, background.ct_risk_pu, watch.budget.least_error_pu)
    # Pulses may have saturated a CT. It then turns the change against the flux, and fails at once in a fault outside.
    if draws_pulses(watch.core):
        needed_pu += watch.core.inrush_pu + increments.zero_sequence_pu if onset.load_was_steady else math.inf
    # A core draws this much for the flux's fluctuation, and a VT that failed just then would hide it.
    needed_pu = max(needed_pu + background.fluctuation_pu, least_fluctuation_pu / SATURATED_REACTANCE_PU)
    return current_pu, needed_pu, leading_phases(change, measured.phase_count)


def _summarise(settings: Settings, transformer: Transformer) -> Summary:
    return summary(
        f"pickup {transformer.fast.pickup_pu or transformer.differential.pickup_pu:g} pu, while the voltages are sound",
        needs_default_scheme(settings, transformer),
        (transformer.fast.flux_supervised, "fast.flux_supervised = false"),
        needs_voltages(transformer),
    )


ELEMENT = Element(_NUMBER, "87F", "flux-supervised differential", "pu", "PDIF1", _summarise, Guard.CT_FAILURE)
