"""Rules on the selection, stated with a user's column names."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.errors import InputError
from .._core.rules import as_list, linear_constraint, linear_rows
from .constraint_text import parse_constraint
from .options import Options

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint


def column_positions(columns: Any, names: list[str], what: str) -> list[int]:
    """The positions of what a user gave for `what`: None, a name, a position, or several of those."""
    if columns is None:
        return []
    if isinstance(columns, str | Integral):
        columns = [columns]
    positions = []
    for column in columns:
        is_whole_number = isinstance(column, Integral) and not isinstance(column, bool)
        if isinstance(column, str):
            positions.append(find_column(column, names, what))
        elif is_whole_number and 0 <= int(column) < len(names):
            positions.append(int(column))
        else:
            raise InputError(f"{what} holds {column!r}. Pass column names, or indices from 0 to {len(names) - 1}.")
    return positions


def coded_rules(options: Options, coding: Coding) -> dict[str, Any]:
    """The rules as the keyword arguments of `Problem`, on the coded columns."""
    include = column_positions(options.include, coding.names, "include")
    exclude = column_positions(options.exclude, coding.names, "exclude")
    labels = _group_labels(options.groups, coding.names)
    _check_included(include, exclude, labels, coding)

    # A column that is left out is excluded, and must not take its group with it.
    for column in coding.left_out:
        exclude.append(column)
        labels[column] = ("left out", column)

    input_of = coding.input_of
    return {
        "include": np.flatnonzero(np.isin(input_of, include)),
        "exclude": np.flatnonzero(np.isin(input_of, exclude)),
        "groups": [labels[column] for column in input_of],
        "min_size": options.min_size,
        "max_size": options.max_size,
        "constraints": _coded_constraints(options, coding) or None,
    }


def _check_included(include: list[int], exclude: list[int], labels: list[Hashable], coding: Coding) -> None:
    """Refuse a plain contradiction now, while it can be told in the user's names."""
    names = coding.names
    for column in include:
        if column in coding.left_out:
            raise InputError(f"{names[column]} is included, but it holds {coding.left_out[column]}s. Convert it first.")
        for other in exclude:
            if labels[other] == labels[column]:
                raise InputError(
                    f"{names[column]} is included but {names[other]} is excluded, and they go together. Change one."
                )


def _coded_constraints(options: Options, coding: Coding) -> list["LinearConstraint"]:
    given = as_list(options.constraints)
    if not given:
        return []
    input_of = coding.input_of
    # A text column counts once in a constraint, so its first indicator stands for it.
    is_first_of_input = np.diff(input_of, prepend=-1) > 0
    coded = []
    for constraint in given:
        if isinstance(constraint, str):
            constraint = parse_constraint(constraint, coding.names)
        ((matrix, lower, upper),) = linear_rows(constraint, len(coding.names))
        coded.append(linear_constraint(matrix[:, input_of] * is_first_of_input, lower, upper))
    return coded


def _group_labels(groups: Any, names: list[str]) -> list[Hashable]:
    """One label per column, from what a user gave: such labels, lists of columns, or a dict of such lists."""
    labels: list[Hashable] = [("column", column) for column in range(len(names))]
    if groups is None:
        return labels
    entries = list(groups.values() if isinstance(groups, Mapping) else groups)

    are_lists = all(isinstance(entry, list | tuple | set | np.ndarray) for entry in entries)
    if not are_lists:
        if isinstance(groups, Mapping) or len(entries) != len(names):
            raise InputError(
                f"groups needs one label for each of the {len(names)} columns, or lists such as [['a', 'b']]."
            )
        return entries

    for number, members in enumerate(entries):
        for column in column_positions(members, names, "groups"):
            if labels[column] not in (("column", column), ("group", number)):
                raise InputError(f"{names[column]} is in two groups. Merge them, or take it out of one.")
            labels[column] = ("group", number)
    return labels
