"""Exact Cp and TLCp as scikit-learn estimators."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._backends.solve import solve
from .._core.arrays import Floats
from .._core.errors import InputError, SolverError
from .._core.problem import Problem, non_negative
from .._core.result import Status
from .._kernels.jit import clock
from .._tuning.tune import Tuned, tune_problem
from .base import Regressor
from .coding import Coding
from .fitted import Selection
from .named_rules import coded_rules
from .prepare import Prepared
from .subsets import best_of_each_size, subset_table


class _ExactRegressor(Regressor):
    def __init__(
        self,
        criterion: str | float = "cp",
        tuning: str = "auto",
        solver: str = "auto",
        *,
        fit_intercept: bool = True,
        standardize: bool = True,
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
    ) -> None:
        self.criterion, self.tuning, self.solver = criterion, tuning, solver
        self.fit_intercept, self.standardize, self.noise_variance = fit_intercept, standardize, noise_variance
        self.include, self.exclude, self.groups = include, exclude, groups
        self.min_size, self.max_size, self.constraints = min_size, max_size, constraints
        self.n_best, self.time_limit, self.gap = n_best, time_limit, gap
        self.threads, self.options, self.progress = threads, options, progress

    def best_subsets(self, n: int = 10) -> pd.DataFrame:
        """The `n` best subsets, best first. With one task, RSS, Cp, AIC, BIC and adjusted R² come too."""
        check_is_fitted(self)
        assert self.problem_ is not None
        return subset_table(
            self._fitted, [solve(self.problem_, n_best=n, time_limit=self.time_limit, **self._settings())]
        )

    def size_path(self, n_best: int = 1) -> pd.DataFrame:
        """The `n_best` best subsets of each allowed size, with the columns of `best_subsets`."""
        check_is_fitted(self)
        assert self.problem_ is not None
        return subset_table(
            self._fitted, best_of_each_size(self.problem_, self.time_limit, n_best=n_best, **self._settings())
        )

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("solver", "gap", "threads", "options", "progress")}

    def _problem(self, X: Any, y: Any, sources: Any, notes: list[str]) -> Problem:
        """What `fit` would solve."""
        return self._tune(*self._prepare(X, y, sources, None, notes), notes).problem

    def _tune(self, coding: Coding, tasks: list[Prepared], noise: Floats | None, notes: list[str]) -> Tuned:
        base = Problem(
            [task.task for task in tasks], names=coding.coded_names, notes=notes, **coded_rules(self, coding)
        )
        constant = not tasks[0].task[1].any()
        return tune_problem(
            base,
            self.criterion,
            "paper" if constant and self.tuning == "evidence" else self.tuning,
            noise,
            centred=bool(self.fit_intercept),
            max_dissimilarity=getattr(self, "max_dissimilarity", None),
            labels=[task.label for task in tasks],
            rank_sources=True,
        )

    def _select(
        self, coding: Coding, tasks: list[Prepared], noise: Floats | None, notes: list[str], started: float
    ) -> Selection:
        limit = None if self.time_limit in (None, np.inf) else non_negative(self.time_limit, "time_limit")
        tuned = self._tune(coding, tasks, noise, notes)
        remaining = None if limit is None else max(limit - (clock() - started), 0)
        result = solve(tuned.problem, time_limit=remaining, n_best=self.n_best, **self._settings())
        if result.status is Status.INFEASIBLE:
            raise InputError(
                " ".join(["The rules are infeasible: no subset meets them all. Relax one.", *result.notes])
            )
        if not result.best:
            raise SolverError(
                f"The solve ended as {result.status} before it found an allowed subset. Give it more time."
            )
        if result.status not in (Status.OPTIMAL, Status.GAP_LIMIT):
            message = f"The selection is not proved optimal: status {result.status}, gap {result.gap:.2%}."
            warnings.warn(message, ConvergenceWarning, stacklevel=4)
        return Selection(result, *tuned)


class CpRegressor(_ExactRegressor):
    """Least squares on the subset of features that minimises Mallows' Cp, or a related criterion.

    Args:
        criterion: "cp", "aic", "bic", "hq", "ric", or the price of a feature in noise variances.
        tuning: "paper", "evidence", or "auto": the paper's rule unless there are too few rows for it.
        fit_intercept: Centre each task on its own.
        standardize: Scale the response, and each column not coded 0/1, to unit variance.
        noise_variance: Known σ² in the response's units: one number, or one per task.
        include, exclude: Column names or indices.
        groups: Lists of columns that enter together, or one label per column.
        min_size, max_size: Limits on the number of selected columns. Each indicator counts.
        constraints: Strings such as "3*a + 2*b <= 4", or `LinearConstraint`s with one coefficient per column.
        solver, n_best, time_limit, gap, threads, options, progress: As in `solve`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Weights are relative precisions, as in R's `lm`. Rows with weight zero are left out."""
        return self._fit(X, y, None, sample_weight)


class TLCpRegressor(_ExactRegressor):
    """One subset of features for a target and its sources, with coefficients pulled towards each other.

    The parameters are those of `CpRegressor`, and:

    Args:
        max_dissimilarity: Under the paper's tuning, a source whose least-squares fit is further than this
            from the target's, relative to its length, is left out. None keeps all.
    """

    def __init__(
        self,
        criterion: str | float = "cp",
        tuning: str = "auto",
        solver: str = "auto",
        *,
        max_dissimilarity: float | None = 3.0,
        fit_intercept: bool = True,
        standardize: bool = True,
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
    ) -> None:
        super().__init__(
            criterion, tuning, solver, fit_intercept=fit_intercept, standardize=standardize,
            noise_variance=noise_variance, include=include, exclude=exclude, groups=groups, min_size=min_size,
            max_size=max_size, constraints=constraints, n_best=n_best, time_limit=time_limit, gap=gap,
            threads=threads, options=options, progress=progress,
        )  # fmt: skip
        self.max_dissimilarity = max_dissimilarity

    def fit(self, X: Any, y: Any, sources: Any = None, sample_weight: Any = None) -> Self:
        """`sources` is a list of `(X, y)` or `(X, y, sample_weight)`, or a dict of them by name.

        The columns of DataFrames are matched by name, and those of arrays by position.
        """
        return self._fit(X, y, sources, sample_weight)
