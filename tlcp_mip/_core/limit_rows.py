"""The limits on the coefficients, as rows over a form's variables."""

import numpy as np

from .arrays import Floats, Ints
from .limits import Limits
from .rules import FREE, IN, OUT, ROUNDING, Rules

_CANCELLED = 1e-14  # of its few terms; a smaller sum is zero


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
