"""Least squares under linear inequalities, for a design of any rank.

SciPy's `nnls` solves the problem with a slight ridge, as a least-distance problem (Lawson and Hanson, Solving Least
Squares Problems, 1974, chapter 23). That tells which inequalities hold as equations. The fit under those equations has
all its digits, and is returned only once it meets the optimality conditions. If it does not, an active-set method goes
on from there.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, Floats, Mask, squared_norms
from .interruption import checkpoint
from .singular import Basis
from .triangles import invert_triangle, triangulate

_WIDENING = 1e-12  # of a row's terms; it keeps a set that is a single point, up to rounding, from being empty
_ROW_TOLERANCE = 1e-10  # of a row's terms; within it, the row holds
_POINT_TOLERANCE = 1e-14  # of the largest variable; what rounding leaves in a row whose own terms are all zero
_SLIGHT_RIDGE = 1e-5  # its square root, on columns of length 1
_DEPENDENT_ROWS = 1e-13  # rows of length 1 that are this close to the span of others add no equation
_EMPTY = 1e-11  # of the multipliers; a smaller residual of the least-distance problem shows that no point is allowed
_STATIONARY = 1e-9  # of the terms in the gradient; a fit that stays above it has not converged
_ROUNDINGS = 4  # in an entry of the gradient; below that nothing is left to gain
_STEPS_PER_ROW = 10  # far more than either method takes


class NotConvergedError(Exception):
    """Neither a fit that meets the optimality conditions was found, nor a proof that no fit is allowed."""


class ConstrainedFit(NamedTuple):
    """The Lagrangian is the loss plus 2·Σ multiplier·(row·x − limit). A multiplier is positive at an upper limit.

    If no point is allowed, the loss is inf, and that sum is 1 for every x.
    """

    point: Floats
    loss: float
    multipliers: Floats
    determined: bool = True  # whether the design and the binding rows fix the point


class _Nearest(NamedTuple):
    point: Floats | None  # None if no point is allowed
    multipliers: Floats  # positive for the rows that hold it in place, or that contradict each other


def constrained_least_squares(
    design: Floats, rhs: Floats, rows: Floats, lower: Floats, upper: Floats, threshold: float
) -> ConstrainedFit:
    """Minimise ‖design·x − rhs‖ subject to lower ≤ rows·x ≤ upper.

    The design's columns have length 1 or 0, and `threshold` is the distance up to which they count as dependent.

    Raises:
        NotConvergedError: Rounding left the answer in doubt.
    """
    lengths = np.sqrt(squared_norms(rows))
    misses = np.where(lengths == 0, np.clip(0, lower, upper), 0)
    if misses.any():
        return ConstrainedFit(np.zeros(design.shape[1]), math.inf, -misses / (2 * misses @ misses))
    if not design.shape[1]:
        return ConstrainedFit(np.zeros(0), float(rhs @ rhs), np.zeros(len(rows)))

    # Write each finite limit as normal·x ≤ limit, with a normal of length 1.
    side, row = np.nonzero(np.isfinite([upper, lower]) & (lengths > 0))
    scales = np.where(side == 0, 1, -1) / lengths[row]
    limits = np.where(side == 0, upper[row], lower[row]) * scales
    method = _ActiveSet(design, rhs, rows[row] * scales[:, None], limits, threshold)

    fit = method.solve()
    multipliers = np.bincount(row, fit.multipliers * scales, minlength=len(rows)).astype(float)
    return fit._replace(multipliers=multipliers)


class _ActiveSet:
    """The problem with the rows normals·x ≤ limits. A *working set* marks the rows that are held as equations."""

    def __init__(self, design: Floats, rhs: Floats, normals: Floats, limits: Floats, threshold: float) -> None:
        self._design = design
        self._rhs = rhs
        self._normals = normals
        self._limits = limits
        self._threshold = threshold

    def solve(self) -> ConstrainedFit:
        point, multipliers = self._fit_with_ridge()
        fit = None if point is None else self._descend(point, multipliers > 0)
        if fit is not None:
            return fit

        # The design's conditioning may be to blame. Whether any point is allowed does not depend on the design.
        point, multipliers = self._allowed_point()
        if point is None:
            contradiction = -2 * multipliers @ self._limits
            return ConstrainedFit(np.zeros(self._design.shape[1]), math.inf, multipliers / contradiction)
        fit = self._descend(point, multipliers > 0)
        if fit is None:
            raise NotConvergedError
        return fit

    def _fit_with_ridge(self) -> _Nearest:
        """In the coordinates u = R·(x − free fit), it is the allowed point nearest to zero."""
        size = self._design.shape[1]
        system = np.block([[self._design, self._rhs[:, None]], [_SLIGHT_RIDGE * np.eye(size, size + 1)]])
        triangle = triangulate(system)
        inverse = invert_triangle(triangle[:-1, :-1])
        free_fit = inverse @ triangle[:-1, -1]
        nearest = _nearest_to_zero(self._normals @ inverse, self._widened_slacks(free_fit))
        return nearest if nearest.point is None else nearest._replace(point=free_fit + inverse @ nearest.point)

    def _allowed_point(self) -> _Nearest:
        """The one nearest to zero, on scales that make each variable's largest entry in a constraint 1."""
        is_constraint = np.count_nonzero(self._normals, axis=1) > 1
        largest = np.abs(self._normals[is_constraint]).max(axis=0, initial=0)
        scales = 1 / np.where(largest > 0, largest, 1)
        nearest = _nearest_to_zero(self._normals * scales, self._widened_slacks(0 * scales))
        return nearest if nearest.point is None else nearest._replace(point=nearest.point * scales)

    def _descend(self, point: Floats, working: Mask) -> ConstrainedFit | None:
        """From a point that is nearly allowed to the optimum. None if that fails."""
        best = None
        is_stationary = False
        for _ in range(_STEPS_PER_ROW * (len(working) + 1)):
            # Go towards the best point of the working set. A row that is in the way joins that set.
            target, determined = self._best_on(working, point)
            point, is_there = self._advance(point, target, working)
            if not is_there:
                continue
            residual = self._design @ point - self._rhs
            loss = float(residual @ residual)
            slacks = self._limits - self._normals @ point
            tolerances = self._tolerances(point)
            if (slacks < -tolerances).any() or (best is not None and loss >= best.loss):
                break

            # At the optimum, the rows that are at their limits balance the gradient.
            gradient = residual @ self._design
            is_active = slacks <= tolerances
            multipliers = np.zeros(len(working))
            multipliers[is_active] = _non_negative_fit(self._normals[is_active].T, -gradient)
            unbalanced = gradient + multipliers @ self._normals
            terms = np.linalg.norm(self._rhs) + np.abs(point).sum() + multipliers.sum()
            error = np.abs(unbalanced).max()
            best = ConstrainedFit(point, loss, multipliers, determined)
            is_stationary = error <= _STATIONARY * terms
            if error <= _ROUNDINGS * EPSILON * terms:
                break

            # Let go of the rows without a multiplier. A short step downhill leaves them, however many meet here.
            working = multipliers > 0
            point, _ = self._advance(point, point - unbalanced / len(point), working)
        return best if is_stationary else None

    def _best_on(self, working: Mask, point: Floats) -> tuple[Floats, bool]:
        """The best point at which these rows hold as equations, and whether it is the only one."""
        normals = self._normals[working]
        equations = Basis(normals, np.eye(len(normals), max(len(normals), 1)), _DEPENDENT_ROWS)
        correction = equations.spread(equations.inverse @ equations.along[:, : len(normals)])

        def on_equations(x: Floats) -> Floats:
            corrected: Floats = x + correction @ (self._limits[working] - normals @ x)
            return corrected

        # Fit along the directions that keep the equations.
        point = on_equations(point)
        directions = equations.null_space()
        directions /= np.sqrt(squared_norms(directions.T))
        fit = Basis(self._design @ directions, (self._rhs - self._design @ point)[:, None], self._threshold)
        step = directions @ fit.spread(fit.inverse @ fit.along[:, 0])
        return on_equations(point + step), not len(fit.rest)

    def _advance(self, point: Floats, target: Floats, working: Mask) -> tuple[Floats, bool]:
        """Move towards the target, and say if it was reached. If not, the row that blocked the way joins `working`."""
        excesses = self._normals @ target - self._limits
        blocking = np.flatnonzero(~working & (excesses > self._tolerances(target)))
        if not len(blocking):
            return target, True
        slacks = np.maximum(self._limits[blocking] - self._normals[blocking] @ point, 0)
        shares = slacks / (slacks + excesses[blocking])
        working[blocking[shares.argmin()]] = True
        return point + shares.min() * (target - point), False

    def _terms(self, point: Floats) -> Floats:
        terms: Floats = np.abs(self._normals) @ np.abs(point) + np.abs(self._limits)
        return terms

    def _tolerances(self, point: Floats) -> Floats:
        return _ROW_TOLERANCE * self._terms(point) + _POINT_TOLERANCE * float(np.abs(point).max())

    def _widened_slacks(self, point: Floats) -> Floats:
        slacks: Floats = self._limits - self._normals @ point + _WIDENING * self._terms(point)
        return slacks


def _nearest_to_zero(normals: Floats, limits: Floats) -> _Nearest:
    """The shortest x with normals·x ≤ limits."""
    lengths = np.sqrt(squared_norms(normals))
    distances = limits / lengths
    furthest = -distances.min(initial=0)
    if not furthest:
        return _Nearest(np.zeros(normals.shape[1]), np.zeros(len(normals)))

    # Farkas' lemma: either some mix of the rows says 0 ≤ −1, or the residual of the closest mix points to x.
    matrix = -np.vstack([normals.T / lengths, distances / furthest])
    divisors = np.sqrt(squared_norms(matrix.T))
    matrix /= divisors
    contradiction = np.zeros(len(matrix))
    contradiction[-1] = 1
    mix = _non_negative_fit(matrix, contradiction)
    residual = matrix @ mix - contradiction
    multipliers = mix / divisors / lengths
    if np.linalg.norm(residual) <= _EMPTY * mix.sum():
        return _Nearest(None, multipliers)
    return _Nearest(furthest * residual[:-1] / (residual @ residual), multipliers)


def _non_negative_fit(matrix: Floats, target: Floats) -> Floats:
    from scipy.optimize import nnls  # slow to import, and most problems have no limits

    if not matrix.size:
        return np.zeros(matrix.shape[1])
    checkpoint(10 * matrix.size * min(matrix.shape))  # it works one column at a time
    try:
        solution: Floats = nnls(matrix, target, maxiter=_STEPS_PER_ROW * (matrix.shape[1] + len(target)))[0]
    except RuntimeError as error:
        raise NotConvergedError from error
    return solution
