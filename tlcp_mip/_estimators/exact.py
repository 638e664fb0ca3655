"""Exact Cp and TLCp as scikit-learn estimators."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import LinearConstraint
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._fitting.data import UserTables
from .._fitting.exact import fit_exact
from .._fitting.options import BoundsArgument, Columns, Criterion, Groups, NoiseVariance, Options, Standardize, Tuning
from .._fitting.record import FitRecord
from .._fitting.subsets import best_subsets, size_path
from .base import Regressor, Sources, TableLike
from .parameters import store_parameters


class ExactRegressor(Regressor):
    """What the exact estimators share. Their parameters are declared in `_fitting/options.py`."""

    def predict_interval(self, X: TableLike, level: float = 0.9) -> Floats:
        """Give each row an interval that holds a new response with this probability.

        The width comes from the errors of whole fits, tuning and selection included, on rows that they did not see.
        The level holds on average over rows like the fitted ones, and is not guaranteed.

        Args:
            X: Shape (rows, columns). All the columns that `fit` was given, in the same order.
            level: The probability, between 0 and 1. With n rows in the fit, no level above n/(n + 1) can be promised.
                Asking for one gives that widest interval, with a warning.

        Returns:
            The lower and the upper ends, shape (rows, 2).

        Raises:
            NotFittedError: If `fit` has not been called.
            InputError: If the fit did not have `intervals=True`, or `level` is not between 0 and 1.
        """
        inputs = self._inputs(X)
        return self._fitted.model._interval(inputs, level)

    def best_subsets(self, n: int = 10) -> pd.DataFrame:
        """List the best subsets that the rules allow, by a new solve of the fitted problem.

        It uses the solver settings and the time limit that the estimator has now.

        Args:
            n: How many subsets to list, up to 10,000.

        Returns:
            One row per subset, best first, with the columns `size`, `features`, `objective` and `status`. With one
                task there are also `rss`, `cp`, `aic`, `bic` and `adj_r2` of the least-squares fit within any
                limits, and `aicc` under that criterion.

        Raises:
            NotFittedError: If `fit` has not been called.
            InputError: If `n` is not a whole number in that range.
        """
        check_is_fitted(self)
        options = self._options()
        return best_subsets(self._with_solver_of(options), n, options.monitor())

    def size_path(self, n_best: int = 1) -> pd.DataFrame:
        """List the best subsets of each size that the rules allow, by a new solve for each size.

        It uses the solver settings that the estimator has now. The time limit is for all sizes together.

        Args:
            n_best: How many subsets to list for each size, up to 10,000.

        Returns:
            One row per subset, by size and then best first, with the columns that `best_subsets` gives.

        Raises:
            NotFittedError: If `fit` has not been called.
            InputError: If `n_best` is not a whole number in that range.
        """
        check_is_fitted(self)
        options = self._options()
        return size_path(self._with_solver_of(options), n_best, options.monitor())

    def _with_solver_of(self, options: Options) -> FitRecord:
        """The fit, with these solver settings in the place of its own."""
        merged = dataclasses.replace(self._fitted.options, **options.solver_options())
        return dataclasses.replace(self._fitted, options=merged)

    def _select(self, tables: UserTables, options: Options) -> FitRecord:
        return fit_exact(tables, options)


class CpRegressor(ExactRegressor):
    """Least squares on the subset of features that minimises Mallows' Cp, or a related criterion.

    The subset is proved to be the best, unless a limit stops the solve. This is a scikit-learn regressor and a feature
    selector. To keep a fit, use `save_model`: a pickle is for one version of this package, and warns under another.

    Args:
        criterion: Sets the price of a feature, in noise variances. With n rows and k features, that is 2 for "cp" and
            "aic", log n for "bic", 2 log log n for "hq", and 2 log k for "ric". A number is the price itself. "aicc"
            is AIC with its correction for few rows, and estimates the noise for each subset.
        tuning: How the problem's parameters are estimated. "paper" takes the noise from the full fit, which gives
            plain Cp. "evidence" adds a ridge, by marginal likelihood. "cv" chooses the ridge and the price by
            cross-validation. "auto" is "paper" if there are rows to spare or the noise is known, else "cv" for wide
            data, and else "evidence".
        solver: "search" (the built-in branch and bound), "enumerate", or the name of a Pyomo solver, such as "highs".
            "auto" is "search", or "highs" if there are `options`.
        fit_intercept: Fit an intercept, by centring the data.
        standardize: Scale the response, and each column not coded 0/1, to a variance of 1. "common" scales the 0/1
            columns too. The fitted coefficients are in your units either way.
        noise_variance: The known σ², in the response's units. By default the tuning estimates it. "per_subset"
            minimises n·ln(RSS/n) + price·size instead, as R's `step` does.
        include: Columns that must be selected: a name, a position, or a list of those.
        exclude: Columns that must not be selected, in the same form. They still count in the tuning.
        groups: Columns that enter or leave together: lists of columns, a dict of such lists, or one label per column.
            A group pays for each of its columns.
        min_size: The fewest columns to select. Each indicator of a text column counts.
        max_size: The most columns to select. Each indicator of a text column counts.
        constraints: Linear rules on the selection, one or a list. In text such as "3*a + 2*b <= 4", a name stands for
            1 if that column is selected and for 0 if not. A `scipy.optimize.LinearConstraint` has one coefficient per
            column.
        positive: Whether no coefficient may be negative. The intercept is always free.
        bounds: `(lower, upper)` for the coefficient of every selected feature, in your units and with None for no
            limit, or a dict of such pairs by column. So `(0.1, 1)` means zero or within that range.
        coefficient_constraints: Linear constraints on the coefficients, in your units, one or a list. In text such as
            "a + b = 1" or "sum <= 2", a name stands for its coefficient, which is zero if it is not selected. A
            `scipy.optimize.LinearConstraint` has one column per coefficient.
        n_best: How many of the best subsets to prove, and to list in `result_.best`.
        time_limit: Seconds for the whole fit, of which the tuning may take half. The one-off compilation is not
            counted. When they run out, the best subset so far is kept, with a warning. None sets no limit.
        gap: Accept this relative gap between the objective and its bound. The status is then `gap_limit`, unless the
            gap closed anyway.
        threads: By default, every core for the search, and a Pyomo solver's own choice.
        options: Passed to a Pyomo solver, over this package's settings.
        progress: Show incumbent, bound and gap after the first second. By default, only on a terminal.
        scheduler: The address of a Dask scheduler, over whose workers the search is spread.
        intervals: Prepare `predict_interval`, by up to 20 more fits. Under a time limit, they get half of it.

    Attributes:
        coef_ (ndarray): Shape (coefficients,). The coefficients in your units, which are zero where a feature
            is not selected. A text column has one per indicator.
        intercept_ (float): The intercept that goes with them, or 0 without `fit_intercept`.
        coef_names_ (list[str]): The name of each coefficient, such as "dose" or "site=north".
        support_ (ndarray): Shape (columns,). Whether each input column is selected.
        result_ (Result): The outcome of the solve, with its `status`, `objective` and `bound`.
        problem_ (Problem): The tuned problem that was solved, on the standardised data.
        tuning_ (str): The tuning that was used: "paper", "evidence" or "cv".
        notes_ (list[str]): Every row and column that was left out or changed.
        n_features_in_ (int): The number of input columns.
        feature_names_in_ (ndarray): Their names, if `X` had column names that are all strings.

    Examples:
        >>> from sklearn.datasets import load_diabetes
        >>> from tlcp_mip import CpRegressor
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
        >>> model = CpRegressor().fit(X, y)
        >>> print(model.result_.status, *model.get_feature_names_out())
        optimal sex bmi bp s1 s2 s5
        >>> model.predict(X[:2]).round().tolist()
        [211.0, 67.0]

        With rules on the selection:

        >>> model = CpRegressor(constraints="s1 + s2 + s3 + s4 <= 1").fit(X, y)
        >>> print(*model.get_feature_names_out())
        sex bmi bp s3 s5
    """

    def __init__(
        self,
        criterion: Criterion = "cp",
        tuning: Tuning = "auto",
        solver: str = "auto",
        *,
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
        """Select the features, and fit their coefficients.

        Args:
            X: Shape (rows, columns). An array, or a table from pandas, polars or pyarrow.
                In a DataFrame, text and `category` columns become groups of indicators, and dates and identifiers are
                left out. A missing value is an error.
            y: Shape (rows,). The response, paired with the rows of `X` by position.
            sample_weight: Shape (rows,). Relative precisions, as in R's `lm`: a weight of 2 is not a second row.
                Rows with weight zero are left out.

        Returns:
            The estimator itself.

        Raises:
            InputError: If the data or a parameter cannot be used, or no subset meets the rules and limits.
            SolverError: If the solver is missing or unlicensed, or stops before it has an allowed subset.

        Warns:
            ConvergenceWarning: If the fit ends without a proof, or the tuning did not converge.
        """
        return self._fit(X, y, None, sample_weight)


class TLCpRegressor(ExactRegressor):
    """One subset of features for a target and its sources, with coefficients pulled towards each other.

    The sources are similar tasks, which help where the target has few rows. The fitted model is the target's. Without
    sources, this is `CpRegressor`. The subset is proved to be the best, unless a limit stops the solve.

    This is a scikit-learn regressor and a feature selector. To keep a fit, use `save_model`: a pickle is for one
    version of this package, and warns under another.

    Args:
        criterion: Sets the price of a feature, in noise variances. With n rows in the target and k features, that is 2
            for "cp" and "aic", log n for "bic", 2 log log n for "hq", and 2 log k for "ric". A number is the price
            itself. The tuning may adjust it for what the tasks share. "aicc" is only for a fit without sources.
        tuning: How the weights, the coupling, the ridge and the price are estimated: by the paper's rule ("paper"), by
            marginal likelihood ("evidence"), or by cross-validation ("cv"). "auto" is "cv" for wide data, "paper"
            where every task has ample rows, and else "evidence", with the tasks on the scale that suits them best.
        solver: "search" (the built-in branch and bound), "enumerate", or the name of a Pyomo solver, such as "highs".
            "auto" is "search", or "highs" if there are `options`.
        max_dissimilarity: Under the paper's tuning, a source is left out if its least-squares fit is further than this
            from the target's, relative to the length of the target's. None keeps all.
        fit_intercept: Give each task an intercept, by centring it on its own.
        standardize: Scale the response, and each column not coded 0/1, to a variance of 1 in each task. "common"
            divides all of them by their pooled within-task standard deviations instead. The fitted coefficients are in
            your units either way.
        noise_variance: The known σ², in the response's units: one number, or one per task with the target first. By
            default the tuning estimates it. "per_subset" is only for a fit without sources, as in `CpRegressor`.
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
            such columns for one task after the other, the target first.
        n_best: How many of the best subsets to prove, and to list in `result_.best`.
        time_limit: Seconds for the whole fit, of which the tuning may take half. The one-off compilation is not
            counted. When they run out, the best subset so far is kept, with a warning. None sets no limit.
        gap: Accept this relative gap between the objective and its bound. The status is then `gap_limit`, unless the
            gap closed anyway.
        threads: By default, every core for the search, and a Pyomo solver's own choice.
        options: Passed to a Pyomo solver, over this package's settings.
        progress: Show incumbent, bound and gap after the first second. By default, only on a terminal.
        scheduler: The address of a Dask scheduler, over whose workers the search is spread.
        intervals: Prepare `predict_interval`, by up to 20 more fits. Under a time limit, they get half of it.

    Attributes:
        coef_ (ndarray): Shape (coefficients,). The target's coefficients in your units, which are zero where a feature
            is not selected. A text column has one per indicator.
        intercept_ (float): The intercept that goes with them, or 0 without `fit_intercept`.
        coef_names_ (list[str]): The name of each coefficient, such as "dose" or "site=north".
        support_ (ndarray): Shape (columns,). Whether each input column is selected.
        result_ (Result): The outcome of the solve, with its `status`, `objective` and `bound`. Its `coef` has a row of
            standardised coefficients for each task that was used.
        problem_ (Problem): The tuned problem that was solved, on the standardised data.
        tuning_ (str): The tuning that was used: "paper", "evidence" or "cv".
        notes_ (list[str]): Every row, column and source that was left out or changed.
        n_features_in_ (int): The number of input columns.
        feature_names_in_ (ndarray): Their names, if `X` had column names that are all strings.

    Examples:
        The patients of one sex are the target, and the others are a source.

        >>> from sklearn.datasets import load_diabetes
        >>> from tlcp_mip import TLCpRegressor
        >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
        >>> target = X.pop("sex") == 2
        >>> sources = {"other sex": (X[~target], y[~target])}
        >>> model = TLCpRegressor(criterion="bic", tuning="evidence").fit(X[target], y[target], sources)
        >>> print(model.result_.status, *model.get_feature_names_out())
        optimal bmi bp s3 s5
        >>> model.coef_.shape, model.result_.coef.shape
        ((9,), (2, 9))
    """

    def __init__(
        self,
        criterion: Criterion = "cp",
        tuning: Tuning = "auto",
        solver: str = "auto",
        *,
        max_dissimilarity: float | None = 3.0,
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

    def fit(
        self,
        X: TableLike,
        y: ArrayLike,
        sources: Sources | None = None,
        sample_weight: ArrayLike | None = None,
        source_y: Sequence[ArrayLike] | ArrayLike | None = None,
    ) -> Self:
        """Select the features for all tasks at once, and fit their coefficients.

        Args:
            X: Shape (rows, columns). The target's array, or its table from pandas, polars or pyarrow.
                In a DataFrame, text and `category` columns become groups of indicators, and dates and identifiers are
                left out. A missing value is an error.
            y: Shape (rows,). The target's response, paired with the rows of `X` by position.
            sources: A list of `(X, y)` or `(X, y, sample_weight)`, a dict of them by name, or a function that returns
                either. The columns of DataFrames are matched by name, and those of arrays by position.
            sample_weight: Shape (rows,), for the target. Relative precisions, as in R's `lm`: a weight of 2 is not a
                second row. Rows with weight zero are left out.
            source_y: The sources' responses, `(y_1, y_2)`, if `sources` holds only their tables, `(X_1, X_2)`. That is
                the form that a `Pipeline` can transform through `transform_input=["sources"]`.

        Returns:
            The estimator itself.

        Raises:
            InputError: If the data or a parameter cannot be used, or no subset meets the rules and limits.
            SolverError: If the solver is missing or unlicensed, or stops before it has an allowed subset.

        Warns:
            ConvergenceWarning: If the fit ends without a proof, or the tuning did not converge.
        """
        return self._fit(X, y, sources, sample_weight, source_y)
