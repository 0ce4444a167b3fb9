"""Running relay87 and its peer programs from tests."""

import shutil
import subprocess
import sys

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
