"""Any change in what the default scheme decides shows here, and then in the diff of decisions.csv."""

import math
import statistics

import pytest

from relay87.protection.schemes.permissions import PERMISSIONS
from relay87.testset.judging import WRONG
from relay87.testset.scoring.cases import RandomCase
from relay87.testset.scoring.scorecard import Job, score
from relay87.testset.simulator.random_scenarios import KINDS
from tests.support.stored_events import NAMES, decisions_of, stored_decisions

STORED = stored_decisions()


@pytest.mark.parametrize("name", NAMES)
def test_the_decisions_are_those_that_are_checked_in(name):
    assert decisions_of(name) == [each for each in STORED if each.event == name]


def cycles_of(least_pu, most_pu, in_through_fault):
    return [
        float(each.cycles or "inf")
        for each in STORED
        if each.label == "must"
        and least_pu <= float(each.fault_pu) < most_pu
        and ("external-then" in each.event) == in_through_fault
    ]


def test_no_healthy_event_trips():
    assert [each for each in STORED if each.tripped_by and (each.label == "never" or float(each.cycles) < 0)] == []


def test_only_the_faults_that_the_manual_excepts_are_missed():
    """Turn faults that begin in a through fault, and overflux the limbs of a transformer with no delta."""
    missed = {each.event for each in STORED if each.label == "must" and not each.tripped_by}
    assert missed <= {"external-then-internal-10", "ring-external-then-internal-09"}


@pytest.mark.parametrize(
    ("least_pu", "most_pu", "in_through_fault", "median", "slowest"),
    [(1, math.inf, False, 1, 50), (0, 1, False, 3.5, 100), (1, math.inf, True, 10, 50)],
)
def test_each_class_of_fault_keeps_its_bounds(least_pu, most_pu, in_through_fault, median, slowest):
    """Most of these events were stored for being hard, so they are slower than a random draw."""
    cycles = cycles_of(least_pu, most_pu, in_through_fault)
    assert len(cycles) > 20 and statistics.median(cycles) <= median and max(cycles) <= slowest


def test_every_rule_trips_some_event():
    assert {each.tripped_by for each in STORED} >= {permission.name for permission in PERMISSIONS.values()}


@pytest.mark.parametrize("kind", KINDS)
def test_drawn_events_are_decided_rightly(kind):
    """Guarantee 3, and the faults beside it. `make campaign` draws many more."""
    for number in range(12):
        [decision] = score(Job(RandomCase(1, number, kind), voltages=number % 2 == 0)).decisions
        assert decision.judgement.result not in WRONG, decision
