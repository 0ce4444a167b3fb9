import json
import signal
import subprocess

from tests.support.live_relay import LiveRelay
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87

SHORT = "--interface", "mu", "--spacing", "1", "--json"


def test_a_live_soak_accounts_for_every_sample_and_reports_after_ctrl_c(network, tmp_path):
    with LiveRelay(network, tmp_path, transformer_toml()) as relay:
        options = (
            "--kind",
            "terminal",
            "--bus-fault",
            "loss",
            "--seed",
            4,
            "--duration",
            "1h",
            "-o",
            tmp_path / "out",
        )
        soak = network.start([*RELAY87, "soak", "-c", relay.config, *SHORT, *options], stdout=subprocess.PIPE)
        relay.wait_until(lambda: soak.poll() is not None or len(relay.events("trip")) >= 1, 300)
        soak.send_signal(signal.SIGINT)
        result = json.loads(soak.communicate(timeout=120)[0])
        trips = relay.total("relay87_trips_total")
    total, samples = result["decisions"]["total"], result["samples"]
    assert (soak.returncode, result["verdict"]) == (130, "stopped"), result["checks"]
    assert total["must_trip"] + total["optional_tripped"] == trips
    assert samples["taken"] == 2 * 4800 * result["played_s"] == samples["processed"] + samples["lost"]
    assert samples["lost"] == samples["taken"] + 2 * 4800 - result["sender"]["frames"] > 0
    assert 0 < result["latency_us"]["median"] <= result["latency_us"]["max"]


def test_a_relay_with_the_wrong_vector_group_fails_by_its_goose_alone(network, tmp_path):
    (tmp_path / "plant.toml").write_text("frequency_hz = 60\n" + transformer_toml(vector_group="YNd1"))
    wrong = (
        transformer_toml(vector_group="YNd5")
        + '[transformer.goose]\nmac = "01:0C:CD:01:01:23"\ngocb_ref = "X/GO"\n'
    )
    command = [
        *RELAY87,
        "soak",
        "-c",
        "plant.toml",
        *SHORT,
        "--kind",
        "external",
        "--duration",
        2,
        "--bus-fault",
        "none",
    ]
    with LiveRelay(network, tmp_path, wrong):
        done = network.run([*command, "--goose", "01-0c-cd-01-01-23"], cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"], result["samples"]) == (1, "failed", None)
    assert [(each["result"], each["repeats"]) for each in result["failures"]] == [("false-trip", False)]
