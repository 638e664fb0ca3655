"""Which supports are allowed.

Back ends decide on *units*: a unit is a group of columns, or a column on its own. A *state* marks each
unit FREE, IN or OUT, and a *selection* is a boolean per unit.
"""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, as_floats
from .errors import InputError

FREE, IN, OUT = 0, 1, 2
ROUNDING = 1e-12  # so that costs of 0.1 and 0.2 fit a budget of 0.3


class Rules(NamedTuple):
    """`lower <= matrix @ selection <= upper`. Row 0 counts columns; the rest are the user's constraints.

    The kernels take this tuple as it is.
    """

    unit_of: Ints
    sizes: Ints
    state: Ints
    matrix: Floats
    margins: Floats  # how far rounding may have moved each entry
    lower: Floats
    upper: Floats

    @property
    def min_size(self) -> int:
        return int(self.lower[0])

    @property
    def max_size(self) -> int:
        return int(self.upper[0])

    @property
    def has_constraints(self) -> bool:
        return len(self.matrix) > 1

    @property
    def leaders(self) -> Ints:
        """Each unit's first column."""
        return np.unique(self.unit_of, return_index=True)[1]

    @property
    def ruled(self) -> Ints:
        """The units that a linear rule mentions."""
        return np.flatnonzero(self.matrix[1:].any(axis=0))

    @property
    def candidates(self) -> int:
        """The number of columns that are not excluded."""
        return int(self.sizes @ (self.state != OUT))

    @property
    def slack(self) -> Floats:
        """The most that rounding can move each row. Relaxations widen the limits by it."""
        slack: Floats = self.margins.sum(axis=1)
        return slack

    def allows(self, selection: Mask) -> bool:
        if not agrees(self.state, selection):
            return False
        if self.has_constraints:
            return self.can_hold(np.where(selection, IN, OUT))
        return bool(self.min_size <= self.sizes @ selection <= self.max_size)

    def allows_support(self, support: Ints) -> bool:
        selection = self.selection(support)
        return self.allows(selection) and self.sizes @ selection == len(support)

    def can_hold(self, state: Ints) -> bool:
        """False if one row alone rules out every completion of `state`."""
        if not self.has_constraints:
            return bool(self.sizes @ (state == IN) <= self.max_size and self.sizes @ (state != OUT) >= self.min_size)
        low, high, free = self.matrix - self.margins, self.matrix + self.margins, state == FREE
        least = low @ (state == IN) + np.minimum(low, 0) @ free
        most = high @ (state == IN) + np.maximum(high, 0) @ free
        return bool(((least <= self.upper) & (most >= self.lower)).all())

    def on_free_units(self, state: Ints) -> tuple[Floats, Floats, Floats]:
        """`(matrix, lower, upper)` for the free units, with the limits widened for rounding."""
        fixed, slack = self.matrix @ (state == IN), self.slack
        return self.matrix.compress(state == FREE, axis=1), self.lower - fixed - slack, self.upper - fixed + slack

    def support(self, selection: Mask) -> Ints:
        return selection[self.unit_of].nonzero()[0]

    def selection(self, support: Ints) -> Mask:
        selection = np.zeros(len(self.sizes), dtype=bool)
        selection[self.unit_of[support]] = True
        return selection

    def with_rows(self, rows: Floats, lower: Floats, upper: Floats) -> "Rules":
        """These rules and more, which are given with one coefficient per column."""
        merged, margins = np.zeros((2, len(rows), len(self.sizes)))
        np.add.at(merged.T, self.unit_of, rows.T)
        np.add.at(margins.T, self.unit_of, ROUNDING * np.abs(rows.T))
        cancelled = np.abs(merged) <= margins
        merged[cancelled] = margins[cancelled] = 0
        # A limit such as 0.3 - 0.1 - 0.2 is zero, also for a selection whose own terms leave no margin.
        dust = ROUNDING * np.abs(rows).min(axis=1, where=rows != 0, initial=np.abs(rows).max(initial=0))
        lower, upper = (np.where(np.abs(limit) <= dust * rows.any(axis=1), 0, limit) for limit in (lower, upper))
        scale = np.abs(merged).max(axis=1, initial=0)
        scale[scale == 0] = 1
        return self._replace(
            matrix=np.vstack([self.matrix, merged / scale[:, None]]),
            margins=np.vstack([self.margins, margins / scale[:, None]]),
            lower=np.append(self.lower, lower / scale),
            upper=np.append(self.upper, upper / scale),
        )

    def without(self, columns: Ints) -> "Rules":
        """With these columns excluded. What is left of a group lives on under its rules."""
        labels = self.unit_of.copy()
        labels[columns] = -1 - self.unit_of[columns]
        unit_of = _units(labels, len(labels))
        origin = labels[np.unique(unit_of, return_index=True)[1]]
        sizes, stays = np.bincount(unit_of), origin >= 0
        matrix = np.vstack([sizes, np.where(stays, self.matrix[1:, origin], 0)])
        state, margins = np.where(stays, self.state[origin], OUT), np.where(stays, self.margins[:, origin], 0)
        return Rules(unit_of, sizes, state, matrix, margins, self.lower, self.upper)


def agrees(state: Ints, selection: Mask) -> bool:
    """Does the selection keep to everything that the state has decided?"""
    return bool((state != np.where(selection, OUT, IN)).all())


def make_rules(
    features: int, include: Ints, exclude: Ints, groups: Any, min_size: Any, max_size: Any, constraints: Any
) -> Rules:
    unit_of = _units(groups, features)
    sizes = np.bincount(unit_of)
    state = np.full(len(sizes), FREE)
    state[unit_of[exclude]] = OUT
    for column in include:
        if state[unit_of[column]] == OUT:
            raise InputError(
                f"Column {column} is included, but it or its group is also excluded. Remove one of the two."
            )
        state[unit_of[column]] = IN
    counts = sizes[None].astype(float)
    rules = Rules(unit_of, sizes, state, counts, 0 * counts, *_size_limits(min_size, max_size, sizes, state))
    for rows in linear_rows(constraints, features):
        rules = rules.with_rows(*rows)
    return rules


def column_indices(columns: Any, features: int, what: str) -> Ints:
    listed: list[Any] = [] if columns is None else [columns] if np.isscalar(columns) else list(columns)
    for column in listed:
        if isinstance(column, bool) or not isinstance(column, Integral) or not 0 <= int(column) < features:
            raise InputError(f"{what} holds {column!r}. Pass column indices from 0 to {features - 1}.")
    return np.array(sorted(set(listed)), dtype=np.int64)


def whole_number(value: Any, what: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r}. Pass a whole number from {least} up.")
    return int(value)


def linear_constraint(rows: Any, lower: Any, upper: Any) -> Any:
    from scipy.optimize import LinearConstraint  # slow to import, and most problems have none

    return LinearConstraint(rows, lower, upper)


def linear_rows(constraints: Any, features: int) -> list[tuple[Floats, Floats, Floats]]:
    """The dense `(A, lb, ub)` of a `LinearConstraint`, or of each in a list."""
    if constraints is None:
        return []
    found = []
    for item in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if not all(hasattr(item, part) for part in ("A", "lb", "ub")):
            raise InputError(f"constraints holds {item!r}. Pass a scipy.optimize.LinearConstraint.")
        rows = as_floats(item.A.toarray() if hasattr(item.A, "toarray") else item.A, "constraints.A")
        if rows.shape[1] != features:
            raise InputError(
                f"A constraint has {rows.shape[1]} coefficients for {features} columns. Give one per column."
            )
        lower, upper = (np.broadcast_to(as_floats(b, "constraints"), len(rows)) for b in (item.lb, item.ub))
        if not np.isfinite(rows).all() or np.isnan(lower).any() or np.isnan(upper).any():
            raise InputError("A constraint has a NaN or an infinite coefficient. Use finite numbers.")
        if (lower > upper).any() or np.isposinf(lower).any() or np.isneginf(upper).any():
            raise InputError("A constraint's limits are infeasible: no number lies between them. Correct them.")
        found.append((rows, lower, upper))
    return found


def _units(groups: Any, features: int) -> Ints:
    """Number the groups in the order of their first columns."""
    if groups is None:
        return np.arange(features)
    if not hasattr(groups, "__len__") or len(groups) != features:
        raise InputError(f"groups does not have {features} labels. Give one label per column.")
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in groups])


def _size_limits(min_size: Any, max_size: Any, sizes: Ints, state: Ints) -> tuple[Floats, Floats]:
    forced, available = int(sizes @ (state == IN)), int(sizes @ (state != OUT))
    least = 0 if min_size is None else whole_number(min_size, "min_size", 0)
    most = available if max_size is None else whole_number(max_size, "max_size", 0)
    if least > available:
        raise InputError(f"min_size is {least} but only {available} columns can be selected. Lower it.")
    if least > most:
        raise InputError(f"min_size ({least}) exceeds max_size ({most}). Change one of them.")
    if forced > most:
        raise InputError(f"{forced} columns are included but max_size is {most}. Raise it or include fewer.")
    return np.array([float(least)]), np.array([float(min(most, available))])
