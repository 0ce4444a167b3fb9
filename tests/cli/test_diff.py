import json

import pytest

from relay87.settings.changes import changes
from relay87.testset.saving import save_record
from relay87.testset.simulator import Scenario, simulate
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87

OLD = 'frequency_hz = 60\nscheme = "even-harmonic"\n' + transformer_toml()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Faults of about 0.1, 0.4 and 2 pu, and settings with a pickup of 0.25 and 0.6 pu."""
    folder, transformer = tmp_path_factory.mktemp("diff"), settings_with().transformer[0]
    (folder / "records").mkdir()
    for resistance_pu in (10, 2.5, 0.5):
        fault = {"at_s": 0.2, "kind": "terminal", "phases": "ABCG", "resistance_pu": resistance_pu}
        simulation = simulate(Scenario.model_validate({"fault": [fault]}), transformer, 60)
        save_record(folder / "records" / f"{resistance_pu}.cfg", simulation)
    (folder / "old.toml").write_text(OLD)
    (folder / "new.toml").write_text(OLD + "[transformer.differential]\npickup_pu = 0.6\nslope1_percent = 25\n")
    return folder


def test_exactly_the_changed_keys_and_decisions_are_found(folder):
    done = relay87("diff", "old.toml", "new.toml", "records", "--json", "-j1", cwd=folder)
    found = json.loads(done.stdout)
    assert found["settings"] == [{"key": "transformer[T1].differential.pickup_pu", "old": 0.25, "new": 0.6}]
    [decision] = found["decisions"]
    assert (decision["file"], decision["old"], decision["new"]) == ("records/2.5.cfg", "trip", "no trip")
    assert (done.returncode, found["records"]) == (1, 3)
    assert f"settings {found['settings_ids']['new']}" in relay87("check", "-c", folder / "new.toml").stdout


def test_a_bad_record_costs_no_other_result(folder):
    done = relay87("diff", "old.toml", "new.toml", "gone.cfg", "records/2.5.cfg", "-j1", cwd=folder)
    assert done.returncode == 2 and "gone.cfg" in done.stderr
    assert "decision changes: 1 of 1" in done.stdout and "pickup_pu: 0.25 -> 0.6" in done.stdout


def test_a_new_transformer_shows_the_addresses_that_it_moves_and_nothing_else_of_the_others():
    found = changes(settings_with(), settings_with(transformer_toml("T0"), transformer_toml()))
    assert found[0] == ("transformer", ["T1"], ["T0", "T1"])
    assert [each.key for each in found if "[T1]" in each.key] == [
        "transformer[T1].goose.mac",
        "transformer[T1].goose.appid",
    ]


def test_credentials_are_hidden():
    old, new = (
        settings_with(transformer_toml(), f'[mqtt]\nurl = "mqtt://127.0.0.1"\nusername = "{name}"\n')
        for name in ("first", "second")
    )
    assert changes(old, new) == [("mqtt.username", "(hidden)", "(hidden)")]
