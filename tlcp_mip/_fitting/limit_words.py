"""What a fit says about its limits on the coefficients."""

import numpy as np

from .._columns.coding import Coding
from .._core.arrays import Floats, Ints
from .._core.limits import Limits
from .._core.problem import Problem, limits_of, weighted_column_squares
from .._core.result import Result
from .._core.wording import listing

_AT_A_LIMIT = 1e-9  # of a constraint's terms


def limits_in_words(limits: Limits, names: list[str]) -> list[str]:
    """The target's bounds, with the columns that have the same ones together, and then the constraints."""
    columns_with: dict[tuple[float, float], list[str]] = {}
    for column in np.flatnonzero(limits.is_bounded[0]):
        columns_with.setdefault((limits.lower[0, column], limits.upper[0, column]), []).append(names[column])
    words = []
    for (lower, upper), columns in columns_with.items():
        subject = "every coefficient" if len(columns) == len(names) else listing(columns)
        if upper == np.inf:
            words.append(f"{subject} >= {lower:g}")
        elif lower == -np.inf:
            words.append(f"{subject} <= {upper:g}")
        else:
            words.append(f"{subject} from {lower:g} to {upper:g}")
    return [*words, *dict.fromkeys(limits.labels)]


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


def slack_notes(problem: Problem, result: Result) -> list[str]:
    """A constant column changes no prediction, so its coefficient can take up whatever a constraint asks for."""
    limits = limits_of(problem)
    if limits is None:
        return []
    is_slack = (weighted_column_squares(problem) == 0) & (result.coef != 0) & limits.matrix.any(axis=0)
    names = [problem.names[column] for column in np.flatnonzero(is_slack.any(axis=0)).tolist()]
    if not names:
        return []
    return [f"These are constant in a task, and help to meet a constraint there without any effect: {listing(names)}."]


def notes_on_indicators(limits: Limits, coding: Coding) -> list[str]:
    """What a limit on a text column means depends on its baseline, which the user has not chosen."""
    is_limited = limits.is_bounded.any(axis=0) | limits.matrix.any(axis=(0, 1))
    limited_inputs = set(coding.input_of[is_limited].tolist())
    notes = []
    for column, categories in coding.categories.items():
        if column in limited_inputs and categories.baseline is not None:
            notes.append(
                f"The limits on {coding.names[column]} hold for the effect of {listing(map(repr, categories.levels))} "
                f"over {categories.baseline!r}, its commonest level. For another baseline, give it as 0/1 columns."
            )
    return notes
