"""How much the target's coefficients owe to each task."""

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.forms.system import weighted_factors
from .._core.problem import Problem, stiffness


def task_shares(problem: Problem, support: Ints) -> Floats:
    """The target's fit is Σ_t S_t β̂_t for the tasks' own fits β̂_t. Returns each S_t's mean diagonal entry.

    The shares add up to 1, less what the ridge shrinks away.
    """
    if not len(support):
        return np.zeros(problem.n_tasks)
    designs, _ = weighted_factors(problem, support)
    scale = np.sqrt((designs**2).sum(axis=(0, 1)))
    scale[scale == 0] = 1
    grams = (designs / scale).transpose(0, 2, 1) @ (designs / scale)
    ties = np.clip(stiffness(problem)[:, support] / scale**2, 1e-14, 1e14)[:, :, None]
    identity = np.eye(len(support))
    own = np.linalg.solve(grams + ties * identity, grams)
    pulls = ties * own
    through = (identity - own[0]) @ np.linalg.pinv(pulls.sum(axis=0) + np.diag(problem.ridge / scale**2), rtol=0)
    shares: Floats = np.einsum("ij,tji->t", through, pulls)
    shares[0] += np.trace(own[0])
    return np.clip(shares / len(support), 0, 1)
