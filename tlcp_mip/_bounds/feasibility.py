"""Which selections have allowed coefficients at all.

The data play no part. A mixed-integer linear program over the limits and the rules proposes selections. It cannot tie a
coefficient without a bound to its binary, so it is a relaxation, and branching does the rest.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._core.allowed_refit import fit_within_limits
from .._core.arrays import Floats, Ints, Mask
from .._core.constrained_least_squares import NotConvergedError
from .._core.interruption import StoppedError
from .._core.limits import Limits
from .._core.linear_program import LinearProgram
from .._core.problem import Problem, limits_of, rules_of, stiffness
from .._core.rules import FREE, IN, OUT
from .closed_form import orthogonal_gains

_RANGE = 1e6  # of the numbers that the program is given; it loses the rest, in favour of feasibility
_WIDENING = 1e-7  # of every row, on the program's scale
_NOT_ZERO = 1e-9  # a coefficient above it needs its feature
_SECONDS_PER_PROGRAM = 1.0  # after that, the node is branched on, so that a stop is seen


def allowed_selections(
    problem: Problem, is_allowed: Callable[[Mask], bool], must_stop: Callable[[], bool]
) -> Iterator[Mask]:
    """Every selection that `is_allowed`, each once. Raises `StoppedError` if told to stop before the last."""
    rules = rules_of(problem)
    relaxation = None
    seen: set[bytes] = set()
    waiting = [(rules.state, _first_guess(problem))]
    while waiting:
        state, selection = waiting.pop()
        free = np.flatnonzero(state == FREE)
        if not rules.can_hold(state):
            continue

        # Try the guess, and then what the program proposes.
        unit = free[0] if len(free) else None
        is_found = selection.tobytes() in seen or is_allowed(selection)
        if not is_found and len(free):
            if must_stop():
                raise StoppedError
            relaxation = relaxation or _Relaxation(problem)
            proposal = relaxation.solve(state)
            if proposal is None:
                continue
            selection, unit = proposal
            is_found = is_allowed(selection)
        if is_found and selection.tobytes() not in seen:
            seen.add(selection.tobytes())
            yield selection
            if must_stop():
                raise StoppedError

        # Branch. After a find, the other side comes first, since it holds the next one.
        if unit is not None:
            first_side = selection[unit] != is_found
            for is_in in (not first_side, first_side):
                child = state.copy()
                child[unit] = IN if is_in else OUT
                guess = selection.copy()
                guess[unit] = is_in
                waiting.append((child, guess))


def has_allowed_fit(problem: Problem, selection: Mask) -> bool:
    """One that is in doubt counts as allowed."""
    rules = rules_of(problem)
    if not rules.allows(selection):
        return False
    try:
        return limits_of(problem) is None or fit_within_limits(problem, rules.support(selection)).loss < math.inf
    except NotConvergedError:
        return True


def _first_guess(problem: Problem) -> Mask:
    """The included units, and as many of the most promising ones as the size limits ask for or suggest."""
    rules = rules_of(problem)
    selection: Mask = rules.state == IN
    gains = np.bincount(rules.unit_of, orthogonal_gains(problem)) / rules.sizes
    free = np.flatnonzero(rules.state == FREE)
    best_first = free[np.argsort(-gains[free], kind="stable")]
    size = rules.max_size if rules.max_size < rules.candidates else max(rules.min_size, 1)
    fits = rules.sizes @ selection + rules.sizes[best_first].cumsum() <= size
    selection[best_first[fits]] = True
    return selection


class _Relaxation:
    """The program. Its variables are a binary per unit, and then the constrained coefficients, column by column."""

    def __init__(self, problem: Problem) -> None:
        from scipy import sparse  # slow to import, and most problems have no limits

        rules = rules_of(problem)
        tasks = problem.n_tasks
        units = len(rules.sizes)
        limits = limits_of(problem)
        blocks = [(sparse.csr_array(rules.matrix), rules.lower - rules.slack, rules.upper + rules.slack)]
        self._owners = np.zeros(0, dtype=np.int64)
        self._is_possible = np.ones(units, dtype=bool)
        if limits is not None:
            # Tasks that are tied rigidly have one coefficient, which must lie in all their boxes.
            is_rigid = stiffness(problem) == np.inf
            highest_lower = limits.lower.max(axis=0, where=is_rigid, initial=-np.inf)
            lowest_upper = limits.upper.min(axis=0, where=is_rigid, initial=np.inf)
            is_empty = highest_lower > lowest_upper + _WIDENING * np.abs(highest_lower.clip(min=-1e300))
            self._is_possible[rules.unit_of[is_empty]] = False

            columns = np.flatnonzero(limits.matrix.any(axis=(0, 1)))
            self._owners = rules.unit_of[columns].repeat(tasks)
            scales, constraints = _scaled_constraints(limits, columns, limits.on_units(rules))
            lower = (limits.lower[:, columns] / scales).T.ravel()
            upper = (limits.upper[:, columns] / scales).T.ravel()
            blocks += [constraints, self._links(upper, 1, units), self._links(-lower, -1, units)]
            blocks.append(_rigid_ties(is_rigid[:, columns].T, units))

        padded = [sparse.csr_array(matrix) for matrix, _, _ in blocks]
        for matrix in padded:
            matrix.resize((matrix.shape[0], units + len(self._owners)))
        lower = np.concatenate([lower for _, lower, _ in blocks]) - _WIDENING
        upper = np.concatenate([upper for _, _, upper in blocks]) + _WIDENING
        is_binary = np.arange(units + len(self._owners)) < units
        self._program = LinearProgram(sparse.vstack(padded), lower, upper, is_binary, _SECONDS_PER_PROGRAM)

    def solve(self, state: Ints) -> tuple[Mask, int] | None:
        """A selection that may be allowed, and a free unit to branch on if it is not. None if the node has none."""
        if (~self._is_possible & (state == IN)).any():
            return None
        units = len(state)
        may_be_in = (state != OUT) & self._is_possible
        reach = np.where(may_be_in[self._owners], np.inf, 0)
        self._program.set_bounds(np.append(state == IN, -reach), np.append(may_be_in, reach))
        is_infeasible, point = self._program.minimise(np.zeros(units + len(reach)))
        if is_infeasible:
            return None
        if point is None:
            return state == IN, int((state == FREE).argmax())

        # A unit whose coefficient is used without its binary is the one that the program gets wrong.
        is_chosen = point[:units] > 0.5
        use = np.bincount(self._owners, np.abs(point[units:]), minlength=units)
        unpaid_use = np.where(state == FREE, use * ~is_chosen, -1)
        return is_chosen | ((use > _NOT_ZERO) & may_be_in), int(unpaid_use.argmax())

    def _links(self, bounds: Floats, sign: int, units: int) -> tuple[Any, Floats, Floats]:
        """sign·w ≤ bound·z, for each bound that is not too large. The others are rounded up into the range."""
        from scipy import sparse

        linked = np.flatnonzero(bounds <= _RANGE)
        rounded = np.maximum(bounds[linked], -_RANGE)
        is_tiny = np.abs(rounded) < 1 / _RANGE
        rounded[is_tiny] = (rounded[is_tiny] > 0) / _RANGE
        rows = np.tile(np.arange(len(linked)), 2)
        columns = np.append(units + linked, self._owners[linked])
        entries = np.append(np.full(len(linked), sign), -rounded)
        matrix = sparse.csr_array((entries, (rows, columns)), shape=(len(linked), units + len(bounds)))
        return matrix, np.full(len(linked), -np.inf), np.zeros(len(linked))


def _scaled_constraints(limits: Limits, columns: Ints, on_units: Floats) -> tuple[Floats, tuple[Any, Floats, Floats]]:
    """The scale of each column's coefficients, and the constraints on that scale, without any that span too much."""
    matrix = limits.matrix[:, :, columns]
    scales = 1 / np.abs(matrix).max(axis=(0, 1), initial=0)
    on_coefficients = (matrix * scales).mT.reshape(len(matrix), matrix.shape[1] * len(columns))
    row_sizes = np.abs(on_coefficients).max(axis=1, initial=0)
    has_coefficients = row_sizes > 0

    # One more factor brings the largest constant to 1.
    constants = np.abs(np.column_stack([on_units, limits.row_lower, limits.row_upper]))
    largest_constants = constants.max(axis=1, where=np.isfinite(constants), initial=0)
    factor = (largest_constants[has_coefficients] / row_sizes[has_coefficients]).max(initial=0) or 1.0
    rows = np.hstack([on_units, factor * on_coefficients])
    sizes = np.abs(rows).max(axis=1, initial=0)
    sizes[sizes == 0] = 1
    rows /= sizes[:, None]
    kept = ~((rows != 0) & (np.abs(rows) < 1 / _RANGE)).any(axis=1)
    return factor * scales, (rows[kept], (limits.row_lower / sizes)[kept], (limits.row_upper / sizes)[kept])


def _rigid_ties(is_rigid: Mask, units: int) -> tuple[Any, Floats, Floats]:
    """Equations between the coefficients of tasks under an infinite coupling. `is_rigid` has one row per column."""
    from scipy import sparse

    column, task = np.nonzero(is_rigid)
    variables = units + column * is_rigid.shape[1] + task
    follows = np.flatnonzero(np.diff(column) == 0)
    rows = np.tile(np.arange(len(follows)), 2)
    entries = np.repeat([1.0, -1.0], len(follows))
    places = np.append(variables[follows], variables[follows + 1])
    matrix = sparse.csr_array((entries, (rows, places)), shape=(len(follows), units + is_rigid.size))
    return matrix, np.zeros(len(follows)), np.zeros(len(follows))
