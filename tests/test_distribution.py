import shutil
import subprocess
import sys
import zipfile

import pytest
from packaging.version import Version

from tests.compat import ROOT, floors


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


def test_the_wheel_holds_every_source_and_data_file(tmp_path):
    copy, expected = tmp_path / "source", set()
    for root in ("service", "protocols"):
        shutil.copytree(ROOT / root, copy / root, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
        expected |= {
            path.relative_to(copy / root).as_posix() for path in (copy / root).rglob("*") if path.is_file()
        }
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, copy]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
