"""The methods that the paper compares TLCp with. They expect prepared data, and fit no intercept."""

from typing import Any, Self

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold

from tlcp_mip import Problem, solve
from tlcp_mip._studies.lineup import Standardised
from tlcp_mip._tuning.least_squares import full_fits

from .paper_tuning import three_task_rule

GRID = 10.0 ** np.arange(3, -7, -1)  # the paper's, strongest first
LEVEL = 0.05
FOLDS = KFold(5, shuffle=True, random_state=0)


def least_squares(X: np.ndarray, y: np.ndarray, columns: Any) -> np.ndarray:
    coef = np.zeros(X.shape[1])
    coef[columns] = np.linalg.lstsq(X[:, columns], y, rcond=1e-9)[0]
    return coef


class Univariate(BaseEstimator):
    """Least squares on the features whose correlation with the response is significant."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        r = X.T @ y / np.maximum(np.linalg.norm(X, axis=0) * np.linalg.norm(y), 1e-300)
        t = np.abs(r) * np.sqrt((len(y) - 2) / np.maximum(1 - r**2, 1e-300))
        self.coef_ = least_squares(X, y, 2 * stats.t.sf(t, len(y) - 2) < LEVEL)
        return self


class Stepwise(BaseEstimator):
    """Forward and backward steps by F-tests."""

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        gram, moments, chosen = X.T @ X, X.T @ y, np.zeros(X.shape[1], dtype=bool)
        for _ in range(4 * len(chosen)):
            inverse = np.linalg.inv(gram[np.ix_(chosen, chosen)])
            coef, spare = inverse @ moments[chosen], len(y) - 1 - chosen.sum()
            rss, falls = y @ y - coef @ moments[chosen], coef**2 / inverse.diagonal()
            room = gram.diagonal() - (gram[chosen] * (inverse @ gram[chosen])).sum(axis=0)
            gains = (moments - coef @ gram[chosen]) ** 2 / np.where(
                ~chosen & (room > 1e-9 * gram.diagonal()), room, np.inf
            )
            if chosen.any() and stats.f.sf(falls.min() / rss * spare, 1, spare) > LEVEL:
                chosen[np.flatnonzero(chosen)[falls.argmin()]] = False
            elif spare > 1 and stats.f.sf(gains.max() / (rss - gains.max()) * (spare - 1), 1, spare - 1) < LEVEL:
                chosen[gains.argmax()] = True
            else:
                break
        self.coef_ = least_squares(X, y, chosen)
        return self


def grouped_descent(grams: np.ndarray, moments: np.ndarray, strength: np.ndarray, power: float) -> np.ndarray:
    """Minimise Σ_t ½‖y_t − X_t w_t‖² + strength · Σ_j penalty(w_j) by iterated ridge fits, for a stack of problems.

    `power` 2 is the ℓ2,1 norm ‖w_j‖₂. `power` 1 is the multi-level lasso: with w_tj = θ_j γ_tj, the least
    Σθ_j + λΣ|γ_tj| is 2√(λ‖w_j‖₁), which is not convex. The last axes are task and feature.
    """
    identity, ridges = np.eye(moments.shape[-1]), np.ones(moments.shape)
    for _ in range(60):
        coef = np.linalg.solve(grams + ridges[..., None] * identity, moments[..., None])[..., 0]
        if power == 2:
            ridges = strength / (np.linalg.norm(coef, axis=-2, keepdims=True) + 1e-9) + 0 * coef
        else:
            ridges = np.sqrt(strength / (np.abs(coef).sum(axis=-2, keepdims=True) + 1e-9)) / (np.abs(coef) + 1e-9)
    return np.where(np.abs(coef) > 1e-5, coef, 0)


class MultiTask(Standardised):
    """The ℓ2,1 method or the multi-level lasso, with its strength chosen on folds of the target."""

    def __init__(self, power: int) -> None:
        self.power, self.pooled = power, True

    def _fit_prepared(self, tasks: list[Any]) -> Any:
        X, y = tasks[0]
        folds = list(FOLDS.split(X))
        variants = [[(X[train], y[train]), *tasks[1:]] for train, _ in folds]
        grams = np.array([[Z.T @ Z for Z, _ in variant] for variant in [*variants, tasks]])
        moments = np.array([[Z.T @ z for Z, z in variant] for variant in [*variants, tasks]])
        paths = grouped_descent(
            grams[:-1], np.tile(moments[:-1], (len(GRID), 1, 1, 1)), GRID[:, None, None, None], self.power
        )
        errors = sum(
            ((X[test] @ paths[:, fold, 0].T - y[test, None]) ** 2).sum(axis=0) for fold, (_, test) in enumerate(folds)
        )
        return Coefficients(grouped_descent(grams[-1], moments[-1], GRID[np.argmin(errors)], self.power)[0])


class ThreeTaskGuess(Standardised):
    """Exact TLCp with the paper's tuning for three tasks."""

    def __init__(self) -> None:
        self.pooled = True

    def _fit_prepared(self, tasks: list[Any]) -> Any:
        features, rows = tasks[0][0].shape[1], np.array([len(y) for _, y in tasks], dtype=float)
        columns, coef, rss = full_fits(tasks, np.arange(features))
        noise, coupling = rss / (rows - len(columns) - 1), np.zeros(features)
        coupling[columns], penalty = three_task_rule((coef[1:] - coef[0])[:, columns], noise, rows)
        problem = Problem(tasks, 1 / noise, coupling, penalty, exclude=np.setdiff1d(np.arange(features), columns))
        return Coefficients(solve(problem, threads=1, progress=False).coef[0])


class Coefficients:
    def __init__(self, coef: np.ndarray) -> None:
        self.coef_ = coef


def single_task_baselines() -> dict[str, Any]:
    return {
        "stepwise": Stepwise(),
        "univariate": Univariate(),
        "lasso": LassoCV(alphas=GRID, cv=FOLDS, fit_intercept=False),
    }
