"""A node with its limits on the coefficients, for a tree that shifts each of its own nodes."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, squared_norms
from .._core.forms.dense import DenseForm
from .._core.limit_rows import LimitRows
from .._core.rules import FREE, IN, OUT
from .._core.singular import is_regular
from .._kernels.dependence import CANCELLED, IN_DOUBT
from .shift import LEAST_DISTANCE, whiten
from .singular_subproblem import SingularSubproblem
from .subproblem import Subproblem

# The length of an equation's row beside columns of length 1. A longer one tightens little more, and costs digits.
_STIFFNESS = 30


class LimitedSubproblem(NamedTuple):
    """A subproblem before any shift, and the limits that can matter in it.

    Attributes:
        kept: Their positions among `rows`.
        factor: One row for each, which is to its activity what a row of `subproblem.cov_factor` is to its variable.
        rhs: The free fit, in the coordinates of those rows.
        null: How each null vector of the subproblem moves their activities.
        magnitudes: The size of the terms in each row of `factor`, which measures its rounding.
    """

    subproblem: Subproblem
    rows: LimitRows
    kept: Ints
    factor: Floats
    rhs: Floats
    null: Floats
    magnitudes: Floats


def stiffened(form: DenseForm, rows: LimitRows) -> DenseForm:
    """The form with the squared misses of the equations added, which leaves f as it is wherever they hold.

    A multiplier suits one point only. With the squares, the fit of every subset nearly keeps to the equations.
    """
    limits = rows.limits
    lengths = np.sqrt(squared_norms(rows.constraints))
    is_equation = (limits.row_lower == limits.row_upper) & ~rows.on_units.any(axis=1) & (lengths > 0)
    if not is_equation.any() or form.inverse is None or not is_regular(form.inverse, LEAST_DISTANCE):
        return form
    weights = _STIFFNESS / lengths[is_equation]
    return form.with_rows(weights[:, None] * rows.constraints[is_equation], weights * limits.row_lower[is_equation])


def limited_subproblem(form: DenseForm, rows: LimitRows, state: Ints) -> LimitedSubproblem | None:
    """None if the columns that are not out are nearly dependent, but not exactly."""
    inside = form.variables(state == IN)
    free = form.variables(state == FREE)
    variables = np.append(inside, free)
    null = np.zeros((len(form.unit_of), 0))
    if (whitened := whiten(form, variables)) is not None:
        factor, rhs, loss = whitened
        subproblem = Subproblem.of_factor(form, state, loss, factor[free], rhs)
    elif form.singular:
        basis = form.basis(variables)
        if not is_regular(basis.inverse, LEAST_DISTANCE) or not basis.reproduces(form.system[:, variables]):
            return None
        subproblem = SingularSubproblem(form, state, inside, np.zeros(len(free), dtype=bool), basis).with_null_vectors()
        rhs = basis.along[:, 0]
        factor = np.zeros((len(form.unit_of), len(rhs)))
        factor[variables] = basis.spread(basis.inverse)
        null = np.zeros((len(form.unit_of), len(basis.rest)))
        null[variables] = basis.null_space() * basis.circuits()
    else:
        return None
    if subproblem.fragile_unit() is not None:
        return None

    # A row that a null vector only seems to move, by rounding, is not moved.
    moves = rows.times(null)
    terms = rows.magnitudes(np.abs(null))
    is_small = np.abs(moves) < IN_DOUBT * terms
    if (is_small & (np.abs(moves) >= CANCELLED * terms)).any():
        return None
    moves[is_small] = 0

    magnitudes = rows.magnitudes(np.sqrt(squared_norms(factor))[:, None])[:, 0]
    can_matter = (magnitudes > 0) | moves.any(axis=1)
    can_matter[: len(rows.owner)] &= state[rows.owner] != OUT
    kept = np.flatnonzero(can_matter)
    return LimitedSubproblem(subproblem, rows, kept, rows.times(factor)[kept], rhs, moves[kept].T, magnitudes[kept])
