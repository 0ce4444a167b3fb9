"""The product of a vector and a matrix, which is most of a step's arithmetic, in the processor's vector registers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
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
        rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
        sums = cgutils.alloca_once(builder, block)

        def block_at(array: Any, place: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [place]), block.as_pointer())

        with cgutils.for_range_slice(builder, columns.type(0), columns, columns.type(BLOCK)) as (column, _):
            builder.store(builder.load(block_at(start, column), align=8), sums)
            with cgutils.for_range(builder, rows) as row:
                weight = builder.load(builder.gep(weights.data, [row.index]))
                first_lane = builder.insert_element(block(None), weight, lanes.element(0))
                every_lane = builder.shuffle_vector(first_lane, first_lane, lanes(None))
                place = builder.add(builder.mul(row.index, columns), column)
                terms = builder.fmul(every_lane, builder.load(block_at(matrix, place), align=8))
                builder.store(builder.fadd(builder.load(sums), terms), sums)
            builder.store(builder.load(sums), block_at(total, column), align=8)
        return context.get_dummy_value()

    return types.void(total, start, weights, matrix), generate


add_product = _in_numpy if config.DISABLE_JIT else _in_registers
