"""The referee and the verdict, fed with made-up GOOSE and readings."""

from collections import Counter
from dataclasses import fields, replace

import pytest

from relay87.testset.judging import Judgement, Truth
from relay87.testset.soak.findings import Findings
from relay87.testset.soak.gauges import Reading
from relay87.testset.soak.mix import Episode
from relay87.testset.soak.referee import Played, Referee
from relay87.testset.soak.story import Story
from relay87_protocols.errors import InputError
from relay87_protocols.goose.decode import GooseMessage

HEALTHY, FAULT = Truth("never"), Truth("must", 3.0)
BLANK = GooseMessage(**dict.fromkeys(field.name for field in fields(GooseMessage)))


def message(number, all_data):
    return replace(BLANK, st_num=number, sq_num=0, time_allowed_to_live_ms=2000, all_data=all_data)


def result(truth, trips=(), health=1, heard_until_s=16):
    """Of an episode from 10 s to 15 s whose event begins 3 s in. `trips` are spans in the episode's own time."""
    referee = Referee()
    for number, time_s in enumerate(range(900, 100 * heard_until_s), 1):
        tripped = any(start_s <= time_s / 100 - 10 < end_s for start_s, end_s in trips)
        referee.hear(time_s / 100, message(number, [tripped, *[None] * 7, health]))
    return referee.judge(Episode(0, 2, 10, Story("kind", 5, 3.0, truth, None, "a"), None, None, 0))[0]


@pytest.mark.parametrize(
    "truth, options, expected",
    [
        (HEALTHY, {}, "held"),
        (HEALTHY, {"trips": [(0.2, 0.3)]}, "false-trip"),
        (HEALTHY, {"trips": [(-0.5, 0.3)]}, "held"),  # the last event's trip, held a little longer
        (HEALTHY, {"trips": [(5.05, 5.2)]}, "held"),  # the next event's business
        (HEALTHY, {"health": 3}, "unprotected"),
        (HEALTHY, {"heard_until_s": 11}, "unprotected"),
        (FAULT, {}, "missed"),
        (FAULT, {"trips": [(3.02, 4.6)]}, "tripped"),
        (FAULT, {"trips": [(2.98, 4.6)]}, "false-trip"),
        (FAULT, {"trips": [(-0.5, 6)]}, "false-trip"),  # stuck
        (FAULT, {"trips": [(3.02, 4.6), (4.9, 5)]}, "false-trip"),
    ],
)
def test_every_trip_is_judged(truth, options, expected):
    assert result(truth, **options).result == expected


def test_another_relays_trip_may_be_any_member_or_a_whole_data_object():
    referee = Referee(trip_member=2)
    referee.hear(0, message(1, [True, (False, True)]))
    assert not referee.tripped
    referee.hear(1, message(2, [False, (True, False)]))
    assert referee.tripped
    with pytest.raises(InputError, match="--trip-member"):
        referee.hear(2, message(3, [False, 3]))


def failed_checks(reading_at, bus_fault=None):
    findings = Findings(live=True)
    for number in range(60):
        reading = replace(Reading(1000, 0, "daemon", 200, 12), **reading_at(number))
        held = HEALTHY, Judgement("held"), ""
        findings.add(Played(0, number, 10 * number, 10, "load", None, bus_fault, "YNd1", 50, *held, 1000, reading))
    return findings, [check.name for check in findings.checks() if check.passed is False]


@pytest.mark.parametrize(
    "reading_at, bus_fault, failed",
    [
        (lambda number: {"resident_mb": 200 + min(number, 10) + 30 * (number % 7 == 0)}, None, []),
        (lambda number: {"resident_mb": 200 + 0.1 * number}, None, ["Memory"]),
        (lambda number: {"descriptors": 12 + number // 10}, None, ["Descriptors"]),
        (lambda number: {"processed": 1000 - (number == 7)}, "loss", ["Unaccounted samples"]),
        (lambda number: {"processed": 999, "lost": 1}, "loss", []),
        (lambda number: {"processed": 999, "lost": 1}, None, ["Lost samples"]),
    ],
)
def test_leaks_and_missing_samples_fail_a_soak(reading_at, bus_fault, failed):
    assert failed_checks(reading_at, bus_fault)[1] == failed


def test_latency_percentiles_are_bucket_bounds_capped_by_the_maximum():
    counts = Counter({10.0: 900, 25.0: 95, 100.0: 4, float("inf"): 1})
    findings, _ = failed_checks(lambda _: {"latency_counts": counts, "latency_max_us": 1234.0})
    assert findings.latency_us() == {"median": 10, "p99": 25, "p99.9": 100, "max": 1234}
