"""What the exact and the approximate estimators share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats, Mask
from .._core.blas import single_threaded_blas
from .._core.problem import Problem, positive_per_task
from .._core.result import Result
from .._kernels.jit import clock
from .coding import Coding
from .describe import describe
from .fitted import Fitted, Selection
from .inputs import check_new_rows, prepare_inputs
from .prepare import Prepared
from .summary import render_summary


class Regressor(RegressorMixin, SelectorMixin, BaseEstimator):
    """Prepare the data, select, and map back to the user's units.

    Attributes:
        coef_, intercept_: The target's model. A text column has one coefficient per indicator.
        coef_names_: The name of each coefficient.
        support_: One boolean per input column.
        result_, problem_: The outcome and the tuned problem, on the prepared data.
        notes_: Everything that was changed or left out.
    """

    criterion: str | float
    fit_intercept: bool
    noise_variance: Any
    problem_: Problem | None
    result_: Result

    @abstractmethod
    def _select(
        self, coding: Coding, tasks: list[Prepared], noise: Floats | None, notes: list[str], started: float
    ) -> Selection: ...

    def _prepare(
        self, X: Any, y: Any, sources: Any, sample_weight: Any, notes: list[str]
    ) -> tuple[Coding, list[Prepared], Floats | None]:
        """The coding, the usable tasks, and their noise variances on the prepared scale if those are known."""
        coding, given = prepare_inputs(self, X, y, sources, sample_weight, notes)
        noise = None
        if self.noise_variance is not None:
            noise = positive_per_task(self.noise_variance, len(given), "noise_variance")
            noise = noise / [task.variance_unit for task in given]
        usable = _with_varying_responses(given, notes)
        if not given[0].task[1].any():
            noise = np.ones(len(given))  # any level gives the same empty model
        return coding, [given[t] for t in usable], None if noise is None else noise[usable]

    def _fit(self, X: Any, y: Any, sources: Any, sample_weight: Any, earlier_notes: Sequence[str] = ()) -> Self:
        started, notes = clock(), list(earlier_notes)
        coding, tasks, noise = self._prepare(X, y, sources, sample_weight, notes)
        with single_threaded_blas(len(coding.names) < 500):
            selection = self._select(coding, tasks, noise, notes, started)
        self._fitted = Fitted(coding, tasks, selection, str(getattr(y, "name", None) or "y"), bool(self.fit_intercept))
        self.problem_, self.result_, self.notes_ = (selection.problem, selection.result, list(selection.result.notes))
        self.coef_, self.intercept_ = tasks[0].in_user_units(self.result_.coef[0])
        self.coef_names_ = coding.coded_names
        self.support_ = np.isin(np.arange(len(coding.names)), coding.input_of[self.result_.support])
        self._description: dict[str, Any] | None = None
        return self

    def predict(self, X: Any) -> Floats:
        check_is_fitted(self)
        coding = self._fitted.coding
        table = check_new_rows(self, X, has_text=bool(coding.categories or coding.left_out))
        prediction: Floats = coding.encode(table, "the new rows") @ self.coef_ + self.intercept_
        return prediction

    def summary(self) -> str:
        """The model in words: coefficients, what each feature is worth, runners-up, sources and notes."""
        return render_summary(self._describe())

    def _describe(self) -> dict[str, Any]:
        check_is_fitted(self)
        if self._description is None:
            self._description = describe(self._fitted, self.criterion)
        return self._description

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.support_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")


def _with_varying_responses(tasks: list[Prepared], notes: list[str]) -> list[int]:
    if not tasks[0].task[1].any():
        notes.append("The target's response is constant, so no feature can explain it and no source is used.")
        return [0]
    constant = [t for t, task in enumerate(tasks) if not task.task[1].any()]
    notes += [f"Left out {tasks[t].label}: its response is constant." for t in constant]
    return [t for t in range(len(tasks)) if t not in constant]
