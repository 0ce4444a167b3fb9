"""Which CT sets are out of service: those whose breaker is isolated, by the word of the operator or of an input."""

from relay87.engine.inputs.bank import Inputs
from relay87.engine.inputs.point import Use
from relay87.protection.measuring.measurements import IA, has_phasors, magnitude
from relay87.protection.schemes.protection import Protection
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct

_LEAST_LOAD_PU = 0.1


class CtSets(Struct):
    """One bit for each set."""

    out: int
    by_operator: int
    by_input: int
    by_input_in_service: int  # the same, but untouched by a test
    said: int  # those of which an input that can be used says either
    refused: int  # an input says out, but the set carries the transformer's load


@kernel
def follow_inputs(sets: CtSets, inputs: Inputs, protection: Protection, testing: bool) -> None:
    """The last word of an input that is lost stands, since either guess could trip."""
    said_out, sets.said, watched = inputs.targets[Use.CT_SET_OUT.value], 0, 0
    for place in range(inputs.count):
        if inputs.points[place].use == Use.CT_SET_OUT:
            watched |= inputs.points[place].targets
            sets.said |= 0 if inputs.unusable >> place & 1 else inputs.points[place].targets
    sets.refused &= said_out
    for place in range(protection.measured.input_count if said_out & ~sets.out else 0):
        if (said_out & ~sets.out) >> place & 1:
            # Once refused, a fault that unbalances the zone or a gap must not let it through.
            stays = sets.refused >> place & 1 != 0 and not 0 <= _current_pu(protection, place) < _LEAST_LOAD_PU
            sets.refused &= ~(1 << place)
            sets.refused |= (stays or carries_load(protection, place)) << place
    for place in range(inputs.count if sets.refused else 0):
        point = inputs.points[place]
        inputs.failed |= (point.use == Use.CT_SET_OUT and point.targets & sets.refused != 0) << place
    sets.by_input = said_out & ~sets.refused | sets.by_input_in_service & watched & ~sets.said
    if not testing:
        sets.by_input_in_service = sets.by_input


def _carries_load(protection: Protection, place: int) -> bool:
    """The other sets balance its current, so it is no test current, and without it the differential would trip."""
    operate_pu, row = protection.differential.operate_pu, protection.measured.input_rows[place]
    current_pu = 0.0
    for line in range(3):
        current_pu = max(current_pu, abs(protection.measured.phasors[row, line]))
    is_balanced = max(operate_pu[0], operate_pu[1], operate_pu[2]) < current_pu / 2
    return bool(protection.differential.ready and current_pu > _LEAST_LOAD_PU and is_balanced)


carries_load = kernel(_carries_load)
is_loaded = _carries_load  # for the service plane, which must not compile


@kernel
def _current_pu(protection: Protection, place: int) -> float:
    """Of its largest line; negative while that is not known."""
    measured, largest_pu = protection.measured, -1.0
    for line in range(3 if has_phasors(measured, measured.input_rows[place], IA) else 0):
        largest_pu = max(largest_pu, magnitude(measured.phasors[measured.input_rows[place], line]))
    return largest_pu
