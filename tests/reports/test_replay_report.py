import html
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from relay87.acquisition.records.from_record import record_from_waveforms
from relay87.engine.offline.outcome import Taps, replay_frames, replay_waveforms
from relay87.reports.replay.excerpts import Recording, differential_in_force
from relay87.reports.replay.figures import rule_panels
from relay87.testset.emulator.injector import inject
from relay87.testset.simulator import load_scenario, simulate
from relay87_protocols.capture import CaptureWriter, FrameBatch
from relay87_protocols.comtrade import write_comtrade
from relay87_protocols.record import StatusChannel
from tests.support.bench import frames
from tests.support.browser import open_page, without_scripts
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.programs import relay87
from tests.support.waves import internal_fault, load, through_fault

SETTINGS = settings_with()
ODD_NAME = "<b>$x^$ & 变"


def saved(path, *batches):
    with CaptureWriter(path) as writer:
        for time_ns, frame in sorted(pair for batch in batches for pair in batch.frames()):
            writer.write(time_ns, frame)
    return path


def report(folder, transformers, *files):
    (folder / "relay.toml").write_text("frequency_hz = 60\n" + transformers)
    done = relay87("replay", *files, "--config", folder / "relay.toml", "--json", "--report", folder / "out.html")
    assert "Warning" not in done.stderr
    return done, without_scripts((folder / "out.html").read_text())


def verdicts(page):
    return re.findall(r"<strong>(.*?)</strong>", page)


def test_chromium_shows_each_transformer_with_names_as_text_and_loads_nothing(tmp_path):
    transformers = transformer_toml() + transformer_toml("T2")
    both = settings_with(transformers)
    sent = frames(both, internal_fault(both)), frames(both, through_fault(both, number=1), number=1)
    named = transformers.replace('"T2"', f'"{ODD_NAME}"').replace('"LV"', f'"{ODD_NAME}"')
    done, _ = report(tmp_path, named, saved(tmp_path / "<i>.pcap", *sent))
    page, console = open_page(tmp_path / "out.html")
    trip = json.loads(done.stdout.splitlines()[0])["trips"][0]
    assert (done.returncode, verdicts(page), console) == (0, ["Trip", "No trip"], [])
    assert f"At {trip['time_s']:.4f} s: trip by {trip['elements'][0]}" in page and "stayed below" in page
    for title in ("HV currents", f"{ODD_NAME} voltages, kV", "Characteristic", "Timeline"):
        assert len(re.findall(f"<tspan[^>]*>{re.escape(html.escape(title))}", page)) == 2, title
    assert not re.search('<i>|<b>\\$|(src|href)="[^#]', page)


def test_a_blind_relay_never_passes_for_a_quiet_one(tmp_path):
    sent = frames(SETTINGS, load(SETTINGS, 0.6))
    files = [
        saved(tmp_path / "lone.pcap", inject(sent, "outage,stream=T1LV")),
        saved(tmp_path / "brief.pcap", FrameBatch.of(list(sent.frames())[:4])),
        saved(tmp_path / "gap.pcap", sent.select(np.abs(np.arange(len(sent.starts)) - 3000) > 400)),
        tmp_path / "absent.cfg",
    ]
    done, page = report(tmp_path, transformer_toml(), *files)
    assert done.returncode == 2
    assert verdicts(page) == ["Not protected", "Not protected", "No trip, partly unprotected", "Not read"]
    assert "no usable samples of &#39;T1LV&#39;" in page and "HV currents" in page


def test_a_long_capture_keeps_its_fault_at_full_rate_and_the_rest_in_outline():
    waveforms = internal_fault(SETTINGS, 12, at_s=7.5, until_s=7.6)
    recording = Recording(SETTINGS.transformer[0], "default")
    taps = Taps(signals=recording.add_signals, samples=recording.add_samples)
    [outcome] = replay_frames(SETTINGS, [frames(SETTINGS, waveforms)], taps)
    [excerpt], overview = recording.excerpts, recording.overview
    assert excerpt.trip_s == pytest.approx(outcome.trips[0].time_s)
    drawn = excerpt.windings["HV"]
    assert len(drawn.time_s) == pytest.approx(0.5 * 4800, abs=2)
    assert drawn["IA"] == pytest.approx(waveforms.values[np.rint(4800 * drawn.time_s).astype(int), 0, 0], abs=0.01)
    assert len(overview.time_s) <= 1500 and overview.time_s[-1] > 11.9
    assert overview["operate_pu"].max() == pytest.approx(5, rel=0.02)


def test_the_harmonic_levels_drawn_are_the_tripping_schemes():
    drawn = [differential_in_force(SETTINGS.transformer[0], scheme) for scheme in ("default", "second-harmonic")]
    assert [(each.second_harmonic_percent, each.fifth_harmonic) for each in drawn] == [(15, True), (30, False)]


def test_replay_without_a_report_does_not_load_the_plotting_libraries():
    check = "import sys, relay87.cli.replay; sys.exit('plotly' in sys.modules or 'jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_recording_relays_status_channels_stand_beside_ours(tmp_path):
    record = record_from_waveforms(internal_fault(SETTINGS), SETTINGS.transformer[0], 60)
    ours_s = replay_waveforms(SETTINGS, SETTINGS.transformer[0], internal_fault(SETTINGS)).trips[0].time_s
    record.status = [
        StatusChannel("never", record.time_s < 0),
        StatusChannel("in service", record.time_s >= 0),
        StatusChannel("<b>87T$x^$ trip", record.time_s > ours_s + 0.0124),
    ]
    write_comtrade(tmp_path / "a.cfg", record, "FLOAT32")
    _, page = report(tmp_path, transformer_toml(), tmp_path / "a.cfg")
    name = html.escape("<b>87T$x^$ trip")
    rows = re.sub(r"<[^>]*>|\s+", " ", page.partition("<h3>Status channels")[2].partition("</table>")[0]).split()
    assert f"{name} {ours_s + 0.0125:.4f} 1 +12.5 in service from the start 0" in " ".join(rows)
    page, _ = open_page(tmp_path / "out.html")
    assert re.search(f"<text[^>]*>{re.escape(name)}", page) and "never" not in rows and "<b>87T" not in page


@pytest.mark.parametrize("preset", ["turn-fault", "evolving-fault"])
def test_the_rule_drawn_is_the_one_that_tripped(preset):
    simulation = simulate(load_scenario(preset))
    transformer = simulation.settings.transformer[0]
    recording = Recording(transformer, "default")
    taps = Taps(signals=recording.add_signals, samples=recording.add_samples)
    trip = replay_waveforms(simulation.settings, transformer, simulation.waveforms, taps).trips[0]
    [panel] = rule_panels(recording, recording.excerpts[0], trip)
    measured, threshold, ring = (np.interp(trip.time_s, each["x"], each["y"]) for each in panel.traces)
    value = trip.details["values"][trip.details["rule"].split()[0]]
    assert (measured, threshold, ring) == pytest.approx((value["measured"], value["threshold"], measured), abs=1e-3)
    assert panel.title.startswith(trip.details["rule"]) and measured > threshold
