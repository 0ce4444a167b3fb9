"""Top-oil and hot-spot temperature, and the ageing of the paper, by the difference equations of IEC 60076-7."""

import math
from typing import NamedTuple

import numpy as np

from relay87.settings.tables.backup import Thermal
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats, Struct


class Constants(NamedTuple):
    """Named as the settings that override them."""

    oil_exponent: float
    winding_exponent: float
    k11: float
    k21: float
    k22: float
    oil_time_minutes: float
    winding_time_minutes: float
    top_oil_rise_k: float
    hot_spot_rise_k: float
    loss_ratio: float


# The standard's recommended constants, and the rises and loss ratio of its example transformers.
_FORCED, _DIRECTED = Constants(1, 1.3, 1, 1.3, 1, 90, 7, 56, 22, 6), Constants(1, 2, 1, 1, 1, 90, 7, 49, 29, 6)
COOLING_CLASSES = {
    "distribution": Constants(0.8, 1.6, 1, 1, 2, 180, 4, 55, 23, 5),
    "onan": Constants(0.8, 1.3, 0.5, 2, 2, 210, 10, 52, 26, 6),
    "onaf": Constants(0.8, 1.3, 0.5, 2, 2, 150, 7, 52, 26, 6),
    **dict.fromkeys(("of", "ofaf", "ofwf"), _FORCED),
    **dict.fromkeys(("od", "odaf", "odwf"), _DIRECTED),
}
_HOTTEST_AGEING_C = 250.0  # keeps the loss of life finite, whatever current is injected
_FORECAST_S = np.concatenate([[0], np.geomspace(1, 24 * 3600, 300)])


class ThermalModel(Struct):
    oil_exponent: float
    winding_exponent: float
    top_oil_rise_k: float
    hot_spot_rise_k: float
    loss_ratio: float
    k21: float
    oil_s: float  # k11·τo
    winding_s: float  # k22·τw
    flow_s: float  # τo/k22
    upgraded_paper: bool


class Heat(Struct):
    """The model's state: all that must be kept."""

    top_oil_c: float
    winding_k: float  # Δθh1: the hot spot's rise if the oil did not flow faster
    flow_k: float  # Δθh2: what the faster flow takes away again
    load_pu: float  # of the latest step
    life_used_s: float


def configure_thermal_model(model: ThermalModel, settings: Thermal) -> None:
    stated = settings.model_dump(include=set(Constants._fields), exclude_none=True)
    constants = COOLING_CLASSES[settings.cooling]._replace(**stated)
    model.oil_exponent, model.winding_exponent = constants.oil_exponent, constants.winding_exponent
    model.top_oil_rise_k, model.hot_spot_rise_k = constants.top_oil_rise_k, constants.hot_spot_rise_k
    model.loss_ratio, model.k21 = constants.loss_ratio, constants.k21
    model.oil_s = 60 * constants.k11 * constants.oil_time_minutes
    model.winding_s = 60 * constants.k22 * constants.winding_time_minutes
    model.flow_s = 60 * constants.oil_time_minutes / constants.k22
    model.upgraded_paper = settings.paper == "upgraded"


@kernel
def advance_heat(model: ThermalModel, heat: Heat, load_pu: float, ambient_c: float, step_s: float) -> None:
    """One step of the difference equations. It must be shorter than half the winding's time constant."""
    _approach(
        model, heat, load_pu, ambient_c, step_s / model.oil_s, step_s / model.winding_s, step_s / model.flow_s
    )


@kernel
def skip_ahead(model: ThermalModel, heat: Heat, load_pu: float, ambient_c: float, span_s: float) -> None:
    """The exact solution for a steady load over any span. An infinite one gives the steady state."""
    oil, winding = 1 - math.exp(-span_s / model.oil_s), 1 - math.exp(-span_s / model.winding_s)
    _approach(model, heat, load_pu, ambient_c, oil, winding, 1 - math.exp(-span_s / model.flow_s))


@kernel
def _approach(
    model: ThermalModel, heat: Heat, load_pu: float, ambient_c: float, oil: float, winding: float, flow: float
) -> None:
    """Move each temperature by its share of the way to its final value."""
    oil_rise_k, gradient_k = _final_rises_k(model, load_pu)
    heat.top_oil_c += oil * (ambient_c + oil_rise_k - heat.top_oil_c)
    heat.winding_k += winding * (model.k21 * gradient_k - heat.winding_k)
    heat.flow_k += flow * ((model.k21 - 1) * gradient_k - heat.flow_k)
    heat.load_pu = load_pu


@kernel
def _final_rises_k(model: ThermalModel, load_pu: float) -> tuple[float, float]:
    losses_pu = (1 + model.loss_ratio * load_pu * load_pu) / (1 + model.loss_ratio)
    return (
        model.top_oil_rise_k * losses_pu**model.oil_exponent,
        model.hot_spot_rise_k * load_pu**model.winding_exponent,
    )


@kernel
def uncooled_k_per_s(model: ThermalModel, load_pu: float) -> float:
    """How fast the oil would warm if it gave off no heat."""
    return _final_rises_k(model, load_pu)[0] / model.oil_s


@kernel
def hot_spot_c(heat: Heat) -> float:
    return heat.top_oil_c + heat.winding_k - heat.flow_k


@kernel
def ageing_rate(model: ThermalModel, temperature_c: float) -> float:
    """V: seconds of the paper's life for each second."""
    temperature_c = min(temperature_c, _HOTTEST_AGEING_C)
    if model.upgraded_paper:
        return math.exp(15000 / (110 + 273) - 15000 / (temperature_c + 273))
    return 2.0 ** ((temperature_c - 98) / 6)


def time_to_limit_s(model: ThermalModel, heat: Heat, ambient_c: float, settings: Thermal) -> float:
    """Until hot spot or top oil reaches its limit if load and ambient stay; infinite if not within a day."""
    final_rises_k = getattr(_final_rises_k, "py_func", _final_rises_k)  # not worth compiling for
    oil_rise_k, gradient_k = final_rises_k(model, heat.load_pu)

    def course(now: float, final: float, time_constant_s: float) -> Floats:
        return final + (now - final) * np.exp(-_FORECAST_S / time_constant_s)

    oil_c = course(heat.top_oil_c, ambient_c + oil_rise_k, model.oil_s)
    winding_k = course(heat.winding_k, model.k21 * gradient_k, model.winding_s)
    flow_k = course(heat.flow_k, (model.k21 - 1) * gradient_k, model.flow_s)
    excess_k = np.maximum(oil_c + winding_k - flow_k - settings.hot_spot_limit_c, oil_c - settings.top_oil_limit_c)
    first = int(np.argmax(excess_k >= 0))
    if first == 0:
        return 0.0 if excess_k[0] >= 0 else math.inf
    return float(np.interp(0, excess_k[first - 1 : first + 1], _FORECAST_S[first - 1 : first + 1]))
