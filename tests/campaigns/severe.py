"""The pairs of events that come nearest to a false trip, on the poorest CTs that the default scheme allows.

They find in thousands of draws what the usual kinds find in a hundred thousand.
"""

import copy

from relay87.testset.simulator import Scenario
from relay87.testset.simulator.draws.basic import BASIC_KINDS
from relay87.testset.simulator.draws.double import ANY_EVENT, add_event
from relay87.testset.simulator.draws.plant import Dice, add_infeed, draw_plant
from relay87.testset.simulator.draws.substation import SUBSTATION_KINDS, draw_storm
from relay87.testset.simulator.random_scenarios import draw_scenario

_FAULTS = BASIC_KINDS["external"], BASIC_KINDS["inrush-recovery"]
_SECOND = *ANY_EVENT, *_FAULTS, *_FAULTS, BASIC_KINDS["overexcitation"], SUBSTATION_KINDS["auxiliary-inrush"]


def severe_scenario(seed, number):
    """Half begin with the heaviest inrush, and one in eight are in a magnetic storm. Some carry power either way."""
    dice, in_storm = Dice(f"{seed} {number} severe"), number % 8 == 1
    transformer = draw_scenario(seed, number, kind="geomagnetic" if in_storm else "inrush").scenario.transformer
    plant = draw_plant(dice, len(transformer.measured_windings), dice.pick((50, 60)))
    plant |= {"description": f"severe, seed {seed}, number {number}", "transformer": transformer}
    events = [each for each in _SECOND if not (in_storm and _switches(each, plant))]
    first = draw_storm if in_storm else BASIC_KINDS["inrush-low-harmonic"] if number % 2 == 0 else dice.pick(events)
    first(dice, plant)
    if number % 4 == 0:
        plant["side"][1].pop("breaker", None)
    elif number % 2 and dice.chance(0.5):
        add_infeed(dice, plant)
        plant["side"][1]["source"] |= {"reactance_pu": dice.spread(0.05, 0.2), "lead_deg": dice.between(-15, 15)}
    second = dice.pick([each for each in events if each is not first or each in _FAULTS])
    add_event(dice, plant, second, dice.pick((0.05, 0.2, 0.4)))
    plant["side"][0]["ct"] |= {"limit_pu": dice.spread(20, 40), "remanence": dice.three(0.8)}
    return Scenario.model_validate(plant | {"duration_s": 1.1})


def _switches(event, plant):
    """A geomagnetic current needs its breaker closed."""
    trial = copy.deepcopy(plant)
    event(Dice("trial"), trial)
    return "switching" in trial
