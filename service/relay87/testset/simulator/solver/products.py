"""The product of a vector and a matrix, which is most of a step's arithmetic, in the processor's vector registers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

from relay87_protocols.structs import Floats

BLOCK = 16  # columns that are summed at once; their sums fill half of x86-64's registers


def padded(matrix: Floats) -> Floats:
    """A contiguous copy, with zeros that make its columns whole blocks."""
    *rows, columns = matrix.shape
    whole = np.zeros((*rows, columns + -columns % BLOCK))
    whole[..., :columns] = matrix
    return whole


def _in_numpy(total: Floats, start: Floats, weights: Floats, matrix: Floats) -> None:
    total[:] = start + weights[: len(matrix)] @ matrix


@intrinsic  # type: ignore[untyped-decorator]
def _in_registers(_typing_context: Any, total: Any, start: Any, weights: Any, matrix: Any) -> Any:
    """The same for kernels. All but `weights` must be `padded`."""
    if not all(each.dtype == types.float64 and each.layout == "C" for each in (total, start, weights, matrix)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, start, weights, matrix = (
            context.make_array(kind)(context, builder, each)
            for kind, each in zip(signature.args, arguments, strict=True)
        )
        block, lanes = ir.VectorType(ir.DoubleType(), BLOCK), ir.VectorType(ir.IntType(32), BLOCK)
        rows, columns = (builder.extract_value(matrix.shape, axis) for axis in range(2))
        with builder.goto_entry_block():
            sums = builder.alloca(block)

        def block_at(array: Any, place: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [place]), block.as_pointer())

        with _loop(builder, columns, BLOCK) as column:
            builder.store(builder.load(block_at(start, column), align=8), sums)
            with _loop(builder, rows, 1) as row:
                weight = builder.load(builder.gep(weights.data, [row]))
                first_lane = builder.insert_element(block(None), weight, lanes.element(0))
                every_lane = builder.shuffle_vector(first_lane, first_lane, lanes(None))
                place = builder.add(builder.mul(row, columns), column)
                terms = builder.fmul(every_lane, builder.load(block_at(matrix, place), align=8))
                builder.store(builder.fadd(builder.load(sums), terms), sums)
            builder.store(builder.load(sums), block_at(total, column), align=8)
        return context.get_dummy_value()

    return types.void(total, start, weights, matrix), generate


@contextmanager
def _loop(builder: Any, stop: Any, step: int) -> Iterator[Any]:
    """What is built within this runs for each index of range(0, stop, step)."""
    before = builder.block
    test, body, after = (builder.append_basic_block(name) for name in ("test", "body", "after"))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(stop.type)
    index.add_incoming(stop.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, stop), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, stop.type(step)), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


add_product = _in_numpy if config.DISABLE_JIT else _in_registers
