"""The multipliers of the limits on the coefficients, by an active-set method on the dual problem.

Each limit is a row, whose *activity* is a linear function of the variables. At the free fit the activities have the
values `centre`, and the covariance K. For any multipliers μ, keeping to the limits raises f by at least

    2 Σ μ_k·(centre_k − limit_k) − μᵀKμ,

where a positive μ_k goes with the row's upper limit and a negative one with its lower limit. So a poor μ is only weak.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .jit import ZERO, helper, kernel

# This share of the largest that a row's variance has been is added to it. That covers all rounding in K, and keeps the
# equations solvable where rows depend on each other or contradict each other.
SOFTNESS = 1e-8
ACTIVITY_MARGIN = 1e-9  # of a row's limit and of the response's length; more than rounding can move an activity

_BOLD_STEPS = 6  # these let many rows go at once, which is fast but could cycle
_MOST_STEPS = 60


class DualProblem(NamedTuple):
    """The limits of some rows, their multipliers, and work space. Each array has one entry per row."""

    lower: Floats
    upper: Floats
    softness: Floats
    multipliers: Floats  # a warm start on the way in
    sides: Floats  # 1 for a row that is held at its upper limit, −1 at its lower one, and 0 for one that is not
    held: Ints  # the rows that have a side
    targets: Floats  # their multipliers if each were exactly at its limit
    activities: Floats
    cholesky: Floats  # square


def new_dual_problem(rows: int) -> DualProblem:
    return DualProblem(
        lower=np.zeros(rows),
        upper=np.zeros(rows),
        softness=np.full(rows, SOFTNESS),  # for rows with a variance of 1
        multipliers=np.zeros(rows),
        sides=np.zeros(rows),
        held=np.zeros(rows, dtype=np.int64),
        targets=np.zeros(rows),
        activities=np.zeros(rows),
        cholesky=np.zeros((rows, rows)),
    )


@kernel
def find_multipliers(cov: Floats, centre: Floats, first: int, count: int, dual: DualProblem) -> float:
    """Improve `dual.multipliers`, and return the rise in f that they prove.

    K and the centres of the `count` rows are in `cov` and `centre`, from `first` on.
    """
    multipliers, sides, held, targets = dual.multipliers, dual.sides, dual.held, dual.targets
    for k in range(count):
        sides[k] = np.sign(multipliers[k])

    for step in range(_MOST_STEPS):
        n_held = _solve_for_held_rows(cov, centre, first, count, dual)

        # Go towards the targets. After the bold steps, stop where the first multiplier would change its sign.
        share = 1.0
        blocking = -1
        for i in range(n_held):
            k = held[i]
            if step >= _BOLD_STEPS and targets[i] * sides[k] < 0:
                own_share = multipliers[k] / (multipliers[k] - targets[i])
                if own_share < share:
                    share, blocking = own_share, k
        released = 0
        for i in range(n_held):
            k = held[i]
            multipliers[k] += share * (targets[i] - multipliers[k])
            if targets[i] * sides[k] < 0 and (k == blocking or multipliers[k] * sides[k] <= 0):
                multipliers[k] = 0.0
                sides[k] = 0.0
                released += 1
        if released:
            continue

        # Hold every row that is still beyond a limit.
        _fill_activities(cov, centre, first, count, dual)
        added = 0
        for k in range(count):
            if sides[k] == 0 and not dual.lower[k] <= dual.activities[k] <= dual.upper[k]:
                sides[k] = 1.0 if dual.activities[k] > dual.upper[k] else -1.0
                added += 1
        if not added:
            break
    return _proved_rise(cov, centre, first, count, dual)


@helper
def _solve_for_held_rows(cov: Floats, centre: Floats, first: int, count: int, dual: DualProblem) -> int:
    """Fill `dual.held` and `dual.targets`. Returns the number of held rows."""
    held, targets, cholesky = dual.held, dual.targets, dual.cholesky
    n_held = ZERO
    for k in range(count):
        if dual.sides[k] == 0:
            continue

        # Add the row to the Cholesky factor.
        held[n_held] = k
        for i in range(n_held + 1):
            cholesky[n_held, i] = cov[first + k, first + held[i]]
        variance = cholesky[n_held, n_held] - substitute_forward(cholesky, cholesky[n_held], n_held)
        cholesky[n_held, n_held] = math.sqrt(max(variance, 0.0) + dual.softness[k])
        targets[n_held] = centre[first + k] - (dual.upper[k] if dual.sides[k] > 0 else dual.lower[k])
        n_held += 1

    substitute_forward(cholesky, targets, n_held)
    for i in range(n_held - 1, -1, -1):
        targets[i] /= cholesky[i, i]
        target = targets[i]
        for j in range(i):
            targets[j] -= cholesky[i, j] * target
    return n_held


@helper
def substitute_forward(lower_triangle: Floats, vector: Floats, size: int) -> float:
    """Multiply the vector's first `size` entries by the triangle's inverse. Returns their new sum of squares."""
    squares = 0.0
    for i in range(size):
        known = 0.0
        for j in range(i):
            known += lower_triangle[i, j] * vector[j]
        vector[i] = (vector[i] - known) / lower_triangle[i, i]
        squares += vector[i] * vector[i]
    return squares


@helper
def _fill_activities(cov: Floats, centre: Floats, first: int, count: int, dual: DualProblem) -> None:
    """Those at the least of the Lagrangian: centre − Kμ."""
    activities = dual.activities
    for k in range(count):
        activities[k] = centre[first + k]
    for k in range(count):
        multiplier = dual.multipliers[k]
        if multiplier != 0:
            covariances = cov[first + k, first:]
            for other in range(count):
                activities[other] -= multiplier * covariances[other]


@helper
def _proved_rise(cov: Floats, centre: Floats, first: int, count: int, dual: DualProblem) -> float:
    """The bound, from K itself and not from its factor. If it is no gain, the multipliers become zero."""
    _fill_activities(cov, centre, first, count, dual)
    rise = 0.0
    for k in range(count):
        multiplier = dual.multipliers[k]
        if multiplier != 0:
            limit = dual.upper[k] if multiplier > 0 else dual.lower[k]
            rise += multiplier * (centre[first + k] + dual.activities[k] - 2 * limit - dual.softness[k] * multiplier)
    if 0 < rise < math.inf:
        return rise
    for k in range(count):
        dual.multipliers[k] = 0.0
    return 0.0
