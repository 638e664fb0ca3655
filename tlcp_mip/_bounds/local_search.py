"""Warm starts: add, drop and swap until nothing helps."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Floats, Ints, Mask, block_starts
from .._core.forms.protocol import Form
from .._core.forms.system import normalised_system
from .._core.rules import FREE, IN, OUT
from .._kernels.descent import SweptTable, descend
from .._kernels.simd import padded
from .closed_form import orthogonal_gains
from .subproblem import Subproblem

_WORK_BETWEEN_CHECKS = 2e7  # some milliseconds, after which the clock is read
_SLIGHT_RIDGE = 1e-9  # on normalised columns; it keeps the pivot of a dependent column above the rounding
_MAX_SELECTED = 1_000  # variables; the table grows with their square, and filling it with their cube
_STEPS_PER_UNIT = 20  # a limit, since rounding could otherwise cycle among near ties


def local_optimum(subproblem: Subproblem, start: Mask, tolerance: float, must_stop: Callable[[], bool]) -> Mask:
    """Improve `start`, which has one boolean per free unit of the subproblem, working down from its full fit.

    Changes within `tolerance` are ties. Returns a selection among all units, which may still break a rule.
    """
    table = _swept_table(subproblem.form, subproblem.state, subproblem.cov, subproblem.beta, start, all_in=True)
    return _descend(table, subproblem.state, tolerance, must_stop)


def grown_optimum(
    form: Form, node: Ints, start: Mask, tolerance: float, must_stop: Callable[[], bool], pool: int
) -> Mask:
    """Improve the selection `start` within the state `node`, at any rank and width, building up from the units in it.

    Each round moves among the selected units and about `pool` other variables: those that best fit the residual.
    Changes within `tolerance` are ties. The selection returned may still break a rule.
    """
    widths = form.rules.sizes * form.problem.n_tasks
    selection = start
    seen: set[bytes] = set()
    while selection.tobytes() not in seen and widths @ selection < _MAX_SELECTED:
        if seen and must_stop():  # the first round always runs, so that there is an answer
            break
        seen.add(selection.tobytes())
        state = _restrict_to_pool(form, node, selection, pool)
        matrix, vector = _all_swept_out(form, state)
        table = _swept_table(form, state, matrix, vector, selection[state == FREE], all_in=False)
        selection = _descend(table, state, tolerance, must_stop)
        if (state == node).all():  # the pool held every unit
            break
    return selection


def _restrict_to_pool(form: Form, node: Ints, selection: Mask, pool: int) -> Ints:
    """A state in which only the most promising of the unselected units are still free."""
    rules = form.rules
    widths = rules.sizes * form.problem.n_tasks
    state = node.copy()
    unselected = np.flatnonzero((state == FREE) & ~selection)
    if widths[unselected].sum() <= pool:
        return state

    # Order them by their gain per feature. A rule may call for a unit whatever its gain, so those go first if few.
    feature_gains = orthogonal_gains(form.problem, form.refit(selection).coef)
    gains = np.bincount(rules.unit_of, feature_gains) / rules.sizes
    if len(rules.ruled) < pool:
        gains[rules.matrix[1:].any(axis=0)] = np.inf
    unselected = unselected[np.argsort(-gains[unselected])]

    # The pool grows with the selection, so that a large one takes few rounds.
    capacity = max(pool, int(widths @ selection))
    variables_before = block_starts(widths[unselected])[:-1]
    state[unselected[variables_before > capacity]] = OUT
    return state


def _all_swept_out(form: Form, state: Ints) -> tuple[Floats, Floats]:
    """What sweeping every free unit out of (C, β) would leave, computed from the Gram matrix without C.

    A slight ridge stands in for any missing rank.
    """
    # Order the columns by unit, with the units that are in first. The response comes last.
    unit_of = form.rules.unit_of
    columns = np.flatnonzero(state[unit_of] != OUT)
    units = unit_of[columns]
    columns = columns[np.lexsort([units, state[units] == FREE])]
    system, _ = normalised_system(form.problem, columns)
    gram = system.T @ system
    gram[np.diag_indices(len(gram) - 1)] += _SLIGHT_RIDGE

    # Minimise over the variables that are in, which leaves a Schur complement.
    n_inside = int(form.rules.sizes @ (state == IN)) * form.problem.n_tasks
    if n_inside:
        inside = gram[:n_inside, :n_inside]
        cross = gram[:n_inside, n_inside:]
        gram = gram[n_inside:, n_inside:] - cross.T @ np.linalg.solve(inside, cross)
    return -gram[:-1, :-1], gram[-1, :-1]


def _swept_table(form: Form, state: Ints, matrix: Floats, vector: Floats, start: Mask, *, all_in: bool) -> SweptTable:
    """The kernel's arrays, to be swept to `start`. `matrix` and `vector` have all free units in, or all out."""
    sizes = form.rules.sizes[state == FREE]
    n_variables = len(vector)
    variables_per_column = n_variables // max(int(sizes.sum()), 1)  # a relaxation has fewer than there are tasks
    widest_move = 2 * int(sizes.max(initial=0)) * variables_per_column
    padded_matrix = padded(n_variables, n_variables)
    padded_matrix[:, :n_variables] = matrix
    rules, lower, upper = form.rules.on_free_units(state)
    rule_sums = rules.sum(axis=1) if all_in else 0
    return SweptTable(
        matrix=padded_matrix,
        vector=vector.copy(),
        starts=block_starts(sizes * variables_per_column),
        prices=sizes.astype(float) * form.problem.penalty,
        current=np.full(len(sizes), all_in),
        target=start.copy(),
        rules=rules,
        lower=lower - rule_sums,
        upper=upper - rule_sums,
        scratch=padded(1, n_variables),
        block=np.empty((widest_move, widest_move + 1)),
    )


def _descend(table: SweptTable, state: Ints, tolerance: float, must_stop: Callable[[], bool]) -> Mask:
    """Run the kernel to a local optimum, or until told to stop. Returns a selection among all units."""
    max_steps = _STEPS_PER_UNIT * (len(table.current) + 1)
    work_per_step = 1 + len(table.vector) ** 2 * len(table.block)
    steps_per_call = min(int(_WORK_BETWEEN_CHECKS / work_per_step) + 1, max_steps)
    for _ in range(0, max_steps, steps_per_call):
        if descend(table, tolerance, steps_per_call) or must_stop():
            break
    selection: Mask = state == IN
    selection[state == FREE] = table.target
    return selection
