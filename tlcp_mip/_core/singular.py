"""Find columns that depend on others."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from .arrays import Floats, Ints, squared_norms
from .errors import InputError
from .problem import Problem
from .triangles import invert_triangle

SINGULAR = 1e-10  # a unit column this close to the span of the others has no determined coefficient


def unit_columns(matrices: Floats) -> Floats:
    lengths = np.sqrt(squared_norms(np.swapaxes(matrices, -1, -2)))
    scaled: Floats = matrices / np.where(lengths > 0, lengths, 1)[..., None, :]
    return scaled


def dependencies(matrices: Floats, threshold: float) -> Iterator[tuple[int, Ints]]:
    """Yield each column that in some matrix adds no rank to those kept so far, with what it is made of there.

    The columns must have length 1 or 0. Those kept are each further than `threshold` from the span of all
    the others, which a look at the diagonal of a QR factorisation would not ensure.
    """
    count, height, width = matrices.shape
    most = min(width, height + 1)
    basis, inverse = np.zeros((count, most, height)), np.zeros((count, most, most))
    inflation = np.zeros((count, most))  # squared row lengths of `inverse`
    kept: list[int] = []
    for column in range(width):
        rank = len(kept)
        residual, along = matrices[:, :, column, None], np.zeros((count, rank, 1))
        for _ in range(2):  # Gram-Schmidt needs a second pass to stay orthogonal
            step = basis[:, :rank] @ residual
            residual, along = residual - basis[:, :rank].transpose(0, 2, 1) @ step, along + step
        length = np.maximum(np.linalg.norm(residual, axis=1), threshold / 2)
        recipe = (inverse[:, :rank, :rank] @ along)[:, :, 0]
        new_column = np.hstack([-recipe, np.ones((count, 1))]) / length
        grown = inflation[:, : rank + 1] + new_column**2
        if grown.max() < threshold**-2:
            basis[:, rank], inverse[:, : rank + 1, rank] = residual[:, :, 0] / length, new_column
            inflation[:, : rank + 1] = grown
            kept.append(column)
        else:
            yield column, np.array(kept, dtype=np.int64)[np.abs(recipe[grown.max(axis=1).argmax()]) > 1e-6]


def is_regular(inverse: Floats, threshold: float) -> bool:
    """Given the inverse of their triangle: is every unit column clear of the span of the others?"""
    with np.errstate(over="ignore", invalid="ignore"):
        return bool((squared_norms(inverse) < threshold**-2).all())


def checked_inverse(triangle: Floats, column_of: Ints, problem: Problem) -> Floats:
    """Invert the triangle of unit-length columns, or say which columns depend on which."""
    inverse = invert_triangle(triangle)
    if is_regular(inverse, SINGULAR):
        return inverse
    found = islice(dependencies(triangle[None], 2 * SINGULAR), 6)
    relations = dict.fromkeys(_describe(column_of[last], column_of[parts], problem) for last, parts in found)
    raise InputError(
        f"The design is singular, so the coefficients are not determined: {'; '.join(relations)}. "
        "Drop or exclude such columns, or add a ridge (with a positive coupling if there are sources). "
        "With too few rows for the features, use tuning='evidence'."
    )


def _describe(column: int, involved: Ints, problem: Problem) -> str:
    others = [f"{j} ({problem.names[j]})" for j in np.unique(involved) if j != column]
    listed = ", ".join(others[:8]) + (", ..." if len(others) > 8 else "")
    relation = f"depends on column{'s' * (len(others) > 1)} {listed}" if others else "is zero in a task"
    return f"column {column} ({problem.names[column]}) {relation}"
