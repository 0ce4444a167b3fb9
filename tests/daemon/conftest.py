import functools

import pytest

from tests.support.bus import Bus
from tests.support.station import Station


@pytest.fixture
def station(network, tmp_path):
    return functools.partial(Station, network, tmp_path)


@pytest.fixture
def bus(network):
    return Bus(network)
