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
from .errors import SolverError
from .interruption import checkpoint
from .singular import Basis, normalised_columns
from .triangles import invert_triangle, triangulate

_WIDENING = 1e-12  # of a row's terms; it keeps a set that is a single point, up to rounding, from being empty
_ROW_TOLERANCE = 1e-10  # of a row's terms; within it, the row holds
_UNCERTAINTY = 1e-14  # of its terms; what rounding can leave in an equation that has been solved
_SLIGHT_RIDGE = 1e-5  # its square root, on columns of length 1
_DEPENDENT_ROWS = 1e-13  # rows of length 1 that are this close to the span of others add no equation
_EMPTY = 1e-11  # of the multipliers; a smaller residual of the least-distance problem shows that no point is allowed
_STATIONARY = 1e-9  # of the terms in the gradient; a fit that stays above it has not converged
_ROUNDINGS = 4  # in an entry of the gradient; below that nothing is left to gain
_STEPS_PER_ROW = 10  # far more than either method takes

NOT_CONVERGED = "a fit within the limits on the coefficients did not converge"
CONVERGENCE_REMEDY = "Give the columns of each constraint units that are closer to each other, or weaken the coupling."


class NotConvergedError(SolverError):
    """Neither a fit that meets the optimality conditions was found, nor a proof that no fit is allowed."""

    def __str__(self) -> str:
        return f"Stopped, since {NOT_CONVERGED}. {CONVERGENCE_REMEDY}"


class ConstrainedFit(NamedTuple):
    """The Lagrangian is the loss plus 2·Σ multiplier·(row·x − limit). A multiplier is positive at an upper limit.

    If no point is allowed, the loss is inf, and that sum is 1 for every x.
    """

    point: Floats
    loss: float
    multipliers: Floats
    sides: Floats  # per row: 1 if it is at its upper limit, up to rounding, −1 if at its lower one, and else 0
    determined: bool = True  # whether the design and the binding rows fix the point


class _Face(NamedTuple):
    """The best point at which a working set's rows hold as equations."""

    point: Floats
    is_determined: bool
    correction: Floats  # takes those rows' misses to a step that mends them
    rounding: Floats  # what that leaves in each row of the problem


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
        return ConstrainedFit(np.zeros(design.shape[1]), math.inf, -misses / (2 * misses @ misses), 0 * misses)
    if not design.shape[1]:
        return ConstrainedFit(np.zeros(0), float(rhs @ rhs), 0 * misses, 0 * misses)

    # Write each finite limit as normal·x ≤ limit, with a normal of length 1.
    side, row = np.nonzero(np.isfinite([upper, lower]) & (lengths > 0))
    scales = np.where(side == 0, 1, -1) / lengths[row]
    limits = np.where(side == 0, upper[row], lower[row]) * scales
    method = _ActiveSet(design, rhs, rows[row] * scales[:, None], limits, threshold)

    fit = method.solve()
    multipliers = np.bincount(row, fit.multipliers * scales, minlength=len(rows)).astype(float)
    sides = np.zeros(len(rows))
    sides[row[fit.sides > 0]] = np.sign(scales[fit.sides > 0])
    return fit._replace(multipliers=multipliers, sides=sides)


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
            return ConstrainedFit(
                np.zeros(self._design.shape[1]), math.inf, multipliers / contradiction, 0 * multipliers
            )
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
            face = self._best_on(working, point)
            point, is_there = self._advance(point, face.point, working, face.rounding)
            if not is_there:
                continue
            residual = self._design @ point - self._rhs
            loss = float(residual @ residual)
            slacks = self._limits - self._normals @ point
            tolerances = _ROW_TOLERANCE * self._terms(point) + face.rounding
            if (slacks < -tolerances).any() or (best is not None and loss >= best.loss):
                break

            # At the optimum, the rows that are at their limits balance the gradient. Often the working set alone does.
            gradient = residual @ self._design
            multipliers = np.zeros(len(working))
            multipliers[working] = -gradient @ face.correction
            if (multipliers < 0).any():
                is_active = slacks <= tolerances
                multipliers[:] = 0
                multipliers[is_active] = _non_negative_fit(self._normals[is_active].T, -gradient)
            unbalanced = gradient + multipliers @ self._normals
            terms = np.linalg.norm(self._rhs) + np.abs(point).sum() + multipliers @ np.abs(self._normals)
            is_stationary = (np.abs(unbalanced) <= _STATIONARY * terms).all()
            is_reached = slacks <= _WIDENING * self._terms(point) + face.rounding
            best = ConstrainedFit(point, loss, multipliers, is_reached.astype(float), face.is_determined)
            if (np.abs(unbalanced) <= _ROUNDINGS * EPSILON * terms).all():
                break

            # Let go of the rows without a multiplier. A short step downhill leaves them, however many meet here.
            working = multipliers > 0
            point, _ = self._advance(point, point - unbalanced / len(point), working, face.rounding)
        return best if is_stationary else None

    def _best_on(self, working: Mask, point: Floats) -> _Face:
        normals = self._normals[working]
        correction, directions = _solve_equations(normals)

        def on_equations(x: Floats) -> Floats:
            for _ in range(2):  # the second pass gives a small variable its digits beside large ones
                x = x + correction @ (self._limits[working] - normals @ x)
            return x

        # Fit along the directions that keep the equations.
        point = on_equations(point)
        fit = Basis(self._design @ directions, (self._rhs - self._design @ point)[:, None], self._threshold)
        best = on_equations(point + directions @ fit.spread(fit.inverse @ fit.along[:, 0]))

        # A variable that the equations set is as uncertain as their terms are, and no more.
        uncertainty = _UNCERTAINTY * np.abs(correction) @ self._terms(best)[working]
        uncertainty += _UNCERTAINTY**2 * max(np.abs(point).max(), np.abs(best).max())
        return _Face(best, not len(fit.rest), correction, np.abs(self._normals) @ uncertainty)

    def _advance(self, point: Floats, target: Floats, working: Mask, rounding: Floats) -> tuple[Floats, bool]:
        """Move towards the target, and say if it was reached. If not, the row that blocked the way joins `working`."""
        excesses = self._normals @ target - self._limits
        blocking = np.flatnonzero(~working & (excesses > _ROW_TOLERANCE * self._terms(target) + rounding))
        if not len(blocking):
            return target, True
        slacks = np.maximum(self._limits[blocking] - self._normals[blocking] @ point, 0)
        shares = slacks / (slacks + excesses[blocking])
        working[blocking[shares.argmin()]] = True
        return point + shares.min() * (target - point), False

    def _terms(self, point: Floats) -> Floats:
        terms: Floats = np.abs(self._normals) @ np.abs(point) + np.abs(self._limits)
        return terms

    def _widened_slacks(self, point: Floats) -> Floats:
        slacks: Floats = self._limits - self._normals @ point + _WIDENING * self._terms(point)
        return slacks


def _solve_equations(normals: Floats) -> tuple[Floats, Floats]:
    """A matrix that takes these rows' misses to a step that mends them, and the directions that change none.

    A row on one variable sets that variable exactly. The others are then judged by their remaining entries, however
    small those are beside the ones that are gone.
    """
    count, size = normals.shape
    correction = np.zeros((size, count))
    singles = np.flatnonzero(np.count_nonzero(normals, axis=1) == 1)
    fixed, first = np.unique(np.abs(normals[singles]).argmax(axis=1), return_index=True)
    correction[fixed, singles[first]] = 1 / normals[singles[first], fixed]

    free = np.setdiff1d(np.arange(size), fixed)
    lengths = np.sqrt(squared_norms(normals[:, free]))
    others = np.flatnonzero(lengths > 0)
    misses_left = np.eye(count)[others] - normals[others] @ correction
    carried = np.pad(misses_left / lengths[others, None], ((0, 0), (0, 1)))  # LAPACK wants a column at least
    basis = Basis(normals[np.ix_(others, free)] / lengths[others, None], carried, _DEPENDENT_ROWS)
    correction[free] = basis.spread(basis.inverse @ basis.along[:, :-1])

    directions = np.zeros((size, len(basis.rest)))
    directions[free] = normalised_columns(basis.null_space())
    return correction, directions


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
