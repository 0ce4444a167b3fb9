"""Settings drawn from the ranges that engineers use, each tested against itself.

python -m tests.support.drawn_settings COUNT SEED [SCHEME]
"""

import sys
from functools import partial
from typing import get_args

import tomli_w

from relay87.settings.load import settings_from_data
from relay87.settings.tables.elements import Curve
from relay87.settings.vector_group import parse_vector_group
from relay87.testset.acceptance.engine_bench import LONGEST_S, run_on_engine
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.outputs import Wiring
from relay87.testset.acceptance.plan import make_plan
from relay87.testset.acceptance.protocol import in_words
from relay87.testset.simulator.draws.plant import Dice, draw_transformer
from relay87.testset.workers import Workers


def results_of(settings, relay=None, elements=()):
    plan = make_plan(Hookup(settings, LONGEST_S, keeps_state=False), Wiring(settings), elements)
    return list(run_on_engine(plan, relay or settings))


def draw_settings(seed, number, scheme="default"):
    dice = Dice(f"settings {seed} {number}")
    transformer = draw_transformer(dice)
    slope1_percent = dice.between(10, 50)
    transformer["differential"] = {
        "pickup_pu": dice.spread(0.1, 1),
        "slope1_percent": slope1_percent,
        "slope2_percent": dice.between(max(slope1_percent, 40), 100),
        "breakpoint_pu": dice.spread(1, 6),
        "restraint": dice.pick(("sum", "sum", "difference", "max")),
        "restraint_factor": dice.pick((0.5, 0.5, 1)),
        "unrestrained_pu": dice.between(5, 20),
        "harmonic_mode": dice.pick(("restraint", "blocking")),
        "blocking": dice.pick(("independent", "common")),
        "second_harmonic_percent": dice.between(10, 30),
        "fourth_harmonic": dice.chance(0.7),
        "fourth_harmonic_percent": dice.between(10, 30),
        "fifth_harmonic_percent": dice.between(20, 50),
    }
    transformer["negative_sequence"] = {
        "enabled": dice.chance(0.8),
        "pickup_pu": dice.spread(0.04, 0.4),
        "slope_percent": dice.between(15, 60),
        "delay_cycles": dice.spread(1.25, 10),
    }
    transformer["earth_fault"] = {"pickup_pu": dice.spread(0.04, 0.5), "slope_percent": dice.between(10, 50)}
    if dice.chance(0.2):
        transformer["fast"] = {"pickup_pu": dice.spread(0.1, 1), "waveshape": dice.chance(0.8)}
    if dice.chance(0.3):
        transformer["winding"][1]["earth_fault"] = {"pickup_pu": dice.spread(0.03, 0.3)}
    inverse_pu = dice.between(1.08, 1.25)
    transformer["overexcitation"] = {
        "enabled": dice.chance(0.3),
        "inverse_pickup_pu": inverse_pu,
        "inverse_factor_s": dice.spread(0.02, 0.2),
        "definite_pickup_pu": dice.between(inverse_pu + 0.1, 1.5),
        "definite_delay_s": dice.spread(0.3, 3),
    }
    transformer["lockout"] = dice.chance(0.2)
    rate_hz = dice.pick((None, None, None, 4800, 14400))
    for winding in transformer["winding"]:
        if not winding.get("buried"):
            winding |= {"sv_id": winding["name"], **({"sv_rate_hz": rate_hz} if rate_hz else {})}
            _draw_backup(dice, winding, parse_vector_group(transformer["vector_group"])[0].kind != "single")
    if dice.chance(0.15):
        transformer["winding"][0]["ct"] = [{"name": "tie", "sv_id": "tie"}]
    settings = {
        "frequency_hz": dice.pick((50, 60)),
        "scheme": scheme,
        "phase_rotation": dice.pick(("abc", "abc", "acb")),
        "samples_per_cycle": dice.pick((32, 32, 32, 20, 48)),
        "transformer": [transformer],
    }
    for number in range(dice.pick((0, 0, 1, 2))):
        stage = draw_stage(dice, settings["frequency_hz"], not transformer["vector_group"].startswith("I"))
        dice.pick(transformer["winding"][:2]).setdefault("stage", []).append(stage | {"name": f"s{number}"})
    return settings


def draw_stage(dice, frequency_hz, is_three_phase):
    pickups = {"50": (4, 12), "51": (0.3, 4), "27": (0.4, 0.9), "59": (1.05, 1.4)}
    pickups |= {
        "81U": (0.9 * frequency_hz, 0.995 * frequency_hz),
        "81O": (1.005 * frequency_hz, 1.1 * frequency_hz),
    }
    pickups |= {"51N": (0.05, 1), "46": (0.05, 1), "59N": (0.05, 0.6)} if is_three_phase else {}
    function = dice.pick((*pickups, "51", "51N" if is_three_phase else "51"))
    stage = {"function": function, "trips": dice.chance(0.7), "curve": "definite"}
    stage["pickup_hz" if "81" in function else "pickup_pu"] = dice.between(*pickups[function])
    stage["time_multiplier"] = dice.pick((0, dice.spread(0.03, 1.5), dice.spread(0.03, 1.5)))
    if function not in ("50", "81U", "81O") and dice.chance(0.3):
        stage |= {"curve": dice.pick(get_args(Curve)), "time_multiplier": dice.spread(0.03, 0.3)}
    if function in ("51", "51N") and dice.chance(0.7):
        stage |= {"direction": dice.pick(("in", "out")), "angle_deg": dice.between(-90, 90)}
    return stage


def _draw_backup(dice, winding, is_three_phase):
    def timed(low_pu, high_pu):
        return {
            "pickup_pu": dice.spread(low_pu, high_pu),
            "curve": dice.pick((*get_args(Curve), "definite", "definite")),
            "time_multiplier": dice.spread(0.05, 0.5),
            "inrush_blocking": dice.chance(0.5),
        }

    if dice.chance(0.3):
        instantaneous = {"instantaneous_pu": dice.between(4, 15), "instantaneous_delay_ms": dice.pick((0, 0, 80))}
        winding["overcurrent"] = timed(1.2, 3) | instantaneous
    for table, is_possible in (
        ("residual_overcurrent", is_three_phase),
        ("negative_sequence_overcurrent", is_three_phase),
        ("star_point_overcurrent", winding["sv_neutral"]),
    ):
        if is_possible and dice.chance(0.15):
            winding[table] = timed(0.05, 1)
    if dice.chance(0.15):
        winding["breaker_failure"] = {
            "pickup_pu": dice.spread(0.05, 1),
            "retrip_ms": dice.between(0, 60),
            "delay_ms": dice.between(80, 300),
        }


def _failures(seed, scheme, number):
    results = results_of(settings_from_data(draw_settings(seed, number, scheme)))
    return len(results), [in_words(each) for each in results if not each.passed]


def main(count, seed, scheme="default"):
    tests = failed = 0
    for number, (own, failures) in enumerate(Workers().map(partial(_failures, seed, scheme), range(int(count)))):
        tests, failed = tests + own, failed + bool(failures)
        if failures:
            print("\n".join(f"# {number}: {each}" for each in failures))
            print(tomli_w.dumps(draw_settings(seed, number, scheme)), flush=True)
    print(f"{failed} of {count} settings failed, in {tests} tests")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*sys.argv[1:])
