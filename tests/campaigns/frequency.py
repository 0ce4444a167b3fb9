"""Faults and healthy events in turn, between 10 and 70 Hz, half of them in a ramp. Each begins with a cold start.

A scenario is solved at the rated frequency, with the resistances and CTs that it would have at the drawn one, and is
then stretched in time. One in ten tests 24 with steady volts per hertz.
"""

from dataclasses import replace

import numpy as np

from relay87.acquisition.waveforms import VOLTAGES
from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.emulator.steady_load import steady_load
from relay87.testset.judging import WRONG, Truth, judge
from relay87.testset.saving import save_record, save_settings
from relay87.testset.simulator import Scenario, simulate
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.simulator.random_scenarios import EVENT_S, KINDS, draw_scenario
from tests.campaigns.running import run_campaign
from tests.support.waves import at_frequency

LOWEST_HZ, HIGHEST_HZ = 10, 70
_RATE_HZ, _LONGEST_S = 4800, 12
_FAULT_S, _HEALTHY_S, _OVERVOLTAGE_S = 2.0, 1.0, 0.5  # how long each is watched
_LEAST_CT_LIMIT_PU = 20
_FAULT_KINDS = [kind for kind in KINDS if draw_scenario(0, 0, kind=kind).scenario.first_internal_fault]
_HEALTHY_KINDS = [kind for kind in KINDS if kind not in _FAULT_KINDS]


def _draw_course(dice, rated_hz):
    """The frequency at the event, its ramp in Hz/s, and the frequency at each sample."""
    event_hz = dice.between(LOWEST_HZ, HIGHEST_HZ)
    ramp = dice.pick((1, -1)) * dice.spread(0.2, 5) if dice.chance(0.5) else 0
    time_s = np.arange(_LONGEST_S * _RATE_HZ) / _RATE_HZ - EVENT_S * rated_hz / event_hz
    return event_hz, ramp, (event_hz + ramp * time_s).clip(LOWEST_HZ, HIGHEST_HZ)


def _at_share(table, share):
    """A scenario's table as it is at that share of the rated frequency, in per unit and cycles of that frequency."""
    if isinstance(table, list | tuple):
        return [_at_share(each, share) for each in table]
    if not isinstance(table, dict):
        return table
    scaled = {
        "x_over_r": lambda ratio: max(1, share * ratio),
        "time_constant_s": lambda time_s: max(0.02, share * time_s),
        "clear_after_s": lambda time_s: share * time_s,
        "limit_pu": lambda limit_pu: max(share * limit_pu, min(limit_pu, _LEAST_CT_LIMIT_PU)),
        "frequency_offset_hz": lambda _: 0,
    }
    return {key: scaled[key](value) if key in scaled else _at_share(value, share) for key, value in table.items()}


def _mistake_in_scenario(scenario, event_hz, course_hz, save):
    rated_hz, share = scenario.frequency_hz, event_hz / scenario.frequency_hz
    watched_s = (
        _FAULT_S if scenario.first_internal_fault else _OVERVOLTAGE_S if scenario.overvoltage else _HEALTHY_S
    )
    scaled = Scenario.model_validate(
        _at_share(scenario.model_dump(exclude_none=True, exclude={"transformer"}), share)
    )
    transformer = scenario.transformer.model_copy(update={"x_over_r": share * scenario.transformer.x_over_r})
    until_s = max([EVENT_S, *(each.at_s for each in scenario.fault + scenario.switching)]) + share * watched_s
    simulation = simulate(scaled, transformer, rate_hz=_RATE_HZ, until_s=until_s)
    settings, truth = simulation.settings, Truth.of(simulation)

    def judged(waveforms, truth):
        outcome = replay_waveforms(settings, settings.transformer[0], waveforms, until_trip=True)
        judgement = judge(truth, [trip.time_s for trip in outcome.trips], outcome.protected)
        by = "".join(f" by {trip.details['elements']} {trip.details.get('rule', '')}" for trip in outcome.trips[:1])
        return f"{judgement.result} at {judgement.trip_s}{by}" if judgement.result in WRONG else None

    stretched, moved = at_frequency(simulation.waveforms, rated_hz, course_hz), truth
    if truth.fault_s is not None:
        sample = np.searchsorted(np.cumsum(course_hz) / rated_hz, truth.fault_s * _RATE_HZ - 1)
        moved = replace(truth, fault_s=sample / _RATE_HZ)
    if mistake := judged(stretched, moved):
        save(replace(simulation, waveforms=stretched))
        mistake += " (as at the rated frequency)" * bool(judged(simulation.waveforms, truth))
    return mistake


def _mistake_in_24(dice, scenario, course_hz, must_trip):
    """Its definite stage has 1.4 pu and 2 s, and its inverse one begins at 1.18 pu."""
    settings = simulate(scenario, until_s=0.01).settings
    transformer, rated_hz = settings.transformer[0], settings.frequency_hz
    flux_pu = dice.between(1.43, 1.6) if must_trip else dice.between(0.9, 1.1)
    course_hz = course_hz[: 4 * _RATE_HZ].clip(None, 1.9 * rated_hz / flux_pu)  # VTs are trusted up to 2 pu
    steady = steady_load(transformer, rated_hz, _RATE_HZ, 6, dice.pick((0, 0.3)))
    steady.values[:, :, VOLTAGES] *= flux_pu
    outcome = replay_waveforms(settings, transformer, at_frequency(steady, rated_hz, course_hz))
    said = [(round(each.time_s, 2), each.message) for each in outcome.events if each.kind in ("trip", "alarm")]
    if must_trip:
        is_right = [each.details["elements"] for each in outcome.trips] == [["24"]]
        is_right = is_right and 2 < outcome.trips[0].time_s < 2 + 10 / course_hz[0]
    else:
        is_right = not said
    result = "missed" if must_trip else "false-trip"
    return None if is_right else f"{result}: {flux_pu} pu of volts per hertz gave {said}"


def trials(seed, folder, numbers):
    results = []
    for number in numbers:
        dice, is_fault, tests_24 = Dice(f"{seed} {number} frequency"), number % 2 == 0, number % 20 >= 18
        kind = "load" if tests_24 else dice.pick(_FAULT_KINDS if is_fault else _HEALTHY_KINDS)
        scenario = draw_scenario(seed, number, kind=kind).scenario
        event_hz, ramp, course_hz = _draw_course(dice, scenario.frequency_hz)

        def save(simulation, stem=f"{seed}-{number}"):
            if folder:
                save_settings(folder / f"{stem}.toml", simulation.settings)
                save_record(folder / f"{stem}.cfg", simulation)

        if tests_24:
            kind, mistake = "24", _mistake_in_24(dice, scenario, course_hz, is_fault)
        else:
            mistake = _mistake_in_scenario(scenario, event_hz, course_hz, save)
        place = f"{kind} on {scenario.transformer.vector_group}, at {event_hz} Hz and {ramp} Hz/s"
        results.append((number, "faults" if is_fault else "healthy", mistake and f"{place}: {mistake}"))
    return results


if __name__ == "__main__":
    run_campaign(__doc__, trials, 1000)
