"""Array types, and the few dense factorisations that everything else is built from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from .errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)


def as_floats(values: Any, what: str) -> Floats:
    """Convert without copying where possible."""
    try:
        array = np.asarray(values)
        if array.dtype.kind != "c":
            return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only ({error}). Convert or drop the rest.") from error
    raise InputError(f"{what} is complex. Complex data not supported: pass real numbers.")


def require_finite(values: Floats, what: str) -> None:
    if np.isfinite(values).all():
        return
    position = np.argwhere(~np.isfinite(values))[0]
    kind = "NaN" if np.isnan(values[tuple(position)]) else "infinity"
    where = ", ".join(f"{axis} {index}" for axis, index in zip(("row", "column"), position, strict=False))
    raise InputError(f"{what} contains {kind} at {where} (counting from 0). Drop or fill such rows first.")


def triangulate(matrix: Floats) -> Floats:
    """The square R of a QR factorisation, padded with zero rows. May overwrite `matrix`."""
    rows, columns = matrix.shape
    size = min(rows, columns)
    triangle = np.zeros((columns, columns))
    if size:
        packed = lapack.dgeqrf(matrix, lwork=64 * columns, overwrite_a=True)[0]
        index = np.arange(columns)
        np.copyto(triangle[:size], packed[:size], where=index[:size, None] <= index)
    return triangle


def invert_triangle(triangle: Floats) -> Floats:
    """The inverse of an upper triangle, or infinities if it has none."""
    if not len(triangle):
        return np.zeros((0, 0))
    inverse, singular = lapack.dtrtri(triangle.T, lower=True)
    return np.full(triangle.shape, np.inf) if singular else inverse.T


def squared_norms(matrix: Floats) -> Floats:
    """One sum of squares per row."""
    norms: Floats = np.einsum("...j,...j->...", matrix, matrix)
    return norms


def block_starts(sizes: Ints) -> Ints:
    """Where each block begins, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    sizes.cumsum(out=starts[1:])
    return starts
