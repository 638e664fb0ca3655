"""The objective at supports and coefficients that come from elsewhere. Singular designs are fine here."""

import numpy as np

from .arrays import Floats, Ints, squared_norms
from .forms.system import stacked_system
from .problem import Problem


def objective_at(problem: Problem, support: Ints, target_coef: Floats | None = None) -> float:
    """The least objective on this support, with the target's coefficients held at `target_coef` if given."""
    system, to_coef = stacked_system(problem, support)
    matrix, rhs = system[:, :-1], system[:, -1]
    if target_coef is not None and len(support):
        # Per feature, solve for the variable that moves the target's coefficient most, and substitute it.
        feature, rows = np.arange(len(support)), to_coef[:, 0]
        pivot = np.abs(rows).argmax(axis=1)
        blocks = matrix.reshape(len(rhs), len(support), -1)
        per_coef = blocks[:, feature, pivot] / rows[feature, pivot]
        rhs = rhs - per_coef @ target_coef[support]
        others = np.arange(problem.n_tasks) != pivot[:, None]
        matrix = (blocks - per_coef[:, :, None] * rows)[:, others]
    lengths = np.sqrt(squared_norms(matrix.T))
    matrix = matrix / np.where(lengths > 0, lengths, 1)
    residual = rhs - matrix @ np.linalg.lstsq(matrix, rhs, rcond=1e-12)[0]
    return float(residual @ residual + problem.penalty * len(support))


def objective_of(problem: Problem, coef: Floats) -> float:
    """The objective at these coefficients of all tasks, for a problem with one coupling per feature and no ridge."""
    rss = np.array([squared_norms(task.factor @ np.append(w, -1)) for task, w in zip(problem.tasks, coef, strict=True)])
    spread = squared_norms((coef - coef.mean(axis=0)).T)
    apart = spread > 1e-20 * squared_norms(coef.T)  # so that rounding is not multiplied by an infinite coupling
    tension = (problem.coupling[apart] * spread[apart]).sum() / 2
    return float(problem.weights @ rss + tension + problem.penalty * coef.any(axis=0).sum())
