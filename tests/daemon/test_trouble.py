"""Whatever ails the service plane, trips go out on the same sample and an alarm says what is wrong."""

import contextlib
import errno
import fcntl
import http.client
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import comtrade
import numpy as np
import pytest

from relay87.daemon.storage.event_file import parse_line, read_lines
from tests.support.bench import Bench, frames
from tests.support.files import command
from tests.support.nameplates import transformer_toml
from tests.support.programs import RELAY87, need
from tests.support.waves import load, times_s, with_current


def test_full_disk_blocked_log_and_no_broker_at_once(station, network, bus, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    tables = f'[state]\ndirectory = "{disk}/state"\n[records]\ndirectory = "{disk}/records"\nafter_s = 0.2\n'
    relay = station(tables + '[mqtt]\nurl = "mqtt://127.0.0.1:1883"\n' + transformer_toml())
    unread, log = os.pipe()
    os.write(log, bytes(fcntl.fcntl(log, fcntl.F_GETPIPE_SZ)))
    fill = f'mount -t tmpfs -o size=4m tmpfs {disk} && head -c 4m /dev/zero >{disk}/filler && exec "$@"'
    private_mounts = [need("unshare"), "--mount", "sh", "-c", fill, "sh"]
    (relay.folder / "log").touch()
    relay.process = network.start([*private_mounts, *RELAY87, "run", "--config", relay.config], stderr=log)
    relay.wait_until(lambda: relay.get("/healthz")[0] == 200, 300)
    inside = Path(f"/proc/{relay.process.pid}/root{disk}")

    def ask(*arguments):
        return command(*arguments, "--state", inside / "state")

    def alarms():
        return json.loads(ask("ctl", "status", "--json").stdout)["alarms"]

    bus.play(relay.fault())
    relay.wait_until(lambda: relay.total("relay87_records_queued") == 1 and "log" in alarms())
    assert len(bus.trip_times_ns()) == 1
    for alarm in ("event_log", "recorder", "state"):
        assert os.strerror(errno.ENOSPC) in alarms()[alarm]
        assert relay.total("relay87_service_alarm", alarm=alarm) == 1
    assert "standard error is blocked" in alarms()["log"] and "broker" in alarms()["mqtt"]
    assert "will not survive a restart" in ask("ctl", "mode", "test").stderr

    (inside / "filler").unlink()
    os.read(unread, 1 << 20)
    relay.wait_until(lambda: list(alarms()) == ["mqtt"] and list(inside.glob("records/*.cfg")))
    [trip] = [json.loads(line) for line in ask("events", "--kind", "trip", "--json").stdout.splitlines()]
    assert trip["smp_cnt"] == Bench(relay.settings).play(relay.fault()).trips[0].details["smp_cnt"]
    assert '"test"' in (inside / "state/state.json").read_text()

    with contextlib.suppress(BlockingIOError), open(f"/proc/self/fd/{log}", "wb", buffering=0) as again:  # noqa: PTH123
        os.set_blocking(again.fileno(), False)
        while again.write(bytes(1)):
            pass
    relay.process.terminate()
    assert relay.process.wait(30) == 0
    os.close(unread), os.close(log)


WRITER = """
import itertools, os, sys
from dataclasses import replace
from pathlib import Path
from relay87.daemon.storage.journal import Journal
from relay87.daemon.records.folder import store_record
from relay87.daemon.records.recording import Recording
from relay87.daemon.storage.saved_state import SavedState
from relay87.daemon.storage.state_files import StateFiles
from relay87.settings.tables.service import Records, State
from tests.support.bench import Bench
from tests.support.nameplates import settings_with
from tests.support.waves import internal_fault

folder = Path(sys.argv[1])
settings = settings_with().model_copy(update={"state": State(events_mb=0.1)})
limits = Records(directory=str(folder), before_s=0.2, after_s=0.1, quota_mb=1)
bench = Bench(settings).play_waveforms(internal_fault(settings))
[trip] = [event for event in bench._events if event.kind == "trip"]
recording = Recording(bench.engine, 0, trip, limits)
recording.gather()
for start, _ in enumerate(sys.stdin):
    if not (pid := os.fork()):
        journal = Journal(folder)
        print(os.getpid(), flush=True)
        for count in range(1000):
            for _ in range(20):
                journal.add(trip, settings)
            journal.store()
            SavedState(StateFiles(folder), journal).save(bench.engine)
            recording.trigger = replace(trip, utc_ns=trip.utc_ns + 10**9 * start + 1000 * count)
            store_record(recording, limits)
        os._exit(0)
    os.waitpid(pid, 0)
    print("killed", flush=True)
"""


def test_after_kill_9_at_any_moment_all_that_is_stored_opens_whole(tmp_path):
    """The daemon's own writers, in a process that does nothing but write, so that each kill strikes one of them."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    records, sequence = set(), []
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, tmp_path], cwd=Path(__file__).parents[2], **pipes
    ) as writer:
        for kills, delay_s in enumerate(np.random.default_rng(87).uniform(0, 0.1, 200)):
            if kills >= 40 and len(records) > 3 and sequence[0] > 1:  # a busy machine needs more to write as much
                break
            writer.stdin.write("\n")
            pid = int(writer.stdout.readline())
            time.sleep(delay_s)
            os.kill(pid, 9)
            assert writer.stdout.readline() == "killed\n"

            before, sequence = sequence, [parse_line(line)["seq"] for line in read_lines(tmp_path)]
            assert sequence[-1:] >= before[-1:] and all(np.diff(sequence) == 1)
            assert all(json.loads(path.read_text()) for path in tmp_path.glob("state.json"))
            for path in tmp_path.glob("*.cfg"):
                assert path.with_suffix(".dat").exists() and path.with_suffix(".hdr").exists()
                if path not in records:
                    records.add(path)
                    record = comtrade.load(str(path), use_numpy_arrays=True)
                    assert record.time[-1] == pytest.approx(0.3, abs=1e-3) and "vector_group" in record.hdr
    assert len(records) > 3 and sequence[0] > 1


def test_scraping_during_200_faults_moves_no_trip_and_loses_no_sample(station, bus):
    count, period_s = 10, 0.2  # on each of 20 transformers, which share two streams
    tables = [transformer_toml(f"T{number}", windings=('sv_id = "HV"', 'sv_id = "LV"')) for number in range(20)]
    with station("".join(tables)) as relay:
        loaded = load(relay.settings, 0.3 + count * period_s)
        since_s = times_s(loaded) - 0.3
        fault_pu = 5 * np.sin(2 * np.pi * 60 * since_s) * (since_s >= 0) * (since_s % period_s < 1 / 30)
        waveforms = with_current(loaded, relay.settings.transformer[0], np.outer(fault_pu, (1, -1, 0)))
        batch = frames(relay.settings, waveforms, start_ns=0)
        with bus.playing(batch) as tally:
            while not tally.done():
                assert relay.get("/metrics")[0] == 200
                time.sleep(0.05)
        assert relay.settled_samples()[1] == 0
        [worst_s] = [each.value for each in relay.metrics() if each.name == "relay87_worst_latency_seconds"]
    unscraped = [trip.details["smp_cnt"] for trip in Bench(relay.settings).play(batch).trips]
    assert len(unscraped) == 200
    scraped = [trip["smp_cnt"] for trip in relay.stored("trip")]
    if worst_s < 0.04:
        assert scraped == unscraped
    else:  # after a stall of the host a trip is held into the next fault, and the two count as one
        assert scraped and set(scraped) <= set(unscraped)


def test_2000_scrapes_half_of_them_abandoned_leave_nothing_behind(station, network):
    def scrape(number):
        if number % 2:
            assert relay.get("/metrics")[0] == 200
            return
        with network.inside(), socket.create_connection(relay.settings.metrics.host_and_port) as client:
            client.sendall(
                (b"GET /metrics HTTP/1.1\r\nHost: relay\r\n\r\n", b"GET /met", b"\xff\r\n\r\n")[number % 3]
            )

    def holdings():
        process = Path(f"/proc/{relay.process.pid}")
        return len(list(process.glob("fd/*"))), len(list(process.glob("task/*")))

    with station(transformer_toml()) as relay, ThreadPoolExecutor(4) as pool:
        relay.wait_until(lambda: len(relay.stored("stream")) == 2)
        list(pool.map(scrape, range(100)))
        descriptors, threads = holdings()
        resident, lines = relay.total("relay87_process_resident_memory_bytes"), len(relay.log())
        list(pool.map(scrape, range(2000)))
        relay.wait_until(lambda: holdings()[0] <= descriptors)
        assert holdings()[1] <= threads
        assert relay.total("relay87_process_resident_memory_bytes") < resident + 2e6
        assert len(relay.log()) == lines

        for method in ("POST", "PUT", "DELETE"):
            connection = http.client.HTTPConnection(*relay.settings.metrics.host_and_port)
            with network.inside(), contextlib.closing(connection):
                connection.request(method, "/metrics")
                assert connection.getresponse().status == 405
