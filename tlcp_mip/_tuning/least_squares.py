"""Each task's own full fit, which the paper's rule starts from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, Mask, squared_norms
from .._core.singular import SINGULAR, independent_columns, is_regular, unit_columns
from .._core.task import Task, stack_factors
from .._core.triangles import invert_triangle, triangulate

RANK_TOLERANCE = 1e-7  # as in R's lm
_PERFECT_FIT = 1e-16  # the lowest noise variance, as a share of the response's mean square


class FullFits(NamedTuple):
    columns: Ints  # those that add rank in every task
    coef: Floats  # (tasks, features), zero elsewhere
    rss: Floats


def full_fits(tasks: Sequence[Task], order: Ints) -> FullFits:
    """Fit the columns in `order`, leaving out each that in some task adds no rank to those before it."""
    fits = _fit(tasks, np.sort(order), check=True)
    if fits is None:
        designs = unit_columns(stack_factors(tasks, order))
        fits = _fit(tasks, np.sort(order[independent_columns(designs, RANK_TOLERANCE)]), check=False)
    assert fits is not None
    return fits


def _fit(tasks: Sequence[Task], columns: Ints, check: bool) -> FullFits | None:
    features = tasks[0].features
    coef, rss = np.zeros((len(tasks), features)), np.zeros(len(tasks))
    for t, task in enumerate(tasks):
        if check and len(columns) > task.rows:
            return None
        is_triangle = len(columns) == features < task.rows
        factor = task.factor if is_triangle else triangulate(task.factor[:, [*columns, -1]])
        inverse = invert_triangle(factor[:-1, :-1])
        with np.errstate(invalid="ignore", over="ignore"):
            if check and not is_regular(np.linalg.norm(factor[:, :-1], axis=0)[:, None] * inverse, RANK_TOLERANCE):
                return None
        coef[t, columns], rss[t] = inverse @ factor[:-1, -1], factor[-1, -1] ** 2
    return FullFits(columns, coef, rss)


def rank_and_rss(task: Task) -> tuple[int, float]:
    """Of the full fit. Neither depends on the order of the columns."""
    if (fit := _fit([task], np.arange(task.features), check=True)) is not None:
        return task.features, float(fit.rss[0])
    design, response = unit_columns(task.factor[:, :-1]), task.factor[:, -1]
    if len(design) < task.features:
        design = triangulate(design.T).T  # it has the same left singular vectors, and is far smaller
    left, lengths, _ = np.linalg.svd(design, full_matrices=False)
    span = left[:, lengths > SINGULAR]  # as the search judges it, or a subset could fit better than the full model
    return span.shape[1], float(squared_norms(response - span @ (response @ span)))


def has_spare_rows(task: Task, centred: bool) -> bool:
    """Does the task's full fit leave residual degrees of freedom?"""
    free = task.rows - centred
    if task.features > 4 * task.rows:  # a few columns usually show that the rank is full
        some = task.factor[:, np.linspace(0, task.features - 1, 2 * task.rows).astype(int)]
        if np.linalg.matrix_rank(unit_columns(some), RANK_TOLERANCE) >= free:
            return False
    return free > task.features or free > rank_and_rss(task)[0]


def dissimilarity(target: Task, source: Task, order: Ints) -> float:
    """‖β̂_target − β̂_source‖ / ‖β̂_target‖, on the columns that add rank in both."""
    first, second = full_fits([target, source], order).coef
    size, distance = np.linalg.norm(first), np.linalg.norm(first - second)
    return float(distance / size) if size else np.inf


def residual_variances(
    rss: Floats, rank: int | Floats | Ints, tasks: Sequence[Task], centred: bool
) -> tuple[Floats, Mask]:
    """σ̂² per task, and which tasks are fitted perfectly. Those get a level just above rounding error."""
    rows = np.array([task.rows for task in tasks])
    lowest = _PERFECT_FIT * np.array([squared_norms(task.factor[:, -1]) for task in tasks]) / rows
    noise = rss / (rows - centred - rank)
    return np.maximum(noise, lowest), noise < lowest
