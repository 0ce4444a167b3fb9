"""Each winding's own impedance, per unit at rated frequency, as far as the nameplate tells it."""

import math
from dataclasses import dataclass

from relay87.settings.transformer import Transformer

USUAL_IMPEDANCE_PERCENT = 12.0
USUAL_X_OVER_R = 30.0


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
