import functools

import pytest

from tests.support.live_relay import LiveRelay


@pytest.fixture
def run_relay(network, tmp_path):
    return functools.partial(LiveRelay, network, tmp_path)
