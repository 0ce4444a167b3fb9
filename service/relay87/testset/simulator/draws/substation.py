"""Events of a real substation: a cable or an auxiliary transformer in the zone, a furnace, arcs, a magnetic storm."""

import math

from relay87.testset.simulator.draws.basic import (
    EVENT_S,
    Draw,
    draw_any_internal_fault,
    draw_external,
    draw_inrush,
    draw_load,
    draw_remanence,
    draw_switching_off,
    draw_terminal_fault,
    draw_turn_fault,
)
from relay87.testset.simulator.draws.plant import Dice, Table

_MOST_CHARGING_PU = 0.06  # a longer cable would have its own protection
_MOST_GEOMAGNETIC_PU = 0.3  # a small transformer's resistance keeps it from the current of a large one
_WATCHED_S = 2.0  # a fault that the background hides gets this long


def _with_cable(event: Draw) -> Draw:
    """0.2 to 3 km of XLPE cable between the first winding's CTs and its terminals."""

    def draw(dice: Dice, plant: Table) -> None:
        transformer = plant["transformer"]
        farads = dice.between(0.2, 3) * dice.between(0.15e-6, 0.22e-6)
        base_ohm = transformer.winding[0].rated_kv ** 2 / transformer.rated_mva
        charging_pu = math.tau * plant["frequency_hz"] * farads * base_ohm
        plant["side"][0]["cable_charging_pu"] = round(min(charging_pu, _MOST_CHARGING_PU), 5)
        event(dice, plant)
        plant["duration_s"] = min(plant["duration_s"], 1.0)

    return draw


def _capacitor_bank(dice: Dice, plant: Table) -> None:
    """Sized to ring at 300 to 1000 Hz with the reactance behind its bus."""
    winding = dice.pick((1, 1, 2))
    behind_pu = plant["side"][0]["source"]["reactance_pu"]
    if winding == 2:
        behind_pu += (plant["transformer"].impedance_percent or 10) / 100
    size_pu = (plant["frequency_hz"] / dice.spread(300, 1000)) ** 2 / behind_pu
    plant["capacitor_bank"] = {"at_s": EVENT_S, "winding": winding, "size_pu": round(min(size_pu, 1), 4)}
    plant["duration_s"] = 0.6


def _auxiliary_inrush(dice: Dice, plant: Table) -> None:
    limb, sign = dice.pick((0, 1, 2)), dice.pick((1, -1))
    plant["auxiliary"] = {
        "at_s": EVENT_S,
        "winding": len(plant["side"]),
        "size_percent": dice.between(0.5, 2),
        "saturated_reactance_pu": dice.between(0.04, 0.08),
        "remanence_pu": draw_remanence(dice, sign * dice.between(0.3, 0.7), limb),
    }
    if dice.chance(2 / 3):  # near the voltage zero that drives that limb on from its remanence
        lag_deg = 30 * plant["transformer"].connections[len(plant["side"]) - 1].clock - 30
        plant["system"]["angle_deg"] = (lag_deg + 120 * limb + 90 * (1 - sign) + dice.between(-40, 10)) % 360


def _furnace(dice: Dice, plant: Table) -> None:
    plant["furnace"] = {"at_s": EVENT_S, "size_pu": dice.between(0.4, 0.7)}
    plant["side"][0]["source"]["reactance_pu"] = dice.between(0.02, 0.05)  # a furnace is given a strong supply
    plant["side"][1]["load_pu"] = dice.between(0.05, 0.3)
    plant["duration_s"] = 1.3


def draw_storm(dice: Dice, plant: Table) -> None:
    """15 to 100 A a phase, in a bank or a five-limb core."""
    transformer = plant["transformer"]
    crest_a = math.sqrt(2) * transformer.rated_current_a(transformer.winding[0])
    current_pu = min(dice.between(15, 100) / crest_a, _MOST_GEOMAGNETIC_PU)
    plant["geomagnetic"] = {"current_pu": round(dice.pick((1, -1)) * current_pu, 4)}
    plant["core"]["zero_sequence_reactance_pu"] = 300


def _geomagnetic(dice: Dice, plant: Table) -> None:
    draw_storm(dice, plant)
    draw_load(dice, plant)
    plant["load_step"][0]["winding"] = dice.pick((1, 2))


def _fault(dice: Dice, plant: Table) -> None:
    plant["fault"] = [draw_any_internal_fault(dice, plant)]


def _fault_during(background: Draw, after_s: tuple[float, float]) -> Draw:
    def draw(dice: Dice, plant: Table) -> None:
        background(dice, plant)
        fault = draw_turn_fault(dice, plant, (3, 10)) if dice.chance(0.5) else draw_any_internal_fault(dice, plant)
        plant["fault"] = [fault | {"at_s": round(EVENT_S + dice.between(*after_s), 5)}]
        plant["duration_s"] = round(plant["fault"][0]["at_s"] + _WATCHED_S, 1)

    return draw


def _arcing_terminal(dice: Dice, plant: Table) -> None:
    """An arc in oil drops 0.5 to 3 kV."""
    fault: Table = draw_terminal_fault(dice, plant) | {"phases": dice.pick(("AG", "BG", "CG", "AG", "BC"))}
    crest_kv = math.sqrt(2 / 3) * plant["transformer"].winding[fault["winding"] - 1].rated_kv
    _arcing(dice, plant, fault, round(min(100 * dice.between(0.5, 3) / crest_kv, 25), 2))


def _arcing_turns(dice: Dice, plant: Table) -> None:
    _arcing(dice, plant, draw_turn_fault(dice, plant, (3, 10)), dice.between(10, 35))


def _arcing(dice: Dice, plant: Table, fault: Table, voltage_percent: float) -> None:
    arc = {"voltage_percent": voltage_percent, "strike_percent": dice.between(50, 80)}
    plant["fault"] = [fault | {"arc": arc | {"intermittent": dice.chance(2 / 3)}}]
    plant["duration_s"] = EVENT_S + _WATCHED_S


SUBSTATION_KINDS: dict[str, Draw] = {
    "cable-inrush": _with_cable(draw_inrush),
    "cable-switching-off": _with_cable(draw_switching_off),
    "cable-external": _with_cable(draw_external),
    "cable-capacitor-bank": _with_cable(_capacitor_bank),
    "auxiliary-inrush": _auxiliary_inrush,
    "furnace": _furnace,
    "fault-with-cable": _with_cable(_fault),
    "fault-after-auxiliary": _fault_during(_auxiliary_inrush, (0.02, 0.2)),
    "fault-under-furnace": _fault_during(_furnace, (0.2, 0.4)),
    "arcing-terminal": _arcing_terminal,
    "arcing-turns": _arcing_turns,
}
GEOMAGNETIC_KINDS: dict[str, Draw] = {
    "geomagnetic": _geomagnetic,
    "fault-during-geomagnetic": _fault_during(draw_storm, (0, 0)),
}
