"""A lower bound on one selection's fit within the limits, which is all but exact and takes microseconds."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .jit import ZERO, helper
from .multipliers import ACTIVITY_MARGIN, DualProblem, find_multipliers, substitute_forward

_ROUNDING = 4e-16  # per term, in the Gram matrix and in its factorisation


class RefitScreen(NamedTuple):
    """A dense form with its limits, and work space for the largest selection."""

    columns: Floats  # one row per variable, and then the right-hand side
    first_variable: Ints  # of each unit, and the end of the last

    first_bound: Ints  # of each unit, and the end of the last
    bound_variable: Ints  # the first variable of each bound's column
    bound_entries: Floats  # its row, from that variable on
    constraints: Floats  # their rows, on all variables
    on_units: Floats  # their terms in the selection
    lower: Floats  # of the bounds, and then of the constraints
    upper: Floats

    candidate: Mask  # a selection that has passed the screen
    variables: Ints  # the selection's
    cholesky: Floats  # of their Gram matrix, bordered by the right-hand side
    rows: Floats  # the selection's limits, in the coordinates in which that matrix is the identity
    cov: Floats  # of their activities
    centre: Floats
    dual: DualProblem


@helper
def least_allowed_loss(screen: RefitScreen, selection: Mask) -> float:
    """No allowed coefficients on this selection have a lower loss. It is 0 if its columns are too nearly dependent."""
    size, count = _gather(screen, selection)
    free_loss = _factorise(screen, size)
    if math.isnan(free_loss):
        return 0.0

    # Bring each row to a variance of 1, and take its activity at the free fit.
    rows, dual = screen.rows, screen.dual
    free_fit = screen.cholesky[size]
    fitted_squares = 0.0
    for a in range(size):
        fitted_squares += free_fit[a] * free_fit[a]
    margin = ACTIVITY_MARGIN * math.sqrt(fitted_squares)
    for k in range(count):
        variance = substitute_forward(screen.cholesky, rows[k], size)
        if variance == 0 and not dual.lower[k] <= 0 <= dual.upper[k]:
            return math.inf
        scale = 1 / math.sqrt(variance) if variance > 0 else 1.0
        screen.centre[k] = 0.0
        for a in range(size):
            rows[k, a] *= scale
            screen.centre[k] += rows[k, a] * free_fit[a]
        dual.lower[k] = scale * dual.lower[k] - margin
        dual.upper[k] = scale * dual.upper[k] + margin
        dual.multipliers[k] = 0.0
        for other in range(k + 1):
            covariance = 0.0
            for a in range(size):
                covariance += rows[k, a] * rows[other, a]
            screen.cov[k, other] = covariance
            screen.cov[other, k] = covariance
    return free_loss + find_multipliers(screen.cov, screen.centre, ZERO, count, dual)


@helper
def _gather(screen: RefitScreen, selection: Mask) -> tuple[int, int]:
    """List the selection's variables, and write out its limits over them. Returns how many there are of each."""
    rows, dual, variables = screen.rows, screen.dual, screen.variables
    size = ZERO
    count = ZERO
    for unit in range(len(selection)):
        if not selection[unit]:
            continue
        for bound in range(screen.first_bound[unit], screen.first_bound[unit + 1]):
            start = size + screen.bound_variable[bound] - screen.first_variable[unit]
            for a in range(rows.shape[1]):
                is_own = start <= a < start + screen.bound_entries.shape[1]
                rows[count, a] = screen.bound_entries[bound, a - start] if is_own else 0.0
            dual.lower[count] = screen.lower[bound]
            dual.upper[count] = screen.upper[bound]
            count += 1
        for variable in range(screen.first_variable[unit], screen.first_variable[unit + 1]):
            variables[size] = variable
            size += 1

    for constraint in range(len(screen.constraints)):
        for a in range(size):
            rows[count, a] = screen.constraints[constraint, variables[a]]
        decided = 0.0
        for unit in range(len(selection)):
            decided += screen.on_units[constraint, unit] * selection[unit]
        dual.lower[count] = screen.lower[len(screen.bound_variable) + constraint] - decided
        dual.upper[count] = screen.upper[len(screen.bound_variable) + constraint] - decided
        count += 1
    return size, count


@helper
def _factorise(screen: RefitScreen, size: int) -> float:
    """Fill `screen.cholesky`, and return the loss of the free fit, or NaN.

    The diagonal is lowered by all that rounding can add, so the result is a relaxation however close the columns are.
    """
    columns, cholesky, variables = screen.columns, screen.cholesky, screen.variables
    height = columns.shape[1]
    shrinkage = 1 - _ROUNDING * (size + 1) * (height + size)
    variables[size] = len(columns) - 1
    left = 0.0
    for a in range(size + 1):
        for b in range(a + 1):
            product = 0.0
            for i in range(height):
                product += columns[variables[a], i] * columns[variables[b], i]
            cholesky[a, b] = product
        left = shrinkage * cholesky[a, a] - substitute_forward(cholesky, cholesky[a], a)
        if a < size:
            if not left > 0:
                return math.nan
            cholesky[a, a] = math.sqrt(left)
    return left
