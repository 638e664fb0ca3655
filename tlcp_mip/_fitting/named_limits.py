"""Limits on the coefficients, stated with a user's column names and in the user's units."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.errors import InputError
from .._core.limit_arguments import bound_pair, make_limits
from .._core.limits import Limits, labelled_constraint
from .._core.rules import as_list, linear_constraint, linear_rows
from .._core.wording import listing
from .constraint_text import parse_constraint
from .limit_words import notes_on_indicators
from .named_rules import column_positions
from .options import Options


def coded_limits(options: Options, coding: Coding, tasks: int, notes: list[str]) -> Limits | None:
    """The limits on the coded columns of so many tasks, still in the user's units."""
    constraints = [_coded_constraint(given, coding, tasks) for given in as_list(options.coefficient_constraints)]
    if options.positive is False and options.bounds is None and not constraints:
        return None
    bounds = _coded_bounds(options.bounds, coding)
    limits = make_limits(tasks, coding.coded_names, options.positive, bounds, constraints)
    if limits is not None:
        notes += notes_on_indicators(limits, coding)
    return limits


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


def _refuse_baselines(text: str, coding: Coding) -> None:
    for column, categories in coding.categories.items():
        name = f"{coding.names[column]}={categories.baseline}"
        is_named = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text, re.IGNORECASE)
        if categories.baseline is not None and is_named:
            raise InputError(
                f"{name} has no coefficient: it is the commonest level in these rows, and the others are measured "
                "against it. Limit those, or give the column as 0/1 columns."
            )


@contextlib.contextmanager
def _explaining_baselines(text: str, coding: Coding) -> Iterator[None]:
    """If a name in this text is not found because it is that of a baseline, say so."""
    try:
        yield
    except InputError:
        _refuse_baselines(text, coding)
        raise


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
            with _explaining_baselines(column, coding):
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
        with _explaining_baselines(constraint, coding):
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
