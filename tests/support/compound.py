"""Healthy events that `score` does not draw: two at once, CTs that are far too small, or a harsh overvoltage.

python -m tests.support.compound COUNT SEED
"""

import sys
from unittest import mock

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.simulator import simulate
from relay87.testset.simulator.draws.basic import BASIC_KINDS, EVENT_S, draw_external_fault
from relay87.testset.simulator.draws.plant import add_infeed, weaken_ct
from relay87.testset.simulator.draws.substation import GEOMAGNETIC_KINDS
from relay87.testset.simulator.random_scenarios import KINDS, draw_scenario


def _inrush_then_external(dice, plant):
    BASIC_KINDS["inrush-low-harmonic" if dice.chance(0.5) else "inrush-loaded"](dice, plant)
    plant["side"][1].pop("breaker", None)
    plant["fault"] = [draw_external_fault(dice, plant) | {"winding": 2, "at_s": EVENT_S + dice.between(-0.01, 0.1)}]
    plant["duration_s"] = 0.9
    for side in plant["side"]:
        if dice.chance(0.4):
            weaken_ct(dice, side["ct"])


def _energise_onto_external(dice, plant):
    _inrush_then_external(dice, plant)
    plant["fault"][0]["at_s"] = dice.between(0.28, 0.305)


def _two_external(dice, plant):
    BASIC_KINDS["external-ct-saturation"](dice, plant)
    plant["fault"].append(draw_external_fault(dice, plant) | {"at_s": EVENT_S + dice.between(0.01, 0.15)})
    plant["duration_s"] = 1.0


def _inrush_small_cts(dice, plant):
    BASIC_KINDS["inrush-low-harmonic"](dice, plant)
    plant["duration_s"] = 1.0
    for side in plant["side"]:
        side["ct"] |= {"limit_pu": dice.spread(6, 30), "remanence": dice.three(0.8)}


def _external_small_cts(dice, plant):
    BASIC_KINDS["external"](dice, plant)
    for side in plant["side"]:
        side["ct"] |= {"limit_pu": dice.spread(6, 25), "remanence": dice.three(0.7)}
        side["ct"]["burden_power_factor"] = dice.between(0.5, 1)


def _external_in_storm(dice, plant):
    KINDS["geomagnetic"](dice, plant)
    plant["fault"] = [draw_external_fault(dice, plant) | {"at_s": EVENT_S + dice.between(0, 0.1)}]
    if dice.chance(0.5):
        weaken_ct(dice, dice.pick(plant["side"])["ct"])
    plant["duration_s"] = 2.5


def _overvoltage_two_sources(dice, plant):
    plant["overvoltage"] = {"at_s": EVENT_S, "factor": dice.between(1.3, 1.45), "rise_s": 0}
    add_infeed(dice, plant)
    plant["duration_s"] = 0.4


COMPOUND_KINDS = {
    "inrush-then-external": _inrush_then_external,
    "energise-onto-external": _energise_onto_external,
    "two-external": _two_external,
    "inrush-small-cts": _inrush_small_cts,
    "external-small-cts": _external_small_cts,
    "external-in-storm": _external_in_storm,
    "overvoltage-two-sources": _overvoltage_two_sources,
}


def draw_any(kind, seed, number):
    """One of these kinds, or of the simulator's own."""
    in_storm = {"external-in-storm": _external_in_storm}  # it needs an earthed star
    with mock.patch.dict(KINDS, COMPOUND_KINDS), mock.patch.dict(GEOMAGNETIC_KINDS, in_storm):
        return draw_scenario(seed, number, kind=kind).scenario


def _tripping_schemes(kind, seed, number):
    simulation = simulate(draw_any(kind, seed, number))
    for scheme in ("default", "even-harmonic"):
        settings = simulation.settings.with_scheme(scheme)
        if replay_waveforms(settings, settings.transformer[0], simulation.waveforms, until_trip=True).trips:
            yield scheme


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:])
    for kind in COMPOUND_KINDS:
        trips = [(scheme, number) for number in range(count) for scheme in _tripping_schemes(kind, seed, number)]
        own = [number for scheme, number in trips if scheme == "default"]
        print(f"{kind}: {len(own)} false trips in {count} {own}; even-harmonic {len(trips) - len(own)}", flush=True)
