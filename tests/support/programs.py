"""Running relay87 and its peer programs from tests."""

import contextlib
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELAY87 = [sys.executable, "-m", "relay87"]


def need(program):
    """The path of a peer program; skips the test where it is not installed."""
    return shutil.which(program) or shutil.which(program, path="/usr/sbin") or pytest.skip(f"needs {program}")


def relay87(*arguments, **options):
    """Run the command as a user would. Whatever it is given, it must not end in a traceback."""
    done = subprocess.run([*RELAY87, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


@contextlib.contextmanager
def endless_demo(*arguments):
    """Gives the process of `relay87 demo --forever` on a free port of loopback, and the address that it prints."""
    command = [*RELAY87, "demo", "--forever", "--listen=127.0.0.1:0", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process, next(line.split()[-1] for line in process.stdout if "live page is at" in line)
        finally:
            process.terminate()


def processor_name():
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
