"""49: thermal overload. Steps the hot-spot model with the true RMS current of the most loaded line."""

import math
from typing import Annotated

from relay87.protection.elements.declaration import Element, Function, Summary, summary
from relay87.protection.elements.verdict import Verdict, operate
from relay87.protection.measuring.differential import Differential
from relay87.protection.measuring.hot_spot import (
    Heat,
    ThermalModel,
    advance_heat,
    ageing_rate,
    configure_thermal_model,
    hot_spot_c,
    skip_ahead,
    uncooled_k_per_s,
)
from relay87.protection.measuring.measurements import IA, Measurements
from relay87.protection.supervision.alarms import Alarm, alarm_bit
from relay87.protection.supervision.watch import Supervision
from relay87.settings.model import Settings
from relay87.settings.transformer import MAX_WINDINGS, Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import KEPT, SIGNAL, Floats, Struct

_NUMBER = 19
_STEP_CYCLES = 5
FRESH_S = 1.0  # after a longer time without a step, the temperatures are not known
_LARGEST_LOAD_PU = 10.0  # so that one wild sample adds under 1 K; a short circuit is for 50 and 51
_ALARM_RESET_K = 2.0
_LARGEST_ERROR_K = 50.0  # of a calculated top oil: a winter's day against the set ambient, and a good cooler
_LARGEST_STEP_K = 5.0  # between two readings of real oil
_HEATING_MARGIN = 3.0  # over the model's pace with no cooling at all: hot oil gathers at the top when a pump stops
_BEYOND_LIMIT_K = 25.0  # no transformer was left in service so hot; a sensor that has failed reads its full scale
_ANY_OIL_K = 300.0  # an allowance that spans all that a sensor can read
_CONFIRM_S = 1.0  # for a reading that nothing led up to


class History(Struct):
    """What outlasts a restart."""

    is_known: bool
    time_s: float  # of the latest step, on the host's steady clock
    allowance_k: float  # how much further a reading may lift the oil beyond an alarm level
    distrusts_reading: bool
    heat: Heat


class Thermal(Struct):
    enabled: bool
    trips: bool
    model: ThermalModel
    load_factors: Annotated[Floats, MAX_WINDINGS]  # from the relay's per unit to that of each winding's rating
    set_ambient_c: float
    hot_spot_alarm_c: float
    hot_spot_limit_c: float
    top_oil_alarm_c: float
    top_oil_limit_c: float

    ticks: int
    owed_s: float  # since the last step, including those that lacked samples
    squares: Annotated[Floats, MAX_WINDINGS, 3]  # summed since the last step
    in_test: Annotated[bool, KEPT]
    working: Annotated[History, KEPT]
    in_service: Annotated[History, KEPT]  # the same, but untouched by what a test injects
    hot_spot_c: Annotated[float, SIGNAL, KEPT]  # NaN while not known, as is the next
    top_oil_c: Annotated[float, SIGNAL, KEPT]
    ambient_c: Annotated[float, KEPT]
    ageing_rate: Annotated[float, KEPT]
    oil_is_measured: Annotated[bool, KEPT]
    unconfirmed_s: float
    implausible: Annotated[bool, KEPT]
    alarm: Annotated[bool, KEPT]


def _configure(element: Thermal, _: Settings, transformer: Transformer) -> None:
    element.enabled = (own := transformer.thermal) is not None
    if own is None:
        return
    configure_thermal_model(element.model, own)
    element.trips, element.set_ambient_c = own.trip, own.ambient_c
    element.hot_spot_alarm_c, element.hot_spot_limit_c = own.hot_spot_alarm_c, own.hot_spot_limit_c
    element.top_oil_alarm_c, element.top_oil_limit_c = own.top_oil_alarm_c, own.top_oil_limit_c
    element.hot_spot_c = element.top_oil_c = math.nan
    element.load_factors[:] = 1
    for place, rating_mva in enumerate(own.ratings_mva or ()):
        element.load_factors[place] = transformer.rated_mva / rating_mva


@kernel
def _run(
    element: Thermal, measured: Measurements, differential: Differential, watch: Supervision, verdict: Verdict
) -> None:
    if measured.in_test != element.in_test:
        element.in_test, element.working, element.ticks = measured.in_test, element.in_service, 0
        element.hot_spot_c = element.top_oil_c = math.nan
    elif measured.host_s - element.working.time_s > FRESH_S:
        element.hot_spot_c = element.top_oil_c = math.nan
    verdict.alarms |= alarm_bit(Alarm.OVERHEATING.value, element.alarm)
    verdict.alarms |= alarm_bit(Alarm.TEMPERATURE_IMPLAUSIBLE.value, element.implausible)
    if element.trips and element.hot_spot_c >= element.hot_spot_limit_c:
        operate(verdict, _NUMBER, 0, element.hot_spot_c, element.hot_spot_limit_c)
    elif element.trips and element.top_oil_c >= element.top_oil_limit_c:
        operate(verdict, _NUMBER, 0, element.top_oil_c, element.top_oil_limit_c)


@kernel
def _finish(element: Thermal, measured: Measurements, differential: Differential) -> None:
    for winding in range(measured.winding_count):
        for line in range(3):
            earlier = element.squares[winding, line] if element.ticks else 0.0
            element.squares[winding, line] = earlier + measured.values_pu[winding, line] ** 2
    element.ticks += 1
    if element.ticks >= _STEP_CYCLES * measured.clock.cycle_ticks:
        _step(element, measured)
        element.ticks = 0


@kernel
def _step(element: Thermal, measured: Measurements) -> None:
    element.owed_s += element.ticks * measured.clock.tick_s
    load_pu = _load_pu(element, measured)
    if load_pu < 0:
        return
    step_s, element.owed_s = min(element.owed_s, FRESH_S), 0.0
    history, heat = element.working, element.working.heat
    element.ambient_c = element.set_ambient_c if math.isnan(measured.ambient_c) else measured.ambient_c
    unseen_s = measured.host_s - history.time_s - step_s if history.is_known else math.inf
    uncooled_c = heat.top_oil_c + _HEATING_MARGIN * uncooled_k_per_s(element.model, load_pu) * step_s
    if unseen_s > FRESH_S:
        _bridge(element, heat, load_pu, unseen_s)
        uncooled_c += _HEATING_MARGIN * uncooled_k_per_s(element.model, max(load_pu, 1.0)) * unseen_s
    advance_heat(element.model, heat, load_pu, element.ambient_c, step_s)
    _widen_allowance(
        history, max(uncooled_c - heat.top_oil_c, 0.0), unseen_s > FRESH_S or math.isnan(measured.top_oil_c)
    )
    _take_top_oil(element, history, measured.top_oil_c, step_s)
    element.implausible = not (element.oil_is_measured or math.isnan(measured.top_oil_c))
    element.hot_spot_c, element.top_oil_c = hot_spot_c(heat), heat.top_oil_c
    element.ageing_rate = ageing_rate(element.model, element.hot_spot_c)
    element.alarm = _headroom_k(element, heat) < (_ALARM_RESET_K if element.alarm else 0.0)
    heat.life_used_s += element.ageing_rate * step_s
    history.is_known, history.time_s = True, measured.host_s
    if not element.in_test:
        element.in_service = history


@kernel
def _take_top_oil(element: Thermal, history: History, reading_c: float, step_s: float) -> None:
    """Oil warms no faster than the losses allow. A reading that does is taken only as far as it raises no alarm."""
    heat, element.oil_is_measured = history.heat, False
    if math.isnan(reading_c):
        return
    rise_k, allowance_k = reading_c - heat.top_oil_c, history.allowance_k
    spent_k = max(rise_k - max(_headroom_k(element, heat), 0.0), 0.0)
    is_possible = -_LARGEST_ERROR_K < rise_k < _LARGEST_ERROR_K + allowance_k and spent_k <= allowance_k
    is_leap = spent_k > _LARGEST_STEP_K or rise_k > _LARGEST_ERROR_K
    is_possible &= not (is_leap and reading_c > element.top_oil_limit_c + _BEYOND_LIMIT_K)
    element.unconfirmed_s = element.unconfirmed_s + step_s if is_possible and is_leap else 0.0
    history.distrusts_reading = not is_possible
    if is_possible and (not is_leap or element.unconfirmed_s >= _CONFIRM_S):
        element.oil_is_measured, heat.top_oil_c = True, reading_c
        history.allowance_k = min(allowance_k - spent_k, _LARGEST_STEP_K)


@kernel
def _widen_allowance(history: History, by_k: float, is_unmeasured: bool) -> None:
    """The coolers may have failed while there was no reading. But time does not mend a sensor that was found wrong."""
    most_k = _ANY_OIL_K if is_unmeasured and not history.distrusts_reading else _LARGEST_STEP_K
    history.allowance_k = max(history.allowance_k, min(history.allowance_k + by_k, most_k))


@kernel
def _load_pu(element: Thermal, measured: Measurements) -> float:
    """K, from the windings that were measured throughout the step; negative if none was."""
    load_pu = -1.0
    for winding in range(measured.winding_count):
        if measured.good_ticks[winding, IA] >= element.ticks:
            squares = max(element.squares[winding, 0], element.squares[winding, 1], element.squares[winding, 2])
            load_pu = max(load_pu, element.load_factors[winding] * math.sqrt(2 * squares / element.ticks))
    return min(load_pu, _LARGEST_LOAD_PU)


@kernel
def _bridge(element: Thermal, heat: Heat, load_pu: float, unseen_s: float) -> None:
    """Take the present load to have lasted through the time that was not seen, but no overload that is new."""
    least_k = min(_headroom_k(element, heat), 0.0)
    skip_ahead(element.model, heat, min(load_pu, max(heat.load_pu, 1.0)), element.ambient_c, unseen_s)
    heat.top_oil_c -= max(least_k - _headroom_k(element, heat), 0.0)  # a guess may reach the alarm, but no trip


@kernel
def _headroom_k(element: Thermal, heat: Heat) -> float:
    """How much warmer the oil may get before an alarm."""
    return min(element.hot_spot_alarm_c - hot_spot_c(heat), element.top_oil_alarm_c - heat.top_oil_c)


def _summarise(_: Settings, transformer: Transformer) -> Summary:
    if (own := transformer.thermal) is None:
        return Summary(False, "there is no table thermal")
    alarms = f"alarm at {own.hot_spot_alarm_c:g} and {own.top_oil_alarm_c:g} °C"
    limits = f"hot spot {own.hot_spot_limit_c:g} °C, top oil {own.top_oil_limit_c:g} °C"
    return summary(
        f"{own.cooling.upper()}, {limits}; {alarms}",
        (own.trip, f"thermal.trip = false; hot spot and top oil {alarms}"),
    )


_ELEMENT = Element(_NUMBER, "49", "thermal overload", "°C", "PTTR1", _summarise)
THERMAL = Function("thermal", Thermal, _configure, _run, (_ELEMENT,), _finish)
