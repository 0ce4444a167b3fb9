"""Seeded random scenarios of every kind, for scoring and soaking. docs/testing.md lists the ranges."""

from collections.abc import Iterable
from dataclasses import dataclass

from relay87.settings.transformer import Transformer
from relay87.testset.simulator.draws.basic import BASIC_KINDS, EVENT_S, Draw
from relay87.testset.simulator.draws.breakers import CLEARING_KINDS, RING_KINDS
from relay87.testset.simulator.draws.double import DOUBLE_GEOMAGNETIC_KINDS, DOUBLE_KINDS, DOUBLE_RING_KINDS
from relay87.testset.simulator.draws.plant import Dice, draw_plant, draw_transformer
from relay87.testset.simulator.draws.substation import GEOMAGNETIC_KINDS, SUBSTATION_KINDS
from relay87.testset.simulator.scenario import Scenario, is_earthed
from relay87_protocols.errors import InputError

__all__ = ["EVENT_S", "KINDS", "Drawn", "draw_scenario", "kinds_for", "usual_kinds"]

NEED_AN_EARTHED_STAR = GEOMAGNETIC_KINDS | DOUBLE_GEOMAGNETIC_KINDS
NEED_A_RING = RING_KINDS | DOUBLE_RING_KINDS
_USUAL_KINDS = BASIC_KINDS | SUBSTATION_KINDS | DOUBLE_KINDS | NEED_AN_EARTHED_STAR
KINDS: dict[str, Draw] = _USUAL_KINDS | NEED_A_RING | CLEARING_KINDS


@dataclass(frozen=True)
class Drawn:
    kind: str
    scenario: Scenario


def draw_scenario(
    seed: int,
    number: int,
    transformer: Transformer | None = None,
    frequency_hz: int | None = None,
    kind: str | None = None,
) -> Drawn:
    """The same arguments always give the same scenario. What is not given is drawn, and kinds take turns."""
    kinds = kinds_for(transformer, [kind] if kind else KINDS)
    dice, kind = Dice(f"{seed} {number}"), kinds[number % len(kinds)]
    transformer = transformer or _transformer_for(kind, dice)
    plant = draw_plant(dice, len(transformer.measured_windings), frequency_hz or dice.pick((50, 60)))
    plant |= {"description": f"{kind}, seed {seed}, number {number}", "transformer": transformer, "duration_s": 0.8}
    KINDS[kind](dice, plant)
    return Drawn(kind, Scenario.model_validate(plant))


def kinds_for(transformer: Transformer | None, kinds: Iterable[str] = KINDS) -> list[str]:
    """Those of `kinds` that can happen to the transformer. Raises InputError if none can."""
    lacks = {kind: transformer and _lack(transformer, kind) for kind in kinds}
    if transformer and all(lacks.values()):
        kind, lack = lacks.popitem()
        raise InputError(f"the kind {kind} needs {lack}, which {transformer.name} does not have")
    return [kind for kind, lack in lacks.items() if not lack]


def usual_kinds(transformer: Transformer | None) -> list[str]:
    """Those that test the differential schemes. Kinds of a ring count only for a given transformer that has one."""
    return kinds_for(transformer, _USUAL_KINDS | (NEED_A_RING if transformer else {}))


def _lack(transformer: Transformer, kind: str) -> str | None:
    if kind in NEED_AN_EARTHED_STAR and not is_earthed(transformer, 0):
        return "an earthed star as its first winding"
    if kind in NEED_A_RING and not any(winding.ct for winding in transformer.winding):
        return "a winding with a second CT set"
    return None


def _transformer_for(kind: str, dice: Dice) -> Transformer:
    while True:
        table = draw_transformer(dice)
        if kind in NEED_A_RING:
            table["winding"][dice.pick((0, 0, 0, 1))]["ct"] = [{"name": "tie"}]
        if not _lack(transformer := Transformer.model_validate(table), kind):
            return transformer
