"""Rules on the selection, stated with a user's column names."""

import re
from collections.abc import Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.rules import linear_constraint, linear_rows
from .options import Options

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_EXAMPLE = "Write it like '3*a + 2*b <= 4' or 'a <= b', with `backticks` around an unusual name."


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


def parse_constraint(text: str, names: list[str]) -> Any:
    """A linear comparison in which each name stands for 1 if that column is selected, else 0."""
    total, sign, side, relation = np.zeros(len(names) + 1), 1.0, 1.0, None
    term: Floats | None = None  # like `total`: a coefficient per column, then a constant
    for kind, token in [*_tokens(text, names), ("sign", "+")]:
        if kind in ("sign", "relation"):
            if term is not None:
                total, term, sign = total + side * sign * term, None, 1.0
            elif kind == "relation" or token == "+":
                break
            if kind == "relation" and relation is not None:
                break
            relation, side = (token, -1.0) if kind == "relation" else (relation, side)
            sign *= -1 if token == "-" else 1
        elif kind == "number" and term is None:
            term = np.append(np.zeros(len(names)), float(token))
        elif kind == "number" and term is not None and term[:-1].any():
            term = term * float(token)
        elif kind == "name" and (term is None or not term[:-1].any()):
            column = find_column(token, names, f"In the constraint {text!r}")
            term = (np.arange(len(total)) == column) * (1.0 if term is None else term[-1])
        elif kind != "times" or term is None:
            break
    else:
        if relation is not None:
            limit = -total[-1]
            return linear_constraint(
                total[:-1], -np.inf if relation == "<=" else limit, np.inf if relation == ">=" else limit
            )
    raise InputError(f"Cannot read the constraint {text!r}. {_EXAMPLE}")


def _tokens(text: str, names: list[str]) -> Iterator[tuple[str, str]]:
    # Known names are tried whole and longest first, so that PC(t-1) or "wind speed" needs no quoting.
    known = "|".join(
        re.escape(name) for name in sorted(names, key=len, reverse=True) if not re.fullmatch(rf"{_NUMBER}|\W*", name)
    )
    pattern = re.compile(
        rf"\s*(?:`(?P<quoted>[^`]+)`|(?P<name>(?:{known or '(?!)'})(?=\s*(?:[-+*<>=]|$)))|(?P<number>{_NUMBER})"
        r"|(?P<relation><=|>=|==?)|(?P<sign>[-+])|(?P<times>\*)|(?P<unknown>[^\s+*<>=`-]+)|(?P<stray>\S))",
        re.IGNORECASE,
    )
    for match in pattern.finditer(text):
        kind = str(match.lastgroup)
        yield "name" if kind in ("quoted", "unknown") else kind, match[kind]
