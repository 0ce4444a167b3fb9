"""The states and holds of a replay, against the signals that they are read from."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from relay87.engine.offline.outcome import Taps, replay_frames, replay_waveforms
from relay87.engine.reading.course import Course, Held
from relay87.protection.supervision.holds import HOLD_WORDS, Hold
from relay87.protection.supervision.states import State
from relay87.testset.emulator.injector import inject
from relay87.testset.saving import save_record, save_settings
from relay87.testset.simulator import load_scenario, simulate
from tests.support.bench import frames
from tests.support.nameplates import settings_with
from tests.support.programs import relay87
from tests.support.waves import FAULT_S, internal_fault, load, through_fault

SETTINGS = settings_with()


def test_the_holds_of_an_inrush_account_for_every_held_tick_in_a_few_entries():
    simulation, parts = simulate(load_scenario("inrush")), []
    settings = simulation.settings
    course = replay_waveforms(
        settings, settings.transformer[0], simulation.waveforms, Taps(signals=parts.append)
    ).course
    time_s, holds = (
        np.concatenate([each.time_s for each in parts]),
        np.concatenate([each.analog["hold"] for each in parts]),
    )
    assert [each.state for each in course.states] == [State.DEAD, State.ENERGISING]
    assert len(parts) > 3 and len(course.holds) < 10
    assert {each.hold for each in course.holds} == set(holds) - {Hold.NONE}
    for hold in set(holds) - {Hold.NONE}:
        own, ticks_s = [each for each in course.holds if each.hold == hold], time_s[holds == hold]
        assert (own[0].time_s, own[-1].end_s) == (ticks_s[0], ticks_s[-1])
        assert sum(each.held_s for each in own) == pytest.approx(len(ticks_s) / (50 * 32), rel=0.02)
    longest = max(course.holds, key=lambda each: each.held_s)
    assert longest.hold == Hold.EVEN_HARMONICS and longest.end_s - longest.time_s > 0.5
    assert longest.operate_pu == pytest.approx(max(each.analog["operate_pu_a"].max() for each in parts), rel=0.05)


def test_a_through_fault_shows_from_its_start_and_a_blocked_relay_claims_no_state():
    [outcome] = replay_frames(SETTINGS, [frames(SETTINGS, through_fault(SETTINGS))])
    began = next(each for each in outcome.course.states if each.state == State.THROUGH_FAULT)
    assert FAULT_S < began.time_s < FAULT_S + 0.005
    sent = inject(frames(SETTINGS, load(SETTINGS, 1.0)), "outage,stream=T1LV,start=0.4,duration=0.2")
    [outcome] = replay_frames(SETTINGS, [sent])
    [unknown] = [each["time_s"] for each in outcome.as_json()["states"] if each["state"] is None]
    assert unknown == pytest.approx(0.4, abs=0.01) and outcome.course.states[-1].state == State.IN_SERVICE


def test_nothing_counts_as_held_while_the_trip_stands():
    waveforms = internal_fault(SETTINGS, until_s=FAULT_S + 0.06)
    outcome = replay_waveforms(SETTINGS.with_scheme("even-harmonic"), SETTINGS.transformer[0], waveforms)
    assert outcome.course.holds and all(each.end_s <= outcome.trips[0].time_s for each in outcome.course.holds)


def test_the_wait_before_a_trip_leaves_out_holds_that_had_long_ended():
    old, first, second, later = (
        Held(Hold.NEW, *span_s) for span_s in ((0.1, 0.2), (0.3, 0.5), (0.52, 0.6), (0.8, 0.9))
    )
    assert Course(holds=[old, first, second, later]).holds_before(0.601) == [first, second]


def test_text_json_and_report_all_say_why_a_trip_came_no_sooner(tmp_path):
    simulation = simulate(load_scenario("evolving-fault"))
    save_record(tmp_path / "a.cfg", simulation)
    save_settings(tmp_path / "a.toml", simulation.settings)
    text = relay87("replay", "a.cfg", "-c", "a.toml", "--report", "a.html", cwd=tmp_path).stdout
    result = json.loads(relay87("replay", "a.cfg", "-c", "a.toml", "--json", cwd=tmp_path).stdout)
    held, words = result["holds"][0], HOLD_WORDS[Hold.THROUGH_FAULT]
    assert (held["hold"], held["message"]) == ("through_fault", words)
    assert simulation.fault_s < held["time_s"] < held["end_s"] <= result["trips"][0]["time_s"]
    assert text.index("state: through fault") < text.index(words) < text.index("trip by")
    page, waited_ms = (tmp_path / "a.html").read_text(), 1e3 * (result["trips"][0]["time_s"] - held["time_s"])
    assert float(page.partition("had waited for ")[2].split()[0]) == pytest.approx(waited_ms, abs=0.06)
    assert "hold: through fault" in page and words in page


def test_the_manual_lists_the_codes_in_their_order():
    manual = (Path(__file__).parents[2] / "docs/reference.md").read_text()
    for head, codes in (("State", State), ("Hold", Hold)):
        table = manual.partition(f"| {head} | Number |")[2].partition("\n\n")[0]
        assert re.findall(r"`(\w+)` \| (\d+)", table) == [(each.name.lower(), str(each.value)) for each in codes]
