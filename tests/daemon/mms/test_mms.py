"""The MMS server of a live relay, as other people's clients see it."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import pytest
from open61850.data import BoolData, VisibleStringData
from open61850.mms import DataAccessError, MmsError, discover
from open61850.mms.model import compare
from open61850.scl import load_ieds, load_model

from relay87.daemon.host.clock import read_host_clock
from relay87.daemon.mms.child.places import IDLE_S
from relay87.testset.emulator.steady_load import DEFAULT_LOAD_PU
from relay87_protocols.capture import CaptureWriter
from tests.support.bus import load_frames
from tests.support.files import command
from tests.support.inputs import goose_frame, input_toml, route_toml
from tests.support.mms import DEVICE, FileClient, Reports, connect, read, server_pid, serving
from tests.support.nameplates import stage_toml, transformer_toml
from tests.support.network import received
from tests.support.programs import need

TABLES = "[records]\nbefore_s = 0.2\nafter_s = 0.1\n[mms]\n" + transformer_toml(windings=("sv_neutral = true", ""))
GOOD, INVALID, TEST = b"\0\0", b"\x40\0", b"\0\x10"
PLANTS = {
    "one phase, odd names": "[mms]\n"
    + transformer_toml("Т-1", "Ii0", ('sv_id = "a"', 'sv_id = "b"'))
    + transformer_toml("_2"),
    "three windings, further sets": "[mms]\n"
    + transformer_toml(
        "T1", "YNa0d1", ('sv_id = "a"\n[[transformer.winding.ct]]\nname = "tie"\nsv_id = "c"', "", "")
    ),
}
IPV4 = 0x0800


def trip(relay, bus):
    """Plays a fault, and gives the time in its event."""
    before = len(relay.events("trip_reset"))
    bus.play(relay.fault())
    relay.wait_until(lambda: relay.events("trip_reset")[before:])
    return datetime.fromisoformat(relay.events("trip")[-1]["at"])


def trip_times(reports):
    """The times at which the general trip rose."""
    return sorted({each[-1] for each in reports.of("PDIF1.Op") if each[0]})


def same_times(found, expected):
    gaps_s = [abs((one - other).total_seconds()) for one, other in zip(found, expected, strict=False)]
    return len(found) == len(expected) and max(gaps_s) <= 2e-6


def test_a_gateway_browses_reads_is_told_of_trips_and_fetches_records(station, network, bus, tmp_path):
    with station(TABLES) as relay:
        serving(relay)
        tap = network.packet_socket("lo", [IPV4])
        command("scl", "export", "-c", relay.config, "-o", icd := tmp_path / "relay.icd")
        with connect(network) as client:
            assert compare(load_model(icd), discover(client)) == []
            [ied] = load_ieds(icd)
            for dataset in ied.data_sets:
                members = client.get_data_set_members(dataset.object_name)
                assert members == [each.object_name for each in dataset.references()]
            block = [getattr(each, "value", each) for each in client.read(f"{DEVICE}/LLN0$GO$gcb1").members]
            address = [each.value for each in block.pop(5).members]
            assert block == [True, "relay87_T1", f"{DEVICE}/LLN0$ds1", 1, False, 2, 1000, False]
            assert address == [bytes.fromhex("010ccd010001"), 4, 0, 0x8001]
            assert (read(client, "MMXU1.A.phsA.q", "MX"), read(client, "LLN0.Health.stVal")) == (INVALID, 3)

            def steady():
                names = [f"MMXU{number}.A.phs{phase}.cVal.mag.f" for number in (1, 2) for phase in "ABC"]
                found = [read(client, name, "MX") for name in (*names, "MMXU1.TotW.mag.f")]
                return found == pytest.approx(injected, rel=0.01) and read(client, "LSVS2.St.stVal")

            transformer = relay.settings.transformer[0]
            injected = [
                DEFAULT_LOAD_PU * transformer.rated_current_a(each) for each in transformer.winding for _ in "ABC"
            ]
            injected.append(DEFAULT_LOAD_PU * 55e6 * 0.95)
            with bus.playing(load_frames(transformer, 20)):
                relay.wait_until(steady, 20)
                with connect(network) as listener:
                    measured = Reports(listener, "RP$urcbMeasurements02", "dsMeasurements")
                    relay.ctl("mode", "test")
                    relay.wait_until(lambda: measured.of("MMXU1.Hz"))
                    relay.ctl("mode", "on")
                relay.wait_until(
                    lambda: read(client, "LLN0.Health.stVal") == 1 and read(client, "MMXU1.A.phsA.q", "MX") == GOOD
                )
                assert (read(client, "MMXU1.A.phsA.q", "MX"), read(client, "LLN0.Health.stVal")) == (GOOD, 1)
            relay.wait_until(lambda: read(client, "MMXU1.A.phsA.q", "MX") == INVALID)

            buffered = Reports(client, purge_buf=True)
            tripped = trip(relay, bus)
            relay.wait_until(lambda: any(count[0] == 1 for count in buffered.of("RDRE1.FltNum")))
            relay.wait_until(lambda: not buffered.of("PTRC1.Tr")[-1][0])
            assert same_times(trip_times(buffered), [tripped])
            assert buffered.of("PTRC1.Tr")[0][0] and buffered.of("PTRC1.Tr")[0][4] == GOOD
        last_entry = buffered.received[-1].entry_id

        missed = [trip(relay, bus) for _ in range(3)]
        with connect(network) as client, connect(network) as other:
            buffered = Reports(client, entry_id=last_entry, intg_pd_ms=None, trg_ops=None, opt_flds=None)
            relay.wait_until(lambda: len(trip_times(buffered)) >= 3)
            assert same_times(trip_times(buffered), missed)
            unbuffered = Reports(other, "RP$urcbStatus02")
            relay.ctl("mode", "test")
            assert relay.wait_until(lambda: unbuffered.of("LLN0.Mod"))[0][:2] == [3, TEST]
            relay.wait_until(lambda: read(client, "RDRE1.FltNum.stVal") == 4)

        with FileClient(network) as files:
            own = sorted(relay.folder.glob("records/*"))
            assert files.names("COMTRADE") == [f"COMTRADE/{path.name}" for path in own] and len(own) == 12
            for path in own[:3]:
                assert files.fetch(f"/COMTRADE/{path.name}") == path.read_bytes()

    with CaptureWriter(capture := tmp_path / "mms.pcap") as writer:
        for time_ns, frame in received(tap):
            writer.write(time_ns, frame)
    fields = "-T", "fields", "-e", "frame.protocols", "-e", "_ws.malformed"
    lines = subprocess.check_output([need("tshark"), "-r", capture, "-Y", "tcp.port == 102", *fields], text=True)
    assert lines.count(":mms") > 200 and "alformed" not in lines


def test_inputs_and_breakers_are_in_the_model(station, network, tmp_path):
    tables = "[mms]\n" + transformer_toml() + input_toml("gas", "trip") + input_toml("oil", "top-oil", 2)
    tables += input_toml("tap", "tap", 3) + route_toml(["LV"], inputs=["gas"])
    with station(tables + '[[transformer.group]]\nname = "summer"\n') as relay:
        serving(relay)
        command("scl", "export", "-c", relay.config, "-o", icd := tmp_path / "relay.icd")
        with connect(network) as client:
            assert compare(load_model(icd), discover(client)) == []
            assert read(client, "LGOS1.GoCBRef.setSrcRef", "SP") == "BAY1CTRL/LLN0.gcb1"
            assert client.read(f"{DEVICE}/LLN0$GO$gcb2$GoEna").value
            assert not read(client, "LGOS1.St.stVal")
            assert read(client, "InGGIO1.Ind1.q") == read(client, "LGOS1.RxConfRevNum.q") == INVALID
            reports, publisher = Reports(client, purge_buf=True), network.packet_socket("mu")
            for st_num, gas in enumerate((False, True, False), 1):  # far quicker than the relay is polled
                publisher.send(goose_frame([gas, 61.5, -3], st_num, t_s=st_num, time_allowed_to_live_ms=60_000))
                time.sleep(0.005)
            relay.wait_until(lambda: reports.of("PTRC3.Tr")[1:] and reports.of("InGGIO1.Ind1")[2:])
            assert [each[:2] for each in reports.of("InGGIO1.Ind1")] == [[False, GOOD], [True, GOOD], [False, GOOD]]
            assert [each[0] for each in reports.of("PTRC3.Tr")] == [True, False] and not reports.of("PTRC1.Tr")
            relay.ctl("group", "summer")
            names = "LGOS1.St", "LGOS1.LastStNum", "LGOS1.RxConfRevNum", "InGGIO1.IntIn3", "GrpGGIO1.IntIn1"
            relay.wait_until(lambda: [read(client, f"{name}.stVal") for name in names] == [True, 3, 1, -3, 2])
            relay.wait_until(lambda: read(client, "InGGIO1.AnIn2.mag.f", "MX") == 61.5)


def test_clients_can_change_nothing_and_are_limited(station, network, bus, tmp_path):
    with station(TABLES.replace("[mms]", '[mms]\nmax_clients = 2\nallowed_clients = ["127.0.0.0/31"]')) as relay:
        serving(relay)
        (relay.folder / "records/notes.txt").write_text("private")
        trip(relay, bus)
        with connect(network) as client:
            relay.wait_until(lambda: read(client, "RDRE1.RcdMade.stVal"))
            references = list(discover(client).references())
            assert len(references) > 300
            for reference, value in zip(references, map(client.read, references), strict=True):
                with pytest.raises(DataAccessError):
                    client.write(reference, value)
            for name, value in (("GoEna", BoolData(False)), ("GoID", VisibleStringData("other"))):
                with pytest.raises(DataAccessError):
                    client.write(f"{DEVICE}/LLN0$GO$gcb1${name}", value)
            assert client.read(f"{DEVICE}/LLN0$GO$gcb1$GoEna").value

            with FileClient(network) as files:
                with pytest.raises((MmsError, OSError)):
                    connect(network)
                names = files.names()
                assert len(names) == 3
                assert files.delete(names[0]) is None and files.upload(relay.config, "COMTRADE/new.cfg") is None
                for name in ("COMTRADE/notes.txt", "../events.jsonl", "COMTRADE/../../events.jsonl"):
                    assert files.fetch(name) is None
                assert files.names("..") is None and files.names() == names
            relay.wait_until(lambda: relay.total("relay87_mms_clients") == 1)

            with network.inside(), socket.create_connection(("127.0.0.1", 102), 30, ("127.0.0.2", 0)) as unlisted:
                assert unlisted.recv(1) == b""
            assert read(client, "LLN0.Mod.stVal") == 1 and relay.total("relay87_mms_starts_total") == 1

        status = Path(f"/proc/{server_pid(relay)}/status").read_text().split()
        found = [
            int(status[status.index(f"{key}:") + 1], 16) for key in ("CapPrm", "CapEff", "NoNewPrivs", "Seccomp")
        ]
        assert found == [0, 0, 1, 2]


def test_the_server_comes_back_with_what_happened_meanwhile(station, network, bus):
    with network.inside():
        squatter = socket.create_server(("127.0.0.1", 102))
    with squatter, station(TABLES) as relay:
        cause = relay.wait_until(lambda: relay.status()["alarms"].get("mms"), 90)
        assert "cannot listen on 127.0.0.1:102: Address already in use" in cause
        tripped = trip(relay, bus)
        squatter.close()
        serving(relay)
        with connect(network) as client:
            reports = Reports(client, intg_pd_ms=None, trg_ops=None, opt_flds=None)
            assert same_times(relay.wait_until(lambda: trip_times(reports)), [tripped])
            assert relay.hang_up()["accepted"] and read(client, "LLN0.Mod.stVal") == 1
            os.kill(server_pid(relay), signal.SIGKILL)
            assert client.wait_closed(30)
        relay.wait_until(
            lambda: len([each for each in relay.events("service_alarm") if not each["active"]]) == 2, 90
        )
        with connect(network) as client:
            assert read(client, "RDRE1.FltNum.stVal") == 1
            relay.edit("[mms]\n", "")
            relay.hang_up()
            assert client.wait_closed(30) and relay.status()["alarms"] == {}


@pytest.mark.parametrize("plant", PLANTS)
def test_every_kind_of_plant_has_its_model_and_its_page(station, network, tmp_path, plant):
    with station(PLANTS[plant]) as relay:
        command("scl", "export", "-c", serving(relay).config, "-o", icd := tmp_path / "relay.icd")
        with connect(network) as client:
            assert compare(load_model(icd), discover(client)) == []
        assert relay.get("/api/live")[0] == 200 and relay.alarms() == {}


def test_starts_stages_and_records_are_each_reported(station, network, bus):
    stage = stage_toml("section", "51", pickup_pu=2, time_multiplier=0.02, trips=False)
    tables = TABLES.replace("sv_neutral = true", stage)
    with station(tables) as relay, ExitStack() as stack:
        serving(relay)
        client = stack.enter_context(connect(network))
        assert [read(client, f"{name}.Str.q") for name in ("PDIF1", "PTOC1", "PVPH1", "StgPTOC1")] == [GOOD] * 4
        reports = Reports(client, purge_buf=True)
        for count in (1, 2):
            tripped = trip(relay, bus)
            relay.wait_until(lambda count=count: read(client, "RDRE1.FltNum.stVal") == count)
        relay.wait_until(lambda: [each[0] for each in reports.of("RDRE1.RcdMade")] == [True, False] * 2)
        for name in ("PDIF1.Str", "PTOC1.Str", "StgPTOC1.Str", "StgPTOC1.Op"):
            assert [each[0] for each in reports.of(name)] == [True, False] * 2, name
        start, operation = (reports.of(f"StgPTOC1.{name}")[2][-1] for name in ("Str", "Op"))
        assert abs((start - tripped).total_seconds()) < 0.02
        assert (operation - start).total_seconds() == pytest.approx(0.02, abs=0.005)
        assert client.read(f"{DEVICE}/PTRC1.Tr.t[ST]").quality == read_host_clock().goose_quality


def test_a_connection_that_does_nothing_gives_way_and_a_refusal_raises_an_alarm(station, network):
    with station(TABLES.replace("[mms]", "[mms]\nmax_clients = 2")) as relay, ExitStack() as stack:
        serving(relay)
        with network.inside():
            idle = [stack.enter_context(socket.create_connection(("127.0.0.1", 102), 30)) for _ in range(4)]
        gateway, browser = (stack.enter_context(connect(network)) for _ in range(2))
        assert [each.recv(1) for each in idle] == [b""] * 4 and not relay.status()["alarms"]
        for block in ("BR$brcbStatus01", "RP$urcbStatus01"):  # with no reservation
            gateway.write(f"{DEVICE}/LLN0${block}$RptEna", BoolData(True))
        assert read(browser, "LLN0.Mod.stVal") == 1
        with pytest.raises((MmsError, OSError)):
            connect(network)
        relay.wait_until(lambda: "mms_clients" in relay.status()["alarms"])
        time.sleep(IDLE_S)
        with connect(network):
            assert browser.wait_closed(30) and read(gateway, "LLN0.Mod.stVal") == 1
            relay.wait_until(lambda: not relay.status()["alarms"])


@pytest.mark.parametrize(
    "attempt",
    [
        "socket.socket()",
        "os.kill(pid, 0)",
        "signal.pidfd_send_signal(own, 0)",
        "libc.sigqueue(pid, 0, None) and open('/no/such/file')",
        "open(os.devnull, 'w')",
        "os.execv('/bin/true', ['true'])",
    ],
)
def test_a_confined_process_can_only_read_and_serve(attempt):
    script = "import ctypes, os, signal, socket; from relay87.daemon.host.confinement import *\n"
    script += "pid = os.getpid(); own, libc = os.pidfd_open(pid), ctypes.CDLL(None); keep_capabilities()\n"
    script += f"{{}}; print(open(os.devnull).read(), 'read', flush=True); {attempt}"
    free, confined = (
        subprocess.run([sys.executable, "-c", script.format(step)], capture_output=True, text=True)
        for step in ("pass", "allow_only_serving()")
    )
    assert (free.returncode, confined.returncode, confined.stdout) == (0, 1, " read\n")


def test_a_process_without_capabilities_cannot_open_a_raw_socket(network):
    for step in ("pass", "keep_capabilities()"):
        script = f"from relay87.daemon.host.confinement import *; {step}; from socket import *; "
        script += "socket(AF_PACKET, SOCK_RAW)"
        assert ("PermissionError" in network.run([sys.executable, "-c", script]).stderr) == (step != "pass")


def test_a_gateway_is_told_the_faults_summary(station, network, bus):
    with station(TABLES) as relay, connect(serving(relay) and network) as client:
        assert read(client, "FltGGIO1.FltEvd.q") == INVALID
        reports = Reports(client, "BR$brcbFault01", "dsFault")
        tripped = trip(relay, bus)
        fault = relay.wait_for_event("fault")
        [evidence, quality, time] = relay.wait_until(lambda: reports.of("FltGGIO1.FltEvd"))[-1]
        assert (evidence, quality) == (fault["evidence"], GOOD) and same_times([time], [tripped])
        assert read(client, "FltGGIO1.FltStr.stVal") == fault["start"]
        assert [read(client, f"FltGGIO1.Ind{number}.stVal") for number in (1, 2, 3)] == [True, True, False]
        told = [read(client, f"FltGGIO1.AnIn{number}.mag.f", "MX") for number in (1, 11, 23)]
        assert told == pytest.approx(
            [fault["duration_s"], fault["current_a"]["HV"][0], fault["current_a"]["LV"][2]]
        )
