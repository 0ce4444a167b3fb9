"""`replay` and `inspect` on a capture of one transformer's two streams, and on one ten times as long."""

import gzip
import json
import subprocess
import sys
from functools import partial

from relay87.testset.emulator.frames import DEFAULT_START_NS
from relay87.testset.emulator.programmes.programme import first_seconds
from relay87.testset.emulator.programmes.sources import Choices, steady_programme
from relay87_protocols.capture import CaptureWriter
from tests.benchmarks.bays import fleet_toml
from tests.benchmarks.rig import RATE_HZ, print_table, print_target
from tests.support.files import pcapng
from tests.support.nameplates import settings_with

DEFAULT_SECONDS = 20
_ROUNDS = 3
# The command runs twice in one process, the first time on a short file, which leaves start-up out of the second.
# A child's ru_maxrss would include its parent's memory, so it reads its own peak.
_MEASURED = """
import contextlib, re, sys, time
from relay87.cli.main import relay87
warm_up, capture, *arguments = sys.argv[1:]
with contextlib.suppress(SystemExit):
    relay87([*arguments, warm_up])
start_s = time.process_time()
try:
    relay87([*arguments, capture])
finally:
    print(time.process_time() - start_s, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def run(rig, seconds):
    config = rig.folder / "captures.toml"
    config.write_text("frequency_hz = 60\n" + fleet_toml(1))
    warm_up = _save(rig.folder / "warm-up.pcap", 0.5)
    rows = []
    for suffix in ("pcap", "pcapng.gz"):
        lengths_s = {_save(rig.folder / f"{times}.{suffix}", times * seconds): times * seconds for times in (1, 10)}
        for arguments in (["replay", "--json", "--config", config], ["inspect", "--json"]):
            measure = partial(_measure, arguments, warm_up)
            rounds = [[measure(*each) for each in lengths_s.items()] for _ in range(_ROUNDS)]
            (short_s, short_mb), (long_s, long_mb) = (min(each) for each in zip(*rounds, strict=True))
            rows.append(
                {
                    "Command": arguments[0],
                    "format": suffix,
                    f"CPU s for {seconds:g} s": round(short_s, 2),
                    f"CPU s for {10 * seconds:g} s": round(long_s, 2),
                    "time ratio": round(long_s / short_s, 1),
                    "peak MB": round(long_mb),
                    "memory ratio": round(long_mb / short_mb, 2),
                    "times real time": round(10 * seconds / long_s),
                }
            )
        for path in lengths_s:
            path.unlink()
    print_table(rows)
    print()
    print_target("ten times the length in at most 12 times the time", all(row["time ratio"] <= 12 for row in rows))
    print_target("and in the same memory, within 3 %", all(row["memory ratio"] <= 1.03 for row in rows))
    print_target("20 times real time or more", all(row["times real time"] >= 20 for row in rows))


def _save(path, seconds):
    programme = steady_programme(settings_with(fleet_toml(1)), Choices())
    batches = first_seconds(programme.batches(DEFAULT_START_NS), seconds)
    if path.suffix == ".gz":
        with gzip.open(path, "wb", compresslevel=1) as file:
            file.writelines(pcapng(batch.frames()) for batch in batches)
    else:
        with CaptureWriter(path) as writer:
            for batch in batches:
                writer.write_batch(batch)
    return path


def _measure(arguments, warm_up, path, seconds):
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", _MEASURED, warm_up, path, *arguments]
    *_, printed, figures = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    result = json.loads(printed)
    if arguments[0] == "replay":
        is_right = result["protected"] and not result["trips"] and not result["warnings"]
    else:
        is_right = result["frames"]["sv"] > 0.99 * 2 * RATE_HZ * seconds
    if not is_right:
        raise SystemExit(f"{arguments[0]} did not take the whole capture quietly: {printed}")
    took_s, peak_kib = map(float, figures.split())
    return took_s, 1.024e-3 * peak_kib
