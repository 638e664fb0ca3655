"""A fitted model: the one place that predicts."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._columns.coding import Categories, Coding
from .._columns.derived import Recipe
from .._columns.kinds import as_pandas, level_names
from .._columns.matching import as_known_levels, match_columns
from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.wording import counted, listing
from .description import Description
from .intervals import Intervals
from .summary import render_summary


@dataclass(frozen=True)
class Term:
    """One selected column in the target's model: a number with one coefficient, or text with one per level."""

    name: str
    coefficients: list[float]
    categories: Categories | None = None


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Coefficients in the user's units, which need nothing but the columns behind the selected ones.

    Attributes:
        columns: All columns that the fit was given, in order.
        missing: What marked a missing value in the target's file.
        fit: The fit's description, as `tlcp fit --json` prints it. Every saved model has one.
        task_column, tasks: Of a joint fit. `terms` and `intercept_` are then the mean of its tasks' models.
    """

    columns: list[str]
    _coding: Coding  # of the selected columns
    _coef: Floats  # the target's row first, or a joint fit's mean and then each task's
    _intercepts: Floats
    missing: list[str] = field(default_factory=list)
    fit: Description | None = None
    task_column: str | None = None
    tasks: list[str] = field(default_factory=list)
    _recipe: Recipe = field(default_factory=Recipe)
    _intervals: Intervals | None = None

    @property
    def selected(self) -> list[str]:
        return list(self._coding.names)

    @property
    def intercept_(self) -> float:
        return float(self._intercepts[0])

    @property
    def terms(self) -> list[Term]:
        starts = self._coding.input_of.searchsorted(np.arange(len(self._coding.names) + 1))
        return [
            Term(name, self._coef[0, starts[index] : starts[index + 1]].tolist(), self._coding.categories.get(index))
            for index, name in enumerate(self._coding.names)
        ]

    def predict(self, X: Any) -> Floats:
        """A DataFrame needs the selected columns, by name. An array needs all columns, in order."""
        return self._predict(self._needed(X))

    def predict_interval(self, X: Any, level: float = 0.9) -> Floats:
        """For each row, the lower and the upper end of an interval that holds a new response with this probability."""
        return self._interval(self._needed(X), level)

    def summary(self) -> str:
        assert self.fit is not None
        return render_summary(self.fit)

    @property
    def _inputs(self) -> list[str]:
        """The columns that a prediction reads."""
        return self._recipe.inputs(self.selected) + ([] if self.task_column is None else [self.task_column])

    def _needed(self, X: Any) -> Any:
        if isinstance(X := as_pandas(X), pd.DataFrame):
            return X.iloc[
                :, match_columns(self._inputs, list(map(str, X.columns)), "X", "Rename them, or pass an array.")
            ]
        if np.ndim(X) != 2 or np.shape(X)[1] != len(self.columns):
            raise InputError(f"X has shape {np.shape(X)}. Pass all {len(self.columns)} columns, or a DataFrame.")
        return self._by_position(X)

    def _by_position(self, X: Any) -> Any:
        """The inputs, from all the columns in their order, whatever those are called."""
        place = {name: index for index, name in enumerate(self.columns)}
        positions = [place[name] for name in self._inputs]
        if isinstance(X, np.ndarray) and X.dtype.kind in "fiub" and np.isfinite(inputs := X[:, positions]).all():
            return inputs
        return pd.DataFrame(X).iloc[:, positions]

    def _predict(self, inputs: Any, task: int = 0) -> Floats:
        return self._in_own_units(self._linear(inputs, task)[0])

    def _interval(self, inputs: Any, level: float) -> Floats:
        if self._intervals is None:
            raise InputError(
                "This model has no intervals. Fit it with intervals=True (--intervals), and let it finish."
            )
        widths, (centre, task) = self._intervals.half_widths(level), self._linear(inputs)
        return self._in_own_units(np.column_stack([centre - widths[task], centre + widths[task]]))

    def _in_own_units(self, values: Floats) -> Floats:
        return np.exp(values) if self._recipe.log_response else values

    def _linear(self, inputs: Any, task: int = 0) -> tuple[Floats, Ints | int]:
        """The linear model's values, and which row of the coefficients gave each."""
        label = "the new rows"
        if self.task_column is None and self._recipe == Recipe():
            return self._coding.encode(inputs, label) @ self._coef[task] + self._intercepts[task], task
        table = pd.DataFrame(inputs).set_axis(self._inputs, axis=1)
        X = self._coding.encode(self._recipe.build(table, self.selected, label), label)
        tasks = task if self.task_column is None else self._tasks_of(table[self.task_column])
        return np.vecdot(X, self._coef[tasks]) + self._intercepts[tasks], tasks

    def _tasks_of(self, keys: pd.Series) -> Ints:
        """Counted from 1. An unseen task is 0."""
        if keys.isna().any():
            raise InputError(
                f"The task column has a missing value (NaN) in row {keys.isna().idxmax()}. Drop or fill it."
            )
        named = as_known_levels(level_names(keys), self.tasks)
        tasks: Ints = pd.Index(self.tasks, dtype=object).get_indexer(named) + 1
        if not tasks.all():
            warnings.warn(
                f"{self.task_column} has tasks that the fit never saw, in {counted(int((tasks == 0).sum()), 'row')}: "
                f"{listing(map(repr, named[tasks == 0].unique()))}. "
                "They get the shared coefficients and the mean intercept.",
                stacklevel=5,
            )
        return tasks
