"""The paper's approximate estimators as scikit-learn estimators."""

import dataclasses
from typing import Any, Self

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.evaluate import objective_of
from .._core.problem import Problem
from .._core.result import Result, Status
from .._core.wording import listing
from .._kernels.jit import clock
from .._tuning.approximate import agreement_order, approximate, cut_off
from .._tuning.criteria import feature_price
from .._tuning.directions import gram_schmidt, projection
from .._tuning.least_squares import full_fits
from .._tuning.tune import residual_variances, tune_problem
from .base import Regressor
from .coding import Coding
from .fitted import Selection
from .named_rules import column_positions
from .prepare import Prepared


class _ApproximateRegressor(Regressor):
    def __init__(
        self,
        criterion: str | float = "cp",
        *,
        cutoff: bool = True,
        order: Any = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        noise_variance: Any = None,
    ) -> None:
        self.criterion, self.cutoff, self.order = criterion, cutoff, order
        self.fit_intercept, self.standardize, self.noise_variance = fit_intercept, standardize, noise_variance

    def _select(
        self, coding: Coding, tasks: list[Prepared], noise: Floats | None, notes: list[str], started: float
    ) -> Selection:
        features = len(coding.input_of)
        price = feature_price(self.criterion, len(tasks[0].task[1]), features)
        # With few rows the design may still be of low rank, which leaves rows over for the noise.
        short = [task for task in tasks if _lacks_rows(task, bool(self.fit_intercept), noise is not None)]
        if short and noise is None:
            raise InputError(
                f"There are too few rows in {listing(task.label for task in short)} to estimate the noise with "
                f"{features:,} features. Give noise_variance (--noise-variance), or use the exact method."
            )
        if noise is not None and short:
            return self._project(tasks, noise, price, notes, started)
        return self._orthogonalise(coding, tasks, noise, price, notes, started)

    def _orthogonalise(
        self,
        coding: Coding,
        given: list[Prepared],
        noise: Floats | None,
        price: float,
        notes: list[str],
        started: float,
    ) -> Selection:
        names, centred = coding.coded_names, bool(self.fit_intercept)
        left_out = np.flatnonzero(np.isin(coding.input_of, list(coding.left_out)))
        tuned = tune_problem(
            Problem([task.task for task in given], names=names, notes=notes, exclude=left_out),
            self.criterion,
            "paper",
            noise,
            centred=centred,
            max_dissimilarity=getattr(self, "max_dissimilarity", None),
            labels=[task.label for task in given],
            rank_sources=True,
        )
        problem, tasks, notes = tuned.problem, tuned.problem.tasks, list(tuned.problem.notes)
        full = full_fits(tasks, np.setdiff1d(np.arange(len(names)), problem.exclude))
        order = self._order(coding, full.coef)
        directions = gram_schmidt(tasks, order[np.isin(order, full.columns)])
        if directions.skipped:
            notes.append(
                f"Skipped as nearly dependent on earlier columns: {listing(names[j] for j in directions.skipped)}."
            )
        rank = directions.estimates.shape[1]
        noise = residual_variances(directions.rss, rank, tasks, centred)[0] if noise is None else noise[tuned.kept]
        found = approximate(directions, noise, price)
        coef = cut_off(tasks, found, problem.weights, problem.penalty) if self.cutoff else found.coef
        result = self._result(coef, objective_of(problem, coef), float(problem.weights @ full.rss), notes, started)
        return Selection(result, *tuned)

    def _project(
        self, given: list[Prepared], noise: Floats, price: float, notes: list[str], started: float
    ) -> Selection:
        tasks = [task.task for task in given]
        directions = projection(tasks)
        notes.append(
            f"With fewer rows than features, the fit is made in the {directions.estimates.shape[1]} directions that "
            "the rows span. No source is left out for dissimilarity, and the objective has no coupling term."
        )
        found = approximate(directions, noise, price)
        coef = cut_off(tasks, found, 1 / noise, found.penalty) if self.cutoff else found.coef
        rss = np.array([((y - X @ row) ** 2).sum() for (X, y), row in zip(tasks, coef, strict=True)])
        objective = float(rss @ (1 / noise) + found.penalty * coef.any(axis=0).sum())
        return Selection(self._result(coef, objective, 0.0, notes, started), None, "paper", list(range(len(tasks))), [])

    def _order(self, coding: Coding, coef: Floats) -> Ints:
        if self.order is None:
            return agreement_order(coef)
        order = column_positions(self.order, coding.names, "order")
        if sorted(order) != list(range(len(coding.names))):
            raise InputError(f"order does not list each of the {len(coding.names)} columns once. Complete it.")
        return np.argsort(np.argsort(order)[coding.input_of], kind="stable")

    def _result(self, coef: Floats, objective: float, bound: float, notes: list[str], started: float) -> Result:
        support, method = np.flatnonzero(coef.any(axis=0)), "cutoff" if self.cutoff else "approximate"
        result = Result(Status.APPROXIMATE, support, coef, objective, min(bound, objective), method, clock() - started)
        return dataclasses.replace(result, best=[(objective, support)], notes=notes)


def _lacks_rows(task: Prepared, centred: bool, noise_is_known: bool) -> bool:
    X = task.task[0]
    rows, features = len(X) - centred, X.shape[1]
    if noise_is_known:
        return bool(rows < features)
    return rows <= features and bool(np.linalg.matrix_rank(X, rtol=1e-7) >= rows)


class ApproximateCpRegressor(_ApproximateRegressor):
    """Cp's closed form on orthogonalised columns (the paper's Algorithm 1). It proves nothing.

    Args:
        cutoff: Zero the features whose coefficients are small for their standard errors. Without it, most
            coefficients stay non-zero.
        order: The order in which to orthogonalise the columns, by name or index. By default, as given.
        criterion, fit_intercept, standardize, noise_variance: As in `CpRegressor`. With fewer rows than
            features, `noise_variance` is required.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        return self._fit(X, y, None, sample_weight)


class ApproximateTLCpRegressor(_ApproximateRegressor):
    """TLCp's closed form on orthogonalised columns (the paper's Algorithm 2). It proves nothing.

    The parameters are those of `ApproximateCpRegressor`, and `max_dissimilarity` as in `TLCpRegressor`.
    By default the columns on which the tasks agree best are orthogonalised first.
    """

    def __init__(
        self,
        criterion: str | float = "cp",
        *,
        cutoff: bool = True,
        order: Any = None,
        max_dissimilarity: float | None = 3.0,
        fit_intercept: bool = True,
        standardize: bool = True,
        noise_variance: Any = None,
    ) -> None:
        super().__init__(
            criterion,
            cutoff=cutoff,
            order=order,
            fit_intercept=fit_intercept,
            standardize=standardize,
            noise_variance=noise_variance,
        )
        self.max_dissimilarity = max_dissimilarity

    def fit(self, X: Any, y: Any, sources: Any = None, sample_weight: Any = None) -> Self:
        """`sources` is as in `TLCpRegressor.fit`."""
        return self._fit(X, y, sources, sample_weight)


def approximation_of(exact: Regressor, cutoff: bool) -> ApproximateTLCpRegressor:
    """The approximate estimator with the settings that it shares with an exact one."""
    shared = exact.get_params().keys() & ApproximateTLCpRegressor().get_params().keys()
    return ApproximateTLCpRegressor(cutoff=cutoff, **{name: getattr(exact, name) for name in shared})
