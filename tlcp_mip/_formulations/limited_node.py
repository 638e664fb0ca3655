"""A node under limits on the coefficients, in the coordinates of its Pyomo model.

Without limits, a model leaves out the variables that are in, by minimising over them. The limits need them back. They
return as their distance u from that minimum, which costs ‖u‖², and as steps n along their own dependences, which cost
nothing. So a near dependence among them stays out of the objective, where a solver's tolerances could hide a gain.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._bounds.singular_subproblem import subproblem_at
from .._bounds.subproblem import Layout, Subproblem
from .._core.arrays import Floats, Ints, Mask, squared_norms
from .._core.constrained_least_squares import NotConvergedError, constrained_least_squares
from .._core.forms.dense import DenseForm
from .._core.limit_rows import LimitRows
from .._core.rules import FREE, IN, OUT
from .._core.singular import normalised_columns
from .._core.triangles import triangulate
from .._kernels.dependence import CANCELLED
from .limited_big_m import intervals_within_limits
from .split import precision_factor

_LEAST_ROOM = 1e-12  # of the empty model's loss; it keeps a perfect fit's intervals above the rounding


class LimitedNode(NamedTuple):
    """f = floor + loss + ‖factor·(x − β)‖² + ‖u‖², with the loss and β of `subproblem`.

    Attributes:
        subproblem: The layout of x. If the node is singular, its C is the identity and means nothing.
        room: How far above its value a selection may be, and still matter.
        low: Where each x lies in any such selection, from here to `high`.
        n_squares: The length of u.
        rows: The limits over x, u and n, as lower ≤ rows·(x, u, n) + on_units·z ≤ upper.
    """

    subproblem: Subproblem
    is_regular: bool
    factor: Floats
    room: float
    low: Floats
    high: Floats
    n_squares: int
    rows: Floats
    on_units: Floats
    lower: Floats
    upper: Floats

    def refit(self, choice: Mask) -> tuple[Floats, Floats] | None:
        """The x and the u of this choice among the free units. None if it has no allowed fit."""
        size = len(self.factor)
        is_used = np.ones(self.rows.shape[1], dtype=bool)
        is_used[:size] = self.subproblem.spread(choice)
        design = scipy.linalg.block_diag(self.factor, np.eye(self.n_squares, len(is_used) - size))[:, is_used]
        rhs = np.append(self.factor @ self.subproblem.beta, np.zeros(self.n_squares))
        lengths = np.sqrt(squared_norms(design.T))
        lengths[lengths == 0] = 1
        decided = self.on_units @ choice
        limits = (self.rows[:, is_used] / lengths, self.lower - decided, self.upper - decided)
        try:
            fit = constrained_least_squares(design / lengths, rhs, *limits, self.subproblem.form.threshold)
        except NotConvergedError:
            return None
        point = np.zeros(len(is_used))
        point[is_used] = fit.point / lengths
        return (point[:size], point[size : size + self.n_squares]) if fit.loss < math.inf else None


def limited_node(form: DenseForm, limit_rows: LimitRows, state: Ints, cutoff: float) -> LimitedNode | None:
    """None if the free units depend on each other so that no big-M can be proved."""
    inside = form.variables(state == IN)
    free = form.variables(state == FREE)
    basis = form.basis(inside, free)

    # The form's variables as a linear function of its free ones, u and n, and a constant.
    to_inside = basis.spread(basis.inverse)
    fitted = to_inside @ basis.along
    to_theta = np.zeros((len(form.unit_of), len(free) + len(inside) + 1))
    to_theta[free, np.arange(len(free))] = 1
    to_theta[inside] = np.hstack([-fitted[:, :-1], to_inside, normalised_columns(basis.null_space()), fitted[:, -1:]])
    rows = limit_rows.times(to_theta)
    rows[np.abs(rows) <= CANCELLED * limit_rows.magnitudes(np.abs(to_theta))] = 0
    constants = rows[:, -1]
    rows = rows[:, :-1]

    subproblem = subproblem_at(form, state)
    if isinstance(subproblem, Subproblem) and not subproblem.idle.any() and subproblem.fragile_unit() is None:
        is_regular = True
        room = _room(subproblem, limit_rows, cutoff)
        factor = precision_factor(subproblem)
        low = subproblem.beta - math.sqrt(room)
        high = subproblem.beta + math.sqrt(room)
        rows[:, : len(free)] = np.linalg.solve(_mixing_matrix(subproblem).T, rows[:, : len(free)].T).T
    else:
        is_regular = False
        reduced = triangulate(np.array(basis.across, order="F"))
        factor = reduced[:-1, :-1]
        subproblem = _plain_subproblem(form, state, reduced)
        room = _room(subproblem, limit_rows, cutoff)
        design = scipy.linalg.block_diag(factor, np.eye(len(basis.kept), len(inside)))
        rhs = np.append(factor @ subproblem.beta, np.zeros(len(basis.kept)))
        lower, upper = limit_rows.ranges(state)
        reach = math.sqrt(room)
        intervals = intervals_within_limits(design, rhs, reach, rows, lower - constants, upper - constants, len(free))
        if intervals is None:
            return None

        # A solver's error in a reduced cost grows with the variable's range, so no range may be far above the rest.
        scales = np.maximum(np.abs(intervals).max(axis=0) / reach, 1)
        low, high = intervals / scales
        factor = factor * scales
        rows[:, : len(free)] *= scales
        subproblem = replace(subproblem, beta=subproblem.beta / scales)

    which, on_units, lower, upper = _with_binaries(limit_rows, state)
    lower -= constants[which]
    upper -= constants[which]
    return LimitedNode(
        subproblem, is_regular, factor, room, low, high, len(basis.kept), rows[which], on_units, lower, upper
    )


def _room(subproblem: Subproblem, limit_rows: LimitRows, cutoff: float) -> float:
    """Where zero is allowed, no refit is worse than that. Elsewhere a solve has a finite cutoff by now."""
    form = subproblem.form
    room = cutoff - subproblem.value
    if limit_rows.limits.zero_is_allowed:
        room = min(room, form.constant - form.floor - subproblem.loss)
    return max(room, 0) + _LEAST_ROOM * (form.constant or 1.0)


def _mixing_matrix(subproblem: Subproblem) -> Floats:
    """The subproblem's variables are this times the form's."""
    blocks = np.split(subproblem.mixing, subproblem.starts[1:-1])
    matrix: Floats = scipy.linalg.block_diag(*(block[:, : len(block)] for block in blocks))
    return matrix


def _plain_subproblem(form: DenseForm, state: Ints, reduced: Floats) -> Subproblem:
    """On the form's own variables, with any best fit as β. `reduced` is their triangle, with the right-hand side."""
    size = len(reduced) - 1
    left, lengths, right = np.linalg.svd(reduced[:-1, :-1])
    kept = lengths > form.threshold
    beta = (reduced[:-1, -1] @ left[:, kept] / lengths[kept]) @ right[kept]
    residual = reduced[:, :-1] @ beta - reduced[:, -1]
    layout = Layout.of(form, state, form.problem.n_tasks)
    identity = np.eye(size)
    no_idle = np.zeros(size, dtype=bool)
    return Subproblem(form, state, float(residual @ residual), identity, beta, identity, *layout, identity, no_idle)


def _with_binaries(limit_rows: LimitRows, state: Ints) -> tuple[Ints, Floats, Floats, Floats]:
    """The model's rows: the limit that each stands for, its terms in the free units' binaries, and its two ends.

    A free unit's bound becomes the rows lower·z ≤ w and w ≤ upper·z.
    """
    free_units = np.flatnonzero(state == FREE)
    rows = []
    for bound in np.flatnonzero(state[limit_rows.owner] != OUT).tolist():
        is_owner = (free_units == limit_rows.owner[bound]).astype(float)
        lower = limit_rows.bound_lower[bound]
        upper = limit_rows.bound_upper[bound]
        if not is_owner.any():
            rows.append((bound, is_owner, lower, upper))
            continue
        if lower > -math.inf:
            rows.append((bound, -lower * is_owner, 0.0, math.inf))
        if upper < math.inf:
            rows.append((bound, -upper * is_owner, -math.inf, 0.0))

    decided = limit_rows.on_units @ (state == IN)
    lowers = limit_rows.limits.row_lower - decided
    uppers = limit_rows.limits.row_upper - decided
    for constraint, terms in enumerate(limit_rows.on_units[:, free_units]):
        rows.append((len(limit_rows.owner) + constraint, terms, lowers[constraint], uppers[constraint]))

    which = np.array([row[0] for row in rows], dtype=np.int64)
    on_units = np.array([row[1] for row in rows]).reshape(len(rows), len(free_units))
    return which, on_units, np.array([row[2] for row in rows]), np.array([row[3] for row in rows])
