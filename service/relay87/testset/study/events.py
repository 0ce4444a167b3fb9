"""Random events on the stated plant, at the ends of its tap range and with the most remanence that its CTs can hold."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from relay87.settings.tables.ct_rating import LEAST_CT_LIMIT_PU, MOST_REMANENCE
from relay87.testset.judging import WRONG, judge
from relay87.testset.scoring.cases import RandomCase
from relay87.testset.scoring.scorecard import Decision, Job, score
from relay87.testset.simulator import Scenario
from relay87.testset.simulator.draws.plant import Dice
from relay87.testset.simulator.plant import CtSet, CurrentTransformer, Side
from relay87.testset.simulator.stated_plant import DRAWN_TAP_PERCENT, at_tap
from relay87.testset.study.remedies import more_secure, more_sensitive
from relay87_protocols.errors import InputError

Bus = TypeVar("Bus", Side, CtSet)


@dataclass(frozen=True)
class StudyCase(RandomCase):
    def scenario(self) -> Scenario:
        assert self.settings
        scenario, dice = super().scenario(), Dice(f"study {self.seed} {self.number}")
        range_percent = self.settings.transformer[0].tap_range_percent
        if end := dice.pick((-1, 0, 1)):
            scenario = at_tap(scenario, end * (DRAWN_TAP_PERCENT if range_percent is None else range_percent))
        sides = []
        for side in scenario.side:
            further = tuple(_with_ct(each, dice) for each in side.ct_set)
            others = {"ct_set": further, "neutral_ct": _aged(side.neutral_ct, dice)}
            sides.append(_with_ct(side, dice).model_copy(update=others))
        return scenario.model_copy(update={"side": tuple(sides)})


def _with_ct(bus: Bus, dice: Dice) -> Bus:
    return bus.model_copy(update={"ct": _aged(bus.ct, dice)})


def _aged(ct: CurrentTransformer, dice: Dice) -> CurrentTransformer:
    """A CT without a rating is taken to be adequate. The simulator puts a rated one in its place."""
    remanence = tuple(dice.three(MOST_REMANENCE))
    return ct.model_copy(update={"limit_pu": max(ct.limit_pu, LEAST_CT_LIMIT_PU), "remanence": remanence})


@dataclass
class Played:
    case: StudyCase
    decision: Decision
    mended_by: list[str] = field(default_factory=list)  # each of these changes alone would make it right
    replay: str = ""  # the command, once it is saved

    @property
    def is_wrong(self) -> bool:
        return self.decision.judgement.result in WRONG


def play(case: StudyCase) -> Played:
    scored = score(Job(case))
    if scored.error:
        raise InputError(scored.error)
    played = Played(case, scored.decisions[0])
    if played.is_wrong:
        trial, is_missed = case.prepare(), played.decision.judgement.result == "missed"
        for words, settings in (more_sensitive if is_missed else more_secure)(trial.settings):
            scheme = settings.scheme_of(settings.transformer[0])
            outcome = replace(trial, settings=settings).replay(scheme, lambda _: None)
            if judge(trial.truth, [trip.time_s for trip in outcome.trips], outcome.protected).result not in WRONG:
                played.mended_by.append(words)
    return played
