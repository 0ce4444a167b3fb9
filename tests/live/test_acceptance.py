import json

from tests.support.live_relay import LiveRelay
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87


def test_a_live_test_passes_the_daemons_own_settings_and_fails_others(network, tmp_path):
    stage = "overcurrent = { pickup_pu = 1.2, curve = 'definite', time_multiplier = 0.3 }"
    tables = transformer_toml(windings=(stage, "")).replace("rated_mva", "lockout = true\nrated_mva")

    def run(config, name):
        command = [*RELAY87, "test", "-c", config, "--interface", "mu", "--element", "51", "--json", "-o", name]
        done = network.run(command, cwd=tmp_path)
        assert "makes every relay trip" in done.stderr
        return done.returncode, [each["name"] for each in json.loads(done.stdout)["tests"] if not each["passed"]]

    with LiveRelay(network, tmp_path, tables) as relay:
        (tmp_path / "other.toml").write_text(
            relay.config.read_text().replace("pickup_pu = 1.2", "pickup_pu = 1.38")
        )
        assert run(relay.config, "own") == (0, [])
        status, failed = run("other.toml", "other")
        assert status == 1 and "Pickup and reset of HV" in failed
