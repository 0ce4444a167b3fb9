"""The one place where a surge, a failed CT or an input withdraws elements. Each element declares its guards."""

from relay87.protection.elements.declaration import Guard
from relay87.protection.elements.verdict import MAX_ELEMENTS, Verdict
from relay87.protection.measuring.limits import LARGEST_LOAD_PU
from relay87.protection.measuring.measurements import Measurements
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.protection.supervision.holds import Hold
from relay87.protection.supervision.surge import phasors_hold_a_surge
from relay87.protection.supervision.watch import Supervision
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Struct


class Guards(Struct):
    """One bit for each element that a guard withdraws."""

    by_surge: int
    by_fresh_surge: int
    by_ct_failure: int
    by_ct_failure_within_load: int


def guarded_by(guard: Guard) -> int:
    return sum(1 << element.number for element in ELEMENTS if guard in element.guards)


def configure_guards(guards: Guards) -> None:
    guards.by_surge, guards.by_ct_failure = guarded_by(Guard.SURGE), guarded_by(Guard.CT_FAILURE)
    guards.by_fresh_surge = guarded_by(Guard.FRESH_SURGE)
    guards.by_ct_failure_within_load = guarded_by(Guard.CT_FAILURE_WITHIN_LOAD)


@kernel
def guard(
    guards: Guards, verdict: Verdict, measured: Measurements, watch: Supervision, blocked: int, is_default: bool
) -> None:
    """The papers' 87R trips for an open CT, as it was published."""
    _withdraw(verdict, blocked, Hold.INPUT.value)
    by_phasors = guards.by_surge | (0 if watch.onset.ticks else guards.by_fresh_surge)
    if verdict.elements & by_phasors and phasors_hold_a_surge(measured):
        _withdraw(verdict, by_phasors, Hold.SURGE.value)
    if watch.onset.ticks and not watch.onset.outlasted_surge:
        _withdraw(verdict, guards.by_fresh_surge, Hold.SURGE.value)
    if watch.cts.open_lines and watch.cts.restrains:
        withdrawn = guards.by_ct_failure
        for element in range(MAX_ELEMENTS if is_default else 0):
            if verdict.measured[element] < LARGEST_LOAD_PU:
                withdrawn |= guards.by_ct_failure_within_load & 1 << element
        _withdraw(verdict, withdrawn, Hold.CT_FAILURE.value)
    if verdict.elements:
        verdict.hold = Hold.NONE.value


@kernel
def _withdraw(verdict: Verdict, elements: int, hold: int) -> None:
    if verdict.elements & elements:
        verdict.elements, verdict.hold = verdict.elements & ~elements, hold
