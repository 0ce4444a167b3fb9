"""The compose file's demo, with its own command and configurations, on the loopback of a private network."""

import contextlib
import http.client
import json
import re
import shutil
import subprocess
import time
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.support.broker import Broker
from tests.support.files import command
from tests.support.programs import RELAY87, need

DEPLOY = Path(__file__).parents[2] / "deploy"
VARIABLES = {"$instance": ".*", "$transformer": ".*", "$__rate_interval": "8s", "$__range": "15m"}


def get(network, port, path):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        with contextlib.suppress(ConnectionRefusedError), network.inside():
            connection.request("GET", path)
            response = connection.getresponse()
            return response.read().decode() if response.status != 503 else None


def start_demo(network, folder):
    arguments = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["relay"]["command"]
    local = [re.sub("mosquitto|0.0.0.0", "127.0.0.1", each).replace("/var/lib/relay87", ".") for each in arguments]
    with (folder / "demo.log").open("w") as log:
        return network.start([*RELAY87, *local], cwd=folder, stdout=log, stderr=log)


def start_prometheus(network, folder):
    config = shutil.copytree(DEPLOY / "prometheus", folder / "prometheus") / "prometheus.yml"
    config.write_text(config.read_text().replace("relay:9870", "127.0.0.1:9870"))
    flags = [f"--config.file={config}", f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:9090"]
    return network.start([need("prometheus"), *flags], stderr=subprocess.DEVNULL)


def test_every_panel_has_data_from_the_demo_and_its_trip_raises_the_alert(network, tmp_path):
    def query(expression):
        for variable, value in VARIABLES.items():
            expression = expression.replace(variable, value)
        now_s = time.time()
        span = {"query": expression, "start": now_s - 60, "end": now_s, "step": 1}
        answer = json.loads(
            get(network, 9090, f"/api/v1/query_range?{urlencode(span)}") or '{"data": {"result": []}}'
        )
        assert "error" not in answer, (expression, answer)
        return [each for each in answer["data"]["result"] if any(value != "NaN" for _, value in each["values"])]

    Broker(network, tmp_path).start()
    processes, deadline_s = (
        [start_prometheus(network, tmp_path), start_demo(network, tmp_path)],
        time.monotonic() + 380,
    )
    while not (
        query('ALERTS{alertname="Relay87Tripped"}')
        and query("relay87_records_total > 0")
        and query("relay87_last_fault_timestamp_seconds")
    ):
        assert time.monotonic() < deadline_s and all(each.poll() is None for each in processes)
        time.sleep(0.5)

    dashboard = json.loads((DEPLOY / "grafana/dashboards/relay87.json").read_text())
    targets = [target for panel in dashboard["panels"] for target in panel.get("targets", [])]
    targets += dashboard["annotations"]["list"]
    assert len(targets) > 30
    for panel in (each for each in dashboard["panels"] if each["type"] == "state-timeline"):
        style = panel["fieldConfig"]["defaults"]  # colours by thresholds would hide the mappings' words
        assert style["color"]["mode"] == "fixed" and all(
            "color" in each for each in style["mappings"][0]["options"].values()
        )
    assert [target["expr"] for target in targets if not query(target["expr"])] == []
    for variable in dashboard["templating"]["list"][1:]:
        expression, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        assert query(expression)[0]["metric"][label]
    assert query("relay87_mqtt_connected == 1") and not query("relay87_service_alarm == 1")

    metrics = get(network, 9870, "/metrics")
    subprocess.run([need("promtool"), "check", "metrics"], input=metrics, text=True, check=True)
    used = set(re.findall(r"relay87_\w+", (DEPLOY / "prometheus/alerts.yml").read_text() + json.dumps(targets)))
    assert used <= set(re.findall(r"^relay87_\w+", metrics, re.MULTILINE))
    assert command("ctl", "ping", "--state", tmp_path / "state").exit_code == 0
