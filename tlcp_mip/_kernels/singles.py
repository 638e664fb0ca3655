"""Vector loops in single precision, over rows whose stretches are padded with zeros to a multiple of LANES."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from .._core.arrays import Singles
from .jit import vector_loop
from .simd import broadcast

LANES = 16  # two registers, whose sums do not wait for each other
_VECTOR, _LANE = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
_FLAGS = ("contract",)


def dot_error(length: int) -> float:
    """The most that storing both factors and `dot` can add, relative to the product of their lengths."""
    return (length / LANES + 9) * 2.0**-24


def _stretches(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any, Any]:
    """For arguments (matrix, row, vector, start, end): where each stretch begins, and its number of vectors."""
    matrix, vector = (context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 2))
    row, start, end = values[1], values[3], values[4]
    in_matrix = builder.gep(matrix.data, [builder.add(builder.mul(row, builder.extract_value(matrix.shape, 1)), start)])
    pointers = (
        builder.bitcast(first, _VECTOR.as_pointer()) for first in (in_matrix, builder.gep(vector.data, [start]))
    )
    return next(pointers), next(pointers), builder.sdiv(builder.sub(end, start), start.type(LANES))


def _load(builder: Any, pointer: Any, index: Any) -> Any:
    return builder.load(builder.gep(pointer, [index]), align=4, typ=_VECTOR)


def _dot(_: Any, matrix: Any, row: Any, vector: Any, start: Any, end: Any) -> Any:
    """matrix[row, start:end] · vector[start:end]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, vectors = _stretches(context, builder, signature, values)
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, vectors) as loop:
            term = builder.fmul(_load(builder, left, loop.index), _load(builder, right, loop.index), flags=_FLAGS)
            builder.store(builder.fadd(builder.load(total), term, flags=_FLAGS), total)
        sums = builder.load(total)
        for half in (8, 4, 2, 1):
            shifted = ir.VectorType(_LANE, LANES)([(lane + half) % LANES for lane in range(LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, shifted))
        return builder.fpext(builder.extract_element(sums, _LANE(0)), ir.DoubleType())

    return types.float64(matrix, types.intp, vector, types.intp, types.intp), generate


def _subtract(_: Any, matrix: Any, row: Any, vector: Any, start: Any, end: Any, factor: Any) -> Any:
    """vector[start:end] -= factor · matrix[row, start:end]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        source, target, vectors = _stretches(context, builder, signature, values)
        multiple = broadcast(builder, _VECTOR, builder.fptrunc(values[5], ir.FloatType()))
        with cgutils.for_range(builder, vectors) as loop:
            term = builder.fmul(multiple, _load(builder, source, loop.index), flags=_FLAGS)
            rest = builder.fsub(_load(builder, target, loop.index), term, flags=_FLAGS)
            builder.store(rest, builder.gep(target, [loop.index]), align=4)

    return types.void(matrix, types.intp, vector, types.intp, types.intp, types.float64), generate


def _dot_plainly(matrix: Singles, row: int, vector: Singles, start: int, end: int) -> Any:
    return matrix[row, start:end].astype(float) @ vector[start:end]


def _subtract_plainly(matrix: Singles, row: int, vector: Singles, start: int, end: int, factor: float) -> None:
    vector[start:end] -= np.float32(factor) * matrix[row, start:end]


dot, subtract = vector_loop(_dot, _dot_plainly), vector_loop(_subtract, _subtract_plainly)
