"""The rows of a problem as one least-squares system, well scaled for any coupling from 0 to inf."""

import numpy as np

from ..arrays import Floats, Ints, Mask, squared_norms
from ..problem import Problem, stiffness
from ..singular import Basis, shortest
from ..task import stack_factors


def weighted_factors(problem: Problem, columns: Ints) -> tuple[Floats, Floats]:
    """Every task's reduced X and y, times the root of its weight."""
    factors = stack_factors(problem.tasks, np.append(columns, -1)) * np.sqrt(problem.weights)[:, None, None]
    return factors[:, :, :-1], factors[:, :, -1]


def task_variables(stiff: Floats, curvature: Floats) -> tuple[Mask, Floats, Floats]:
    """Choose each task's variable θ so that any coupling from 0 to inf is well scaled.

    Where the coupling is stiffer than the data, the task is *tied*: w_t = w_0 + θ/√stiff, at a cost of θ².
    That is exact at inf, where θ no longer moves w_t. Elsewhere w_t = θ, at a cost of stiff·(θ − w_0)².
    Returns `tied`, θ's coefficient in w_t, and θ's coefficient in the root of the cost.
    """
    tied, root = stiff > curvature, np.sqrt(stiff)
    return tied, 1 / np.where(tied, root, 1), np.where(tied, 1, root)


def stacked_system(problem: Problem, columns: Ints) -> tuple[Floats, Floats]:
    """The rows of the least-squares problem, and each feature's map from its variables to its w_t."""
    designs, responses = weighted_factors(problem, columns)
    count, height, width = designs.shape
    if count == 1:
        to_coef = np.ones((width, 1, 1))
        prior = np.full((width, 1 if problem.ridge else 0, 1), np.sqrt(problem.ridge))
    else:
        curvature = squared_norms(designs.transpose(2, 0, 1))
        to_coef, prior = _couple(stiffness(problem).T[columns], curvature, problem.ridge)
    data_rows, depth = count * height, prior.shape[1]
    transposed = np.zeros((width * count + 1, data_rows + width * depth))
    transposed[:-1, :data_rows] = np.einsum("tij,jta->jati", designs, to_coef).reshape(-1, data_rows)
    transposed[-1, :data_rows] = responses.ravel()
    feature = np.arange(width)[:, None, None]
    transposed[feature * count + np.arange(count), data_rows + feature * depth + np.arange(depth)[:, None]] = prior
    return transposed.T, to_coef


def unit_system(problem: Problem, columns: Ints) -> tuple[Floats, Floats]:
    """`stacked_system` with every variable's column at length 1."""
    system, to_coef = stacked_system(problem, columns)
    norms = np.sqrt(squared_norms(system.T[:-1]))
    norms[norms == 0] = 1
    system[:, :-1] /= norms
    return system, to_coef / norms.reshape(-1, 1, problem.n_tasks)


def _couple(stiff: Floats, curvature: Floats, ridge: float) -> tuple[Floats, Floats]:
    """Eliminate w_0, feature by feature. The inputs have shape (features, tasks).

    The most stiffly coupled task is the anchor. Its variable is its own coefficient, and
    w_0 = w_anchor − e/√stiff for a scalar e, which is then projected out of the rows.
    """
    width, count = stiff.shape
    feature, task, anchor = np.arange(width), np.arange(count), stiff.argmax(axis=1)
    tied, step, root = task_variables(stiff, curvature)
    top = stiff[feature, anchor]
    coupled, finite = top > 0, np.where((top > 0) & (top < np.inf), top, np.inf)

    to_coef = np.zeros((width, count, count))
    to_coef[:, task, task] = step
    to_coef[feature, :, anchor] = tied
    to_coef[feature, anchor, anchor] = 1

    rows, along = np.zeros((width, count + 1, count)), np.empty((width, count + 1))
    rows[:, task, task] = root
    rows[feature, :count, anchor] = np.where(tied, 0, -root)
    rows[feature, anchor, anchor] = 0
    rows[feature, count, anchor] = np.sqrt(ridge) * coupled
    along[:, :count] = np.sqrt(np.where(stiff < np.inf, stiff, 0) / finite[:, None])
    along[feature, anchor] = 1
    along[:, count] = -np.minimum(np.sqrt(ridge) / np.sqrt(finite), 1e150)
    along /= np.sqrt(squared_norms(along))[:, None]
    rows -= along[:, :, None] * (along[:, None, :] @ rows)
    return to_coef, rows if ridge else rows[:, :count]


def least_norm(basis: Basis, to_coef: Floats) -> Floats:
    """The shortest coefficients, by feature and then task, among those that fit equally well."""
    features, tasks, _ = to_coef.shape
    theta = basis.spread(basis.inverse @ basis.along)
    coef = (to_coef @ theta.reshape(features, tasks, 1)).ravel()
    if tasks == 1 and len(basis.rest) > len(basis.kept):  # the row space is then far smaller than the null space
        seen = basis.spread(np.eye(len(basis.kept)))
        seen[basis.rest] = basis.recipes.T
        return coef - shortest(coef, seen / to_coef[:, 0])
    null = to_coef @ basis.null_space().reshape(features, tasks, len(basis.rest))
    return shortest(coef, null.reshape(len(coef), len(basis.rest)))
