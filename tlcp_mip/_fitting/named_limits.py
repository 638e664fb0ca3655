"""Limits on the coefficients, stated with a user's column names and in the user's units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.limits import Limits, bound_pair, labelled_constraint, make_limits
from .._core.rules import as_list, linear_constraint, linear_rows
from .._core.wording import listing
from .constraint_text import parse_constraint
from .named_rules import column_positions
from .options import Options

_AT_A_LIMIT = 1e-9  # of a constraint's terms


def coded_limits(options: Options, coding: Coding, tasks: int) -> Limits | None:
    """The limits on the coded columns of so many tasks, still in the user's units."""
    constraints = [_coded_constraint(given, coding, tasks) for given in as_list(options.coefficient_constraints)]
    if options.positive is False and options.bounds is None and not constraints:
        return None
    return make_limits(tasks, coding.coded_names, options.positive, _coded_bounds(options.bounds, coding), constraints)


def for_tasks(limits: Limits | None, kept: Sequence[int], notes: list[str]) -> Limits | None:
    """The limits of these tasks alone. A row that ties one of them to another task is dropped, with a note."""
    if limits is None:
        return None
    kept = list(kept)
    needs_another = np.asarray(np.delete(limits.involves, kept, axis=1).any(axis=1))
    is_broken_tie = needs_another & limits.involves[:, kept].any(axis=1)
    if is_broken_tie.any():
        labels = dict.fromkeys(limits.with_rows(is_broken_tie).labels)
        notes.append(f"Where these involve a task that is left out, they are not imposed: {listing(labels)}.")
    limits = limits.with_rows(~needs_another)
    return limits._replace(lower=limits.lower[kept], upper=limits.upper[kept], matrix=limits.matrix[:, kept])


def limits_reached(limits: Limits, support: Ints, coef: Floats, tasks: int) -> dict[int, str]:
    """For each selected column that sits at a limit in one of the first so many tasks, words that say which."""
    reached = {}
    above_lower, below_upper = limits.row_slacks(support, coef)
    binds = (np.minimum(above_lower, below_upper) <= _AT_A_LIMIT) & (limits.row_lower < limits.row_upper)
    for column in support.tolist():
        own = coef[:tasks, column]
        rows = np.flatnonzero(binds & limits.matrix[:, :tasks, column].any(axis=1))
        if (own == limits.lower[:tasks, column]).any():
            reached[column] = "its lower bound"
        elif (own == limits.upper[:tasks, column]).any():
            reached[column] = "its upper bound"
        elif len(rows):
            reached[column] = limits.labels[rows[0]]
    return reached


def _coded_bounds(bounds: Any, coding: Coding) -> Any:
    """As `Problem` takes them. A text column's bound holds for each of its indicators."""
    input_of = coding.input_of
    if bounds is None:
        return None
    if not isinstance(bounds, Mapping):
        sides = bound_pair(bounds, "bounds")
        return tuple(side[..., input_of] if side.shape[-1:] == (len(coding.names),) else side for side in sides)

    coded_names = coding.coded_names
    lower = np.full(len(input_of), -np.inf)
    upper = np.full(len(input_of), np.inf)
    for column, pair in bounds.items():
        if isinstance(column, str) and "=" in column and column not in coding.names:  # one indicator
            columns = np.array([find_column(column, coded_names, "bounds")])
        else:
            columns = np.flatnonzero(input_of == column_positions([column], coding.names, "bounds")[0])
        low, high = bound_pair(pair, f"The bound on {column}")
        if low.ndim or high.ndim:
            raise InputError(f"The bound on {column} is {pair!r}. Pass two numbers, with None for no limit.")
        lower[columns] = np.maximum(lower[columns], low)
        upper[columns] = np.minimum(upper[columns], high)
    return lower, upper


def _coded_constraint(constraint: Any, coding: Coding, tasks: int) -> Any:
    """A `LinearConstraint` may have a column for each coefficient, or for each input column that is not text."""
    if isinstance(constraint, str):
        parsed = parse_constraint(constraint, coding.coded_names, has_sum=True)
        return labelled_constraint(parsed.A, parsed.lb, parsed.ub, constraint.strip())

    input_of = coding.input_of
    inputs = len(coding.names)
    widths = (len(input_of), tasks * len(input_of), inputs, tasks * inputs)
    ((matrix, lower, upper),) = linear_rows([constraint], widths, "coefficient_constraints")
    if matrix.shape[1] in widths[:2]:
        return constraint
    by_task = matrix.reshape(len(matrix), -1, inputs)
    for column, categories in coding.categories.items():
        if len(categories.levels) > 1 and by_task[:, :, column].any():
            raise InputError(
                f"{coding.names[column]} holds text, so it has several coefficients, and a constraint cannot give it "
                f"one number. Name them in text, or pass one column for each of the {len(input_of)} coefficients."
            )
    return linear_constraint(by_task[:, :, input_of].reshape(len(matrix), -1), lower, upper)
