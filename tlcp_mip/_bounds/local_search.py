"""Warm starts: add, drop and swap until nothing helps."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats, Ints, Mask, block_starts
from .._core.forms.dense import DenseForm
from .._core.rules import FREE, IN
from .._core.singular import unit_columns
from .._kernels.descent import Table, descend
from .._kernels.simd import padded
from .part import Part

_WORK_BETWEEN_CHECKS = 2e7
_SLIGHT_RIDGE = 1e-9


def local_optimum(part: Part, start: Mask, tolerance: float, must_stop: Callable[[], bool]) -> Mask:
    """Improve `start`, a choice among the part's free units. The selection returned may still break a rule."""
    matrix = padded(len(part.beta), len(part.beta))
    matrix[:, : len(matrix)] = part.cov
    return _descend(part.form, part.state, matrix, part.beta.copy(), True, start, tolerance, must_stop)


def local_optimum_of_any_rank(form: DenseForm, start: Mask, tolerance: float, must_stop: Callable[[], bool]) -> Mask:
    """The same for a whole form, building up from no free unit. A slight ridge stands in for the missing rank."""
    columns, response, _ = form.project(form.rules.state)
    columns = unit_columns(columns)
    matrix = padded(columns.shape[1], columns.shape[1])
    matrix[:, : len(matrix)] = -columns.T @ columns  # what sweeping every unit out of C would leave
    matrix[np.diag_indices(len(matrix))] -= _SLIGHT_RIDGE
    return _descend(form, form.rules.state, matrix, response @ columns, False, start, tolerance, must_stop)


def _descend(
    form: DenseForm,
    state: Ints,
    matrix: Floats,
    vector: Floats,
    all_in: bool,
    start: Mask,
    tolerance: float,
    must_stop: Callable[[], bool],
) -> Mask:
    sizes, (rules, lower, upper) = form.rules.sizes[state == FREE], form.rules.on_free_units(state)
    size, count, widest = len(vector), len(sizes), 2 * int(sizes.max(initial=0)) * form.problem.n_tasks
    present = rules.sum(axis=1) if all_in else 0
    table = Table(
        matrix=matrix,
        vector=vector,
        starts=block_starts(sizes * form.problem.n_tasks),
        prices=sizes.astype(float) * form.problem.penalty,
        chosen=np.full(count, all_in),
        wanted=start.copy(),
        rules=rules,
        below=lower - present,
        above=upper - present,
        scratch=padded(1, size),
        block=np.empty((widest, widest + 1)),
    )
    allowed = 20 * count + 20  # rounding could otherwise cycle among near ties
    steps = min(int(_WORK_BETWEEN_CHECKS / (1 + size * size * widest)) + 1, allowed)
    for _ in range(0, allowed, steps):
        if descend(table, tolerance, steps) or must_stop():
            break
    selection: Mask = state == IN
    selection[state == FREE] = table.wanted
    return selection
