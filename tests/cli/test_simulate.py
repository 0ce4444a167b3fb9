import json
import shlex
import subprocess

import comtrade
import pytest

from tests.support.nameplates import transformer_toml
from tests.support.programs import need, relay87


def trips_of(done, folder):
    """By the command that `simulate` printed."""
    replayed = relay87(*shlex.split(done.stdout.splitlines()[-1])[1:], "--json", cwd=folder)
    return json.loads(replayed.stdout)["trips"]


def test_a_preset_becomes_a_record_that_others_read_and_the_relay_trips_on(tmp_path):
    done = relay87("simulate", "internal-fault", "-o", "a fault.cfg", "--data-type", "binary", cwd=tmp_path)
    record = comtrade.load(str(tmp_path / "a fault.cfg"))
    assert (record.total_samples, record.frequency, record.trigger_time) == (2400, 50, pytest.approx(0.2))
    assert max(record.analog[record.analog_channel_ids.index("HV VA")][:800]) == pytest.approx(89_800, rel=0.03)
    assert 0.2 < trips_of(done, tmp_path)[0]["time_s"] < 0.23


def test_a_capture_has_the_streams_of_the_users_own_transformer(tmp_path):
    (tmp_path / "site.toml").write_text("frequency_hz = 60\n" + transformer_toml())
    done = relay87("simulate", "internal-fault", "-o", "out.pcap", "-c", "site.toml", cwd=tmp_path)
    assert 0.2 < trips_of(done, tmp_path)[0]["time_s"] < 0.23
    fields = [need("tshark"), "-r", tmp_path / "out.pcap", "-T", "fields", "-e", "sv.svID"]
    sv_ids = subprocess.run(fields, capture_output=True, text=True).stdout.split()
    assert (sv_ids.count("T1HV"), sv_ids.count("T1LV")) == (2880, 2880)


def test_a_printed_preset_is_a_scenario_and_is_never_overwritten(tmp_path):
    text = relay87("simulate", "inrush", "--print").stdout
    (tmp_path / "mine.settings.toml").write_text(text)
    done = relay87("simulate", "mine.settings.toml", "-o", "mine.cfg", cwd=tmp_path)
    assert done.returncode == 2 and "is an input" in done.stderr
    assert (tmp_path / "mine.settings.toml").read_text() == text
    assert trips_of(relay87("simulate", "mine.settings.toml", "-o", "b.cfg", cwd=tmp_path), tmp_path) == []


def test_a_misspelt_preset_gets_a_hint(tmp_path):
    done = relay87("simulate", "inrsh", "-o", tmp_path / "a.cfg")
    assert done.returncode == 2 and "did you mean inrush?" in done.stderr
