"""Two events at once outside a healthy transformer. Its CTs are as poor as the default scheme allows, or better."""

from relay87.testset.simulator.draws.basic import (
    BASIC_KINDS,
    EVENT_S,
    Draw,
    draw_external,
    draw_external_fault,
    draw_inrush,
    draw_load,
    draw_switching_off,
)
from relay87.testset.simulator.draws.breakers import RING_KINDS
from relay87.testset.simulator.draws.plant import Dice, Table, add_infeed
from relay87.testset.simulator.draws.substation import SUBSTATION_KINDS, draw_storm
from relay87.testset.simulator.scenario import EVENT_LISTS, SINGLE_EVENTS

_EVENTS = *EVENT_LISTS, *SINGLE_EVENTS
_LEAST_LIMIT_PU, _MOST_REMANENCE = 20, 0.8  # what docs/protection.md asks of a CT


def _weaken_cts(dice: Dice, plant: Table) -> None:
    for side in plant["side"]:
        for ct in (side["ct"], side["neutral_ct"], *(each["ct"] for each in side.get("ct_set", ()))):
            if dice.chance(0.4):
                ct |= {"limit_pu": dice.spread(_LEAST_LIMIT_PU, 50), "remanence": dice.three(_MOST_REMANENCE)}
            ct["limit_pu"] = max(ct["limit_pu"], _LEAST_LIMIT_PU)


def _then_external(first: Draw, after_s: tuple[float, float], duration_s: float, **place: int) -> Draw:
    def draw(dice: Dice, plant: Table) -> None:
        first(dice, plant)
        fault = draw_external_fault(dice, plant) | {"at_s": round(EVENT_S + dice.between(*after_s), 5)}
        plant["fault"] = [*plant.get("fault", ()), fault | place]
        plant["duration_s"] = duration_s
        _weaken_cts(dice, plant)

    return draw


def _inrush_with_feeders(dice: Dice, plant: Table) -> None:
    BASIC_KINDS[dice.pick(("inrush-low-harmonic", "inrush-loaded"))](dice, plant)
    plant["side"][1].pop("breaker", None)


def _overvoltage(dice: Dice, plant: Table) -> None:
    """It is over within the second that the default scheme waits for it."""
    BASIC_KINDS["overexcitation"](dice, plant)
    if dice.chance(0.4):
        add_infeed(dice, plant)


ANY_EVENT: tuple[Draw, ...] = (
    draw_load,
    draw_switching_off,
    draw_inrush,
    draw_external,
    _inrush_with_feeders,
    _overvoltage,
    BASIC_KINDS["inrush-sympathetic"],
    BASIC_KINDS["inrush-recovery"],
    *(SUBSTATION_KINDS[kind] for kind in ("cable-capacitor-bank", "furnace")),
)


def _any_two(dice: Dice, plant: Table) -> None:
    """Of different kinds, up to 0.2 s apart."""
    first = dice.pick(ANY_EVENT)
    first(dice, plant)
    add_event(dice, plant, dice.pick([each for each in ANY_EVENT if each is not first]), 0.2)


def add_event(dice: Dice, plant: Table, event: Draw, within_s: float) -> None:
    later = {name: value for name, value in plant.items() if name not in _EVENTS}
    event(dice, later)
    delay_s = dice.between(0, within_s)

    def moved(event: Table) -> Table:
        return event | {"at_s": round(event["at_s"] + delay_s, 5)}

    plant |= {name: [*plant.get(name, ()), *map(moved, later[name])] for name in EVENT_LISTS if name in later}
    plant |= {name: moved(later[name]) for name in SINGLE_EVENTS if name in later}
    plant["duration_s"] = 1.0
    _weaken_cts(dice, plant)


DOUBLE_KINDS: dict[str, Draw] = {
    "inrush-then-external": _then_external(_inrush_with_feeders, (0, 0.1), 0.9, winding=2),
    "energise-onto-external": _then_external(_inrush_with_feeders, (-0.02, 0.005), 0.9, winding=2),
    "two-external": _then_external(draw_external, (0.01, 0.3), 1.1),
    "any-two": _any_two,
}
DOUBLE_GEOMAGNETIC_KINDS: dict[str, Draw] = {"external-in-storm": _then_external(draw_storm, (0, 0.1), 2.0)}
DOUBLE_RING_KINDS: dict[str, Draw] = {
    "ring-two-external": _then_external(RING_KINDS["ring-external"], (0.01, 0.3), 1.1)
}
