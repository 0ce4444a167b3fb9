"""The zones of 87N: one for each star-point CT, with the settings that apply to it."""

from typing import NamedTuple

from relay87.settings.transformer import Transformer


class EarthFaultZone(NamedTuple):
    neutral_winding: int  # which declares the CT; its rated current is the zone's 1 pu
    windings: list[int]  # whose lines bound the zone
    pickup_pu: float
    slope_percent: float


def star_point_zones(transformer: Transformer) -> dict[int, list[int]]:
    """For each star-point CT's winding, the windings whose lines bound its zone."""
    declared = [place for place, winding in enumerate(transformer.measured_windings) if winding.has_neutral_ct]
    joined = [0] + [place for place, connection in enumerate(transformer.connections) if connection.kind == "auto"]
    first = [place for place in declared if place in joined][:1]  # an autotransformer has one star point
    return dict.fromkeys(first, joined) | {place: [place] for place in declared if place not in joined}


def earth_fault_zones(transformer: Transformer) -> list[EarthFaultZone]:
    """Those that are enabled."""
    windings, zones = transformer.measured_windings, []
    for place, bounded_by in star_point_zones(transformer).items():
        keys = transformer.earth_fault.model_dump()
        for own in filter(None, (windings[each].earth_fault for each in bounded_by)):
            keys |= own.model_dump(exclude_none=True)
        if keys.pop("enabled"):
            zones.append(EarthFaultZone(place, bounded_by, **keys))
    return zones


def stars_without_earth(transformer: Transformer) -> list[int]:
    """Those with no N, whose line currents must add up to nothing. An autotransformer's need not."""
    if any(each.kind == "auto" for each in transformer.connections):
        return []
    windings = enumerate(zip(transformer.measured_windings, transformer.connections, strict=False))
    return [
        place
        for place, (winding, own) in windings
        if own.kind == "star" and not (own.has_neutral or winding.has_neutral_ct)
    ]


def unearthed_stars(transformer: Transformer) -> list[int]:
    """Those that 87N guards: in a group of stars alone."""
    are_all_stars = all(each.kind == "star" for each in transformer.connections)
    return stars_without_earth(transformer) if transformer.earth_fault.enabled and are_all_stars else []
