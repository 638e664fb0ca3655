"""The exact solution for orthogonal designs, for any number of tasks."""

import numpy as np

from .._core.arrays import Floats, Ints, squared_norms
from .._core.form import weighted_factors
from .._core.problem import Problem, stiffness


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


def orthogonal_gains(problem: Problem) -> Floats:
    """Each feature's gain, as if the columns were orthogonal."""
    designs, responses = weighted_factors(problem, np.arange(problem.n_features))
    precisions = squared_norms(designs.transpose(0, 2, 1))
    estimates = np.einsum("tij,ti->tj", designs, responses) / np.where(precisions > 0, precisions, 1)
    return orthogonal_fit(estimates, precisions, stiffness(problem), problem.ridge)[1]


def separable_minimum(costs: Floats, sizes: Ints, price: float, least: int, most: int) -> float:
    """The least total when each unit either pays its price or its drop cost, and `least` to `most` columns stay.

    With groups the size limits may split a unit, which makes this a lower bound.
    """
    per_column = np.sort((costs / sizes).repeat(sizes))[::-1]
    kept = min(max(int((per_column > price).sum()), least), most)
    return float(price * kept + per_column[kept:].sum())
