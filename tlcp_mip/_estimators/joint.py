"""A model for every task as a scikit-learn estimator."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd

from .._columns.kinds import as_pandas, level_names
from .._fitting.options import Options
from .exact import ExactRegressor


class JointTLCpRegressor(ExactRegressor):
    """One subset of features for all the tasks in a table, and a model for each, from one solve.

    `predict` reads the task column. A task that the fit never saw gets the mean of the tasks' models, with a warning.
    The parameters are those of `CpRegressor`, and:

    Args:
        task_column: The name or the position of the column that says which task a row belongs to.

    Attributes:
        tasks_: The task column's distinct values, sorted.
        coef_, intercept_: One row and one number per task. `coef_` has no entry for the task column.
        support_: One boolean per input column, which is False for the task column.
    """

    def __init__(
        self,
        criterion: str | float = "cp",
        tuning: str = "auto",
        solver: str = "auto",
        *,
        task_column: str | int | None = None,
        fit_intercept: bool = True,
        standardize: bool | str = True,
        noise_variance: Any = None,
        include: Any = None,
        exclude: Any = None,
        groups: Any = None,
        min_size: int | None = None,
        max_size: int | None = None,
        constraints: Any = None,
        n_best: int = 1,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        options: dict[str, Any] | None = None,
        progress: bool | None = None,
        scheduler: str | None = None,
        intervals: bool = False,
    ) -> None:
        super().__init__(
            criterion, tuning, solver, fit_intercept=fit_intercept, standardize=standardize,
            noise_variance=noise_variance, include=include, exclude=exclude, groups=groups, min_size=min_size,
            max_size=max_size, constraints=constraints, n_best=n_best, time_limit=time_limit, gap=gap,
            threads=threads, options=options, progress=progress, scheduler=scheduler, intervals=intervals,
        )  # fmt: skip
        self.task_column = task_column

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Weights are relative precisions within each task."""
        X = self._table(X)
        self._fit(X, y, None, sample_weight)
        joint, coding = self._fitted.joint, self._fitted.coding
        assert joint is not None
        self.tasks_, is_feature = np.array(joint.names, dtype=object), np.ones(len(coding.input_of), dtype=bool)
        if joint.column is not None:
            position = coding.names.index(joint.column)
            keys = pd.DataFrame(X if isinstance(X, pd.DataFrame) else np.asarray(X)).iloc[:, position].drop_duplicates()
            value_of = dict(zip(level_names(keys)[::-1], keys.iloc[::-1], strict=True))
            self.tasks_ = pd.Series([value_of[name] for name in joint.names]).to_numpy()
            is_feature = coding.input_of != position
        self.coef_, self.intercept_ = joint.coef[:, is_feature], joint.intercepts.copy()
        self.coef_names_ = [name for name, wanted in zip(coding.coded_names, is_feature, strict=True) if wanted]
        return self

    def _options(self) -> Options:
        return dataclasses.replace(super()._options(), is_joint=True)

    def _inputs(self, X: Any) -> Any:
        return super()._inputs(self._table(X))

    def _table(self, X: Any) -> Any:
        """An array may name its tasks in words, which only a DataFrame can keep beside numbers."""
        X, position = as_pandas(X), self.task_column
        if isinstance(X, list) and isinstance(position, int):
            X = np.array(X, dtype=object)
        if not isinstance(X, np.ndarray) or X.ndim != 2 or X.dtype.kind not in "OU" or not isinstance(position, int):
            return X
        has_words = -X.shape[1] <= position < X.shape[1] and any(isinstance(key, str) for key in X[:, position])
        return pd.DataFrame(X).infer_objects() if has_words else X
