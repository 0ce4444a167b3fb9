"""The deployment files, judged by the programs and schemas of those who will read them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from relay87.daemon.alarms import SERVICE_ALARMS
from relay87.daemon.reloading import load_live_settings
from relay87.daemon.storage.event_file import EVENT_KINDS
from relay87.daemon.web.metric_names import METRICS, PREFIX
from relay87.engine.outputs.dataset import DATASET
from relay87.engine.outputs.event_ring import Kind
from relay87.protection.supervision.alarms import Alarm
from tests.support.programs import need

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def passes(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_prometheus_takes_its_configuration_and_the_alerts_pass_their_tests():
    folder = DEPLOY / "prometheus"
    passes(need("promtool"), "check", "config", folder / "prometheus.yml")
    passes(need("promtool"), "test", "rules", folder / "alerts_test.yml")


def test_each_alert_is_tested_and_has_its_instructions():
    alerts = (DEPLOY / "prometheus/alerts.yml").read_text()
    names = set(re.findall(r"- alert: (\w+)", alerts))
    assert names == set(re.findall(r"- alertname: (\w+)", (DEPLOY / "prometheus/alerts_test.yml").read_text()))
    manual = (ROOT / "docs/operations.md").read_text()
    for name in (*names, *SERVICE_ALARMS, *(alarm.name.lower() for alarm in Alarm)):
        assert f"`{name}`" in manual


def test_each_metric_and_kind_of_event_is_in_the_manual():
    manual = "".join((ROOT / "docs" / name).read_text() for name in ("interfaces.md", "reference.md"))
    assert {kind.name.lower() for kind in Kind} <= set(EVENT_KINDS)
    assert [
        name for name in (*(PREFIX + each for each in METRICS), *EVENT_KINDS) if f"`{name}`" not in manual
    ] == []


def test_the_manual_gives_each_goose_member_its_place():
    manual = (ROOT / "docs/reference.md").read_text()
    for place, each in enumerate(DATASET):
        assert f"| {2 * place + 1} | `{each.node}.{each.data_object}.{each.attribute}` | {each.meaning} |" in manual


def test_systemd_takes_the_unit(tmp_path):
    unit = tmp_path / "relay87@north.service"
    installed = Path(sys.executable).with_name("relay87")
    text = (DEPLOY / "systemd/relay87@.service").read_text()
    unit.write_text(text.replace("/opt/relay87/bin/relay87", str(installed)))
    assert "relay87" not in passes(need("systemd-analyze"), "verify", unit)  # an unknown key is only a warning
    passes(need("systemd-analyze"), "security", "--offline=true", "--threshold=25", unit)


def test_the_unit_may_ask_whether_the_clock_is_synchronised():
    unit = (DEPLOY / "systemd/relay87@.service").read_text()
    assert re.search("^SystemCallFilter=.* clock_adjtime", unit, re.M) and "\nProtectClock=" not in unit


def test_the_manual_compiles_into_the_relays_cache_before_it_restarts(tmp_path):
    units = [(DEPLOY / "systemd" / name).read_text() for name in ("relay87@.service", "relay87-compile.service")]
    relay, compiler = (set(re.findall("^(?:User|CacheDirectory|Environment)=.*", each, re.M)) for each in units)
    assert relay == compiler and len(relay) == 3
    installed = str(Path(sys.executable).with_name("relay87"))
    (unit := tmp_path / "relay87-compile.service").write_text(
        units[1].replace("/opt/relay87/bin/relay87", installed)
    )
    assert "relay87" not in passes(need("systemd-analyze"), "verify", unit)
    assert "start relay87-compile && sudo systemctl restart" in (ROOT / "docs/deployment.md").read_text()


def test_the_compose_file_fits_its_schema_and_keeps_to_loopback():
    pytest.importorskip("check_jsonschema")
    passes(
        sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"
    )
    for service in yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        assert all((DEPLOY / each.split(":")[0]).exists() for each in service["volumes"] if each.startswith("."))


def test_the_kubernetes_manifests_fit_their_schemas_and_hold_settings_that_run(tmp_path):
    validator, folder = pytest.importorskip("kubernetes_validate"), DEPLOY / "kubernetes"
    names = yaml.safe_load((folder / "kustomization.yaml").read_text())["resources"]
    objects = [each for name in names for each in yaml.safe_load_all((folder / name).read_text())]
    for each in objects:
        validator.validate(each, validator.latest_version(), strict=True)
    kinds = {each["kind"]: each for each in objects}
    (config := tmp_path / "relay.toml").write_text(kinds["ConfigMap"]["data"]["relay.toml"])
    [container] = kinds["StatefulSet"]["spec"]["template"]["spec"]["containers"]
    assert load_live_settings(config)[0].metrics.host_and_port[1] == container["ports"][0]["containerPort"]
