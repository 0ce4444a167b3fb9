"""The through-fault log: what it counts, and what it measures."""

import json
import re

import numpy as np
import pytest

from relay87.acquisition.waveforms import CURRENTS, Waveforms
from relay87.daemon.readings import measurements
from relay87.engine.state import Mode
from relay87.testset.simulator import simulate
from relay87.testset.simulator.random_scenarios import draw_scenario
from tests.support.bench import Bench
from tests.support.files import command
from tests.support.injection_set import nameplate
from tests.support.inputs import alarms
from tests.support.nameplates import transformer_toml
from tests.support.ring_bay import ct_sets, with_current_in
from tests.support.waves import load, times_s

LOG = "[transformer.through_faults]\n"
SETTINGS = nameplate(tables=LOG)
HV_KA, LV_KA = 55 / 154 / 3**0.5, 55 / 22.9 / 3**0.5


def passing(size_pu, duration_s):
    before, after = (load(SETTINGS, 0.2, 4000, 0.5).values for _ in range(2))
    return Waveforms(4000, np.concatenate([before, load(SETTINGS, duration_s, 4000, size_pu).values, after]))


def totals(bench):
    return measurements(bench.engine.settings.transformer[0], bench.engine.bus, bench.bay)["through_faults"]


def test_each_fault_is_an_event_and_adds_to_the_totals():
    bench = Bench(SETTINGS).play_waveforms(passing(8, 0.1)).play_waveforms(passing(4, 0.4))
    first, second = (event.details for event in bench.events("through_fault"))
    assert [first["duration_s"], second["duration_s"]] == pytest.approx([0.1, 0.4], abs=0.002)
    assert first["windings"]["LV"]["current_a"] == pytest.approx(dict.fromkeys("ABC", 8e3 * LV_KA), rel=0.01)
    assert first["windings"]["HV"]["i2t_ka2s"] == pytest.approx(dict.fromkeys("ABC", 6.4 * HV_KA**2), rel=0.02)
    assert totals(bench)["count"] == 2
    assert totals(bench)["windings"]["LV"] == {
        "i2t_ka2s": pytest.approx(dict.fromkeys("ABC", 12.8 * LV_KA**2), rel=0.02),
        "worst_i2t_ka2s": pytest.approx(12.8 * LV_KA**2, rel=0.02),
        "duty_percent": pytest.approx(100 * 12.8 / (2 / 0.105**2), rel=0.02),
    }
    assert bench.signals().analog["through_fault_pu2s"].max() == pytest.approx(6.4, rel=0.02)


@pytest.mark.parametrize(("size_pu", "count"), [(2.9, 0), (3.1, 1)])
def test_both_sides_of_pickup(size_pu, count):
    assert totals(Bench(SETTINGS).play_waveforms(passing(size_pu, 0.1)))["count"] == count


def test_replay_and_its_report_tell_of_it_and_of_the_hot_spot(tmp_path):
    config, record, report = (tmp_path / name for name in ("t.toml", "t.cfg", "t.html"))
    config.write_text(f'frequency_hz = 50\n{transformer_toml()}{LOG}[transformer.thermal]\ncooling = "od"\n')
    command("simulate", "through-fault", "--config", config, "-o", record)
    outcome = json.loads(command("replay", record, "--config", config, "--json", "--report", report).stdout)
    assert [each["duration_s"] for each in outcome["through_faults"]] == [pytest.approx(0.1, abs=0.015)]
    assert re.search(r"a through fault for 1\d\d ms.*The hot spot reached \d\d °C", report.read_text())


def test_the_alarm_comes_with_the_fault_that_reaches_its_share():
    bench = Bench(nameplate(tables=LOG + "alarm_percent = 5\n"))
    assert alarms(bench.play_waveforms(passing(8, 0.1))) == []
    assert alarms(bench.play_waveforms(passing(8, 0.1))) == ["through_fault_duty"]


def test_a_fault_in_a_test_mode_is_an_event_but_is_not_added():
    bench = Bench(SETTINGS)
    bench.bay.control.mode = Mode.TEST_BLOCKED
    (event,) = bench.play_waveforms(passing(8, 0.1)).events("through_fault")
    assert (event.details["mode"], totals(bench)["count"]) == ("test/blocked", 0)


@pytest.mark.parametrize(
    ("kind", "is_logged"),
    [
        ("external", True),
        ("external-ct-saturation", True),
        ("inrush", False),
        ("terminal", False),
    ],
)
def test_simulated_events(kind, is_logged):
    settings = nameplate(tables=LOG)
    large = 0
    for number in range(8):
        scenario = draw_scenario(1, number, settings.transformer[0], 50, kind).scenario
        waveforms = simulate(scenario, settings.transformer[0], 50, 4000).waveforms
        peaks_pu = np.abs(waveforms.values[:, :2, CURRENTS]).max(axis=(0, 2)) / (1414 * np.array([HV_KA, LV_KA]))
        if (peaks_pu.min() > 7) if is_logged else (peaks_pu.max() > 3.5):
            large += 1
            assert len(Bench(settings).play_waveforms(waveforms).events("through_fault")) == is_logged, number
    assert large


def test_a_saturated_ct_in_a_fault_that_passes_by_adds_no_duty():
    """40 pu pass through both breakers, and one CT clips at 12 pu. The transformer feeds 4 pu of zero sequence."""
    settings = nameplate(winding_keys={0: ct_sets("HV", "tie")}, tables=LOG)
    waveforms = load(settings, 0.5, 4000, 0)
    wave = np.sin(100 * np.pi * times_s(waveforms)) * (abs(times_s(waveforms) - 0.25) < 0.05)
    for name, currents_pu in (
        ("HV", np.outer(wave, [44, 4, 4])),
        ("HV.tie", np.outer(-40 * wave, [1, 0, 0]).clip(-12, 12)),
    ):
        waveforms = with_current_in(waveforms, settings.transformer[0], name, currents_pu)
    assert (
        max(totals(Bench(settings).play_waveforms(waveforms))["windings"]["HV"]["i2t_ka2s"].values())
        < 1.6 * HV_KA**2
    )
