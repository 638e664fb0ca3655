"""The limits on the coefficients, as each kernel takes them."""

import numpy as np

from .._bounds.limited_subproblem import LimitedSubproblem
from .._core.arrays import Floats, block_starts
from .._core.forms.dense import DenseForm
from .._core.forms.wide import WideForm
from .._core.limit_rows import LimitRows
from .._core.limits import Limits
from .._kernels.dependence import NullSpace
from .._kernels.multipliers import ACTIVITY_MARGIN, new_dual_problem
from .._kernels.node import Stack
from .._kernels.refit_screen import RefitScreen
from .._kernels.shift import LimitArrays
from .._kernels.wide_boxes import Boxes
from .._kernels.wide_relaxation import WideData


def tree_limits(limited: LimitedSubproblem, stack: Stack, null_space: NullSpace | None) -> LimitArrays:
    """Also put the limits' rows into the tree's first node, after its variables."""
    subproblem, rows, kept = limited.subproblem, limited.rows, limited.kept
    scales = 1 / np.where(limited.magnitudes > 0, limited.magnitudes, 1)
    size = len(subproblem.beta)
    total = size + len(kept)
    factor = limited.factor * scales[:, None]
    stack.cov[0, size:, :total] = factor @ np.vstack([subproblem.cov_factor, factor]).T
    stack.cov[0, :size, size:total] = stack.cov[0, size:, :size].T
    stack.beta[0, size:] = factor @ limited.rhs
    stack.nodes[0]["limit_rows"] = len(kept)
    if null_space is not None:
        null_space.vectors[0, :, size:] = limited.null * scales
        null_space.magnitudes[0, size:] = limited.magnitudes * scales

    slots = len(stack.nodes)
    n_bounds = int((kept < len(rows.owner)).sum())
    lower, upper = _widened_limits(rows)
    return LimitArrays(
        owner=rows.owner[kept[:n_bounds]],
        lower=lower[kept] * scales,
        upper=upper[kept] * scales,
        margin=ACTIVITY_MARGIN * float(np.linalg.norm(limited.rhs)),
        on_units=rows.on_units[kept[n_bounds:] - len(rows.owner)] * scales[n_bounds:, None],
        rows=np.tile(np.arange(len(kept)), (slots, 1)),
        multipliers=np.zeros((slots, len(kept))),
        plain_beta=stack.beta.copy(),
        plain_value=np.full(slots, subproblem.value),
        dual=new_dual_problem(len(kept)),
        old_rows=np.zeros(len(kept), dtype=np.int64),
    )


def refit_screen(form: DenseForm, rows: LimitRows, most_columns: int) -> RefitScreen:
    """For selections of up to so many columns."""
    tasks = form.problem.n_tasks
    units = len(form.rules.sizes)
    size = most_columns * tasks
    count = size + len(rows.constraints)
    lower, upper = _widened_limits(rows)
    return RefitScreen(
        columns=np.ascontiguousarray(form.system.T),
        first_variable=block_starts(np.bincount(form.unit_of, minlength=units)),
        first_bound=block_starts(np.bincount(rows.owner, minlength=units)),
        bound_variable=rows.place * tasks,
        bound_entries=np.ascontiguousarray(rows.entries),
        constraints=np.ascontiguousarray(rows.constraints),
        on_units=rows.on_units,
        lower=lower,
        upper=upper,
        candidate=np.zeros(units, dtype=bool),
        variables=np.zeros(size + 1, dtype=np.int64),
        cholesky=np.zeros((size + 1, size + 1)),
        rows=np.zeros((count, size)),
        cov=np.zeros((count, count)),
        centre=np.zeros(count),
        dual=new_dual_problem(count),
    )


def wide_boxes(form: WideForm, limits: Limits, data: WideData) -> Boxes | None:
    """The bounds, for normalised columns and a normalised response. None if there are none."""
    if not limits.is_bounded.any():
        return None
    order = form.rules.unit_of.argsort(kind="stable")
    scales = np.sqrt(data.shared * form.problem.ridge / (form.constant or 1.0))
    lower = np.ascontiguousarray(limits.lower.T[order] * scales[:, None])
    upper = np.ascontiguousarray(limits.upper.T[order] * scales[:, None])
    is_rigid = form.own[order] == 0
    tasks = form.problem.n_tasks
    return Boxes(
        lower=lower,
        upper=upper,
        shared_lower=lower.max(axis=1, where=is_rigid, initial=-np.inf),
        shared_upper=upper.min(axis=1, where=is_rigid, initial=np.inf),
        products=np.zeros(tasks),
        fitted=np.zeros((form.rules.sizes.max(), tasks)),
    )


def _widened_limits(rows: LimitRows) -> tuple[Floats, Floats]:
    """Each row's own limits, moved outward by more than rounding can move them."""
    lower = np.append(rows.bound_lower, rows.limits.row_lower)
    upper = np.append(rows.bound_upper, rows.limits.row_upper)
    selection_terms = np.append(np.zeros(len(rows.owner)), np.abs(rows.on_units).sum(axis=1))
    lower -= ACTIVITY_MARGIN * (np.abs(lower) + selection_terms)
    upper += ACTIVITY_MARGIN * (np.abs(upper) + selection_terms)
    return lower, upper
