"""Puts the plant data of a transformer's settings into a scenario, which then decides only what they leave open."""

from typing import Any, TypeVar

from relay87.settings.plant import CtCore, earthing_resistance_pu, phase_cts, star_point_cts
from relay87.settings.transformer import Transformer
from relay87.testset.simulator.plant import (
    CT_LIMITS_PU,
    MOST_EARTHING_PU,
    SOURCE_REACTANCES_PU,
    CtSet,
    CurrentTransformer,
    Side,
)
from relay87.testset.simulator.scenario import Scenario

Bus = TypeVar("Bus", Side, CtSet)

DRAWN_TAP_PERCENT = 10.0  # the range of the random scenarios


def on_stated_plant(scenario: Scenario, transformer: Transformer) -> Scenario:
    sides = [_stated_side(scenario.side_of(index), transformer, index) for index in range(len(transformer.winding))]
    if all(side == scenario.side_of(index) for index, side in enumerate(sides)):
        return scenario
    return scenario.model_copy(update={"side": tuple(sides)})


def within_tap_range(drawn: Scenario, transformer: Transformer) -> Scenario:
    """A drawn tap, spread over the stated range."""
    if transformer.tap_range_percent is None:
        return drawn
    return at_tap(drawn, round(drawn.windings.tap_percent * transformer.tap_range_percent / DRAWN_TAP_PERCENT, 4))


def at_tap(scenario: Scenario, tap_percent: float) -> Scenario:
    """The first system's voltage follows, so that the flux stays as it was."""
    factor = (100 + tap_percent) / (100 + scenario.windings.tap_percent)
    first = _with_sources(scenario.side[0], "voltage_pu", factor, (0, 2))
    windings = scenario.windings.model_copy(update={"tap_percent": tap_percent})
    return scenario.model_copy(update={"side": (first, *scenario.side[1:]), "windings": windings})


def _stated_side(side: Side, transformer: Transformer, index: int) -> Side:
    winding, stated = transformer.winding[index], dict[str, Any]()
    if resistance_pu := earthing_resistance_pu(transformer, index):
        stated["neutral_resistance_pu"] = min(resistance_pu, MOST_EARTHING_PU)
    for place, core in star_point_cts(transformer).items():
        if core.limit_pu and index == (0 if transformer.connections[place].kind == "auto" else place):
            limit_pu = core.limit_pu * winding.rated_kv / transformer.winding[place].rated_kv
            stated["neutral_ct"] = rated_ct(side.neutral_ct, core._replace(limit_pu=limit_pu))
    inputs = zip(transformer.current_inputs, phase_cts(transformer), strict=True)
    if cores := [core for each, core in inputs if each.winding_index == index]:
        stated["ct"] = rated_ct(side.ct, cores[0])
        stated["ct_set"] = tuple(
            each.model_copy(update={"ct": rated_ct(each.ct, core)})
            for each, core in zip(side.ct_set, cores[1:], strict=False)
        )
        stated["ct_set"] += side.ct_set[len(cores) - 1 :]
    side = side.model_copy(update=stated)
    sources = list(filter(None, [side.source, *(each.source for each in side.ct_set[: len(winding.ct)])]))
    if not (winding.fault_level_mva and sources):
        return side
    level_mva = transformer.rated_mva * sum(1 / each.reactance_pu for each in sources)
    own = {"x_over_r": winding.fault_x_over_r} if winding.fault_x_over_r else {}
    return _with_sources(side, "reactance_pu", level_mva / winding.fault_level_mva, SOURCE_REACTANCES_PU, **own)


def rated_ct(ct: CurrentTransformer, core: CtCore) -> CurrentTransformer:
    if not (core.rating and core.limit_pu):
        return ct
    most = core.rating.most_remanence
    remanence = tuple(_within(each, (-most, most)) for each in ct.remanence)
    return ct.model_copy(update={"limit_pu": _within(core.limit_pu, CT_LIMITS_PU), "remanence": remanence})


def _with_sources(side: Side, key: str, factor: float, limits: tuple[float, float], **others: float) -> Side:
    """Multiplies one key of every source behind a winding, and sets others."""

    def changed(bus: Bus) -> Bus:
        if bus.source is None:
            return bus
        value = _within(factor * getattr(bus.source, key), limits)
        return bus.model_copy(update={"source": bus.source.model_copy(update={key: value, **others})})

    return changed(side).model_copy(update={"ct_set": tuple(changed(each) for each in side.ct_set)})


def _within(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])
