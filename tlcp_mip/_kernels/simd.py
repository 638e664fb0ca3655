"""The one vector loop that all matrix updates use.

Rows here hold 20 to 200 numbers. At that length a loop that LLVM vectorises by itself spends most of its
time on overlap checks and on the scalar remainder. So rows are padded, and the loop is written in vectors.
"""

import ctypes
import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .._core.arrays import Floats
from .jit import vector_loop

LANES = 4


def padded(*shape: int) -> Floats:
    """Zeros whose rows start on a vector boundary, and have room for a whole last vector."""
    width = (shape[-1] // LANES + 1) * LANES
    width += LANES * (width % 32 == 0)  # rows a power of two apart would share cache sets
    size = width * math.prod(shape[:-1])
    memory = np.zeros(size + LANES)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) // 8 % LANES
    return memory[start : start + size].reshape(*shape[:-1], width)


def broadcast(builder: Any, vector: Any, number: Any) -> Any:
    """Code for a vector of this type with the number in every lane."""
    single = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), vector.count)(None))


def _add_rows(_: Any, out: Any, row: Any, source: Any, first: Any, factors: Any, length: Any) -> Any:
    """out[row, :length] += Σ_i factors[i] · source[first + i, :length], for a tuple of factors.

    Both matrices come from `padded`. Up to LANES − 1 entries past `length` are overwritten with junk.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        flags = ("contract",)

        def row_start(position: int, index: Any) -> Any:
            array = context.make_array(signature.args[position])(context, builder, values[position])
            start = builder.gep(array.data, [builder.mul(index, builder.extract_value(array.shape, 1))])
            return builder.bitcast(start, vector.as_pointer())

        integer = values[1].type
        target = row_start(0, values[1])
        terms = [
            (broadcast(builder, vector, factor), row_start(2, builder.add(values[3], integer(offset))))
            for offset, factor in enumerate(cgutils.unpack_tuple(builder, values[4]))
        ]
        vectors = builder.sdiv(builder.add(values[5], integer(LANES - 1)), integer(LANES))
        with cgutils.for_range(builder, vectors) as loop:
            place = builder.gep(target, [loop.index])
            total = builder.load(place, align=8, typ=vector)
            for factor, start in terms:
                term = builder.load(builder.gep(start, [loop.index]), align=8, typ=vector)
                total = builder.fadd(total, builder.fmul(factor, term, flags=flags), flags=flags)
            builder.store(total, place, align=8)

    return types.void(out, types.intp, source, types.intp, factors, types.intp), generate


def _add_rows_plainly(out: Floats, row: int, source: Floats, first: int, factors: Any, length: int) -> None:
    out[row, :length] += np.dot(factors, source[first : first + len(factors), :length])


add_rows = vector_loop(_add_rows, _add_rows_plainly)
