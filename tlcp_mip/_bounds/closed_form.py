"""The exact solution for orthogonal designs, for any number of tasks."""

from typing import cast

import numpy as np

from .._core.arrays import Floats, Ints, Mask
from .._core.problem import Problem, column_energies, rules_of, stiffness
from .._core.rules import FREE, IN


def orthogonal_fit(estimates: Floats, precisions: Floats, stiff: Floats, ridge: float = 0.0) -> tuple[Floats, Floats]:
    """Each feature's coefficients if it is selected, and the fall in f that it then brings.

    A feature is selected when that gain exceeds the penalty. The first axis of each argument is the task.

    Args:
        estimates: Each task's own least-squares coefficients.
        precisions: Task weight times the column's squared length.
        stiff: Half the coupling.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        own_share = np.where(stiff > 0, precisions / (precisions + stiff), 1)
        pull = 1 / (1 / precisions + 1 / stiff)
    total = pull.sum(axis=0) + ridge
    shared = (pull * estimates).sum(axis=0) / np.where(total > 0, total, 1)
    coef = own_share * estimates + (1 - own_share) * shared
    return coef, (precisions * estimates * coef).sum(axis=0)


def orthogonal_gains(problem: Problem, coef: Floats | None = None) -> Floats:
    """Each feature's gain, as if the columns were orthogonal. With `coef`, on what those coefficients leave."""
    residuals = [task.factor[:, -1] for task in problem.tasks]
    if coef is not None:
        support = np.flatnonzero(coef.any(axis=0))
        residuals = [
            task.factor[:, -1] - task.factor[:, support] @ w[support]
            for task, w in zip(problem.tasks, coef, strict=True)
        ]
    precisions = column_energies(problem)
    moments = problem.weights[:, None] * [
        u @ task.factor[:, :-1] for u, task in zip(residuals, problem.tasks, strict=True)
    ]
    if problem.n_tasks == 1:  # the same, sooner
        return cast(Floats, moments[0] ** 2 / np.maximum(precisions[0] + problem.ridge, 1e-300))
    return orthogonal_fit(moments / np.maximum(precisions, 1e-300), precisions, stiffness(problem), problem.ridge)[1]


def orthogonal_selection(problem: Problem) -> Mask:
    """The units that the closed form would select, within `include` and `exclude`."""
    rules = rules_of(problem)
    pays = np.bincount(rules.unit_of, orthogonal_gains(problem)) > problem.penalty * rules.sizes
    return np.where(rules.state == FREE, pays, rules.state == IN)


def separable_minimum(costs: Floats, sizes: Ints, price: float, least: int, most: int) -> float:
    """The least total when each unit either pays its price or its drop cost, and `least` to `most` columns stay.

    With groups the size limits may split a unit, which makes this a lower bound.
    """
    per_column = np.sort((costs / sizes).repeat(sizes))[::-1]
    kept = min(max(int((per_column > price).sum()), least), most)
    return float(price * kept + per_column[kept:].sum())
