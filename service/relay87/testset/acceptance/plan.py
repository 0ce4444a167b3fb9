"""The protocol that follows from the settings. A test that another element would spoil is left out, and said so."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from relay87.acquisition.waveforms import NEUTRAL
from relay87.protection.schemes.catalogue import summaries
from relay87.settings.tables.stage import STAGE_CODES
from relay87.testset.acceptance.breaker_failure import Breaker, breaker_failure_tests, breakers_of
from relay87.testset.acceptance.characteristic import Characteristic
from relay87.testset.acceptance.checks import Check, Planned, Shot, Untested
from relay87.testset.acceptance.differential import DifferentialTests
from relay87.testset.acceptance.hookup import Hookup
from relay87.testset.acceptance.injection import crest_values
from relay87.testset.acceptance.outputs import Wiring
from relay87.testset.acceptance.overexcitation import VoltsPerHertz, overexcitation_tests
from relay87.testset.acceptance.stages import Stage, stages_of
from relay87.testset.acceptance.thermal import thermal_tests
from relay87.testset.acceptance.timing import stage_tests

Model = Characteristic | Stage | Breaker | VoltsPerHertz

_MOST_PU, _MOST_COUNTS = 100.0, 1.4e9  # an INT32, with room for a harmonic
_MOST_CREST_A = 5e5  # the same below the 800 kA that the relay takes for a misread stream
_NO_TEST = {
    "49": "it is set only to alarm",
    "EXT": "operate each trip input at its source",
    "86": "reset it by hand after a trip",
}


@dataclass
class Plan:
    hookup: Hookup
    wiring: Wiring
    characteristic: Characteristic
    stages: list[Stage]
    checks: list[Check] = field(default_factory=list)
    untested: list[Untested] = field(default_factory=list)


def make_plan(hookup: Hookup, wiring: Wiring, elements: Collection[str] = ()) -> Plan:
    """With `elements`, only their tests."""
    plan, breakers = Plan(hookup, wiring, Characteristic(hookup), list(stages_of(hookup))), breakers_of(hookup)
    models: list[Model] = [plan.characteristic, *plan.stages, *breakers, VoltsPerHertz(hookup)]
    for planned in _all_tests(plan, breakers):
        chosen = planned if isinstance(planned, Untested) else _choose(planned, models, plan)
        if elements and chosen.element not in elements:
            continue
        if isinstance(chosen, Untested):
            plan.untested.append(chosen)
        else:
            plan.checks.append(chosen)
    named = {each.element for each in plan.checks} | {each.element for each in plan.untested}
    named |= {*STAGE_CODES} - {each.code for each in plan.stages}  # the setting group blocks all of these
    for code, name, is_on, _ in summaries(hookup.settings, hookup.transformer):
        if code and is_on and code not in (*named, *hookup.blocked) and (not elements or code in elements):
            reason = _NO_TEST.get(code, "no steady injection makes it trip before the others")
            plan.untested.append(Untested(code, name.capitalize(), reason))
    return plan


def _all_tests(plan: Plan, breakers: list[Breaker]) -> Iterator[Planned]:
    yield from DifferentialTests(plan.hookup, plan.characteristic)
    for stage in (each for each in plan.stages if each.code != "59"):
        yield from stage_tests(stage)
    for breaker in breakers:
        yield from breaker_failure_tests(plan.hookup, plan.characteristic, breaker)
    yield from thermal_tests(plan.hookup)
    yield from overexcitation_tests(plan.hookup)
    for stage in (each for each in plan.stages if each.code == "59"):  # last, since 24 remembers an overvoltage
        yield from stage_tests(stage)


def _choose(ways: Sequence[Check], models: list[Model], plan: Plan) -> Check | Untested:
    reason = ""
    for check in ways:
        if not (reason := _obstacle(check, models, plan)):
            return check
    return Untested(ways[0].element, ways[0].name, reason)


def _obstacle(check: Check, models: list[Model], plan: Plan) -> str:
    if not plan.wiring.places(check.output):
        return "no GOOSE member shows it"
    if not _fits_the_streams(check, plan.hookup):
        return "its current is more than a merging unit gives"
    is_held = check.reading == "reset" and not (check.output.falls_alone and plan.wiring.is_ours)
    for model in models:
        is_rival = (is_held and model.output.trips) or plan.wiring.confuses(check.output, model.output)
        if model != check.subject and is_rival and any(_operates(model, each) for each in check.shots):
            # Every element's member stands for as long as the trip does.
            return f"{model.code} would " + ("hold the trip" if is_held else "trip first")
    return ""


def _fits_the_streams(check: Check, hookup: Hookup) -> bool:
    currents = [step.steady.phasors[:, : NEUTRAL + 1] for shot in check.shots for step in shot.steps]
    scales = np.abs([each.sv_current_scale for each in hookup.transformer.current_inputs])
    most_pu = np.minimum(
        _MOST_PU, np.minimum(_MOST_COUNTS * scales, _MOST_CREST_A) / crest_values(hookup.transformer)[:, 0]
    )
    return bool((np.abs(currents).max(axis=(0, 2)) <= most_pu).all())


def _operates(model: Model, shot: Shot) -> bool:
    left_s, travel = shot.decided_s, 0.0
    for step in shot.steps:
        operate_s = model.operate_s(step.steady)
        travel = 0.0 if operate_s == math.inf else travel + min(step.seconds, left_s) / max(operate_s, 1e-9)
        if travel >= 1 or (left_s := left_s - step.seconds) <= 0:
            break
    return travel >= 1
