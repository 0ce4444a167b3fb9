"""A random scenario as a story that begins and ends with a dead transformer.

The voltage is raised gently, which draws no inrush, and in the end the breakers open within the simulation. Fading
a saturated or faulted transformer out instead would leave differential current that no flux explains.
"""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from relay87.acquisition.waveforms import Waveforms
from relay87.testset.judging import Truth
from relay87.testset.simulator import Scenario, Simulation, simulate
from relay87.testset.simulator.events import Switching
from relay87.testset.simulator.plant import CurrentTransformer
from relay87.testset.simulator.scenario import EVENT_LISTS, SINGLE_EVENTS
from relay87.testset.soak.story import TAIL_S, Room, Story
from relay87_protocols.structs import Floats

_FADE_S = 0.1
_LEAST_LOAD_PU = 0.3  # for a relay without VTs to find the frequency by


def on_plant(scenario: Scenario, plant: Scenario) -> Scenario:
    """With `plant`'s iron, copper and instrument errors, which cannot change under a running relay."""
    sides = tuple(
        side.model_copy(
            update={
                "vt": fixed.vt,
                "vt_gain_error_percent": fixed.vt_gain_error_percent,
                "ct": _with_errors(side.ct, fixed.ct),
                "neutral_ct": _with_errors(side.neutral_ct, fixed.neutral_ct),
                "ct_set": tuple(
                    ct_set.model_copy(update={"ct": _with_errors(ct_set.ct, fixed_set.ct)})
                    for ct_set, fixed_set in zip(side.ct_set, fixed.ct_set, strict=False)
                ),
            }
        )
        for side, fixed in zip(scenario.side, plant.side, strict=True)
    )
    core = plant.core.model_copy(update={"remanence_pu": scenario.core.remanence_pu})
    windings = plant.windings.model_copy(update={"tap_percent": scenario.windings.tap_percent})
    return scenario.model_copy(update={"side": sides, "core": core, "windings": windings})


def _with_errors(ct: CurrentTransformer, fixed: CurrentTransformer) -> CurrentTransformer:
    return ct.model_copy(update={"gain_error_percent": fixed.gain_error_percent})


def simulated_story(kind: str, scenario: Scenario, room: Room, rate_hz: int) -> Story:
    fault = scenario.first_internal_fault
    burns_on = fault is not None and fault.clear_after_s is None
    if fault and burns_on:
        scenario = scenario.model_copy(update={"duration_s": max(scenario.duration_s, fault.at_s + room.burning_s)})
    seconds, lead_s = room.around(scenario.duration_s)
    # Before an energisation the transformer is in service for a while, so the relay is not left at the last
    # story's frequency, which may be 10 Hz away.
    delay_s = _FADE_S if scenario.side[0].breaker == "open" else lead_s
    played = switched_off(_delayed(scenario, delay_s))

    @functools.cache
    def solved(rate_hz: int) -> Simulation:
        return simulate(played, rate_hz=rate_hz, origin=scenario.description)

    @functools.cache
    def waveforms_at(rate_hz: int) -> Waveforms:
        parts = [solved(rate_hz).waveforms.values]
        if before := seconds * rate_hz - len(parts[0]):
            parts.insert(0, simulate(_in_service(scenario, before / rate_hz), rate_hz=rate_hz).waveforms.values)
        for part in parts:
            _fade_in_and_out(part, rate_hz)
        return Waveforms(rate_hz, np.concatenate(parts) if before else parts[0])

    truth = Truth.of(solved(rate_hz))
    if truth.fault_s is not None:
        truth = replace(truth, fault_s=round(truth.fault_s + lead_s - delay_s, 9))
    source = scenario.model_copy(update={"rate_hz": rate_hz})
    opened_s = {
        name: lead_s - delay_s + len(np.trim_zeros(conducts, "b")) / rate_hz
        for name, conducts in solved(rate_hz).conducting.items()
    }
    return Story(
        kind,
        seconds,
        lead_s + scenario.first_event_s,
        truth,
        waveforms_at,
        source,
        opened_s,
        _stuck(scenario),
        burns_on,
    )


def _stuck(scenario: Scenario) -> str | None:
    if not (stuck := scenario.stuck_breaker) or scenario.transformer is None:
        return None
    own = [each.name for each in scenario.transformer.current_inputs if each.winding_index == stuck.winding - 1]
    return own[stuck.ct_set - 1]


def _delayed(scenario: Scenario, delay_s: float) -> Scenario:
    def later(event: Any) -> Any:
        return event and event.model_copy(update={"at_s": event.at_s + delay_s})

    lists = {name: tuple(map(later, getattr(scenario, name))) for name in EVENT_LISTS}
    singles = {name: later(getattr(scenario, name)) for name in SINGLE_EVENTS}
    return scenario.model_copy(update={"duration_s": scenario.duration_s + delay_s, **lists, **singles})


def switched_off(scenario: Scenario) -> Scenario:
    end_s, fault = scenario.duration_s, scenario.first_internal_fault
    changes: dict[str, Any] = {"duration_s": end_s + TAIL_S}
    if fault is None:
        windings = range(1, len(scenario.side) + 1)
        opening = (Switching(at_s=end_s, action="open", winding=winding) for winding in windings)
        changes["switching"] = (*scenario.switching, *opening)
    elif fault.clear_after_s is None:
        cleared = fault.model_copy(update={"clear_after_s": end_s - fault.at_s})
        changes["fault"] = tuple(cleared if each is fault else each for each in scenario.fault)
    return scenario.model_copy(update=changes)


def _in_service(scenario: Scenario, duration_s: float) -> Scenario:
    first, second, *others = (side.model_copy(update={"breaker": "closed"}) for side in scenario.side)
    second = second.model_copy(update={"load_pu": max(second.load_pu, _LEAST_LOAD_PU), "source": None})
    quiet = dict.fromkeys(EVENT_LISTS, ()) | dict.fromkeys(SINGLE_EVENTS)
    return scenario.model_copy(update={"duration_s": duration_s, "side": (first, second, *others), **quiet})


def _fade_in_and_out(values: Floats, rate_hz: int) -> None:
    count = round(_FADE_S * rate_hz)
    rise = ((1 - np.cos(np.pi * np.arange(count) / count)) / 2)[:, None, None]
    values[:count] *= rise
    values[-count:] *= rise[::-1]
