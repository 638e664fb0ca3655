"""Nodes whose free variables depend on each other.

The best fits are then β plus any mix of the node's *null vectors*. A variable that one of them moves can be set to
zero for nothing, by an *exchange* that uses the vector up. Such a variable has no drop cost and no tilt.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import FREE, OUT
from .jit import helper, inlined
from .pruning import Reason, fix_unit
from .simd import add_rows

LEAST_EIGENVALUE = 1e-6  # every drop cost computed from C has a relative error of about 1e-16 over this

# What `decide_variable` returns.
NOT_EXCHANGED = 0
EXCHANGED = 1
IMPRECISE = 2  # exchanged, but too many digits were lost to go on

_DECIDED = -math.inf  # the magnitude that marks a variable as no longer free

# An entry of a null vector after a subtraction, as a share of what was subtracted.
CANCELLED = 1e-11  # below this it is rounding, and stands for zero
IN_DOUBT = 1e-4  # between the two it is neither clearly zero nor precise


class NullSpace(NamedTuple):
    """The null vectors of the open nodes. The first three arrays have one entry per slot of the stack."""

    vectors: Floats
    nullity: Ints  # how many of the vectors are left
    magnitudes: Floats  # how large the terms in each variable's row of C have been, which measures their rounding
    skippable: Mask  # units that may be left out wherever an earlier one, or none, fits as well
    branching_priority: Floats  # how little good selections want each unit
    smallest_set: int  # of dependent free units that is branched on before all others
    rows: Ints  # work space
    cholesky: Floats  # work space


@helper
def decide_variable(
    null_space: NullSpace,
    slot: int,
    cov: Floats,
    beta: Floats,
    size: int,
    limit_rows: int,
    variable: int,
    is_out: bool,
    scratch: Floats,
) -> int:
    """Mark a variable as decided, and zero it by an exchange if it is out and dependent. Returns which happened."""
    vectors = null_space.vectors[slot]
    magnitudes = null_space.magnitudes[slot]
    nullity = null_space.nullity[slot]
    if not is_out or _strongest_vector(vectors, nullity, variable) < 0:
        magnitudes[variable] = _DECIDED
        return NOT_EXCHANGED

    is_precise = _exchange(cov, beta, vectors, magnitudes, nullity, size + limit_rows, variable, scratch)
    nullity -= 1
    null_space.nullity[slot] = nullity
    if not is_precise:
        return IMPRECISE
    if not _is_well_conditioned(cov, vectors, magnitudes, nullity, size, null_space.rows, null_space.cholesky):
        return IMPRECISE
    return EXCHANGED


@inlined
def copy_variable(null_space: NullSpace, slot: int, variable: int, to_slot: int, to_variable: int) -> None:
    """Copy a variable's magnitude and its entries in the null vectors, to follow its row of C."""
    null_space.magnitudes[to_slot, to_variable] = null_space.magnitudes[slot, variable]
    for vector in range(null_space.nullity[slot]):
        null_space.vectors[to_slot, vector, to_variable] = null_space.vectors[slot, vector, variable]


@helper
def mark_dependent(null_space: NullSpace, slot: int, starts: Ints, count: int, dependent: Mask) -> None:
    """Set `dependent` for the live units that some null vector moves."""
    for j in range(count):
        dependent[j] = False
        for a in range(starts[j], starts[j + 1]):
            dependent[j] |= is_moved(null_space, slot, a)


@inlined
def is_moved(null_space: NullSpace, slot: int, variable: int) -> bool:
    return _strongest_vector(null_space.vectors[slot], null_space.nullity[slot], variable) >= 0


@helper
def skip_an_equal(
    null_space: NullSpace, slot: int, state: Ints, live: Ints, starts: Ints, count: int, must_add: int
) -> bool:
    """Fix out one unit that adds nothing to the fit, or only what an earlier one would. True if there was one.

    The first kind has a null vector to itself, and the second shares one with the earlier unit alone. Neither is
    skipped where it might be needed to make up the `must_add` columns that the size limit still asks for.
    """
    for vector in range(null_space.nullity[slot]):
        moved = 0
        last = 0
        all_skippable = True
        for j in range(count):
            for a in range(starts[j], starts[j + 1]):
                if null_space.vectors[slot, vector, a] != 0:
                    moved += 1
                    last = j
                    all_skippable = all_skippable and null_space.skippable[live[j]]
        if all_skippable and 1 <= moved <= 2 and moved - 1 >= must_add:
            fix_unit(state, live[last], OUT, Reason.EQUAL_FIT, None)
            return True
    return False


@helper
def least_wanted_dependent(null_space: NullSpace, slot: int, state: Ints, live: Ints, starts: Ints, count: int) -> int:
    """The place of the least wanted unit in the largest set of dependent free units, or -1 if there is no such set.

    It is a good unit to branch on, since its IN side pays for little and is soon pruned.
    """
    priority = null_space.branching_priority
    best = -1
    most_members = null_space.smallest_set - 1
    for vector in range(null_space.nullity[slot]):
        members = 0
        least_wanted = -1
        for j in range(count):
            if null_space.vectors[slot, vector, starts[j]] != 0 and state[live[j]] == FREE:
                members += 1
                if least_wanted < 0 or priority[live[j]] > priority[live[least_wanted]]:
                    least_wanted = j
        if members > most_members:
            best, most_members = least_wanted, members
    return best


@inlined
def _strongest_vector(vectors: Floats, nullity: int, variable: int) -> int:
    """The null vector that moves this variable most, or -1 if none does."""
    best = -1
    largest = 0.0
    for vector in range(nullity):
        entry = abs(vectors[vector, variable])
        if entry > largest:
            best, largest = vector, entry
    return best


@helper
def _exchange(
    cov: Floats, beta: Floats, vectors: Floats, magnitudes: Floats, nullity: int, size: int, pivot: int, scratch: Floats
) -> bool:
    """Zero the variable `pivot` along a null vector, which is used up. False if the others lost too many digits.

    With that vector n scaled to 1 at the pivot, every x becomes x − n·x[pivot]. So C becomes C − nhᵀ − hnᵀ, where
    h = C[pivot] − n·C[pivot, pivot]/2.
    """
    used = _strongest_vector(vectors, nullity, pivot)
    scale = 1 / vectors[used, pivot]
    pivot_beta = beta[pivot]
    pivot_variance = cov[pivot, pivot]
    pivot_magnitude = magnitudes[pivot]

    # Rows 0 and 1 of scratch get n and h. The last null vector takes the place of the used one.
    for a in range(size):
        scratch[0, a] = vectors[used, a] * scale
        scratch[1, a] = cov[pivot, a] - pivot_variance / 2 * scratch[0, a]
        vectors[used, a] = vectors[nullity - 1, a]

    for a in range(size):
        add_rows(cov, a, scratch, 0, (-scratch[1, a], -scratch[0, a]), size)
        beta[a] -= pivot_beta * scratch[0, a]
        magnitudes[a] += pivot_magnitude * abs(scratch[0, a])
    magnitudes[pivot] = _DECIDED

    # The other null vectors change in the same way. What cancels must become exactly zero, to count as not moved.
    is_precise = True
    for vector in range(nullity - 1):
        factor = vectors[vector, pivot]
        for a in range(size):
            term = factor * scratch[0, a]
            vectors[vector, a] -= term
            remainder = abs(vectors[vector, a])
            if remainder < IN_DOUBT * abs(term):
                is_precise &= remainder < CANCELLED * abs(term)
                vectors[vector, a] = 0.0
    return is_precise


@helper
def _is_well_conditioned(
    cov: Floats, vectors: Floats, magnitudes: Floats, nullity: int, size: int, rows: Ints, cholesky: Floats
) -> bool:
    """Is C safely positive definite on the free variables that no null vector moves?"""
    independent = 0
    for a in range(size):
        is_free = magnitudes[a] >= 0
        if is_free and _strongest_vector(vectors, nullity, a) < 0:
            rows[independent] = a
            independent += 1

    # It is if a Cholesky factorisation succeeds after the diagonal is lowered. The factor's diagonal is kept inverted.
    for a in range(independent):
        for b in range(a + 1):
            entry = cov[rows[a], rows[b]]
            for k in range(b):
                entry -= cholesky[a, k] * cholesky[b, k]
            if b < a:
                cholesky[a, b] = entry * cholesky[b, b]
            else:
                entry -= LEAST_EIGENVALUE * magnitudes[rows[a]] ** 2
                if not entry > 0:
                    return False
                cholesky[a, a] = 1 / math.sqrt(entry)
    return True
