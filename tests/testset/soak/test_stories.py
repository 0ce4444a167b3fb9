"""What leads into an event and out of it."""

import numpy as np
import pytest

from relay87.engine.offline.outcome import replay_frames
from relay87.settings.transformer import SCHEMES
from relay87.testset.emulator.batches import delayed
from relay87.testset.simulator import simulate
from relay87.testset.simulator.random_scenarios import kinds_for
from relay87.testset.soak import fast
from relay87.testset.soak.bus_faults import BUS_FAULTS
from relay87.testset.soak.fast import soak_one_engine
from relay87.testset.soak.mix import Mix, Site, Stretch
from relay87.testset.soak.story import TAIL_S
from tests.support.nameplates import settings_with

SITE = Site(settings_with())


@pytest.mark.parametrize("kind", kinds_for(SITE.settings.transformer[0]))
def test_a_story_begins_and_ends_dead_and_keeps_its_scenarios_truth(kind):
    story = Stretch(Mix(sites=[SITE], kinds=[kind], bus_faults=(), spacing_s=1), 0).episode(0).story
    values, alone = story.waveforms_at(4800).values, simulate(story.source)
    assert len(values) == 4800 * story.seconds
    assert np.nanmax(np.abs(values[[0, -1]])) == 0
    assert np.abs(values[-1200:, 0, :3]).max() < 0.1 * 206  # of the rated current: the breakers are open
    if alone.fault_s is not None:
        assert story.truth.trip == ("must" if alone.fault_differential_pu >= 0.15 else "may")
        assert story.truth.fault_s - story.lead_s == pytest.approx(alone.fault_s - story.source.first_event_s)
        first, expected = (
            round(4800 * story.lead_s),
            alone.waveforms.values[round(4800 * story.source.first_event_s) :][:480, 0, :3],
        )
        assert values[first : first + 480, 0, :3] == pytest.approx(expected, abs=5 + 0.1 * np.abs(expected).max())


def test_memory_is_measured_again_once_the_first_episode_has_loaded_the_kernels(monkeypatch):
    measured, read_engine = [], fast.read_engine
    monkeypatch.setattr(fast, "read_engine", lambda *given: measured.append(not given[1]) or read_engine(*given))
    list(soak_one_engine(Mix(sites=[SITE], kinds=["load"], bus_faults=()), 0, 15))
    assert measured[::2] == [True, True, False]


def test_no_scheme_takes_a_seam_for_a_fault():
    kinds = ["overexcitation", "inrush-ct-saturation", "inrush-sympathetic", "external", "terminal", "load"]
    stretch = Stretch(Mix(sites=[SITE], kinds=kinds, bus_faults=(), spacing_s=1), 0)
    episodes = list(stretch.episodes(30))
    settings = stretch.settings.model_copy(update={"shadow_schemes": SCHEMES[1:]})
    [outcome] = replay_frames(settings, [delayed(each.frames, each.start_s * 10**9) for each in episodes])
    events_s = [(each.start_s + each.story.lead_s, each.end_s - TAIL_S + 0.02) for each in episodes]
    trips = outcome.trips + outcome.shadow_trips
    assert (
        trips and [each for each in trips if not any(start <= each.time_s <= end for start, end in events_s)] == []
    )


def test_every_bus_fault_leaves_the_relay_ready_for_a_fault_and_every_sample_counted():
    for kind in BUS_FAULTS:
        mix = Mix(sites=[SITE], kinds=["terminal"], bus_faults=[kind], spacing_s=1)
        played = next(each for each in soak_one_engine(mix, 0, 60) if each.bus_fault)
        assert not played.wrong, played
        assert played.reading.processed + played.reading.lost == played.sample_count, played
