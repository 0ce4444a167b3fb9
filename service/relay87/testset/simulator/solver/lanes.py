"""Four numbers at a time in the processor's vector registers, which is how the time loop computes.

Lanes add, subtract, multiply and divide as numpy's arrays do, with each other or with a float. Without the compiler
they are such arrays.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from relay87_protocols.jit import kernel
from relay87_protocols.structs import Floats

LANES = 4
BLOCK = 4 * LANES  # columns of a product that are summed at once

Lanes: TypeAlias = Floats


def in_whole_lanes(count: int) -> int:
    return count + -count % LANES


def padded(matrix: Floats) -> Floats:
    """A copy that starts on a line of the processor's cache, with zeros that make its columns whole blocks."""
    rows, columns = matrix.shape
    width = columns + -columns % BLOCK
    room = np.zeros(rows * width + 8)
    whole = room[-room.ctypes.data // 8 % 8 :][: rows * width].reshape(rows, width)
    whole[:, :columns] = matrix
    return whole


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"vector of {width}")


register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))
)


def _address(context: Any, builder: Any, kind: Any, arguments: Any, vector: Any) -> Any:
    """Of an element of a contiguous array, counted through all its rows."""
    first = builder.gep(context.make_array(kind)(context, builder, arguments[0]).data, [arguments[1]])
    return builder.bitcast(first, vector.as_pointer())


def _loader(width: int) -> Any:
    def load(_typing_context: Any, array: Any, _at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            return builder.load(_address(context, builder, array, arguments, vector), align=8)

        return (_Vector(width)(array, types.int64), generate) if array.layout == "C" else None

    return (lambda array, at: array.reshape(-1)[at : at + width].copy()) if config.DISABLE_JIT else intrinsic(load)


def _store(_typing_context: Any, array: Any, _at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, arguments, arguments[2].type), align=8)
        return context.get_dummy_value()

    return (types.void(array, types.int64, lanes), generate) if array.layout == "C" else None


def _lane_by_lane(kinds: tuple[Any, ...], instructions: Callable[..., Any]) -> Any:
    """An intrinsic's signature and code. A number stands for itself in every lane."""
    result = next(each for each in kinds if isinstance(each, _Vector))

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, first_lane = context.get_value_type(result), ir.VectorType(ir.IntType(32), result.width)(None)

        def spread(number: Any) -> Any:
            one = builder.insert_element(vector(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(one, one, first_lane)

        return instructions(builder, *(each if each.type == vector else spread(each) for each in arguments))

    return result(*(each if each == result else types.float64 for each in kinds)), generate


def _root(_typing_context: Any, lanes: Any) -> Any:
    def instructions(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(builder.module.declare_intrinsic(f"llvm.sqrt.v{lanes.width}f64", fnty=kind), [value])

    return _lane_by_lane((lanes,), instructions)


def _if_less(_typing_context: Any, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
    return _lane_by_lane(
        (one, other, then, otherwise),
        lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered("<", a, b), *choices),
    )


def _any_less(_typing_context: Any, one: Any, other: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(one.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(one, other), generate


def _define_operator(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(left: Any, right: Any) -> Any:
        return _lane_by_lane((left, right), lambda builder, *values: getattr(builder, instruction)(*values))

    def result(left: Any, right: Any) -> Any:
        return typed(left, right)[0] if isinstance(left, _Vector) or isinstance(right, _Vector) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return typed(*signature.args)[1](context, builder, signature, arguments)

    type_callable(symbol)(lambda _typing_context: result)
    for kinds in ((_Vector, _Vector), (_Vector, types.Float), (types.Float, _Vector)):
        lower_builtin(symbol, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _either(in_numpy: Callable[..., Any], in_registers: Callable[..., Any]) -> Any:
    return in_numpy if config.DISABLE_JIT else intrinsic(in_registers)


load, _load_block = _loader(LANES), _loader(BLOCK)
store = _either(lambda array, at, lanes: array.put(range(at, at + len(lanes)), lanes), _store)
root = _either(np.sqrt, _root)
if_less = _either(lambda one, other, then, otherwise: np.where(one < other, then, otherwise), _if_less)
any_less = _either(lambda one, other: (one < other).any(), _any_less)


@kernel
def size_of(lanes: Lanes) -> Lanes:
    opposite = 0.0 - lanes
    return if_less(lanes, opposite, opposite, lanes)


@kernel
def add_product(total: Floats, start: Floats, weights: Floats, matrix: Floats) -> None:
    """`total = start + weights @ matrix`. All but `weights` must be `padded`."""
    rows, columns = matrix.shape
    for column in range(0, columns, BLOCK):
        sums = _load_block(start, column)
        for row in range(rows):
            sums = sums + weights[row] * _load_block(matrix, row * columns + column)
        store(total, column, sums)
