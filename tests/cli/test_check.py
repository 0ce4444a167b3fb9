from pathlib import Path

import pytest

from relay87.settings.advice import doubts
from relay87.settings.load import load_settings
from relay87.testset.emulator.batches import merge
from tests.support.bench import Bench, frames
from tests.support.nameplates import transformer_toml
from tests.support.programs import relay87
from tests.support.waves import FAULT_S, internal_fault, through_fault

EXAMPLES = sorted((Path(__file__).parents[2] / "config").glob("*.toml"))


def test_check_shows_what_follows_from_a_nameplate(tmp_path):
    (tmp_path / "relay.toml").write_text("frequency_hz = 60\n" + transformer_toml())
    done = relay87("check", "--config", tmp_path / "relay.toml")
    assert done.returncode == 0
    assert all(text in done.stdout for text in ("206.2 A", "1386.6 A", "87R", "needs bus.interface"))


def test_check_refuses_bad_settings(tmp_path):
    (tmp_path / "relay.toml").write_text("frequency = 60\n" + transformer_toml())
    done = relay87("check", "--config", tmp_path / "relay.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "relay.toml" in done.stderr and "did you mean frequency_hz?" in done.stderr


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_protects_as_it_is(path):
    settings = load_settings(path)
    assert settings.bus.interface and not list(doubts(settings))
    numbers = range(len(settings.transformer))

    def trips(event):
        sent = [frames(settings, event(settings, 0.4, number=number), number) for number in numbers]
        return Bench(settings).play(merge(sent)).trips

    assert trips(through_fault) == []
    tripped = [trip.transformer for trip in trips(internal_fault) if trip.time_s > FAULT_S]
    assert sorted(tripped) == sorted(transformer.name for transformer in settings.transformer)
