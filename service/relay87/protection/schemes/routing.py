"""Which elements trip which breakers. What has no route is a general trip, which opens them all."""

from collections.abc import Iterable
from typing import Annotated

from relay87.protection.elements.backup.stages import STAGE_ELEMENTS
from relay87.protection.elements.verdict import MAX_ELEMENTS, Verdict
from relay87.protection.schemes.catalogue import ELEMENTS
from relay87.settings.groups import each_group
from relay87.settings.stages import stages_of
from relay87.settings.tables.breakers import Route
from relay87.settings.transformer import Transformer
from relay87_protocols.jit import kernel
from relay87_protocols.structs import Ints, Octets, Struct

GENERAL = 0  # in place of a mask of breakers


class Routes(Struct):
    elements: int  # those that have one
    breakers: Annotated[Octets, MAX_ELEMENTS]
    stages: Annotated[Ints, MAX_ELEMENTS]  # those that trip under an element's code, each by its own route
    stage_breakers: Annotated[Octets, MAX_ELEMENTS]


def element_mask(codes: Iterable[str]) -> int:
    named = set(codes)
    return sum(
        1 << element.number
        for element in ELEMENTS
        if element.code in named or ("87T" in named and element.node == "PDIF1")
    )


def configure_routes(routes: Routes, transformer: Transformer) -> None:
    """A route that names a stage overrides one that names its element."""
    for element in ELEMENTS if transformer.trip else ():
        own = [route for route in transformer.trip if element_mask(route.elements) >> element.number & 1]
        routes.elements |= bool(own) << element.number
        routes.breakers[element.number] = _breaker_mask(own, transformer)
    for stage in (each for group in each_group(transformer) for each in stages_of(group) if each.settings.trips):
        element, winding = STAGE_ELEMENTS[stage.settings.code], transformer.winding[stage.winding].name
        fitting = [route for route in transformer.trip if route.winding in (None, winding)]
        own = [route for route in fitting if stage.is_among(route.stages)]
        own = own or [route for route in fitting if element.code in route.elements]
        routes.elements |= bool(own) << element.number
        routes.stages[element.number] |= 1 << stage.number
        routes.stage_breakers[stage.number] = _breaker_mask(own, transformer)


def breakers_of_input(name: str, transformer: Transformer) -> int:
    """The breakers that a trip input opens. A route that names it overrides one that names EXT."""
    named = [route for route in transformer.trip if name in route.inputs]
    return _breaker_mask(named or [route for route in transformer.trip if "EXT" in route.elements], transformer)


def _breaker_mask(routes: Iterable[Route], transformer: Transformer) -> int:
    places = {transformer.breakers.index(name) for route in routes for name in route.breakers}
    return GENERAL if len(places) == len(transformer.breakers) else sum(1 << place for place in places)


@kernel
def breakers_of_element(routes: Routes, verdict: Verdict, element: int) -> int:
    breakers, stages = 0, verdict.stages & routes.stages[element]
    if not stages:
        return int(routes.breakers[element])
    for stage in range(MAX_ELEMENTS):
        if stages >> stage & 1:
            if routes.stage_breakers[stage] == GENERAL:
                return GENERAL
            breakers |= routes.stage_breakers[stage]
    return breakers
