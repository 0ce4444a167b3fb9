import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.version import Version

from relay87 import __version__
from tests.compat import ROOT, floors
from tests.support.programs import need, relay87


@pytest.mark.parametrize(
    ("name", "first", "reason"),
    [
        ("prometheus-client", "0.23", "CONTENT_TYPE_PLAIN_0_0_4"),
        ("structlog", "25.1", "the log level by name"),
        ("plotly", "6.3", "whole numbers on logarithmic axes"),
    ],
)
def test_no_version_is_allowed_that_is_known_to_fail(name, first, reason):
    """`make compat` finds these, but needs a package index."""
    assert Version(floors()[name]) >= Version(first), reason


def test_the_version_names_the_checkouts_commit():
    head = subprocess.run([need("git"), "rev-parse", "HEAD"], cwd=ROOT, capture_output=True, text=True).stdout
    expected = f"relay87, version {__version__}" + (f" (commit {head[:12]}" if head else "\n")
    assert relay87("--version").stdout.startswith(expected)


def test_the_wheel_holds_every_source_and_data_file_and_its_commit(tmp_path):
    copy, expected = tmp_path / "source", {"relay87/commit.txt"}
    for root in ("service", "protocols"):
        shutil.copytree(ROOT / root, copy / root, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
        expected |= {
            path.relative_to(copy / root).as_posix() for path in (copy / root).rglob("*") if path.is_file()
        }
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, copy)
    git = [need("git"), "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in ("init", "add .", "commit --message=test", "rev-parse HEAD"):
        commit = subprocess.run([*git, *words.split()], check=True, capture_output=True).stdout
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        assert wheel.read("relay87/commit.txt") == commit[:12]  # by way of the sdist
