"""Directional stages with no delay, in both directions on both windings, against simulated faults beside the CTs.

To run many: python -m tests.support.direction_trials COUNT SEED
"""

import random
import sys
from collections import Counter

from relay87.testset.simulator import Scenario, simulate
from tests.support.bench import Bench
from tests.support.injection_set import nameplate
from tests.support.nameplates import stage_toml

_FAULT_S = 0.2
_STAGES = "".join(
    stage_toml(
        f"{function}-{direction}",
        function,
        pickup_pu=pickup_pu,
        direction=direction,
        time_multiplier=0,
        trips=False,
    )
    for function, pickup_pu in (("51", 1.5), ("51N", 0.2))
    for direction in ("in", "out")
)


def _side(dice, has_source):
    remanence = [dice.uniform(-0.6, 0.6) for _ in range(3)]
    side = {
        "vt": dice.choice(("terminal", "bus")),
        "ct": {"limit_pu": 20 * 10 ** dice.random(), "remanence": remanence},
    }
    side["vt_gain_error_percent"] = [dice.uniform(-0.5, 0.5) for _ in range(3)]
    if has_source:
        side["source"] = {"reactance_pu": dice.uniform(0.02, 0.3), "x_over_r": dice.uniform(3, 40)}
    return side


def draw(seed, number):
    """A third are bolted three-phase faults, which leave no voltage for longer than the memory lasts."""
    dice = random.Random(f"{seed} {number}")
    settings = nameplate(dice.choice(("YNd1", "Dyn11", "YNyn0")), dice.choice((50, 60)), {0: _STAGES, 1: _STAGES})
    fault = {"at_s": _FAULT_S, "kind": dice.choice(("external", "terminal")), "winding": dice.choice((1, 2))}
    fault |= {"phases": "ABC", "resistance_pu": 1e-5, "clear_after_s": dice.uniform(0.06, 0.35)}
    if number % 3:
        fault["phases"] = dice.choice(("AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"))
        fault["resistance_pu"] = 10 ** dice.uniform(-4, -0.7)
    system = {"angle_deg": dice.uniform(0, 360), "frequency_offset_hz": dice.uniform(-2, 2)}
    sides = [_side(dice, True), _side(dice, dice.random() < 0.7) | {"load_pu": dice.uniform(0, 1)}]
    scenario = {"duration_s": 0.65, "seed": number, "system": system | {"unbalance_percent": dice.uniform(0, 2)}}
    return settings, Scenario.model_validate(scenario | {"side": sides, "fault": [fault]})


def trial(seed, number):
    """The stages that operated towards the fault, and those that operated away from it."""
    settings, scenario = draw(seed, number)
    waveforms = simulate(scenario, settings.transformer[0], settings.frequency_hz).waveforms
    (fault,), right, wrong = scenario.fault, set(), set()
    for event in Bench(settings).play_waveforms(waveforms).events("stage"):
        stage = event.details["stage"]
        is_outside = fault.kind == "external" and stage.startswith(("HV", "LV")[fault.winding - 1])
        (right if stage.endswith("out") == is_outside and event.time_s > _FAULT_S else wrong).add(stage)
    return right, wrong


if __name__ == "__main__":
    count, seed = map(int, sys.argv[1:])
    totals = Counter()
    for number in range(count):
        right, wrong = trial(seed, number)
        totals.update({"right": len(right), "wrong": len(wrong), "faults that no stage saw": not right})
        if wrong:
            print(f"{number}: {sorted(wrong)} for {draw(seed, number)[1].fault[0]}", flush=True)
    print(dict(totals))
