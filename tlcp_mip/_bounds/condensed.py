"""A small dense relaxation of a node with many tasks.

A feature that is out has all its variables at zero, and so any *mix* (linear combination) of them too. Keeping two
mixes per feature gives a relaxation whose size does not depend on the number of tasks, and the dense search can bound
and branch on it. One mix makes the feature's own drop cost exact. The other makes the relaxation exact at the
incumbent. Any mixes give a valid bound, so an error in them only weakens it.

A mix has one entry for each task's variable θ_t, and a last one for w_0.
"""

import math

import numpy as np

from .._core.arrays import Floats, Ints, Mask, squared_norms
from .._core.forms.arrow import ArrowForm, Reduced
from .._core.problem import limits_of
from .._core.rules import FREE, OUT
from .._core.triangles import invert_triangle
from .shift import shifted_arrow
from .subproblem import Subproblem

_MIXES = 2  # per feature
# Noise of this length keeps the second mix apart from the first where they coincide. The first gets a millionth of it,
# which matters only if it is zero.
_NOISE = 1e-3
_NOISE_SHARES = [[1e-6], [1.0]]
_TINY = 1e-300  # added to a squared length, so that a zero mix stays zero when it is normalised
_JITTER = 1e-12  # on a diagonal of ones, so that the normal equations always have a solution


def condense(form: ArrowForm, state: Ints, second_mixes: Floats) -> Subproblem | None:
    """The relaxation of a node, or None if the node is singular. `second_mixes` comes from `mixes_exact_at`."""
    rules = form.rules
    tasks = form.problem.n_tasks
    columns = rules.support(state != OUT)
    reduced = form.reduce(columns)
    if reduced.null:
        return None
    if (limits := limits_of(form.problem)) is not None and len(columns):
        reduced = shifted_arrow(form, limits, state, reduced)

    # The free features, as positions in `columns`, unit by unit.
    free = np.flatnonzero(state[rules.unit_of[columns]] == FREE)
    free = free[rules.unit_of[columns[free]].argsort(kind="stable")]

    # Their mixes, with shape (features, mixes, tasks + 1).
    mixes = np.stack([_drop_mixes(reduced, free).T, second_mixes[:, columns[free]].T], axis=1)
    mixes /= np.sqrt(squared_norms(mixes) + _TINY)[:, :, None]
    noise = np.random.default_rng(0).normal(size=(_MIXES, tasks + 1))
    mixes += _NOISE * noise / math.sqrt(tasks) * _NOISE_SHARES

    factor = _covariance_factor(reduced, free, mixes)
    loss = max(reduced.total - form.floor, 0)
    return Subproblem.of_factor(form, state, loss, factor, reduced.rhs.ravel(), _MIXES)


def _covariance_factor(reduced: Reduced, free: Ints, mixes: Floats) -> Floats:
    """F with C = F·Fᵀ for the mixed variables. Its rows give them as linear functions of `reduced.rhs`."""
    on_tasks = mixes[:, :, :-1]
    on_shared = mixes[:, :, -1]

    # A task's variable depends on that task's right-hand side.
    inverse_rows = reduced.own_inverses[:, free].swapaxes(0, 1)
    by_own_rhs = on_tasks[..., None] * inverse_rows[:, None]

    # It also depends on w_0, and so on the last right-hand side.
    by_shared = -on_tasks @ reduced.pull[:, free].swapaxes(0, 1)
    by_shared[np.arange(len(free)), :, free] += on_shared
    by_shared_rhs = by_shared @ invert_triangle(reduced.shared_triangle)

    factor = np.concatenate([by_own_rhs, by_shared_rhs[:, :, None]], axis=2)
    return factor.reshape(len(free) * _MIXES, reduced.rhs.size)


def mixes_exact_at(form: ArrowForm, selection: Mask) -> Floats:
    """One mix per feature, as a column, with which the relaxation is exact at this selection.

    For a feature outside the selection it is the slope of f. For one inside, it is the mix that prices dropping it.
    """
    columns = form.rules.support(selection)
    mixes = form.slopes(selection)
    reduced = form.reduce(columns)
    if not reduced.null:
        mixes[:, columns] = _drop_mixes(reduced, np.arange(len(columns)))
    return mixes


def _drop_mixes(reduced: Reduced, features: Ints) -> Floats:
    """The Lagrange multipliers of holding one feature at zero, as a column for each of these features.

    If w_0 shifts by e, zeroing feature j's θ_t costs (own_tj − pull_tj·e)² / variance_tj. The shift minimises the sum
    of these and its own cost, subject to w_0j = 0. In the arrays, the first axis is the feature.
    """
    own = reduced.own[:, features].T
    pulls = reduced.pull[:, features].swapaxes(0, 1)
    variances = squared_norms(reduced.own_inverses[:, features]).T
    identity = np.eye(len(reduced.shared))

    # The normal equations for e, with a second right-hand side for the constraint.
    weighted = pulls / variances[:, :, None]
    normal = weighted.mT @ pulls + reduced.shared_triangle.T @ reduced.shared_triangle
    sides = np.dstack([np.einsum("jtk,jt->jk", weighted, own), identity[features]])

    # Solve them with the diagonal scaled to ones.
    scale = np.sqrt(normal.diagonal(axis1=1, axis2=2))[:, :, None]
    normal = normal / scale / scale.mT + _JITTER * identity
    solutions = np.linalg.solve(normal, sides / scale) / scale
    free_shift = solutions[:, :, 0]
    per_multiplier = solutions[:, :, 1]

    # Choose the multiplier that brings w_0j to zero. Those of the tasks follow from the shift.
    each = np.arange(len(features))
    on_shared = (free_shift[each, features] + reduced.shared[features]) / per_multiplier[each, features]
    shift = free_shift - on_shared[:, None] * per_multiplier
    on_tasks = (own - np.einsum("jtk,jk->jt", pulls, shift)) / variances
    return np.vstack([on_tasks.T, on_shared])
