"""The first draws of `make disturbances` and `make frequencies`."""

from tests.campaigns import disturbances, frequency


def mistakes(campaign, numbers):
    return {number: mistake for number, _, mistake in campaign.trials(0, None, numbers) if mistake}


def test_no_disturbance_adds_a_trip_or_loses_one():
    assert mistakes(disturbances, range(49, 231)) == {}


def test_events_between_10_and_70_hz_are_decided_rightly():
    assert mistakes(frequency, range(100)) == {}
