"""The objective at supports and coefficients that come from elsewhere. Singular designs are fine here."""

import numpy as np

from .allowed_refit import fit_within_limits
from .arrays import Floats, Ints, squared_norms
from .forms.system import stacked_system
from .limits import Limits
from .problem import Problem, limits_of, with_limits

_RANK_TOLERANCE = 1e-12  # smaller singular values of normalised columns, relative to the largest, are rounding
_EQUAL_COEFFICIENTS = 1e-20  # a squared spread this small, relative to the squares, is agreement to ten digits


def objective_at(problem: Problem, support: Ints, target_coef: Floats | None = None) -> float:
    """The least objective on this support, with the target's coefficients held at `target_coef` if given.

    Those need not keep to the limits. All others must, and the objective is inf if they cannot.
    """
    limits = limits_of(problem)
    if limits is not None and target_coef is not None:
        problem = with_limits(problem, _with_target_at(limits, target_coef) if problem.n_tasks > 1 else None)
    if limits_of(problem) is not None:
        return fit_within_limits(problem, support).loss + problem.penalty * len(support)

    system, to_coef = stacked_system(problem, support)
    matrix = system[:, :-1]
    rhs = system[:, -1]
    if target_coef is not None and len(support):
        matrix, rhs = _hold_target(matrix, rhs, to_coef[:, 0], target_coef[support])

    lengths = np.sqrt(squared_norms(matrix.T))
    matrix = matrix / np.where(lengths > 0, lengths, 1)
    solution = np.linalg.lstsq(matrix, rhs, rcond=_RANK_TOLERANCE)[0]
    residual = rhs - matrix @ solution
    return float(residual @ residual + problem.penalty * len(support))


def _with_target_at(limits: Limits, target_coef: Floats) -> Limits:
    """The sources' limits, with bounds that fix the target in the place of its own limits."""
    lower = limits.lower.copy()
    upper = limits.upper.copy()
    lower[0] = upper[0] = target_coef
    involves_a_source = np.asarray(limits.involves[:, 1:].any(axis=1))
    return limits.with_rows(involves_a_source)._replace(lower=lower, upper=upper)


def _hold_target(matrix: Floats, rhs: Floats, to_target: Floats, held: Floats) -> tuple[Floats, Floats]:
    """The system in the variables that remain once `to_target[j] @ (feature j's variables) == held[j]` for every j.

    Each equation is solved for the variable with the largest share in it, and that variable is substituted.
    """
    features, tasks = to_target.shape
    feature = np.arange(features)
    pivot = np.abs(to_target).argmax(axis=1)
    blocks = matrix.reshape(len(rhs), features, tasks)
    per_coef = blocks[:, feature, pivot] / to_target[feature, pivot]
    substituted = blocks - per_coef[:, :, None] * to_target
    remains = np.arange(tasks) != pivot[:, None]
    return substituted[:, remains], rhs - per_coef @ held


def objective_of(problem: Problem, coef: Floats) -> float:
    """The objective at these coefficients of all tasks, for a problem with one coupling per feature and no ridge."""
    rss = np.array([squared_norms(task.factor @ np.append(w, -1)) for task, w in zip(problem.tasks, coef, strict=True)])

    # The best w_0 is the mean over the tasks. Rounding in it must not be multiplied by an infinite coupling.
    spread = squared_norms((coef - coef.mean(axis=0)).T)
    differs = spread > _EQUAL_COEFFICIENTS * squared_norms(coef.T)
    coupling_cost = (problem.coupling[differs] * spread[differs]).sum() / 2

    size = coef.any(axis=0).sum()
    return float(problem.weights @ rss + coupling_cost + problem.penalty * size)
