"""Each folder here is named after a release, and holds what it stored and `surface.txt`, the names that it offered."""

import shutil
from pathlib import Path

import pytest

_HERE = Path(__file__).parent


@pytest.fixture(params=sorted(_HERE.glob("*/surface.txt")), ids=lambda path: path.parent.name)
def release(request, tmp_path):
    """A copy of a release's folder."""
    return shutil.copytree(request.param.parent, tmp_path / "release")


@pytest.fixture(params=sorted(_HERE.glob("*/bay")), ids=lambda path: path.parent.name)
def bay(request, tmp_path):
    """A copy of the same for a breaker-and-a-half bay after a through fault."""
    return shutil.copytree(request.param, tmp_path / "bay")
