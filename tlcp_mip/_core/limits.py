"""Which coefficients are allowed.

A *bound* holds for one coefficient of a selected feature. A *constraint* is a row over all tasks' coefficients, in
which an unselected feature counts as zero. It may also have terms in the selection. Both together are the *limits*.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask, as_floats
from .errors import InputError
from .rules import FREE, IN, OUT, ROUNDING, Rules, as_list, column_indices, linear_rows

_CANCELLED = 1e-14  # a sum that is this small beside its terms is zero
_BOUNDS_USAGE = "Pass one pair (lower, upper), with None for no limit, or a dict of such pairs by column."


class Limits(NamedTuple):
    """`lower <= w <= upper` where selected, and `row_lower <= matrix·w + on_selection·z <= row_upper`.

    Attributes:
        lower: Shape (tasks, features), with -inf where there is none.
        upper: Likewise, with inf.
        matrix: Shape (rows, tasks, features).
        on_selection: Shape (rows, features), for the vector z with a 1 for each selected column.
        row_lower: Each row's lower limit.
        row_upper: Each row's upper limit.
        labels: What messages call each row. The rows that come from one constraint have the same label.
    """

    lower: Floats
    upper: Floats
    matrix: Floats
    on_selection: Floats
    row_lower: Floats
    row_upper: Floats
    labels: Sequence[str]

    @property
    def is_bounded(self) -> Mask:
        """For each task and feature: does it have a bound?"""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def involves(self) -> Mask:
        """For each constraint and task: does it have a term in that task's coefficients?"""
        return np.asarray(self.matrix.any(axis=2))

    @property
    def has_constraints(self) -> bool:
        return len(self.matrix) > 0

    @property
    def selecting_is_harmless(self) -> bool:
        """Can a feature always be added with coefficients of zero? Then a larger subset never fits worse."""
        return bool((self.lower <= 0).all() and (self.upper >= 0).all() and not self.on_selection.any())

    @property
    def zero_is_allowed(self) -> bool:
        """Does every subset have an allowed fit with all its coefficients at zero?"""
        return self.selecting_is_harmless and bool((self.row_lower <= 0).all() and (self.row_upper >= 0).all())

    @property
    def are_signs(self) -> bool:
        """Is each limit a sign? Only then do the limits mean the same on every scale."""
        finite = np.concatenate([self.lower[np.isfinite(self.lower)], self.upper[np.isfinite(self.upper)]])
        return not finite.any() and not self.has_constraints

    @property
    def signs(self) -> Floats:
        """For each feature, 1 if no task may have a negative coefficient, −1 if none a positive one, and else 0."""
        return np.where((self.lower >= 0).all(axis=0), 1.0, np.where((self.upper <= 0).all(axis=0), -1.0, 0.0))

    def allow(self, support: Ints, coef: Floats, tolerance: float = 0.0) -> bool:
        """Do these coefficients keep to the limits? `tolerance` is a share of each limit's terms."""
        selected = coef[:, support]
        margins = tolerance * np.abs(selected)
        is_within = (selected + margins >= self.lower[:, support]) & (selected - margins <= self.upper[:, support])
        above_lower, below_upper = self.row_slacks(support, coef)
        return bool(is_within.all() and (above_lower >= -tolerance).all() and (below_upper >= -tolerance).all())

    def row_slacks(self, support: Ints, coef: Floats) -> tuple[Floats, Floats]:
        """How far each constraint is above its lower limit and below its upper one, as shares of its terms."""
        terms = (self.matrix[:, :, support] * coef[:, support]).reshape(len(self.matrix), coef[:, support].size)
        terms = np.hstack([terms, self.on_selection[:, support]])
        totals = terms.sum(axis=1)
        sizes = np.abs(terms).sum(axis=1) + np.finfo(float).tiny
        with np.errstate(over="ignore"):
            return (totals - self.row_lower) / sizes, (self.row_upper - totals) / sizes

    def on_units(self, rules: Rules) -> Floats:
        """`on_selection` with one column per unit."""
        merged = np.zeros((len(self.matrix), len(rules.sizes)))
        np.add.at(merged.T, rules.unit_of, self.on_selection.T)
        return merged

    def rescaled(self, multipliers: Floats) -> "Limits":
        """The same limits for coefficients that are multiplied by these positive numbers, shape (tasks, features)."""
        matrix = self.matrix / multipliers
        return self._replace(lower=self.lower * multipliers, upper=self.upper * multipliers, matrix=matrix)

    def with_rows(self, kept: Mask) -> "Limits":
        """Only these constraints, and all bounds."""
        labels = [label for label, stays in zip(self.labels, kept, strict=True) if stays]
        return self._replace(
            matrix=self.matrix[kept],
            on_selection=self.on_selection[kept],
            row_lower=self.row_lower[kept],
            row_upper=self.row_upper[kept],
            labels=labels,
        )

    def as_arguments(self) -> dict[str, Any]:
        """The keyword arguments with which `Problem` gets these limits."""
        constraints = []
        for label in dict.fromkeys(self.labels):
            rows = np.array([own == label for own in self.labels])
            matrix = self.matrix[rows].reshape(rows.sum(), -1)
            if self.on_selection[rows].any():
                matrix = np.hstack([matrix, self.on_selection[rows]])
            constraints.append(labelled_constraint(matrix, self.row_lower[rows], self.row_upper[rows], label))
        bounds = (self.lower, self.upper) if self.is_bounded.any() else None
        return {"positive": False, "bounds": bounds, "coefficient_constraints": constraints or None}


class LimitRows:
    """The limits as rows over the variables of some columns: first the bounds, and then the constraints.

    Attributes:
        place: For each bound, its column's position among `columns`.
        task: For each bound, its task.
        owner: For each bound, its unit.
        entries: Each bound's row, on the variables of its own column.
        constraints: The constraints' rows, on all variables.
    """

    def __init__(self, limits: Limits, rules: Rules, columns: Ints, to_coef: Floats) -> None:
        """`to_coef` has shape (columns, tasks, variables per column). Columns that are not given must be out."""
        self.limits = limits
        self.columns = columns
        self.to_coef = to_coef
        self.place, self.task = np.nonzero(limits.is_bounded[:, columns].T)
        self.owner = rules.unit_of[columns[self.place]]
        self.entries = to_coef[self.place, self.task]
        self.bound_lower = limits.lower[self.task, columns[self.place]]
        self.bound_upper = limits.upper[self.task, columns[self.place]]
        self.on_units = limits.on_units(rules)

        # Under an infinite coupling, a difference between two tasks cancels.
        on_columns = limits.matrix[:, :, columns]
        rows = np.einsum("rtj,jta->rja", on_columns, to_coef)
        terms = np.einsum("rtj,jta->rja", np.abs(on_columns), np.abs(to_coef))
        rows[np.abs(rows) <= _CANCELLED * terms] = 0
        self.constraints: Floats = rows.reshape(len(rows), len(columns) * to_coef.shape[2])

    def __len__(self) -> int:
        return len(self.place) + len(self.constraints)

    def times(self, matrix: Floats) -> Floats:
        """The rows times a matrix that has one row per variable."""
        return self._product(self.entries, self.constraints, matrix)

    def magnitudes(self, sizes: Floats) -> Floats:
        """The same with every entry of the rows made positive, which adds up the sizes of the terms."""
        return self._product(np.abs(self.entries), np.abs(self.constraints), sizes)

    def _product(self, entries: Floats, constraints: Floats, matrix: Floats) -> Floats:
        by_column = matrix.reshape(len(self.columns), self.entries.shape[1], matrix.shape[1])
        bounds = np.empty((len(self.place), matrix.shape[1]))
        for task in np.unique(self.task):
            own = self.task == task
            bounds[own] = (entries[own, None] @ by_column[self.place[own]])[:, 0]
        return np.vstack([bounds, constraints @ matrix])

    def dense(self) -> Floats:
        """The rows as one matrix."""
        bounds = np.zeros((len(self.place), len(self.columns), self.entries.shape[1]))
        bounds[np.arange(len(bounds)), self.place] = self.entries
        return np.vstack([bounds.reshape(len(bounds), self.constraints.shape[1]), self.constraints])

    def ranges(self, state: Ints) -> tuple[Floats, Floats]:
        """The lower and the upper limit of each row, which hold for every selection of this node.

        A free unit may end up with zeros, so its bounds are widened to hold zero.
        """
        marks = state[self.owner]
        lower = np.where(marks == IN, self.bound_lower, np.minimum(self.bound_lower, 0))
        upper = np.where(marks == IN, self.bound_upper, np.maximum(self.bound_upper, 0))
        lower[marks == OUT] = -np.inf
        upper[marks == OUT] = np.inf

        # The terms in the selection move to the limits, each free unit's as suits the row best.
        decided = self.on_units @ (state == IN)
        least = decided + np.minimum(self.on_units, 0) @ (state == FREE)
        most = decided + np.maximum(self.on_units, 0) @ (state == FREE)
        margins = ROUNDING * np.abs(self.on_units) @ (state != OUT)
        row_lower = self.limits.row_lower - most - margins
        row_upper = self.limits.row_upper - least + margins
        return np.append(lower, row_lower), np.append(upper, row_upper)


def labelled_constraint(rows: Any, lower: Any, upper: Any, label: str) -> Any:
    """A `LinearConstraint` that messages call by this label."""
    from scipy.optimize import LinearConstraint  # slow to import, and most problems have none

    constraint = LinearConstraint(rows, lower, upper)
    constraint.label = label
    return constraint


def make_limits(tasks: int, names: Sequence[str], positive: Any, bounds: Any, constraints: Any) -> Limits | None:
    """Check the limits among the arguments of `Problem`. None if they limit nothing."""
    if not isinstance(positive, bool | np.bool_):
        raise InputError(f"positive is {positive!r}. Pass True or False, or use bounds for single columns.")
    if not positive and bounds is None and constraints is None:
        return None
    lower, upper = _checked_bounds(bounds, tasks, names)
    if positive:
        if (upper < 0).any():
            name = names[int((upper < 0).any(axis=0).argmax())]
            raise InputError(f"positive=True conflicts with the negative upper bound on {name}. Remove one of the two.")
        lower = np.maximum(lower, 0)
    limits = Limits(lower, upper, *_checked_constraints(constraints, tasks, len(names)))
    return limits if limits.has_constraints or limits.is_bounded.any() else None


def bound_pair(pair: Any, what: str) -> tuple[Floats, Floats]:
    """The two sides of a user's `(lower, upper)` or `scipy.optimize.Bounds`, with infinities for None."""
    if hasattr(pair, "lb") and hasattr(pair, "ub"):
        pair = (np.squeeze(pair.lb), np.squeeze(pair.ub))
    is_sequence = isinstance(pair, tuple | list) or (isinstance(pair, np.ndarray) and pair.ndim == 1)
    # A list of pairs is how SciPy takes one per column, and two of those must not pass for the two sides.
    is_list_of_pairs = isinstance(pair, list) and all(isinstance(side, tuple) for side in pair)
    if not is_sequence or len(pair) != 2 or is_list_of_pairs:
        raise InputError(f"{what} is {pair!r}. {_BOUNDS_USAGE}")
    return _bound_side(pair[0], -np.inf, what), _bound_side(pair[1], np.inf, what)


def _bound_side(side: Any, no_limit: float, what: str) -> Floats:
    entries = np.asarray(side)
    if entries.dtype == object:
        is_none = np.vectorize(lambda entry: entry is None, otypes=[bool])(entries)
        entries = np.where(is_none, no_limit, entries)
    numbers = as_floats(entries, what)
    if np.isnan(numbers).any() or (numbers == -no_limit).any():
        raise InputError(f"{what} holds a NaN, or an infinity on the wrong side. {_BOUNDS_USAGE}")
    return numbers


def _checked_bounds(bounds: Any, tasks: int, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The lower and the upper bounds, each of shape (tasks, features)."""
    lower = np.full((tasks, len(names)), -np.inf)
    upper = np.full((tasks, len(names)), np.inf)

    def assign(columns: Any, pair: Any, what: str) -> None:
        for target, side in zip((lower, upper), bound_pair(pair, what), strict=True):
            try:
                target[:, columns] = side
            except ValueError:
                raise InputError(
                    f"A side of {what} has shape {side.shape}, for {len(names)} columns in {tasks} task(s). "
                    "Pass one number, one per column, or one per task and column."
                ) from None

    if isinstance(bounds, Mapping):
        for column, pair in bounds.items():
            position = names.index(column) if column in names else column_indices([column], len(names), "bounds")[0]
            assign(position, pair, f"The bound on {column}")
    elif bounds is not None:
        assign(slice(None), bounds, "bounds")
    if (lower > upper).any():
        name = names[int((lower > upper).any(axis=0).argmax())]
        raise InputError(f"The lower bound on {name} is above its upper bound. Change one, or exclude the column.")
    return lower, upper


def _checked_constraints(
    constraints: Any, tasks: int, features: int
) -> tuple[Floats, Floats, Floats, Floats, list[str]]:
    """The fields of `Limits` from `matrix` on."""
    given = as_list(constraints)
    matrices = [np.zeros((0, tasks + 1, features))]  # the last "task" stands for the selection
    lowers = [np.zeros(0)]
    uppers = [np.zeros(0)]
    labels: list[str] = []
    widths = (features, tasks * features, (tasks + 1) * features)
    for number, constraint in enumerate(given, start=1):
        ((rows, lower, upper),) = linear_rows([constraint], widths, "coefficient_constraints")
        is_finite = np.isfinite(lower) | np.isfinite(upper)
        blocks = rows[is_finite].reshape(is_finite.sum(), rows.shape[1] // features, features)
        copies = 1
        if blocks.shape[1] == 1:  # the same row in every task
            copies = tasks
            blocks = (np.eye(tasks)[:, :, None] * blocks[:, None]).reshape(-1, tasks, features)
        matrices.append(np.pad(blocks, ((0, 0), (0, tasks + 1 - blocks.shape[1]), (0, 0))))
        lowers.append(lower[is_finite].repeat(copies))
        uppers.append(upper[is_finite].repeat(copies))
        labels += [getattr(constraint, "label", f"coefficient constraint {number}")] * len(blocks)
    matrix = np.concatenate(matrices)
    return matrix[:, :-1], matrix[:, -1], np.concatenate(lowers), np.concatenate(uppers), labels
