"""How far into a winding the relay sees: the share that is covered for earth faults, and the smallest turn fault."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

from relay87.engine.offline.outcome import replay_waveforms
from relay87.settings.model import Settings
from relay87.settings.plant import earthing_resistance_pu
from relay87.testset.simulator import Scenario, simulate
from relay87.testset.simulator.nameplate import fitted_to
from relay87.testset.study.remedies import Remedy, more_sensitive, with_star_point_ct

WELL_COVERED_PERCENT = 95
WATCHED_S = 1.2
TURN_FAULT_RESISTANCE_PU = 1e-4
_FAULT_S = 0.3
_PLACES_PERCENT = (0, 10, 30, 50, 70, 90, 100)
_TURNS_PERCENT = (0.1, 50)
_SMALL_TURNS_PERCENT = 2
_HALVINGS = 6
_LEAST_GAIN = 0.05  # of what is missing, for a remedy to be worth naming

Span = tuple[float, float]


class Answer(NamedTuple):
    elements: tuple[str, ...]  # none without a trip
    differential_pu: float


@dataclass
class Coverage:
    winding: str
    has_earth: bool  # else an earth fault draws no current
    spans: list[Span]  # of the turns from the star point, without load
    loaded_spans: list[Span]
    elements: list[str]
    remedy: tuple[str, float] | None = None  # with the share that it would cover

    def as_json(self) -> dict[str, Any]:
        return {
            "winding": self.winding,
            "covered_percent": covered_percent(self.spans),
            "covered_at_full_load_percent": covered_percent(self.loaded_spans),
            "spans_percent": self.spans,
            "elements": self.elements,
            "remedy": self.remedy and {"change": self.remedy[0], "covered_percent": self.remedy[1]},
        }


@dataclass
class TurnFault:
    winding: str
    percent: float | None  # None if not even half the turns trip
    answer: Answer
    loaded_percent: float | None
    remedy: tuple[str, float] | None = None

    def as_json(self) -> dict[str, Any]:
        return {
            "winding": self.winding,
            "turns_percent": self.percent,
            "turns_at_full_load_percent": self.loaded_percent,
            "differential_pu": round(self.answer.differential_pu, 3),
            "elements": self.answer.elements,
            "remedy": self.remedy and {"change": self.remedy[0], "turns_percent": self.remedy[1]},
        }


def covered_percent(spans: list[Span]) -> float:
    return round(sum(end - start for start, end in spans), 1)


def earth_fault_coverage(settings: Settings, index: int) -> Coverage:
    transformer = settings.transformer[0]
    is_earthed = transformer.connections[index].has_neutral or bool(earthing_resistance_pu(transformer, index))
    has_earth = is_earthed or transformer.phase_count == 1 or _is_fed(settings, index)
    spans, elements = _covered(settings, index, 0)
    found = Coverage(transformer.winding[index].name, has_earth, spans, _covered(settings, index, 1)[0], elements)
    if has_earth and (percent := covered_percent(spans)) < WELL_COVERED_PERCENT:
        for remedy in _earth_fault_remedies(settings, index, is_earthed):
            if (better := covered_percent(_covered(remedy.settings, index, 0)[0])) > percent + _LEAST_GAIN * (
                100 - percent
            ):
                found.remedy = remedy.words, better
                break
    return found


def smallest_turn_fault(settings: Settings, index: int) -> TurnFault:
    percent, answer = _fewest_turns(settings, index, 0)
    found = TurnFault(
        settings.transformer[0].winding[index].name, percent, answer, _fewest_turns(settings, index, 1)[0]
    )
    for remedy in more_sensitive(settings) if (percent or math.inf) > _SMALL_TURNS_PERCENT else ():
        better, _ = _fewest_turns(remedy.settings, index, 0)
        if better and better < (1 - _LEAST_GAIN) * (percent or math.inf):
            found.remedy = remedy.words, better
            break
    return found


def _earth_fault_remedies(settings: Settings, index: int, is_earthed: bool) -> Iterator[Remedy]:
    windings = settings.transformer[0].measured_windings
    if is_earthed and index < len(windings) and not windings[index].has_neutral_ct:
        yield with_star_point_ct(settings, index)
    yield from more_sensitive(settings)


def _covered(settings: Settings, index: int, load_pu: float) -> tuple[list[Span], list[str]]:
    """A delta is least sensitive in its middle, so a scan comes before the search for each edge."""
    elements: set[str] = set()

    def trips(position_percent: float) -> bool:
        answer = _try(settings, index, load_pu, kind="turn-to-ground", position_percent=position_percent)
        elements.update(answer.elements)
        return bool(answer.elements)

    scan = [(place, trips(place)) for place in _PLACES_PERCENT]
    edges = [0.0] * scan[0][1]
    for (low, trips_low), (high, trips_high) in pairwise(scan):
        if trips_low != trips_high:
            edges.append(round(_edge(trips, *((high, low) if trips_low else (low, high))), 1))
    edges += [100.0] * scan[-1][1]
    return list(zip(edges[::2], edges[1::2], strict=True)), sorted(elements)


def _fewest_turns(settings: Settings, index: int, load_pu: float) -> tuple[float | None, Answer]:
    def answer(log_percent: float) -> Answer:
        turns = {"turns_percent": round(math.exp(log_percent), 3), "position_percent": 25}
        return _try(settings, index, load_pu, kind="turn-to-turn", resistance_pu=TURN_FAULT_RESISTANCE_PU, **turns)

    least, most = map(math.log, _TURNS_PERCENT)
    if not (largest := answer(most)).elements:
        return None, largest
    found = _edge(lambda each: bool(answer(each).elements), least, most, _HALVINGS + 1)
    return float(f"{math.exp(found):.2g}"), answer(found)


def _edge(trips: Callable[[float], bool], holds: float, does_trip: float, halvings: int = _HALVINGS) -> float:
    """The value nearest to `holds` that was seen to trip."""
    for _ in range(halvings):
        middle = (holds + does_trip) / 2
        holds, does_trip = (holds, middle) if trips(middle) else (middle, does_trip)
    return does_trip


def _is_fed(settings: Settings, index: int) -> bool:
    return index == 0 or settings.transformer[0].winding[index].fault_level_mva is not None


def _try(settings: Settings, index: int, load_pu: float, **fault: Any) -> Answer:
    """At the middle tap, with a source behind the first winding and each other that has a fault level."""
    transformer = settings.transformer[0]
    sides: list[dict[str, Any]] = [
        {"source": {}} if _is_fed(settings, each) else {} for each in range(len(transformer.measured_windings))
    ]
    sides[1]["load_pu"] = load_pu
    if load_pu and "source" in sides[1]:  # it lags, or it would take the load from the transformer
        sides[1]["source"] = {"lead_deg": -math.degrees(load_pu * (transformer.impedance_percent or 12) / 100)}
    faults = [{"at_s": _FAULT_S, "winding": index + 1, **fault}]
    # At the crest of the limb's voltage, the fault has no offset that would help the relay.
    connections = (transformer.connections[index], *transformer.connections)
    lag_deg = 30 * next((each.clock for each in connections if each.is_star), 1)
    system = {"angle_deg": (90 + (lag_deg if settings.phase_rotation == "abc" else -lag_deg)) % 360}
    tables = {"duration_s": _FAULT_S + WATCHED_S, "system": system, "side": sides, "fault": faults}
    scenario = Scenario.model_validate(tables)
    simulation = simulate(fitted_to(scenario, settings), transformer, settings.frequency_hz)
    own = simulation.settings.transformer[0]
    outcome = replay_waveforms(settings.alone(own), own, simulation.waveforms, until_trip=True)
    first = [trip for trip in outcome.trips[:1] if trip.time_s >= _FAULT_S]
    return Answer(
        tuple(code for trip in first for code in trip.details["elements"]), simulation.fault_differential_pu
    )
