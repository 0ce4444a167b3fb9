"""What follows from a transformer's plant data, in per unit: its CTs' limits, its earthing and its leakage."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from relay87.settings.consistency import KeyPath, Problem
from relay87.settings.tables.ct_rating import LEAST_CT_LIMIT_PU, MOST_REMANENCE, CtRating
from relay87.settings.transformer import Transformer

USUAL_IMPEDANCE_PERCENT = 12.0
USUAL_X_OVER_R = 30.0


class CtCore(NamedTuple):
    name: str  # of its CT set, or such as `LV star point`
    key_path: KeyPath  # of its rating, below the transformer's table
    rating: CtRating | None
    limit_pu: float | None  # the symmetrical current that just saturates it, in the winding's rated currents
    required_pu: float = LEAST_CT_LIMIT_PU


def phase_cts(transformer: Transformer) -> list[CtCore]:
    """One for each of the transformer's `current_inputs`."""
    return [
        _core(each.name, (*each.key_path, "ct_rating"), each.ct_rating, transformer.rated_current_a(each))
        for each in transformer.current_inputs
    ]


def star_point_cts(transformer: Transformer) -> dict[int, CtCore]:
    """By winding."""
    return {
        index: _core(
            f"{each.name} star point",
            ("winding", index, "neutral_ct_rating"),
            each.neutral_ct_rating,
            transformer.rated_current_a(each),
        )._replace(required_pu=_star_point_needs_pu(earthing_resistance_pu(transformer, index)))
        for index, each in enumerate(transformer.measured_windings)
        if each.has_neutral_ct
    }


def _star_point_needs_pu(resistance_pu: float) -> float:
    """A resistor's current is small and has no offset, so only remanence asks for more."""
    return 1 / max(resistance_pu * (1 - MOST_REMANENCE), 1 / LEAST_CT_LIMIT_PU)


def _core(name: str, key_path: KeyPath, rating: CtRating | None, rated_a: float) -> CtCore:
    return CtCore(name, key_path, rating, rating.limit_a / rated_a if rating else None)


def earthing_resistance_pu(transformer: Transformer, index: int) -> float:
    """Of a winding's star point. An autotransformer has one, which either side may state."""
    windings = transformer.winding
    shared = index < 2 and transformer.connections[1].kind == "auto"
    ohm = max(each.neutral_resistance_ohm for each in (windings[:2] if shared else windings[index : index + 1]))
    return ohm * transformer.rated_mva / windings[index].rated_kv ** 2


def plant_problems(transformer: Transformer) -> Iterator[Problem]:
    for index, winding in enumerate(transformer.winding):
        is_buried = index >= len(transformer.measured_windings)
        for key in ("ct_rating", "fault_level_mva") if is_buried else ():
            if getattr(winding, key):
                yield ("winding", index, key), "has no meaning on a buried winding, which has no CTs and no bus"
        if winding.neutral_ct_rating and not winding.has_neutral_ct:
            yield ("winding", index, "neutral_ct_rating"), "needs a star-point CT: set sv_neutral or record_neutral"
        if winding.fault_x_over_r and not winding.fault_level_mva:
            yield ("winding", index, "fault_x_over_r"), "needs fault_level_mva"
        if winding.fault_level_mva and winding.fault_level_mva < transformer.rated_mva / 10:
            cause = f"is under a tenth of the transformer's {transformer.rated_mva:g} MVA; give it in MVA, not kA"
            yield ("winding", index, "fault_level_mva"), cause


def plant_doubts(transformer: Transformer) -> Iterator[Problem]:
    for core in (*phase_cts(transformer), *star_point_cts(transformer).values()):
        if core.limit_pu is not None and core.limit_pu < core.required_pu:
            yield (
                core.key_path,
                f"saturates at {core.limit_pu:.1f} pu, under the {core.required_pu:.3g} pu that the "
                "differential needs to ride through faults outside; `relay87 study` shows what follows",
            )


@dataclass(frozen=True)
class Leakage:
    resistance_pu: float
    reactance_pu: float
    stated: bool  # otherwise the reactance is half of the impedance


def stated_pu(transformer: Transformer, frequency_hz: float) -> tuple[dict[int, float], dict[int, float]]:
    """Reactances and resistances by winding index, where the nameplate gives them."""
    reactances, resistances = {}, {}
    for index, (winding, connection) in enumerate(zip(transformer.winding, transformer.connections, strict=False)):
        base_ohm = winding.rated_kv**2 / transformer.rated_mva * (3 if connection.kind == "delta" else 1)
        if winding.leakage_mh is not None:
            reactances[index] = math.tau * frequency_hz * winding.leakage_mh / 1e3 / base_ohm
        if winding.resistance_ohm is not None:
            resistances[index] = winding.resistance_ohm / base_ohm
    return reactances, resistances


def leakages(transformer: Transformer, frequency_hz: float) -> dict[int, Leakage]:
    """By winding index. The impedance says nothing of a third winding, which is there only if it is stated."""
    reactances, resistances = stated_pu(transformer, frequency_hz)
    total_pu = (transformer.impedance_percent or USUAL_IMPEDANCE_PERCENT) / 100
    if 0 in reactances and 1 in reactances:
        total_pu = reactances[0] + reactances[1]
    elif transformer.impedance_percent:
        reactances |= {1 - index: total_pu - reactances[index] for index in (0, 1) if index in reactances}
    usual_resistance_pu = abs(total_pu) / (transformer.x_over_r or USUAL_X_OVER_R) / 2
    return {
        index: Leakage(
            resistances.get(index, usual_resistance_pu), reactances.get(index, total_pu / 2), index in reactances
        )
        for index in sorted({0, 1, *reactances})
    }
