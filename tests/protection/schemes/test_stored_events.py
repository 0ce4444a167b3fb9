"""Any change in what the default scheme decides shows here, and then in the diff of decisions.csv."""

import pytest

from tests.support.stored_events import NAMES, decisions_of, stored_decisions

STORED = stored_decisions()


@pytest.mark.parametrize("name", NAMES)
def test_the_decisions_are_those_that_are_checked_in(name):
    assert decisions_of(name) == [each for each in STORED if each.event == name]
