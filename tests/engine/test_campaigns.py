"""The first draws of `make disturbances` and `make frequencies`."""

from tests.campaigns import disturbances, frequency


def mistakes(campaign, numbers):
    return {number: mistake for number, _, mistake in campaign.trials(0, None, numbers) if mistake}


def test_no_disturbance_adds_a_trip_or_loses_one():
    assert mistakes(disturbances, range(280)) == {}


def test_events_between_10_and_70_hz_are_decided_rightly():
    assert mistakes(frequency, range(100)) == {}


def test_draws_that_once_went_wrong():
    """50 on a ring's clipped set, and a fault that looked like a turn for a moment."""
    assert [mistake for *_, mistake in disturbances.trials(1, None, [274, 1536, 1538]) if mistake] == []


def test_a_through_fault_that_ends_just_after_a_reload_still_counts_as_heavy():
    """A ring's CT saturates in both half-waves alike."""
    assert [mistake for *_, mistake in disturbances.trials(2834, None, [18834])] == [None]
