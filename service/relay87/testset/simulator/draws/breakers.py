"""Events of a bay's breakers: currents that pass through two of them, and faults that they clear or fail to."""

from relay87.testset.simulator.draws.basic import EVENT_S, Draw, draw_any_internal_fault, draw_external_fault
from relay87.testset.simulator.draws.plant import Dice, Table, add_infeed, draw_ct, weaken_ct

_WATCHED_S = 3.0
_LEAST_LOAD_PU = 0.1


def _ring(dice: Dice, plant: Table) -> int:
    """Gives each further breaker a bus section, with a line or a load on it. Returns a winding that has one."""
    rings = [index for index, winding in enumerate(plant["transformer"].measured_windings) if winding.ct]
    index = dice.pick(rings)
    if index == 1:
        add_infeed(dice, plant)
    for each in rings:
        side = plant["side"][each]
        side["ct_set"] = [{"ct": draw_ct(dice)} for _ in plant["transformer"].winding[each].ct]
        for ct_set in side["ct_set"] if "source" in side else ():
            if dice.chance(0.5):  # no more than the source can supply at nearly its full voltage
                load_pu = min(dice.between(0.2, 5), 0.12 / side["source"]["reactance_pu"])
                ct_set |= {"load_pu": round(load_pu, 4), "power_factor": dice.between(0.9, 1)}
            elif dice.chance(0.6):
                line = {"reactance_pu": dice.spread(0.04, 0.3), "lead_deg": dice.between(-12, 12)}
                ct_set["source"] = side["source"] | line
    return index


def _ring_load(dice: Dice, plant: Table) -> None:
    """The current through the ring steps, or one of its breakers opens."""
    place = {"winding": _ring(dice, plant) + 1, "ct_set": dice.pick((1, 2)), "at_s": EVENT_S}
    if dice.chance(0.4):
        plant["switching"] = [place | {"action": "open", "pole_delay_ms": [dice.between(0, 3) for _ in range(3)]}]
    else:
        step = {"action": dice.pick(("close", "open")), "load_pu": dice.between(0.5, 3)}
        plant["load_step"] = [place | step | {"ct_set": 2, "power_factor": dice.between(0.8, 1)}]


def _ring_external(dice: Dice, plant: Table) -> None:
    """5 to 40 pu enters by one breaker of a winding and leaves by the other, and saturates the CTs of one."""
    index, fault_pu = _ring(dice, plant), 40.0 if dice.chance(0.2) else dice.between(5, 40)
    side = plant["side"][index]
    source = side.setdefault("source", plant["side"][0]["source"] | {"voltage_pu": 1.0})
    source["reactance_pu"] = round(source["voltage_pu"] / fault_pu, 5)
    weak, sound = dice.pick(((side, side["ct_set"][0]), (side["ct_set"][0], side)))
    weak["ct"] |= {"limit_pu": round(max(fault_pu * dice.spread(1.2, 8), 20), 2), "remanence": dice.three(0.6)}
    if dice.chance(0.7):  # else it may saturate too, later
        sound["ct"]["limit_pu"] = round(60 * fault_pu, 2)
    fault = draw_external_fault(dice, plant) | {"winding": index + 1, "ct_set": 2}
    plant["fault"] = [fault | ({"resistance_pu": 0.0005} if dice.chance(0.7) else {})]


def _ring_internal(dice: Dice, plant: Table) -> None:
    _ring(dice, plant)
    plant["fault"] = [draw_any_internal_fault(dice, plant)]
    plant["duration_s"] = 1.3


def _ring_external_then_internal(dice: Dice, plant: Table) -> None:
    _ring_external(dice, plant)
    plant["fault"].append(draw_any_internal_fault(dice, plant) | {"at_s": EVENT_S + dice.between(0.01, 0.1)})
    plant["duration_s"] = _WATCHED_S


def _fault_cleared(dice: Dice, plant: Table) -> None:
    """The breakers part when they would after a prompt trip. The CTs, some weak or gapped, are left with a tail."""
    fault = {"at_s": EVENT_S, "kind": "terminal", "winding": dice.pick((1, 2))}
    fault |= {
        "phases": dice.pick(("AB", "BC", "CA", "ABG", "ABC", "ABCG")),
        "clear_after_s": dice.between(0.06, 0.09),
    }
    plant["fault"] = [fault]
    # Into a transformer that seems dead, a fault that saturates its CT looks like inrush for longer than that.
    plant["side"][1]["load_pu"] = max(plant["side"][1]["load_pu"], _LEAST_LOAD_PU)
    if dice.chance(0.3):
        add_infeed(dice, plant)
    if dice.chance(0.5):
        weaken_ct(dice, plant["side"][0]["ct"])
    elif dice.chance(0.5):
        plant["side"][0]["ct"] |= {"time_constant_s": dice.spread(0.06, 0.3), "remanence": [0, 0, 0]}
    plant["duration_s"] = 1.0


def _fault_stuck_breaker(dice: Dice, plant: Table) -> None:
    """The supply's breaker stays closed: all of it, or two poles that go on feeding the fault."""
    _fault_cleared(dice, plant)
    fault = plant["fault"][0]
    poles = fault["phases"][:2] if fault["winding"] == 1 and dice.chance(0.4) else "abc"
    plant["stuck_breaker"] = {"poles": poles, "backup_after_s": dice.between(0.35, 0.45)}


RING_KINDS: dict[str, Draw] = {
    "ring-load": _ring_load,
    "ring-external": _ring_external,
    "ring-internal": _ring_internal,
    "ring-external-then-internal": _ring_external_then_internal,
}
CLEARING_KINDS: dict[str, Draw] = {"fault-cleared": _fault_cleared, "fault-stuck-breaker": _fault_stuck_breaker}
