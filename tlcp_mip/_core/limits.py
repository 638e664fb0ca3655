"""Which coefficients are allowed.

A *bound* holds for one coefficient of a selected feature. A *constraint* is a row over all tasks' coefficients, in
which an unselected feature counts as zero. It may also have terms in the selection. Both together are the *limits*.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Mask
from .rules import Rules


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


def labelled_constraint(rows: Any, lower: Any, upper: Any, label: str) -> Any:
    """A `LinearConstraint` that messages call by this label."""
    from scipy.optimize import LinearConstraint  # slow to import, and most problems have none

    constraint = LinearConstraint(rows, lower, upper)
    constraint.label = label
    return constraint
