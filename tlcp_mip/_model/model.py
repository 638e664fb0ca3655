"""A fitted model: the one place that predicts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._columns.coding import Categories, Coding
from .._columns.matching import match_columns
from .._core.arrays import Floats
from .._core.errors import InputError
from .description import Description
from .summary import render_summary


@dataclass(frozen=True)
class Term:
    """One selected column in the target's model: a number with one coefficient, or text with one per level."""

    name: str
    coefficients: list[float]
    categories: Categories | None = None


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Coefficients in the user's units, which need nothing but the selected columns.

    Attributes:
        columns: All columns of the fit, in order.
        missing: What marked a missing value in the target's file.
        fit: The fit's description, as `tlcp fit --json` prints it. Every saved model has one.
    """

    columns: list[str]
    _coding: Coding  # of the selected columns
    _coef: Floats  # one row per task, the target first
    _intercepts: Floats
    missing: list[str] = field(default_factory=list)
    fit: Description | None = None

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
        if isinstance(X, pd.DataFrame):
            positions = match_columns(self.selected, list(map(str, X.columns)), "X", "Rename them, or pass an array.")
            return self._predict(X.iloc[:, positions])
        if np.ndim(X) != 2 or np.shape(X)[1] != len(self.columns):
            raise InputError(f"X has shape {np.shape(X)}. Pass all {len(self.columns)} columns, or a DataFrame.")
        return predict_by_position(self, X)

    def summary(self) -> str:
        assert self.fit is not None
        return render_summary(self.fit)

    def _predict(self, selected: Any, task: int = 0) -> Floats:
        prediction: Floats = self._coding.encode(selected, "the new rows") @ self._coef[task] + self._intercepts[task]
        return prediction


def predict_by_position(model: FittedModel, X: Any, task: int = 0) -> Floats:
    """One task's predictions from all the columns in their order, whatever those are called."""
    place = {name: index for index, name in enumerate(model.columns)}
    positions = [place[name] for name in model.selected]
    if isinstance(X, np.ndarray) and X.dtype.kind in "fiub" and np.isfinite(selected := X[:, positions]).all():
        return model._predict(selected, task)
    return model._predict(pd.DataFrame(X).iloc[:, positions], task)
