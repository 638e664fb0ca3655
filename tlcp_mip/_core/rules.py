"""Which supports are allowed.

Back ends decide on *units*: a unit is a group of columns, or a column on its own. A *state* marks each
unit FREE, IN or OUT, and a *selection* is a boolean per unit.
"""

from collections.abc import Hashable, Sequence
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

    Attributes:
        unit_of: Each column's unit. Units are numbered in the order of their first columns.
        sizes: Each unit's number of columns.
        state: The root's state, from `include` and `exclude`.
        matrix: Shape (rows, units). A user's row is scaled so that its largest entry is ±1.
        margins: How far rounding may have moved each entry of `matrix`.
        lower: Each row's lower limit.
        upper: Each row's upper limit.
    """

    unit_of: Ints
    sizes: Ints
    state: Ints
    matrix: Floats
    margins: Floats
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
        """Are there rows besides the size limits?"""
        return len(self.matrix) > 1

    @property
    def first_columns(self) -> Ints:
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
        """Does the selection meet every rule?"""
        if not agrees(self.state, selection):
            return False
        if self.has_constraints:
            return self.can_hold(np.where(selection, IN, OUT))
        return bool(self.min_size <= self.sizes @ selection <= self.max_size)

    def allows_support(self, support: Ints) -> bool:
        """Do these columns meet every rule, and split no group?"""
        selection = self.selection(support)
        return self.allows(selection) and self.sizes @ selection == len(support)

    def can_hold(self, state: Ints) -> bool:
        """False if one row alone rules out every completion of `state`."""
        inside = state == IN
        if not self.has_constraints:
            return bool(self.sizes @ inside <= self.max_size and self.sizes @ (state != OUT) >= self.min_size)
        free = state == FREE
        low = self.matrix - self.margins
        high = self.matrix + self.margins
        least = low @ inside + np.minimum(low, 0) @ free
        most = high @ inside + np.maximum(high, 0) @ free
        return bool(((least <= self.upper) & (most >= self.lower)).all())

    def on_free_units(self, state: Ints) -> tuple[Floats, Floats, Floats]:
        """`(matrix, lower, upper)` for the free units, with the limits widened for rounding."""
        fixed = self.matrix @ (state == IN)
        slack = self.slack
        matrix = self.matrix.compress(state == FREE, axis=1)
        return matrix, self.lower - fixed - slack, self.upper - fixed + slack

    def support(self, selection: Mask) -> Ints:
        """The columns of the selected units, in ascending order."""
        return selection[self.unit_of].nonzero()[0]

    def selection(self, support: Ints) -> Mask:
        """The units that have a column in the support."""
        selection = np.zeros(len(self.sizes), dtype=bool)
        selection[self.unit_of[support]] = True
        return selection

    def with_rows(self, rows: Floats, lower: Floats, upper: Floats) -> "Rules":
        """These rules and more, which are given with one coefficient per column."""
        magnitudes = np.abs(rows)

        # Add up each unit's coefficients. A sum that is within its own rounding is zero.
        merged = np.zeros((len(rows), len(self.sizes)))
        margins = np.zeros_like(merged)
        np.add.at(merged.T, self.unit_of, rows.T)
        np.add.at(margins.T, self.unit_of, ROUNDING * magnitudes.T)
        cancelled = np.abs(merged) <= margins
        merged[cancelled] = 0
        margins[cancelled] = 0

        # A limit such as 0.3 - 0.1 - 0.2 is zero, also for a selection whose own terms leave no margin.
        smallest = magnitudes.min(axis=1, where=rows != 0, initial=magnitudes.max(initial=0))
        negligible = ROUNDING * smallest * rows.any(axis=1)
        lower = np.where(np.abs(lower) <= negligible, 0, lower)
        upper = np.where(np.abs(upper) <= negligible, 0, upper)

        # Scale each row to a largest entry of 1.
        scale = np.abs(merged).max(axis=1, initial=0)
        scale[scale == 0] = 1
        return self._replace(
            matrix=np.vstack([self.matrix, merged / scale[:, None]]),
            margins=np.vstack([self.margins, margins / scale[:, None]]),
            lower=np.append(self.lower, lower / scale),
            upper=np.append(self.upper, upper / scale),
        )

    def without(self, columns: Ints) -> "Rules":
        """With these columns excluded. The rest of their group keeps the group's state and coefficients."""
        # The columns that a unit loses form a new unit, which has a negative label.
        labels = self.unit_of.copy()
        labels[columns] = -1 - self.unit_of[columns]
        unit_of = _number_units(labels, len(labels))
        sizes = np.bincount(unit_of)

        _, first_columns = np.unique(unit_of, return_index=True)
        old_unit = labels[first_columns]
        stays = old_unit >= 0
        constraint_rows = np.where(stays, self.matrix[1:, old_unit], 0)
        return self._replace(
            unit_of=unit_of,
            sizes=sizes,
            state=np.where(stays, self.state[old_unit], OUT),
            matrix=np.vstack([sizes, constraint_rows]),
            margins=np.where(stays, self.margins[:, old_unit], 0),
        )


def agrees(state: Ints, selection: Mask) -> bool:
    """Does the selection keep to everything that the state has decided?"""
    return bool((state != np.where(selection, OUT, IN)).all())


def make_rules(
    features: int, include: Ints, exclude: Ints, groups: Any, min_size: Any, max_size: Any, constraints: Any
) -> Rules:
    """Check the rules among the arguments of `Problem`. `include` and `exclude` come from `column_indices`."""
    unit_of = _number_units(groups, features)
    sizes = np.bincount(unit_of)
    state = np.full(len(sizes), FREE)
    state[unit_of[exclude]] = OUT
    for column in include:
        if state[unit_of[column]] == OUT:
            raise InputError(
                f"Column {column} is included, but it or its group is also excluded. Remove one of the two."
            )
        state[unit_of[column]] = IN

    size_row = sizes[None].astype(float)
    lower, upper = _size_limits(min_size, max_size, sizes, state)
    rules = Rules(unit_of, sizes, state, matrix=size_row, margins=np.zeros(size_row.shape), lower=lower, upper=upper)
    for rows, lower, upper in linear_rows(constraints, features):
        rules = rules.with_rows(rows, lower, upper)
    return rules


def column_indices(columns: Any, features: int, what: str) -> Ints:
    """Check None, one index or several, and return them sorted and distinct. `what` names them in an error."""
    listed: list[Any]
    if columns is None:
        listed = []
    elif np.isscalar(columns):
        listed = [columns]
    else:
        listed = list(columns)
    for column in listed:
        if isinstance(column, bool) or not isinstance(column, Integral) or not 0 <= int(column) < features:
            raise InputError(f"{what} holds {column!r}. Pass column indices from 0 to {features - 1}.")
    return np.array(sorted(set(listed)), dtype=np.int64)


def whole_number(value: Any, what: str, least: int) -> int:
    """Check a user's count. `what` names it in an error."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} is {value!r}. Pass a whole number from {least} up.")
    return int(value)


def linear_constraint(rows: Any, lower: Any, upper: Any) -> Any:
    from scipy.optimize import LinearConstraint  # slow to import, and most problems have none

    return LinearConstraint(rows, lower, upper)


def as_list(constraints: Any) -> list[Any]:
    """From None, one constraint or several."""
    if constraints is None:
        return []
    return list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def linear_rows(
    constraints: Any, widths: int | Sequence[int], what: str = "constraints"
) -> list[tuple[Floats, Floats, Floats]]:
    """The dense `(A, lb, ub)` of a `LinearConstraint`, or of each in a list.

    `widths` is the number of columns, or several that will do, of which the first is the usual one.
    """
    allowed = [widths] if isinstance(widths, int) else widths
    return [_checked_constraint(constraint, allowed, what) for constraint in as_list(constraints)]


def _checked_constraint(constraint: Any, widths: Sequence[int], what: str) -> tuple[Floats, Floats, Floats]:
    if not all(hasattr(constraint, name) for name in ("A", "lb", "ub")):
        raise InputError(f"{what} holds {constraint!r}. Pass a scipy.optimize.LinearConstraint.")
    is_sparse = hasattr(constraint.A, "toarray")
    rows = as_floats(constraint.A.toarray() if is_sparse else constraint.A, f"{what}.A")
    if rows.shape[1] not in widths:
        raise InputError(f"A constraint has {rows.shape[1]} coefficients for {widths[0]} columns. Give one per column.")
    lower = np.broadcast_to(as_floats(constraint.lb, what), len(rows))
    upper = np.broadcast_to(as_floats(constraint.ub, what), len(rows))
    if not np.isfinite(rows).all() or np.isnan(lower).any() or np.isnan(upper).any():
        raise InputError("A constraint has a NaN or an infinite coefficient. Use finite numbers.")
    if (lower > upper).any() or np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError("A constraint's limits are infeasible: no number lies between them. Correct them.")
    return rows, lower, upper


def _number_units(groups: Any, features: int) -> Ints:
    """Each column's unit, with the groups numbered in the order of their first columns."""
    if groups is None:
        return np.arange(features)
    if not hasattr(groups, "__len__") or len(groups) != features:
        raise InputError(f"groups does not have {features} labels. Give one label per column.")
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in groups])


def _size_limits(min_size: Any, max_size: Any, sizes: Ints, state: Ints) -> tuple[Floats, Floats]:
    """The lower and the upper limit of row 0, each as an array of one number."""
    forced = int(sizes @ (state == IN))
    available = int(sizes @ (state != OUT))
    least = 0 if min_size is None else whole_number(min_size, "min_size", 0)
    most = available if max_size is None else whole_number(max_size, "max_size", 0)
    if least > available:
        raise InputError(f"min_size is {least} but only {available} columns can be selected. Lower it.")
    if least > most:
        raise InputError(f"min_size ({least}) exceeds max_size ({most}). Change one of them.")
    if forced > most:
        raise InputError(f"{forced} columns are included but max_size is {most}. Raise it or include fewer.")
    return np.array([float(least)]), np.array([float(min(most, available))])
