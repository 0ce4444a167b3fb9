"""The negative sequence that unequal CTs make of a balanced load.

Under a ring's load, the most that their class allows would hide a fault. But their errors stay as they are, so what
they were last seen to give is a closer bound.
"""

from typing import Annotated

from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.increments import weighted_forward
from relay87.protection.measuring.limits import CT_ERROR, FULL_LOAD_PU
from relay87.protection.measuring.measurements import Measurements, magnitude
from relay87.settings.transformer import MAX_INPUTS
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Phasors, Struct


class SeenError(Struct):
    error_pu: float
    loads_pu: Annotated[Floats, MAX_INPUTS]  # of each CT set, at that time


@kernel
def note_error(
    seen: SeenError, error_pu: float, backward: Phasors, differential: Differential, measured: Measurements
) -> None:
    """Call under a steady load. More than the CTs can explain is not taken for theirs."""
    if error_pu < most_error_pu(seen, backward, differential, measured):
        seen.error_pu = error_pu
        for place in range(measured.input_count):
            seen.loads_pu[place] = _load_pu(backward, differential, measured, place)


@kernel
def most_error_pu(seen: SeenError, backward: Phasors, differential: Differential, measured: Measurements) -> float:
    """The full error of their class is allowed for one full load, and for all that has changed since."""
    unseen_pu = FULL_LOAD_PU
    for place in range(measured.input_count):
        unseen_pu += abs(_load_pu(backward, differential, measured, place) - seen.loads_pu[place]) / 2
    return seen.error_pu + CT_ERROR * unseen_pu


@kernel
def _load_pu(backward: Phasors, differential: Differential, measured: Measurements, place: int) -> float:
    return magnitude(weighted_forward(backward, differential.phasors[measured.input_rows[place]]))
