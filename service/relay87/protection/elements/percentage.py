"""87R and 87U, which every scheme that works from currents shares. Even harmonics restrain, the 5th and DC block."""

from typing import Annotated

from relay87.protection.elements.declaration import Element, Guard, Need, Summary, summary
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.characteristic import restrained_threshold_pu, threshold_pu
from relay87.protection.measuring.differential import Differential, dc_ratio
from relay87.protection.measuring.increments import largest
from relay87.protection.measuring.limits import FILLING_CYCLES
from relay87.protection.supervision.holds import Hold
from relay87.settings.model import Settings
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Struct

RESTRAINED_NUMBER, UNRESTRAINED_NUMBER = 0, 1


class Percentage(Struct):
    enabled: bool
    unrestrained_pu: float
    least_dc_ratio: float
    common_blocking: bool
    held_ticks: Annotated[Ints, 3]  # for which harmonics or DC alone have kept a phase from operating
    free_ticks: Annotated[Ints, 3]


def configure_percentage(element: Percentage, _: Settings, transformer: Transformer) -> None:
    settings = transformer.differential
    element.unrestrained_pu = settings.unrestrained_pu
    element.least_dc_ratio = settings.dc_ratio if settings.dc_blocking else -1
    element.common_blocking = settings.blocking == "common"


@kernel
def unrestrained(differential: Differential, pickup_pu: float, verdict: Verdict) -> None:
    for phase in range(3):
        if differential.operate_pu[phase] > pickup_pu:
            operate(verdict, UNRESTRAINED_NUMBER, 1 << phase, differential.operate_pu[phase], pickup_pu)


@kernel
def free_phases(element: Percentage, differential: Differential, cycle_ticks: int, verdict: Verdict) -> int:
    """One bit for each phase in which the equations of 87R operate. Only the hold goes into `verdict`."""
    if largest(differential.operate_pu) <= differential.pickup_pu:
        for phase in range(3):
            element.held_ticks[phase] = element.free_ticks[phase] = 0
        return 0
    blocked, leading_pu, free = _blocked_phases(element, differential), 0.0, 0
    for phase in range(3):
        operate_pu, needed_pu = differential.operate_pu[phase], restrained_threshold_pu(differential, phase)
        if operate_pu <= threshold_pu(differential, phase):
            element.held_ticks[phase] = element.free_ticks[phase] = 0
            continue
        if operate_pu <= needed_pu or blocked >> phase & 1:
            element.held_ticks[phase] += 1
            element.free_ticks[phase] = 0
            hold = Hold.EVEN_HARMONICS.value if operate_pu <= needed_pu else Hold.FIFTH_OR_OFFSET.value
        else:
            element.free_ticks[phase] += 1
            hold = Hold.CONFIRMING.value
        if operate_pu > leading_pu:
            leading_pu, verdict.hold = operate_pu, hold
        # A longer hold than a fault's start gives may be inrush. If that saturates a CT, harmonics dip for a few
        # milliseconds each cycle, so from then on the element must stay free for half a cycle.
        inrush_seen = element.held_ticks[phase] > FILLING_CYCLES * cycle_ticks
        free |= (element.free_ticks[phase] > (cycle_ticks // 2 if inrush_seen else 0)) << phase
    return free


@kernel
def _blocked_phases(element: Percentage, differential: Differential) -> int:
    blocked = 0
    for phase in range(3):
        operate_pu = differential.operate_pu[phase]
        holding_pu = differential.k5 * differential.fifth_harmonic_pu[phase]
        if not differential.harmonics_restrain:
            holding_pu = max(holding_pu, differential.k2 * differential.second_harmonic_pu[phase])
            holding_pu = max(holding_pu, differential.k4 * differential.fourth_harmonic_pu[phase])
        # The noise in an idle phase is all harmonics, and must not block the others.
        if operate_pu > differential.pickup_pu and (
            operate_pu < holding_pu or dc_ratio(differential, phase) < element.least_dc_ratio
        ):
            blocked |= 0b111 if element.common_blocking else 1 << phase
    return blocked


def _needs_currents(settings: Settings, transformer: Transformer) -> Need:
    return settings.scheme_of(transformer) != "induced-voltage", "not in the induced-voltage scheme"


def _summarise_restrained(settings: Settings, transformer: Transformer) -> Summary:
    own = transformer.differential
    note = f"pickup {own.pickup_pu:g} pu, slopes {own.slope1_percent:g} and {own.slope2_percent:g} %"
    return summary(note, _needs_currents(settings, transformer))


def _summarise_unrestrained(settings: Settings, transformer: Transformer) -> Summary:
    return summary(
        f"pickup {transformer.differential.unrestrained_pu:g} pu", _needs_currents(settings, transformer)
    )


RESTRAINED = Element(
    RESTRAINED_NUMBER,
    "87R",
    "restrained differential",
    "pu",
    "PDIF1",
    _summarise_restrained,
    Guard.SURGE | Guard.CT_FAILURE_WITHIN_LOAD,
)
UNRESTRAINED = Element(
    UNRESTRAINED_NUMBER, "87U", "unrestrained differential", "pu", "PDIF1", _summarise_unrestrained, Guard.SURGE
)
