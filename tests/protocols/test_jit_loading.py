"""Kernels in memory, and what they refer to."""

import math

import numpy as np
import pytest

from relay87_protocols.jit import fused_kernel, kernel

TABLE = np.array([2.0, 3.0, 5.0])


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


@pytest.mark.parametrize("compiled", [kernel, fused_kernel])
def test_a_kernel_reaches_its_callee_its_constants_the_c_library_and_python(compiled):
    loaded = compiled(with_all_kinds_of_reference)
    assert loaded(2) == (pytest.approx(long_one.py_func(5.0)), 2)
    with pytest.raises(ValueError, match="there is no such place"):
        loaded(-2)
