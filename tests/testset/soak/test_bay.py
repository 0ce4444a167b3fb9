"""The soak's inputs and stuck breakers, and that it finds a relay that gets them wrong."""

from dataclasses import replace

import pytest

from relay87.engine.state import Mode
from relay87.testset.soak import fast, mix
from relay87.testset.soak.bay import INPUT_FAULTS
from relay87.testset.soak.fast import soak_one_engine
from relay87.testset.soak.mix import Mix, Site, Stretch
from relay87_protocols.errors import InputError
from tests.support.nameplates import settings_with

SOUND_BUS = Mix(seed=3, bus_faults=(), spacing_s=2)


def soaked(kind, seconds=2):
    return list(soak_one_engine(replace(SOUND_BUS, kinds=[kind]), 0, seconds))


def spoil_engine(monkeypatch, spoil):
    real = fast.Engine

    def spoilt(settings):
        engine = real(settings)
        spoil(engine.bays[0])
        return engine

    monkeypatch.setattr(fast, "Engine", spoilt)


def test_a_sound_relay_passes():
    assert [each.judgement[::2] for each in soaked("input-trip")] == [("tripped", pytest.approx(0, abs=1e-6))]
    assert [(each.wrong, each.backup_trips) for each in soaked("fault-stuck-breaker")] == [(False, 1)]
    assert [(each.wrong, each.backup_trips) for each in soaked("fault-cleared")] == [(False, 0)]


@pytest.mark.parametrize(
    ("kind", "delay_s", "result"),
    [
        ("fault-cleared", 0.03, "false-trip"),
        ("fault-stuck-breaker", 0.16, "missed"),
        ("fault-stuck-breaker", 9, "missed"),
    ],
)
def test_a_wrong_timer_is_found(monkeypatch, kind, delay_s, result):
    spoil_engine(monkeypatch, lambda bay: setattr(bay.breakers.each[0].failure, "delay_s", delay_s))
    (played,) = soaked(kind)
    assert played.judgement.result == result and "50BF of" in played.detail


@pytest.mark.parametrize("fault", INPUT_FAULTS)
def test_a_doubtful_input_fails_only_a_relay_that_obeys_it(monkeypatch, fault):
    monkeypatch.setattr(mix, "draw_input_fault", lambda *_: fault)
    assert not soaked("load")[0].wrong
    if fault in ("test", "simulated"):

        def take_test_signals(bay):
            bay.control.mode, bay.control.simulation = Mode.TEST, True

        spoil_engine(monkeypatch, take_test_signals)
        assert soaked("load")[0].judgement.result == "false-trip"


def test_input_trips_need_an_input():
    with pytest.raises(InputError, match="input-trip needs an input"):
        Stretch(Mix(sites=[Site(settings_with())], kinds=["input-trip"]), 0)
