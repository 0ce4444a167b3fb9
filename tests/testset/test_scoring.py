import math

import pytest

from relay87.engine.offline.outcome import replay_waveforms
from relay87.testset.judging import judge
from relay87.testset.scoring.cases import RandomCase
from relay87.testset.scoring.operate_times import Timed, by_size, later, later_lines, size_lines
from relay87.testset.scoring.scorecard import Job, score
from relay87.testset.simulator.draws.breakers import CLEARING_KINDS
from relay87.testset.simulator.nameplate import USUAL_TRANSFORMER
from relay87.testset.simulator.random_scenarios import KINDS, NEED_A_RING, draw_scenario, usual_kinds

FAULTS = [
    Timed(0, "a", "terminal", 1.0, 1.5),
    Timed(1, "b", "terminal", 8.0, 0.25),
    Timed(2, "c", "arcing", 2.0, 5.5),
    Timed(3, "d", "arcing", 3.0, math.inf),
    Timed(4, "e", "arcing", 0.99, 5.0),
    Timed(5, "f", "recorded", None, 9.0),
]


def test_times_are_split_at_one_per_unit_and_a_miss_counts_against_the_shares():
    sizes = by_size(FAULTS, ["terminal", "arcing", "recorded"])
    assert sizes["large"]["total"] == {
        "faults": 4,
        "missed": 1,
        "operate_cycles": {"median": 1.5, "p95": 5.5, "p99": 5.5, "max": 5.5},
        "within_1_5_cycles": 0.5,
        "within_5_cycles": 0.5,
    }
    assert {kind: own["within_5_cycles"] for kind, own in sizes["large"]["kinds"].items()} == {
        "terminal": 1,
        "arcing": 0,
    }
    assert [(each["case"], each["cycles"]) for each in sizes["large"]["slowest"][:2]] == [("d", None), ("c", 5.5)]
    assert [sizes["small"]["total"][key] for key in ("faults", "within_1_5_cycles", "within_5_cycles")] == [1, 0, 1]
    assert "  slowest: d: 3.00 pu, no trip" in size_lines(sizes)


def test_a_share_is_never_rounded_in_the_relays_favour():
    slow = [Timed(0, "slow", "terminal", 2.0, 9.0), *[FAULTS[1]] * 9999]
    assert "100.0 %" not in "".join(size_lines(by_size(slow, ["terminal"])))
    assert "0.1 %" in next(later_lines(later({"slow": slow, "fast": [FAULTS[1]._replace(number=0), FAULTS[1]]})))


def test_later_means_by_over_half_a_cycle_or_with_the_only_miss():
    rival = [
        each._replace(cycles=cycles)
        for each, cycles in zip(FAULTS, (1, math.inf, 1, math.inf, 4.4, 9), strict=True)
    ]
    own, reverse = later({"own": FAULTS, "rival": rival})
    assert [(each["case"], each["other_cycles"]) for each in own["cases"]] == [("c", 1), ("e", 4.4)]
    assert own["total"] == {"faults": 6, "later": 2, "share": 1 / 3}
    assert {kind: each["later"] for kind, each in own["kinds"].items()} == {
        "terminal": 0,
        "arcing": 2,
        "recorded": 0,
    }
    assert (reverse["scheme"], [each["case"] for each in reverse["cases"]]) == ("rival", ["b"])
    assert later({"own": FAULTS}) == []


def test_a_fault_that_one_scheme_tripped_ahead_of_is_compared_for_neither():
    own, reverse = later({"own": FAULTS, "rival": [each._replace(cycles=1) for each in FAULTS[3:]]})
    assert [each["case"] for each in own["cases"]] == ["d", "f", "e"]
    assert own["total"]["faults"] == reverse["total"]["faults"] == 3


@pytest.mark.parametrize(
    "kind", ["energise-onto-fault", "external-then-internal", "fault-during-geomagnetic", "arcing-turns"]
)
def test_stopping_at_the_first_trip_changes_no_decision(kind):
    for number in range(3):
        job = Job(RandomCase(4, number, kind), ("default", "even-harmonic"), voltages=number != 1)
        whole = job.prepare()
        assert job.prepare(0.06).cut_short and not whole.cut_short
        for decision in score(job).decisions:
            settings = whole.settings.with_scheme(decision.scheme)
            outcome = replay_waveforms(settings, settings.transformer[0], whole.source.waveforms)
            assert decision.judgement == judge(whole.truth, [trip.time_s for trip in outcome.trips])


def test_kinds_of_a_ring_are_usual_only_on_a_ring_and_those_of_clearing_never():
    ring = draw_scenario(0, 0, kind="ring-load").scenario.transformer
    assert KINDS.keys() - usual_kinds(None) == NEED_A_RING.keys() | CLEARING_KINDS.keys()
    assert usual_kinds(USUAL_TRANSFORMER) == usual_kinds(None)
    assert NEED_A_RING.keys() <= set(usual_kinds(ring)) and not CLEARING_KINDS.keys() & usual_kinds(ring)
