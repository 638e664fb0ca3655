"""Nodes whose free variables depend on each other.

The best fits are then β plus any mix of the node's *null vectors*. A variable that one of them moves can be set to
zero for nothing, by an *exchange* that uses the vector up. Such a variable has no drop cost and no tilt.
"""

import math

from .._core.arrays import Floats, Ints
from .jit import helper
from .simd import add_rows

LEAST_EIGENVALUE = 1e-6  # every drop cost computed from C has a relative error of about 1e-16 over this
GONE = -math.inf  # the spread of a variable that has been decided
_CANCELLED, _IN_DOUBT = 1e-11, 1e-4  # an entry of a null vector, as a share of the terms that made it


@helper
def mover(null: Floats, nullity: int, variable: int) -> int:
    """The null vector that moves this variable most, or -1 if none does."""
    best, largest = -1, 0.0
    for vector in range(nullity):
        if abs(null[vector, variable]) > largest:
            best, largest = vector, abs(null[vector, variable])
    return best


@helper
def exchange(
    cov: Floats, beta: Floats, null: Floats, spread: Floats, nullity: int, size: int, pivot: int, scratch: Floats
) -> bool:
    """Zero a variable along a null vector, which the last one then replaces. False if too many digits went.

    `spread` is how large the terms in each variable's row of C have been, and so measures their rounding.
    """
    used, clear = mover(null, nullity, pivot), True
    entry, reach, variance, step = beta[pivot], spread[pivot], cov[pivot, pivot], 1 / null[used, pivot]
    for i in range(size):
        scratch[0, i] = null[used, i] * step
        scratch[1, i] = cov[pivot, i] - variance / 2 * scratch[0, i]
        null[used, i] = null[nullity - 1, i]
    for i in range(size):
        add_rows(cov, i, scratch, 0, (-scratch[1, i], -scratch[0, i]), size)
        beta[i] -= entry * scratch[0, i]
        spread[i] += reach * abs(scratch[0, i])
    spread[pivot] = GONE
    for vector in range(nullity - 1):
        factor = null[vector, pivot]
        for i in range(size):
            term = factor * scratch[0, i]
            null[vector, i] -= term
            if abs(null[vector, i]) < _IN_DOUBT * abs(term):
                clear &= abs(null[vector, i]) < _CANCELLED * abs(term)
                null[vector, i] = 0.0
    return clear


@helper
def is_well_conditioned(
    cov: Floats, null: Floats, spread: Floats, nullity: int, size: int, rows: Ints, factor: Floats
) -> bool:
    """Is C safely positive definite on the variables that no null vector moves? It tries a shifted Cholesky."""
    count = 0
    for i in range(size):
        if spread[i] >= 0 and mover(null, nullity, i) < 0:
            rows[count], count = i, count + 1
    for a in range(count):
        for b in range(a + 1):
            entry = cov[rows[a], rows[b]]
            for i in range(b):
                entry -= factor[a, i] * factor[b, i]
            if b < a:
                factor[a, b] = entry * factor[b, b]
                continue
            entry -= LEAST_EIGENVALUE * spread[rows[a]] ** 2
            if not entry > 0:
                return False
            factor[a, a] = 1 / math.sqrt(entry)
    return True
