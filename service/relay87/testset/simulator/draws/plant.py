"""Draws a transformer and the plant around it. docs/testing.md lists the ranges."""

import math
import random
from collections.abc import Sequence
from typing import Any, TypeVar

from relay87.settings.vector_group import parse_vector_group

Table = dict[str, Any]
Option = TypeVar("Option")

VECTOR_GROUPS = (
    *("YNd1", "YNd11", "YNd5", "YNd7", "Yd1", "Yd11", "Dyn11", "Dyn11", "Dyn1", "Dyn5", "Dd0", "Dd6"),
    *("YNyn0", "YNyn0", "YNyn6", "Yy0", "YNyn0d1", "YNyn0d11", "YNa0d1", "YNa0d11", "YNd1d11", "Dyn11yn11", "Ii0"),
)
_RATED_KV = ((33, 11, 6.6), (66, 22, 11), (110, 20, 10), (132, 33, 11), (220, 110, 20), (400, 230, 33))
_SAMPLES_PER_CYCLE = (80, 80, 80, 80, 96, 256, 48, 32, 20)
_VT_PLACES = ("terminal", "terminal", "terminal", "bus", "none", "none")


class Dice(random.Random):
    """Python promises to keep only `random()` the same across versions, so all draws come from it."""

    def pick(self, options: Sequence[Option]) -> Option:
        return options[int(self.random() * len(options))]

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def between(self, low: float, high: float) -> float:
        return float(f"{low + (high - low) * self.random():.5g}")  # short enough to read in a saved scenario

    def spread(self, low: float, high: float) -> float:
        """Even on a logarithmic scale."""
        return float(f"{low * math.exp(self.random() * math.log(high / low)):.4g}")

    def three(self, limit: float) -> list[float]:
        return [self.between(-limit, limit) for _ in range(3)]


def draw_transformer(dice: Dice) -> Table:
    vector_group = dice.pick(VECTOR_GROUPS)
    connections, rated_kvs = parse_vector_group(vector_group), dice.pick(_RATED_KV)
    windings: list[Table] = [
        {"name": name, "rated_kv": rated_kv, "sv_neutral": connection.has_neutral and dice.chance(0.5)}
        for name, rated_kv, connection in zip(("HV", "LV", "TV"), rated_kvs, connections, strict=False)
    ]
    if connections[1].kind == "auto":
        windings[1]["sv_neutral"] = False
    if len(windings) == 3 and connections[1].has_neutral and connections[2].kind == "delta":
        windings[2]["buried"] = dice.chance(0.4)
    return {
        "name": "T1",
        "rated_mva": round(rated_kvs[0] * dice.spread(0.15, 2), 1),
        "vector_group": vector_group,
        "impedance_percent": dice.between(7, 18),
        "x_over_r": dice.between(15, 60),
        "winding": windings,
    }


def draw_plant(dice: Dice, measured_windings: int, frequency_hz: int) -> Table:
    """A loaded transformer in service, fed through its first winding."""
    offset_hz = dice.between(-5, 5) if dice.chance(0.25) else dice.between(-0.5, 0.5)
    tap_percent = dice.between(-10, 10) if dice.chance(0.8) else 0
    # The tap follows the system's voltage, so that the core works near its rated flux.
    voltage_pu = dice.between(0.93, 1.06) * (1 + tap_percent / 100) * min(1, 1 + offset_hz / frequency_hz)
    sides = [_draw_side(dice) for _ in range(measured_windings)]
    sides[0]["source"] = {
        "voltage_pu": round(voltage_pu, 4),
        "reactance_pu": dice.spread(0.015, 0.2),
        "x_over_r": dice.between(5, 40),
    }
    for side in sides[1:]:
        side["load_pu"] = dice.between(0.05, 1.1) / (measured_windings - 1) if dice.chance(0.9) else 0
        side["power_factor"] = dice.between(0.75, 0.99)
    return {
        "frequency_hz": frequency_hz,
        "rate_hz": frequency_hz * dice.pick(_SAMPLES_PER_CYCLE),
        "seed": int(dice.random() * 2**31),
        "system": {
            "frequency_offset_hz": offset_hz,
            "angle_deg": dice.between(0, 360),
            "unbalance_percent": dice.between(0, 2),
        },
        "core": {
            "knee_pu": dice.between(1.1, 1.3),
            "saturated_reactance_pu": dice.between(0.08, 0.25),
            "zero_sequence_reactance_pu": dice.pick((1, 3, 300)),
        },
        "windings": {
            "tap_percent": tap_percent,
            "impedance_error_percent": dice.between(-7.5, 7.5),
            "first_leakage_share": dice.between(0.3, 0.7),
        },
        "side": sides,
        "merging_unit": {"current_noise_pu": dice.spread(3e-4, 3e-3), "voltage_noise_pu": dice.spread(1e-4, 1e-3)},
    }


def add_infeed(dice: Dice, plant: Table) -> None:
    """A second source, on the second winding's bus."""
    voltage_pu = plant["side"][0]["source"]["voltage_pu"] / (1 + plant["windings"]["tap_percent"] / 100)
    plant["side"][1]["source"] = {
        "voltage_pu": round(voltage_pu, 4),
        "reactance_pu": dice.spread(0.1, 0.6),
        "lead_deg": dice.between(-8, 4),
    }


def weaken_ct(dice: Dice, ct: Table) -> None:
    ct |= {"limit_pu": dice.spread(12, 40), "remanence": dice.three(0.6)}


def _draw_side(dice: Dice) -> Table:
    return {
        "ct": draw_ct(dice),
        "neutral_ct": draw_ct(dice),
        "vt": dice.pick(_VT_PLACES),
        "vt_gain_error_percent": dice.three(1),
    }


def draw_ct(dice: Dice) -> Table:
    return {
        "limit_pu": dice.spread(80, 300),
        "remanence": dice.three(0.3),
        "gain_error_percent": dice.three(1),
        "burden_power_factor": dice.between(0.8, 1) if dice.chance(0.4) else 1,
        "time_constant_s": dice.spread(1, 20),
    }
