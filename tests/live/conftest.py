import functools

import pytest

from tests.support.bus import Bus
from tests.support.live_relay import LiveRelay


@pytest.fixture
def run_relay(network, tmp_path):
    return functools.partial(LiveRelay, network, tmp_path)


@pytest.fixture
def bus(network):
    return Bus(network)
