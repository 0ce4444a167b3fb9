"""Kernels in memory, as our linker and as LLVM's put them there."""

import math
import platform
from pathlib import Path

import numpy as np
import pytest

from relay87_protocols.jit import fused_kernel, kernel, machine

TABLE = np.array([2.0, 3.0, 5.0])
x86_only = pytest.mark.skipif(platform.machine() != "x86_64", reason="the linker is for x86-64")


@kernel
def long_one(value):
    """Too long for its caller to take in."""
    for order in range(1, 40):
        value = math.sin(value) + math.atan2(value, order) + math.exp(-value * value) + math.log(2 + value * value)
    return value


def with_all_kinds_of_reference(place):
    if place < 0:
        raise ValueError("there is no such place")
    return long_one(TABLE[place]), place


@pytest.mark.parametrize("is_ours", [pytest.param(True, marks=x86_only), False], ids=["ours", "LLVM's"])
def test_a_kernel_reaches_its_callee_its_constants_the_c_library_and_python(monkeypatch, is_ours):
    long_one(1.0), machine._target()  # the target is chosen once, by the real processor
    monkeypatch.setattr(machine, "_IS_X86_64", is_ours)
    loaded = kernel(with_all_kinds_of_reference)
    place = np.int32(2) if is_ours else np.int16(2)  # another type is another entry, which is loaded anew
    assert loaded(place) == (pytest.approx(long_one.py_func(5.0)), 2)
    assert isinstance(machine._loaded[-1], machine.Image) == is_ours
    with pytest.raises(ValueError, match="there is no such place"):
        loaded(-place)


@x86_only
def test_a_fused_kernel_holds_its_callees_and_does_the_same():
    fused = fused_kernel(with_all_kinds_of_reference)
    assert (long_one(5.0), 2) == fused(np.int8(2))
    assert not any("long_one" in name for name in machine._loaded[-1].addresses)
    with pytest.raises(ValueError, match="there is no such place"):
        fused(np.int8(-1))


@x86_only
def test_code_cannot_be_written_and_variables_cannot_be_run():
    assert kernel(lambda value: value + 87)(np.uint8(1)) == 88
    rights = {}
    for line in Path("/proc/self/maps").read_text().splitlines():
        span, allowed = line.split()[:2]
        start, end = (int(each, 16) for each in span.split("-"))
        for name, address in machine._loaded[-1].addresses.items():
            if start <= address < end:
                rights[name.rpartition(".")[2]] = allowed[:3]
    assert (rights["entry"], rights["environment"]) == ("r-x", "rw-")
