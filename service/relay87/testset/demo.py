"""The demo's story: one simulated run, from a dead transformer through service to a fault and back."""

from dataclasses import dataclass

from relay87.testset.simulator import Scenario, Simulation, simulate

FREQUENCY_HZ = 50
RATE_HZ = 80 * FREQUENCY_HZ


@dataclass(frozen=True)
class Act:
    at_s: float
    title: str
    must_trip: bool = False


def demo_story(act_s: float) -> tuple[list[Act], Simulation]:
    """Each act lasts `act_s`. The run ends as dead as it began, so it loops as it is."""
    acts = energise, load, through_fault, turn_fault = [
        Act(0.5 * act_s, "The breaker closes onto a core with 70 % remanence: inrush"),
        Act(1.5 * act_s, "Load is picked up"),
        Act(2.5 * act_s, "A fault on the LV bus, outside the zone, is cleared elsewhere"),
        Act(3.5 * act_s, "5 % of the HV turns short on phase B", must_trip=True),
    ]
    shorted_turns = {"kind": "turn-to-turn", "phases": "B", "turns_percent": 5, "resistance_pu": 0.0001}
    scenario = {
        "duration_s": 4 * act_s,
        "core": {"remanence_pu": (0.7, -0.35, -0.35)},
        "side": [{"source": {"x_over_r": 8}, "breaker": "open"}],
        "switching": [{"at_s": energise.at_s, "action": "close"}],
        "load_step": [{"at_s": load.at_s, "load_pu": 0.7}],
        "fault": [
            {"at_s": through_fault.at_s, "kind": "external", "winding": 2, "phases": "ABC", "clear_after_s": 0.08},
            {"at_s": turn_fault.at_s, "clear_after_s": 0.08, **shorted_turns},
        ],
    }
    return acts, simulate(Scenario.model_validate(scenario), None, FREQUENCY_HZ, RATE_HZ)
