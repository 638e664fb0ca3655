"""Rules on the selection, stated with a user's column names."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.errors import InputError
from .._core.rules import linear_constraint, linear_rows
from .constraint_text import parse_constraint
from .options import Options


def column_positions(columns: Any, names: list[str], what: str) -> list[int]:
    listed = [] if columns is None else [columns] if isinstance(columns, str | Integral) else list(columns)
    positions = []
    for column in listed:
        if isinstance(column, str):
            positions.append(find_column(column, names, what))
        elif isinstance(column, Integral) and not isinstance(column, bool) and 0 <= int(column) < len(names):
            positions.append(int(column))
        else:
            raise InputError(f"{what} holds {column!r}. Pass column names, or indices from 0 to {len(names) - 1}.")
    return positions


def coded_rules(options: Options, coding: Coding) -> dict[str, Any]:
    """The rules as `Problem` takes them, on the coded columns."""
    names, input_of = coding.names, coding.input_of
    include = column_positions(options.include, names, "include")
    exclude = column_positions(options.exclude, names, "exclude")
    labels = _group_labels(options.groups, names)
    for column in include:
        if column in coding.left_out:
            raise InputError(f"{names[column]} is included, but it holds {coding.left_out[column]}s. Convert it first.")
        if clash := [names[other] for other in exclude if labels[other] == labels[column]]:
            raise InputError(
                f"{names[column]} is included but {clash[0]} is excluded, and they go together. Change one."
            )
    for column in coding.left_out:
        labels[column] = ("left out", column)
    leaders = np.diff(input_of, prepend=-1) > 0  # a text column counts once in a constraint
    given = options.constraints
    constraints = []
    for item in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        ((rows, lower, upper),) = linear_rows(
            parse_constraint(item, names) if isinstance(item, str) else item, len(names)
        )
        constraints.append(linear_constraint(rows[:, input_of] * leaders, lower, upper))
    return {
        "include": np.flatnonzero(np.isin(input_of, include)),
        "exclude": np.flatnonzero(np.isin(input_of, [*exclude, *coding.left_out])),
        "groups": [labels[column] for column in input_of],
        "min_size": options.min_size,
        "max_size": options.max_size,
        "constraints": constraints or None,
    }


def _group_labels(groups: Any, names: list[str]) -> list[Any]:
    """From one label per column, from lists of columns, or from a dict of such lists."""
    labels: list[Any] = [("column", index) for index in range(len(names))]
    listed = [] if groups is None else list(groups.values() if isinstance(groups, Mapping) else groups)
    if not all(isinstance(members, list | tuple | set | np.ndarray) for members in listed):
        if isinstance(groups, Mapping) or len(listed) != len(names):
            raise InputError(
                f"groups needs one label for each of the {len(names)} columns, or lists such as [['a', 'b']]."
            )
        return listed
    for number, members in enumerate(listed):
        for column in column_positions(members, names, "groups"):
            if labels[column] not in (("column", column), ("group", number)):
                raise InputError(f"{names[column]} is in two groups. Merge them, or take it out of one.")
            labels[column] = ("group", number)
    return labels
