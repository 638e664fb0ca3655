"""The paper's approximate estimators (its Algorithms 1 and 2), on matrices as they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._bounds.closed_form import orthogonal_fit
from .._core.arrays import Floats, Ints, squared_norms
from .._core.task import Task
from .._tuning.paper import paper_rule
from .directions import Directions

_PATH_CELLS = 1_000_000


class Approximation(NamedTuple):
    coef: Floats  # (tasks, features)
    scores: Floats  # the target's |coefficients| in standard errors
    penalty: float


def agreement_order(coef: Floats) -> Ints:
    """Columns on which the tasks agree best come first. Ties keep their order, whatever rounding says."""
    target, sources = coef[0], coef[1:]
    size, distance = (np.abs(target) + np.abs(sources)).sum(axis=0), np.abs(target - sources).sum(axis=0)
    disagreement = np.where((target * sources <= 0).all(axis=0), 1, distance / np.where(size > 0, size, 1))
    return np.argsort(disagreement.round(9), kind="stable")


def approximate(
    directions: Directions, noise: Floats, price: float, differences: Floats | None = None
) -> Approximation:
    """Tune along the directions, apply the closed form, and map back.

    `differences` are the tasks' true coefficients on the directions, up to a common shift, if known.
    """
    precisions = directions.energies / noise[:, None]
    seen_by_all, seen = (precisions > 0).all(axis=0), precisions > 0
    coef = directions.estimates if differences is None else differences
    coupling = np.zeros(seen.shape[1])
    coupling[seen_by_all], penalty = paper_rule(coef[:, seen_by_all], 1 / precisions[:, seen_by_all], price)
    for direction in np.flatnonzero(~seen_by_all):
        # A task that does not see a direction takes its coefficient from those that do.
        witnesses = coef[seen[:, direction], direction]
        spread = witnesses.var(ddof=1) if len(witnesses) > 1 else 0
        coupling[direction] = 2 / spread if spread else np.inf
    fitted, gains = orthogonal_fit(directions.estimates, precisions, np.broadcast_to(coupling / 2, coef.shape))
    fitted[:, gains <= penalty] = 0
    mapped = np.array([basis @ row for basis, row in zip(directions.bases, fitted, strict=True)])
    # Where the columns are already orthogonal, rounding must not bring a dropped one back.
    noise_floor = 1e-13 * np.abs(fitted).max(initial=0) * np.sqrt(squared_norms(directions.bases[0]))
    mapped[:, (np.abs(mapped) < noise_floor).all(axis=0)] = 0
    variances = directions.bases[0] ** 2 @ (1 / np.where(seen[0], precisions[0], precisions.sum(axis=0)))
    return Approximation(mapped, np.abs(mapped[0]) / np.sqrt(np.where(variances > 0, variances, 1)), penalty)


def cut_off(tasks: Sequence[Task], found: Approximation, weights: Floats, penalty: float) -> Floats:
    """Zero the features below the best threshold on the scores. There is no refit, and no coupling."""
    ranked = np.argsort(-found.scores, kind="stable")[: np.count_nonzero(found.scores)]
    totals = penalty * np.arange(len(ranked) + 1.0)
    for task, coef, weight in zip(tasks, found.coef, weights, strict=True):
        totals += weight * _rss_path(task, coef, ranked)
    scores = found.scores[ranked]
    totals[1:-1][scores[1:] >= scores[:-1] * (1 - 1e-12)] = np.inf  # no threshold parts equal scores
    return np.where(np.isin(np.arange(len(found.scores)), ranked[: totals.argmin()]), found.coef, 0)


def _rss_path(task: Task, coef: Floats, ranked: Ints) -> Floats:
    """The RSS with the first 0, 1, 2, ... of the ranked features."""
    X, residual = task if task.rows <= len(coef) else (task.factor[:, :-1], task.factor[:, -1])
    path, step = [np.array([residual @ residual])], max(_PATH_CELLS // len(residual), 1)
    for start in range(0, len(ranked), step):
        columns = ranked[start : start + step]
        residuals = residual - np.cumsum(X.T[columns] * coef[columns, None], axis=0)
        path.append(squared_norms(residuals))
        residual = residuals[-1]
    return np.concatenate(path)
