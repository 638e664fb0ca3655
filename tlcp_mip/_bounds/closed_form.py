"""The exact solution for orthogonal designs, for any number of tasks."""

from typing import cast

import numpy as np

from .._core.arrays import Floats, Ints, Mask
from .._core.problem import Problem, rules_of, stiffness, weighted_column_squares
from .._core.rules import FREE, IN

_TINY = 1e-300  # the least divisor, so that a column of zeros gains nothing


def orthogonal_fit(estimates: Floats, precisions: Floats, stiff: Floats, ridge: float = 0.0) -> tuple[Floats, Floats]:
    """Each feature's coefficients if it is selected, and the fall in f that it then brings.

    A feature is selected when that gain exceeds the penalty. The first axis of each argument is the task.

    Args:
        estimates: Each task's own least-squares coefficients.
        precisions: Task weight times the column's squared length.
        stiff: Half the coupling.
        ridge: On the shared coefficient w_0.
    """
    # Each w_t is a weighted mean of the task's estimate and w_0, and w_0 is such a mean of all estimates and zero.
    with np.errstate(divide="ignore", invalid="ignore"):
        own_share = np.where(stiff > 0, precisions / (precisions + stiff), 1)
        weight_in_shared = 1 / (1 / precisions + 1 / stiff)
    total = weight_in_shared.sum(axis=0) + ridge
    shared = (weight_in_shared * estimates).sum(axis=0) / np.where(total > 0, total, 1)
    coef = own_share * estimates + (1 - own_share) * shared
    gains = (precisions * estimates * coef).sum(axis=0)
    return coef, gains


def residual_products(problem: Problem, coef: Floats | None) -> Floats:
    """Each task's weighted products of its columns with its residual, or with its response if there is no `coef`."""
    residuals = [task.factor[:, -1] for task in problem.tasks]
    if coef is not None:
        support = np.flatnonzero(coef.any(axis=0))
        for t, task in enumerate(problem.tasks):
            residuals[t] = residuals[t] - task.factor[:, support] @ coef[t][support]
    products = [residual @ task.factor[:, :-1] for residual, task in zip(residuals, problem.tasks, strict=True)]
    return cast(Floats, problem.weights[:, None] * products)


def orthogonal_gains(problem: Problem, coef: Floats | None = None) -> Floats:
    """Each feature's gain, as if the columns were orthogonal. With `coef`, on the residuals of those coefficients."""
    moments = residual_products(problem, coef)
    precisions = weighted_column_squares(problem)

    if problem.n_tasks == 1:  # a shortcut to the same gains
        return cast(Floats, moments[0] ** 2 / np.maximum(precisions[0] + problem.ridge, _TINY))
    estimates = moments / np.maximum(precisions, _TINY)
    _, gains = orthogonal_fit(estimates, precisions, stiffness(problem), problem.ridge)
    return gains


def orthogonal_selection(problem: Problem) -> Mask:
    """The units that the closed form would select, within `include` and `exclude`."""
    rules = rules_of(problem)
    gains = np.bincount(rules.unit_of, orthogonal_gains(problem))
    pays = gains > problem.penalty * rules.sizes
    return np.where(rules.state == FREE, pays, rules.state == IN)


def separable_minimum(costs: Floats, sizes: Ints, price: float, least: int, most: int) -> float:
    """The least total when each unit either pays its price or its drop cost, and `least` to `most` columns stay.

    With groups the size limits may split a unit, which makes this a lower bound.
    """
    per_column = np.sort((costs / sizes).repeat(sizes))[::-1]
    worth_keeping = int((per_column > price).sum())
    kept = min(max(worth_keeping, least), most)
    return float(price * kept + per_column[kept:].sum())
