import json

import pytest

from tests.support.browser import open_page
from tests.support.nameplates import transformer_toml
from tests.support.programs import relay87

STAGE = "overcurrent = { pickup_pu = 2, time_multiplier = 0.1 }"
GROUP = '[[transformer.group]]\nname = "peak"\nset.HV.overcurrent.pickup_pu = 3\n'
SETTINGS = "frequency_hz = 50\n" + transformer_toml("<b>T1", windings=(STAGE, "")) + GROUP


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a.toml").write_text(SETTINGS)
    (tmp_path / "b.toml").write_text(SETTINGS.replace("pickup_pu = 3", "pickup_pu = 3.45"))
    return tmp_path


def test_the_protocol_shows_each_result_of_the_chosen_group(folder):
    command = "test", "-c", "a.toml", "--against", "b.toml", "--element", "51", "--json"
    done = relay87(*command, "-o", "normal", cwd=folder)
    assert (done.returncode, json.loads(done.stdout)["verdict"]) == (0, "passed")
    done = relay87(*command, "--group", "peak", "-o", "peak", cwd=folder)
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"]) == (1, "failed")
    assert result == json.loads((folder / "peak/test.json").read_text())
    pickup, at_twice, *_ = result["tests"]
    assert (pickup["expected"], pickup["measured"], pickup["unit"], pickup["passed"]) == (3, 3.6, "pu", False)
    assert at_twice["expected"] == pytest.approx(1.0029, abs=1e-4)
    page, complaints = open_page(folder / "peak/test.html")
    assert not complaints and "<svg" in page and "<b>T1" not in page
    assert all(each in page for each in (result["settings_id"], result["started"], "2.85 to 3.15", "3.6 pu"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--element", "46"), "nothing to test"),
        (("--group", "night"), "has only normal, peak"),
        (("--goose", "X"), "--goose needs --interface"),
    ],
)
def test_what_cannot_be_tested_is_refused(folder, options, message):
    done = relay87("test", "-c", "a.toml", *options, cwd=folder)
    assert done.returncode == 2 and message in done.stderr and len(list(folder.iterdir())) == 2
