import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support.bus import Bus
from tests.support.network import private_network

_NO_REFERENCE_DATA = "needs the reference data in ../shared"

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _own_state_home(tmp_path_factory):
    """Keeps the state of the relays that tests start out of the user's home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.delenv("RELAY87_STATE_DIR", raising=False)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference records beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip(_NO_REFERENCE_DATA)
    return folder


@pytest.fixture
def network():
    """A private network namespace with the veth pairs mu-bus and mu_b-bus_b."""
    with private_network() as made:
        yield made


@pytest.fixture
def bus(network):
    return Bus(network)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skip would hide a missing package or privilege. The reference data is the one thing it cannot install."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        if _NO_REFERENCE_DATA not in (reason := report.longrepr[2]):
            report.outcome, report.longrepr = "failed", f"CI allows no skip: {reason}"
    return report
