import json
import shlex
import signal
import subprocess

from relay87.testset.saving import save_capture, save_record, save_settings
from relay87.testset.simulator import load_scenario, simulate
from tests.support.browser import open_page
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87, relay87


def soak(folder, *arguments):
    done = relay87("soak", *arguments, "--json", "--output", "out", cwd=folder)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


def test_a_short_soak_of_every_kind_passes(tmp_path):
    status, result = soak(tmp_path, "--duration", "2m", "--spacing", 1)
    assert (status, result["verdict"], result["failures"]) == (0, "passed", [])
    assert all(check["passed"] for check in result["checks"])
    assert len(result["decisions"]["kinds"]) >= 19 and result["samples"]["lost"] > 0
    assert result == json.loads((tmp_path / "out/soak.json").read_text())


def test_wrong_settings_fail_and_each_failure_can_be_played_again(tmp_path):
    below_inrush = "[transformer.differential]\nunrestrained_pu = 2\n"
    (tmp_path / "<i>.toml").write_text("frequency_hz = 60\n" + transformer_toml() + below_inrush)
    options = "--kind", "inrush-low-harmonic", "--kind", "terminal", "--spacing", 1, "--seed", 4
    status, result = soak(tmp_path, "--config", "<i>.toml", "--duration", 12, *options)
    failure = result["failures"][-1]
    assert (status, result["verdict"]) == (1, "failed")
    assert (failure["result"], failure["seed"], failure["repeats"]) == ("false-trip", 4, True)
    replayed = json.loads(relay87(*shlex.split(failure["replay"])[1:], "--json", cwd=tmp_path).stdout)
    assert abs(replayed["trips"][0]["time_s"] - failure["trip_s"]) < 0.003
    again = json.loads(relay87(*shlex.split(failure["rerun"])[1:], "--json", cwd=tmp_path).stdout)
    assert again["failures"][-1]["trip_s"] == failure["trip_s"]
    page, complaints = open_page(tmp_path / "out/soak.html")
    assert (complaints, page.count('js-plotly-plot"'), "<i>" in page) == ([], 2, False)
    assert "Failed" in page and failure["detail"] in page


def test_the_users_own_records_and_captures_are_played_and_judged_by_their_labels(tmp_path):
    fault = simulate(load_scenario("internal-fault"))
    save_capture(tmp_path / "fault.pcap", fault)
    for name in ("overexcitation", "inrush"):  # both end with differential current flowing
        save_record(tmp_path / f"{name}.cfg", simulate(load_scenario(name)))
    save_settings(tmp_path / "site.toml", fault.settings)
    labels = "fault.pcap,fault,1,0.2\noverexcitation.cfg,sound,0,\ninrush.cfg,sound,0,\ninrush.cfg,wrong,1,0.2"
    (tmp_path / "labels.csv").write_text("record,kind,trip,fault_s\n" + labels)
    status, result = soak(tmp_path, ".", "--config", "site.toml", "--duration", 40)
    assert (
        status == 1 and [(each["kind"], each["result"]) for each in result["failures"]] == [("wrong", "missed")] * 2
    )
    assert 0 < result["decisions"]["kinds"]["fault"]["operate_cycles"]["max"] < 1.2


def test_ctrl_c_still_gives_the_report(tmp_path):
    command = [*RELAY87, "soak", "--duration", "24h", "--kind", "load", "--one-engine", "--output", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "events" in line)
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors) == (130, False)
    assert "STOPPED" in output and "of 24 h" in (tmp_path / "soak.html").read_text()
