"""A CT set out of service: its stream may say anything or nothing, and the rest protects."""

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS
from relay87.engine.engine import Engine
from relay87.engine.handover import hand_over
from relay87.engine.kept_state import kept_state_of
from relay87_protocols.errors import InputError
from tests.support.bench import Bench, between, frames, seconds
from tests.support.inputs import alarms, among, input_toml, state
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.ring_bay import ct_sets, tie_under_test

FAILURE = "breaker_failure = {}\n"
RING = transformer_toml(windings=(FAILURE + ct_sets("HV", "tie"), ""))
ISOLATED = input_toml("isolated", "ct-set-out", breaker="HV.tie")


def take_out(bench, mask):
    bench.bay.control.ct_sets_out = mask
    bench.bay.control.ct_set_requests += 1
    return bench


def switched(bench):
    return [(event.details["ct_set"], event.details["out"]) for event in bench.events("ct_set")]


@pytest.mark.parametrize("is_sending", [True, False])
@pytest.mark.parametrize("from_s", [0, 0.2])
def test_the_other_sets_protect_and_no_goose_block_changes(is_sending, from_s):
    settings = settings_with(RING + input_toml("52", "breaker", breaker="HV.tie"))
    batch = frames(settings, tie_under_test(settings))
    is_tie = np.array([b"T1HVtie" in frame for _, frame in batch.frames()])
    batch = among(batch.select(is_sending | ~is_tie | (seconds(batch.times_ns) < from_s)), state(0.01, [True]))
    bench = take_out(Bench(settings).play(between(batch, 0, from_s)), 0b100).play(between(batch, from_s, 0.59))
    assert bench.is_protecting and not bench.trips and alarms(bench) == ["ct_set_out"]
    assert 0.6 < seconds(bench.play(between(batch, 0.59)).trips[0].utc_ns) < 0.625
    assert [event.details["breaker"] for event in bench.events("breaker_failure")] == ["HV"]
    blocks = {(message.gocb_ref, message.conf_rev, len(message.all_data)) for _, message in bench.goose}
    assert len(blocks) == 2


@pytest.mark.parametrize(("other_is_lost", "element"), [(False, "87"), (True, "50")])
def test_with_a_windings_first_set_out_the_tie_serves_the_differential_and_the_backup(other_is_lost, element):
    keys = "overcurrent = {instantaneous_pu = 4}\n" * other_is_lost
    settings = settings_with(transformer_toml(windings=(keys + ct_sets("HV", "tie"), "")))
    waveforms = tie_under_test(settings)
    waveforms.values[:, [0, 2], CURRENTS] = waveforms.values[:, [2, 0], CURRENTS]
    batch = frames(settings, waveforms)
    batch = batch.select(np.array([not (other_is_lost and b"T1LV" in frame) for _, frame in batch.frames()]))
    bench = take_out(Bench(settings).play(between(batch, 0, 0.2)), 0b001).play(between(batch, 0.2))
    assert 0.6 < seconds(bench.trips[0].utc_ns) < 0.625 and bench.trips[0].details["elements"][0].startswith(
        element
    )


def test_a_set_that_is_back_counts_again():
    settings = settings_with(RING)
    batch = frames(settings, tie_under_test(settings, fault_s=9))
    bench = take_out(take_out(Bench(settings), 0b100).play(between(batch, 0, 0.5)), 0).play(between(batch, 0.5))
    assert switched(bench) == [("HV.tie", True), ("HV.tie", False)] and 0.5 < seconds(bench.trips[0].utc_ns) < 0.9


def test_the_last_word_of_an_input_stands_and_follows_a_new_name():
    settings = settings_with(RING + ISOLATED)
    on = state(0.1, [True], time_allowed_to_live_ms=100)
    bench = Bench(settings).play(among(frames(settings, tie_under_test(settings, fault_s=9)), on))
    assert not bench.trips and alarms(bench) == ["ct_set_out", "input_failure"]
    engine = Engine(settings_with((RING + ISOLATED).replace('"tie"', '"middle"').replace("HV.tie", "HV.middle")))
    hand_over(bench.engine, engine)
    assert kept_state_of(engine.settings.transformer[0], engine.bays[0]).ct_sets["HV.middle"].out_by_input


def test_an_input_cannot_take_out_a_set_that_carries_the_load():
    settings = settings_with(RING + ISOLATED.replace("HV.tie", "HV"))
    bench = Bench(settings).play(among(frames(settings, tie_under_test(settings, from_s=9)), state(0.2, [True])))
    assert switched(bench) == [] and alarms(bench) == ["input_failure"] and seconds(bench.trips[0].utc_ns) > 0.6


def test_two_sets_must_remain():
    settings = settings_with(RING)
    bench = take_out(Bench(settings), 0b111).play(frames(settings, tie_under_test(settings)))
    assert len(switched(bench)) == 1
    with pytest.raises(InputError, match="needs more than 2 CT sets"):
        settings_with(transformer_toml() + input_toml("isolated", "ct-set-out", breaker="HV"))
    with pytest.raises(InputError, match="needs breaker"):
        settings_with(RING + input_toml("isolated", "ct-set-out"))
