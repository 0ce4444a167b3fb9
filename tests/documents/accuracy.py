"""Prints how far the measured values of `relay87 test` lie from the settings, element by element."""

import json
import sys
import tempfile
from itertools import groupby
from pathlib import Path

from tests.benchmarks.rig import print_table
from tests.support.programs import relay87

CONFIG = Path(__file__).resolve().parents[2] / "config/breaker-and-a-half.toml"


def _span(values):
    return " to ".join(dict.fromkeys(f"{each:.1f}" for each in (min(values), max(values)))) if values else "-"


def _row(element, tests):
    errors = [100 * (each["measured"] / each["expected"] - 1) for each in tests if each["kind"] == "pickup"]
    is_timed = not element.startswith("87")  # what is expected of the others is only a bound
    times = [1e3 * (each["measured"] - is_timed * each["expected"]) for each in tests if each["kind"] == "time"]
    return {
        "Element": element,
        "Tests passed": f"{sum(each['passed'] for each in tests)} of {len(tests)}",
        "Error of thresholds, %": _span(errors),
        "Time, ms": _span(times),
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        done = relay87("test", "--config", CONFIG, "--output", folder, "--json")
    tests = sorted(json.loads(done.stdout)["tests"], key=lambda each: each["element"])
    print_table([_row(element, list(own)) for element, own in groupby(tests, lambda each: each["element"])])
    sys.exit(done.returncode)


if __name__ == "__main__":
    main()
