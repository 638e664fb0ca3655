"""Bases in which the tasks' designs are orthogonal, so that the closed form applies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, squared_norms
from .._core.task import Task, stack_factors
from .._core.triangles import invert_triangle, triangulate

_LARGEST_THRESHOLD = 0.03
_PANEL = 48
_UNSEEN = 1e-10


class Directions(NamedTuple):
    bases: Sequence[Floats]  # per task, Q_t: from coefficients on the directions to those on the features
    estimates: Floats  # (tasks, directions): least squares along each
    energies: Floats  # (tasks, directions): ‖X_t q‖², which is 0 if the task does not see q
    rss: Floats
    skipped: list[int]  # nearly dependent columns


def gram_schmidt(tasks: Sequence[Task], order: Ints) -> Directions:
    """Orthogonalise in this order. A column that is nearly dependent in any task is skipped in all.

    The authors skip a standardised column whose residual is shorter than 0.001·n, that is 0.001·√n of its
    length. Capped, that cannot swallow every column when there are many rows.
    """
    rows = np.array([task.rows for task in tasks])
    residuals = stack_factors(tasks, order)
    lengths = np.linalg.norm(residuals, axis=1)
    shortest = np.minimum(0.001 * np.sqrt(rows), _LARGEST_THRESHOLD)[:, None] * lengths
    kept, skipped = [], []
    for start in range(0, len(order), _PANEL):  # by panels, so that most of the work is in matrix products
        panel, later = residuals[:, :, start : start + _PANEL], residuals[:, :, start + _PANEL :]
        for position, column in enumerate(order[start : start + _PANEL].tolist()):
            unit, rest = panel[:, :, position : position + 1], panel[:, :, position + 1 :]
            length = np.linalg.norm(unit, axis=1, keepdims=True)
            if (length[:, 0, 0] <= shortest[:, start + position]).any():
                skipped.append(column)
                unit[:] = 0
            else:
                kept.append(column)
                unit /= length
                rest -= unit * (unit.mT @ rest)
        later -= panel @ (panel.mT @ later)
    bases = np.zeros((len(tasks), tasks[0].features, len(kept)))
    estimates, rss = np.zeros((len(tasks), len(kept))), np.zeros(len(tasks))
    for t, task in enumerate(tasks):
        factor = triangulate(task.factor[:, [*kept, -1]])
        factor *= np.where(factor.diagonal() < 0, -1, 1)[:, None]
        bases[t, kept] = invert_triangle(factor[:-1, :-1]) * np.sqrt(rows[t])
        estimates[t], rss[t] = factor[:-1, -1] / np.sqrt(rows[t]), factor[-1, -1] ** 2
    return Directions(list(bases), estimates, np.outer(rows, np.ones(len(kept))), rss, skipped)


def projection(tasks: Sequence[Task]) -> Directions:
    """One basis for all tasks, when some have fewer rows than features. No k × k matrix is formed.

    It spans all the rows, and is orthogonal for the target and for the pooled sources at once: a generalised
    SVD. With one design in every task it is that design's singular vectors, as in the paper.
    """
    right, singular, left = np.linalg.svd(np.vstack([task.X for task in tasks]).T, full_matrices=False)
    rank = int((singular > 1e-7 * singular[0]).sum())
    blocks = np.split(left[:rank].T, np.cumsum([task.rows for task in tasks])[:-1])
    shares, rotation = np.linalg.eigh(blocks[0].T @ blocks[0])
    # Equal shares leave a rotation open. Settle it so that those directions are orthogonal as vectors too.
    for tied in np.split(np.arange(rank), np.flatnonzero(np.diff(shares) > 1e-8) + 1):
        if len(tied) > 1:
            _, _, turn = np.linalg.svd(rotation[:, tied] / singular[:rank, None], full_matrices=False)
            rotation[:, tied] = rotation[:, tied] @ turn.T
    designs = [block @ rotation for block in blocks]
    energies = np.array([squared_norms(design.T) for design in designs])
    energies[energies < _UNSEEN] = 0
    products = np.array([y @ design for design, (_, y) in zip(designs, tasks, strict=True)])
    basis = right[:, :rank] @ (rotation / singular[:rank, None])
    estimates = products / np.where(energies > 0, energies, np.inf)
    return Directions([basis] * len(tasks), estimates, energies, np.zeros(len(tasks)), [])
