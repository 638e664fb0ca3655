"""Bounds that take in the limits on the coefficients.

For any multipliers, the Lagrangian of the limits is at most f wherever they hold. It is f plus a linear term, and so an
ordinary least-squares problem with another right-hand side: the *shifted* one. All other bounds apply to it as they
are. The best multipliers are those of the node's convex problem, in which every free unit is in at no price.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, squared_norms
from .._core.constrained_least_squares import NotConvergedError, constrained_least_squares
from .._core.forms.arrow import ArrowForm, Reduced
from .._core.forms.dense import DenseForm
from .._core.interruption import checkpoint
from .._core.limit_rows import LimitRows
from .._core.limits import Limits
from .._core.rules import OUT
from .._core.singular import is_regular
from .._core.triangles import invert_triangle
from .._kernels.multipliers import SOFTNESS, find_multipliers, new_dual_problem

LEAST_DISTANCE = 1e-5  # of a column from the others; closer ones would leave the limits' covariances too few digits
_REFINEMENTS = 3  # each takes away most of what the softness of the last solution cost
_CONVERGED = 1e-9  # of the activities; rows that hold to within this need no other method
_MOST_VARIABLES = 500  # for the method that takes any rank; beyond it, a node would take seconds


class Shift(NamedTuple):
    """The solution of a node's convex problem.

    Attributes:
        form: The shifted one, which is valid for this node and those below it. None if the node has no allowed point.
        multipliers: One per row of `LimitRows`. With no allowed point, they are as in `ConstrainedFit`.
        optimum: The form's variables there.
        rise: Of the node's least f, by the limits.
    """

    form: DenseForm | None
    multipliers: Floats
    optimum: Floats
    rise: float


class Whitened(NamedTuple):
    """f = floor + loss + ‖u‖², where the form's variables are factor·(rhs + u)."""

    factor: Floats
    rhs: Floats
    loss: float


def whiten(form: DenseForm, variables: Ints) -> Whitened | None:
    """With only these variables. None if their columns are too close to dependence."""
    if len(variables) >= len(form.system):
        return None
    reduced = form.reduce(variables)
    inverse = invert_triangle(reduced[:-1, :-1])
    if not is_regular(inverse, LEAST_DISTANCE):
        return None
    factor = np.zeros((len(form.unit_of), len(variables)))
    factor[variables] = inverse
    return Whitened(factor, reduced[:-1, -1], float(reduced[-1, -1] ** 2))


class Shifter:
    """Shifts the nodes of one dense form."""

    def __init__(self, form: DenseForm, limits: Limits) -> None:
        self._form = form
        self.rows = LimitRows(limits, form.rules, form.columns, form.to_coef)

    def shift(self, state: Ints) -> Shift:
        """Where the multipliers cannot be found in good time, they are zero or merely good, which is still valid."""
        form = self._form
        lower, upper = self.rows.ranges(state)
        shift = Shift(form, np.zeros(len(self.rows)), np.zeros(len(form.unit_of)), rise=0.0)
        variables = form.variables(state != OUT)
        whitened = whiten(form, variables)
        if whitened is not None:
            factor, rhs, loss = whitened
            multipliers, step, rise, has_converged = _solve_dual(self.rows.times(factor), rhs, lower, upper)
            optimum = factor @ (rhs + step)
            shifted = form.with_rhs(form.design @ optimum, loss + rise) if rise else form
            shift = Shift(shifted, multipliers, optimum, rise)
            if has_converged:
                return shift

        if len(variables) > _MOST_VARIABLES:
            return shift
        try:
            return self._shift_at_any_rank(variables, lower, upper)
        except NotConvergedError:
            return shift

    def _shift_at_any_rank(self, variables: Ints, lower: Floats, upper: Floats) -> Shift:
        form = self._form
        design = form.design[:, variables]
        rows = self.rows.dense()[:, variables]
        fit = constrained_least_squares(design, form.rhs, rows, lower, upper, form.threshold)
        optimum = np.zeros(len(form.unit_of))
        optimum[variables] = fit.point
        if fit.loss == math.inf:
            return Shift(None, fit.multipliers, optimum, math.inf)

        # The Lagrangian's own least lies a hair from that point, and is what counts.
        binding = np.flatnonzero(fit.multipliers)
        limits = np.where(fit.multipliers > 0, upper, lower)[binding]
        at_point = fit.loss + 2 * fit.multipliers[binding] @ (rows[binding] @ fit.point - limits)
        gradient = (design @ fit.point - form.rhs) @ design + fit.multipliers @ rows
        basis = form.basis(variables)
        correction = gradient[basis.kept] @ basis.inverse
        least = float(at_point - correction @ correction)
        rise = least - float((basis.across**2).sum())
        if not (len(binding) and rise > 0):
            return Shift(form, 0 * fit.multipliers, optimum, rise=0.0)
        fitted = design @ (fit.point - basis.spread(basis.inverse @ correction))
        return Shift(form.with_rhs(fitted, least), fit.multipliers, optimum, rise)


def shifted_arrow(form: ArrowForm, limits: Limits, state: Ints, reduced: Reduced) -> Reduced:
    """The shifted fit of a regular node with many tasks. `reduced` is the free fit on all that is not out."""
    columns = form.rules.support(state != OUT)
    tasks, width = reduced.own.shape
    checkpoint(2 * (tasks * width) ** 3)

    # Each coefficient as a linear function of `reduced.rhs`, with shape (columns, tasks, tasks + 1, columns).
    step = form.step[:, columns, None]
    shared_inverse = invert_triangle(reduced.shared_triangle)
    by_shared = form.tied[:, columns, None] * np.eye(width) - step * reduced.pull
    factor = np.zeros((width, tasks, tasks + 1, width))
    factor[:, np.arange(tasks), np.arange(tasks)] = (step * reduced.own_inverses).swapaxes(0, 1)
    factor[:, :, -1] = (by_shared @ shared_inverse).swapaxes(0, 1)
    factor = factor.reshape(width * tasks, reduced.rhs.size)
    lengths = np.sqrt(squared_norms(form.designs[:, :, columns].mT)).T.ravel()
    if not is_regular(lengths[:, None] * factor, LEAST_DISTANCE):
        return reduced

    rows = LimitRows(limits, form.rules, columns, np.broadcast_to(np.eye(tasks), (width, tasks, tasks)))
    row_factor = rows.times(factor)
    # A row that an infinite coupling cancels is left with rounding only.
    terms = np.abs(rows.constraints) @ np.sqrt(squared_norms(factor))
    constraints = row_factor[len(rows.place) :]
    constraints[np.sqrt(squared_norms(constraints)) < LEAST_DISTANCE * terms] = np.nan
    _, move, rise, _ = _solve_dual(row_factor, reduced.rhs.ravel(), *rows.ranges(state))

    rhs = reduced.rhs + move.reshape(reduced.rhs.shape)
    shared = shared_inverse @ rhs[-1]
    own = (reduced.own_inverses @ rhs[:-1, :, None])[:, :, 0] - reduced.pull @ shared
    return reduced._replace(total=reduced.total + rise, shared=shared, own=own, rhs=rhs)


def _solve_dual(factor: Floats, rhs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, float, bool]:
    """Minimise ‖u‖² subject to lower ≤ factor·(rhs + u) ≤ upper, without the rows that hold a NaN.

    Returns:
        The multipliers, the u and the value at which their Lagrangian is least, and whether that u is allowed.
    """
    lengths = np.sqrt(squared_norms(factor))
    used = np.flatnonzero((lengths > 0) & (np.isfinite(lower) | np.isfinite(upper)))
    checkpoint(2 * len(used) ** 2 * (len(rhs) + len(used)))
    rows = factor[used] / lengths[used, None]
    centre = rows @ rhs
    dual = new_dual_problem(len(used))
    dual.lower[:] = lower[used] / lengths[used]
    dual.upper[:] = upper[used] / lengths[used]

    # Moving the centre by what the softness gave way is the proximal point method.
    cov = rows @ rows.T
    for _ in range(_REFINEMENTS):
        find_multipliers(cov, centre + SOFTNESS * dual.multipliers, 0, len(used), dual)

    step = -dual.multipliers @ rows
    binding = np.flatnonzero(dual.multipliers)
    limits = np.where(dual.multipliers > 0, dual.upper, dual.lower)[binding]
    rise = float(2 * dual.multipliers[binding] @ (centre[binding] - limits) - step @ step)
    activities = centre + rows @ step
    excess = np.maximum(dual.lower - activities, activities - dual.upper).max(initial=0)
    constant_rows_hold = ((lengths != 0) | ((lower <= 0) & (upper >= 0))).all()
    has_converged = bool(constant_rows_hold and excess <= _CONVERGED * np.linalg.norm(rhs))

    multipliers = np.zeros(len(factor))
    if not rise > 0:
        return multipliers, 0 * step, 0.0, has_converged
    multipliers[used] = dual.multipliers / lengths[used]
    return multipliers, step, rise, has_converged
