"""A model for every task as a scikit-learn estimator."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint

from .._columns.kinds import as_pandas, level_names
from .._fitting.options import (
    BoundsArgument,
    Column,
    Columns,
    Criterion,
    Groups,
    NoiseVariance,
    Options,
    Standardize,
    Tuning,
)
from .base import TableLike
from .exact import ExactRegressor
from .parameters import store_parameters


class JointTLCpRegressor(ExactRegressor):
    """One subset of features for all the tasks in a table, and a model for each, from one solve.

    The tasks' coefficients are pulled towards each other. The subset is proved to be the best, unless a limit stops
    the solve. `predict` reads the task column. A task that the fit never saw gets the mean of the tasks' models, with
    a warning.

    This is a scikit-learn regressor and a feature selector. To keep a fit, use `save_model`: a pickle is for one
    version of this package, and warns under another.

    Args:
        criterion: Sets the price of a feature, in noise variances. With n rows in all tasks and k features, that is 2
            for "cp" and "aic", log n for "bic", 2 log log n for "hq", and 2 log k for "ric". A number is the price
            itself. The tuning may adjust it for what the tasks share. "aicc" is only for a table with one task.
        tuning: How the weights, the coupling, the ridge and the price are estimated: by the paper's rule ("paper"), by
            marginal likelihood ("evidence"), or by cross-validation on the largest task ("cv"). With several tasks,
            "auto" is "cv" for wide data, and else "evidence", with the tasks on the scale that suits them best.
        solver: "search" (the built-in branch and bound), "enumerate", or the name of a Pyomo solver, such as "highs".
            "auto" is "search", or "highs" if there are `options`.
        task_column: The name or the position of the column that says which task a row belongs to. A negative position
            counts from the end. With None, all rows are one task.
        fit_intercept: Give each task an intercept, by centring it on its own.
        standardize: Scale the response, and each column not coded 0/1, to a variance of 1 in each task. "common"
            divides all of them by their pooled within-task standard deviations instead. The fitted coefficients are in
            your units either way.
        noise_variance: The known σ², in the response's units: one number, or one per task in the order of `tasks_`. By
            default the tuning estimates it. "per_subset" is only for a table with one task, as in `CpRegressor`.
        include: Columns that must be selected: a name, a position, or a list of those.
        exclude: Columns that must not be selected, in the same form. They still count in the tuning.
        groups: Columns that enter or leave together: lists of columns, a dict of such lists, or one label per column.
            A group pays for each of its columns.
        min_size: The fewest columns to select. Each indicator of a text column counts.
        max_size: The most columns to select. Each indicator of a text column counts.
        constraints: Linear rules on the selection, one or a list. In text such as "3*a + 2*b <= 4", a name stands for
            1 if that column is selected and for 0 if not. A `scipy.optimize.LinearConstraint` has one coefficient per
            column.
        positive: Whether no coefficient may be negative, in any task. The intercept is always free.
        bounds: `(lower, upper)` for the coefficient of every selected feature, in every task and in your units,
            with None for no limit, or a dict of such pairs by column. So `(0.1, 1)` means zero or within that range.
        coefficient_constraints: Linear constraints on the coefficients, in your units, one or a list. In text such as
            "a + b = 1" or "sum <= 2", a name stands for its coefficient, which is zero if it is not selected. A
            `scipy.optimize.LinearConstraint` has one column per coefficient. Each holds in every task, unless it has
            such columns for one task after the other, in their sorted order.
        n_best: How many of the best subsets to prove, and to list in `result_.best`.
        time_limit: Seconds for the whole fit, of which the tuning may take half. The one-off compilation is not
            counted. When they run out, the best subset so far is kept, with a warning. None sets no limit.
        gap: Accept this relative gap between the objective and its bound. The status is then `gap_limit`, unless the
            gap closed anyway.
        threads: By default, every core for the search, and a Pyomo solver's own choice.
        options: Passed to a Pyomo solver, over this package's settings.
        progress: Show incumbent, bound and gap after the first second. By default, only on a terminal.
        scheduler: The address of a Dask scheduler, over whose workers the search is spread.
        intervals: Prepare `predict_interval`, by up to 10 more fits. Under a time limit, they get half of it.

    Attributes:
        tasks_ (ndarray): Shape (tasks,). The task column's distinct values, sorted.
        coef_ (ndarray): Shape (tasks, coefficients). Each task's coefficients in your units, which are zero where a
            feature is not selected. A text column has one per indicator, and the task column has none.
        intercept_ (ndarray): Shape (tasks,). Each task's intercept, or zeros without `fit_intercept`.
        coef_names_ (list[str]): The name of each coefficient, such as "dose" or "site=north".
        support_ (ndarray): Shape (columns,). Whether each input column is selected. The task column is not.
        result_ (Result): The outcome of the solve, with its `status`, `objective` and `bound`.
        problem_ (Problem): The tuned problem that was solved, on the standardised data. A task whose response does not
            vary has no part in it.
        tuning_ (str): The tuning that was used: "paper", "evidence" or "cv".
        notes_ (list[str]): Every row, column and task that was left out or changed.
        n_features_in_ (int): The number of input columns.
        feature_names_in_ (ndarray): Their names, if `X` had column names that are all strings.

    Examples:
        Each sex gets a model of its own.

        >>> from sklearn.datasets import load_diabetes
        >>> from tlcp_mip import JointTLCpRegressor
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
        >>> model = JointTLCpRegressor(criterion="bic", task_column="sex").fit(X, y)
        >>> print(model.result_.status, *model.get_feature_names_out())
        optimal bmi bp s3 s5
        >>> model.tasks_.tolist(), model.coef_.shape
        ([1.0, 2.0], (2, 9))
    """

    task_column: Column | None
    tasks_: np.ndarray[Any, Any]

    def __init__(
        self,
        criterion: Criterion = "cp",
        tuning: Tuning = "auto",
        solver: str = "auto",
        *,
        task_column: Column | None = None,
        fit_intercept: bool = True,
        standardize: Standardize = True,
        noise_variance: NoiseVariance | None = None,
        include: Columns | None = None,
        exclude: Columns | None = None,
        groups: Groups | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        constraints: str | LinearConstraint | Sequence[str | LinearConstraint] | None = None,
        positive: bool = False,
        bounds: BoundsArgument | None = None,
        coefficient_constraints: str | LinearConstraint | Sequence[str | LinearConstraint] | None = None,
        n_best: int = 1,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        options: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        scheduler: str | None = None,
        intervals: bool = False,
    ) -> None:
        store_parameters(self, locals())

    def fit(self, X: TableLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Select the features for all tasks at once, and fit each task's coefficients.

        A task with one row, or with up to three equal responses, gets the mean coefficients and an intercept of its
        own. One with more rows and a constant response gets that constant.

        Args:
            X: Shape (rows, columns), with the task column. An array, or a table from pandas, polars or pyarrow.
                In a DataFrame, text and `category` columns become groups of indicators, and dates and identifiers are
                left out. A missing value is an error.
            y: Shape (rows,). The response, paired with the rows of `X` by position.
            sample_weight: Shape (rows,). Relative precisions within each task, as in R's `lm`: a weight of 2 is not a
                second row. Rows with weight zero are left out.

        Returns:
            The estimator itself.

        Raises:
            InputError: If the data or a parameter cannot be used, or no subset meets the rules and limits.
            SolverError: If the solver is missing or unlicensed, or stops before it has an allowed subset.

        Warns:
            ConvergenceWarning: If the fit ends without a proof, or the tuning did not converge.
        """
        X = self._table(X)
        self._fit(X, y, None, sample_weight)
        joint = self._fitted.joint
        coding = self._fitted.coding
        assert joint is not None

        # The attributes so far are those of the mean model, and count the task column.
        if joint.column is None:
            self.tasks_ = np.array(joint.names, dtype=object)
            is_feature = np.ones(len(coding.input_of), dtype=bool)
        else:
            position = coding.names.index(joint.column)
            self.tasks_ = _task_values(X, position, joint.names)
            is_feature = coding.input_of != position
        self.coef_ = joint.coef[:, is_feature]
        self.intercept_ = joint.intercepts.copy()
        self.coef_names_ = [name for name, wanted in zip(coding.coded_names, is_feature, strict=True) if wanted]
        return self

    def _options(self) -> Options:
        return dataclasses.replace(super()._options(), is_joint=True)

    def _inputs(self, X: TableLike) -> TableLike:
        return super()._inputs(self._table(X))

    def _table(self, X: TableLike) -> TableLike:
        """An array may name its tasks in words, which only a DataFrame can keep beside numbers."""
        X = as_pandas(X)
        if not isinstance(self.task_column, int):
            return X
        if isinstance(X, list):
            X = np.array(X, dtype=object)
        if _has_words(X, self.task_column):
            return pd.DataFrame(X).infer_objects()
        return X


def _has_words(X: TableLike, position: int) -> bool:
    """Whether X is an array that has text in this column."""
    if not isinstance(X, np.ndarray) or X.ndim != 2 or X.dtype.kind not in "OU":
        return False
    columns = X.shape[1]
    return -columns <= position < columns and any(isinstance(key, str) for key in X[:, position])


def _task_values(X: TableLike, position: int, names: list[str]) -> np.ndarray[Any, Any]:
    """The user's own value behind each task's name. Of values that share a name, the first stands."""
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(np.asarray(X))
    values = frame.iloc[:, position].drop_duplicates()
    value_of: dict[str, object] = {}
    for name, value in zip(level_names(values), values, strict=True):
        value_of.setdefault(name, value)
    in_order: np.ndarray[Any, Any] = pd.Series([value_of[name] for name in names]).to_numpy()
    return in_order
