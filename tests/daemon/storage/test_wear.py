"""Heat, loss of life and through faults outlast a reload and a restart."""

import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from open61850.mms import discover
from open61850.mms.model import compare
from open61850.scl import load_model

from relay87.daemon.relay import Relay
from relay87.testset.emulator.frames import frames_from_waveforms
from tests.support.bench import Bench
from tests.support.files import command
from tests.support.mms import connect, read, serving
from tests.support.nameplates import settings_with, transformer_toml
from tests.support.waves import load, through_fault

TABLES = '[transformer.thermal]\ncooling = "onaf"\n[transformer.through_faults]\n'
HOT = {"top_oil_c": 90.0, "winding_k": 52.0, "flow_k": 26.0, "load_pu": 1.0, "life_used_s": 3.6e6}
FAULTS = {"count": 7, "i2t_ka2s": {"HV": [1.0, 2.0, 3.0], "LV": [40.0, 50.0, 60.0]}}


def version_1(down_s=0.0, **heat):
    kept = {"thermal": {"unix_time_s": time.time() - down_s} | HOT | heat, "through_faults": FAULTS}
    return json.dumps({"version": 1, "transformers": {"T1": kept}})


def test_across_a_restart_and_any_reload(station, bus):
    def play(waveforms):
        bus.play(frames_from_waveforms(waveforms, relay.settings.transformer[0], start_ns=0))

    def kept():
        return json.loads(file.read_text())["transformers"]["T1"]

    relay = station('[state]\ndirectory = "kept"\n[records]\n' + transformer_toml() + TABLES)
    (file := relay.folder / "kept/wear.json").parent.mkdir()
    file.write_text(version_1(down_s=75 * 60))  # one time constant of the oil
    with relay:
        waveforms = through_fault(relay.settings, 1.2, at_s=0.6)
        waveforms.values[3360:] = load(relay.settings, 1.2).values[3360:]
        play(waveforms)
        relay.wait_until(lambda: kept()["through_faults"]["count"] == 8 and relay.records())
        assert relay.stored("through_fault") and relay.records()[0].name.endswith("_through_fault.cfg")
        assert "T1.hot_spot_c,,,degC" in relay.records()[0].read_text()
        i2t = relay.total("relay87_through_fault_i2t_total", winding="LV", phase="A")
        assert 50e6 < i2t < 65e6
        for old, new in (("T1HV", "other"), (TABLES, "# none\n"), ("# none\n", TABLES), ("other", "T1HV")):
            relay.edit(old, new)
            assert relay.hang_up()["accepted"]
        assert relay.total("relay87_through_fault_i2t_total", winding="LV", phase="A") == i2t
    final_c = 20 + 52 * ((1 + 6 * 0.9**2) / 7) ** 0.8
    assert kept()["thermal"]["top_oil_c"] == pytest.approx(final_c + (90 - final_c) / math.e, abs=0.3)
    assert kept()["thermal"]["life_used_s"] > 3.6e6
    with relay:
        assert relay.total("relay87_through_faults_total") == 8 and relay.alarms() == {}
        assert relay.total("relay87_life_used_seconds_total") == pytest.approx(3.6e6, abs=10)


def test_a_gateway_reads_them_under_the_names_of_the_icd(station, network, bus, tmp_path):
    relay = station(
        '[mms]\n[state]\ndirectory = "kept"\n' + transformer_toml() + TABLES.replace('"\n', '"\ntrip = false\n')
    )
    (relay.folder / "kept").mkdir()
    (relay.folder / "kept/wear.json").write_text(version_1(top_oil_c=99))
    with relay, ThreadPoolExecutor(1) as pool:
        command("scl", "export", "-c", serving(relay).config, "-o", icd := tmp_path / "relay.icd")
        with connect(network) as client:
            assert compare(load_model(icd), discover(client)) == []
            pool.submit(
                bus.play, frames_from_waveforms(load(relay.settings, 3), relay.settings.transformer[0], start_ns=0)
            )
            assert relay.wait_until(lambda: read(client, "SPTR1.HPTmpClc.mag.f", "MX")) == pytest.approx(
                125, abs=0.5
            )
            relay.wait_until(lambda: read(client, "PTTR1.AlmThm.stVal"))
            assert (read(client, "ThfGGIO1.IntIn1.stVal"), read(client, "ThfGGIO1.AnIn2.mag.f", "MX")) == (7, 60)


@pytest.fixture
def start(tmp_path, idle_port):
    def run(text, name="T1"):
        (tmp_path / "wear.json").write_text(text)
        relay = Relay(settings_with(transformer_toml(name) + TABLES), [idle_port], tmp_path)
        relay.restore()
        relay.saving._write()
        return relay

    return run


@pytest.mark.parametrize(
    "text",
    ["", version_1(top_oil_c=math.nan), version_1(load_pu=-1), version_1().replace('"version": 1', '"version": 2')],
    ids=["empty", "nan", "negative", "later"],
)
def test_a_file_that_cannot_be_used_is_set_aside_with_an_alarm(start, tmp_path, text):
    relay = start(text)
    assert "wear.json: is damaged" in relay.alarms.standing["state"]
    assert (tmp_path / "wear.json.damaged").read_text() == text
    assert not relay.engine.bays[0].protection.functions.thermal.working.is_known


@pytest.mark.parametrize(
    ("heat", "is_impossible"),
    [
        *(({"top_oil_c": value}, True) for value in (-150, 135, 900, 1e300)),
        ({"winding_k": 5000}, True),
        ({"flow_k": 5000}, True),
        ({"winding_k": 5026, "flow_k": 5000}, True),
        ({"top_oil_c": 116}, False),
        ({"load_pu": 1e9}, False),
    ],
)
def test_no_heat_from_the_file_trips(start, heat, is_impossible):
    relay = start(version_1(**heat))
    assert ("impossible" in relay.alarms.standing.get("state", "")) == is_impossible
    bench = Bench(relay.settings)
    relay.wear.restore(bench.engine)
    thermal = bench.bay.protection.functions.thermal
    thermal.working.time_s -= time.monotonic()  # the bench's clock starts now
    assert bench.play_waveforms(load(relay.settings, load_pu=1.0)).trips == []
    assert 95 < thermal.hot_spot_c < 121 and thermal.working.heat.life_used_s >= 3.6e6


def test_what_the_settings_no_longer_have_stays_in_the_file(start, tmp_path):
    start(version_1(), "T2")
    kept = json.loads((tmp_path / "wear.json").read_text())["transformers"]
    assert kept["T1"]["through_faults"] == FAULTS and kept["T2"]["through_faults"]["count"] == 0


def test_a_clock_that_went_back_cools_nothing(start):
    history = start(version_1(down_s=-86400)).engine.bays[0].protection.functions.thermal.working
    assert history.heat.top_oil_c == 90 and 0 <= time.monotonic() - history.time_s < 30
