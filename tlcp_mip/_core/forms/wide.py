"""The smooth part of a problem with a ridge, for any number of features. It holds no matrix of its own.

Feature j's coefficients, one per task, pay wᵀP_j⁻¹w, where P_j = diag(2/coupling) + 11ᵀ/ridge. Folding a factor of
P_j into its columns leaves a ridge regression with a ridge of 1.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Ints, Mask, block_starts, blocks_by_width
from ..problem import Problem, rules_of, stiffness, weighted_column_squares
from ..rules import OUT
from ..singular import USUAL_THRESHOLD
from .protocol import Neglected, Refit

_WEAKEST_RIDGE = 1e-10  # relative to a column's squared length; a weaker one would leave too few digits
_CHUNK_CELLS = 500_000  # columns are built 4 MB at a time, so that the data are never copied whole


class _RidgeFit(NamedTuple):
    """The thin SVD of a support's columns, and the fit on it."""

    left: Floats  # the singular vectors, as columns
    right: Floats  # likewise
    squares: Floats  # of the singular values
    theta: Floats
    residual: Floats


class WideForm:
    """A `Form` on the tasks' own rows. Variables are ordered by unit, then feature."""

    floor = 0.0
    singular = False  # the ridge determines every coefficient
    neglected: Neglected | None = None
    threshold = USUAL_THRESHOLD

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = rules_of(problem)
        self.own = 1 / stiffness(problem).T  # the diagonal part of each P_j, shape (features, tasks)
        self._sqrt_weights = np.sqrt(problem.weights)

        # The tasks' weighted rows are stacked. Task t has those from segments[t] to segments[t + 1].
        responses = [self._sqrt_weights[t] * task.factor[:, -1] for t, task in enumerate(problem.tasks)]
        self.response = np.concatenate(responses)
        self.segments = block_starts(np.array([len(response) for response in responses]))
        self.constant = float(self.response @ self.response)

        # A feature has one variable for w_0, and one for each task's difference from it unless all are tied rigidly.
        self._variables_per_feature = 1 + problem.n_tasks if self.own.any() else 1
        self._features_by_unit = self.rules.unit_of.argsort(kind="stable")

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return 0  # BLAS threads would only compete with the search's

    def refit(self, selection: Mask) -> Refit:
        features = self._features(selection)
        fit = self._fit(features)
        loss = float(fit.residual @ fit.residual + fit.theta @ fit.theta)

        # Undo the scaling of `_columns`.
        theta = fit.theta.reshape(len(features), self._variables_per_feature)
        coef = np.zeros((self.problem.n_tasks, self.problem.n_features))
        coef[:, features] = theta[:, 0] / math.sqrt(self.problem.ridge)
        if self._variables_per_feature > 1:
            differences = theta[:, 1:] * np.sqrt(self.own[features])
            coef[:, features] += differences.T
        return Refit(loss, coef)

    def flip_changes(self, selection: Mask) -> Floats:
        """The change in f from flipping each unit alone. An add that cannot pay its price gets only a lower bound."""
        fit = self._fit(self._features(selection))
        widths = self.rules.sizes * self._variables_per_feature
        sqrt_shrinkage = np.sqrt(fit.squares / (1 + fit.squares))
        changes = -self.gains(fit.residual)

        # A drop costs θᵀC⁻¹θ on the unit's block of C = (AᵀA + I)⁻¹, where A holds the support's columns.
        selected = np.flatnonzero(selection)
        for width, blocks, variables in blocks_by_width(widths[selected]):
            explained = fit.right[variables] * sqrt_shrinkage
            covariance = np.eye(width) - explained @ explained.mT
            changes[selected[blocks]] = _inverse_quadratic_forms(covariance, fit.theta[variables])
        changes[self.rules.state == OUT] = 0

        # Adding the columns B gains gᵀS⁻¹g, where g = Bᵀ·residual and S is the Schur complement of BᵀB + I.
        may_pay = -changes > self.problem.penalty * self.rules.sizes
        candidates = np.flatnonzero(~selection & may_pay)
        n_chunks = 1 + widths[candidates].sum() * len(self.response) // _CHUNK_CELLS
        for units in np.array_split(candidates, n_chunks):
            in_chunk = np.isin(np.arange(len(selection)), units)
            columns = self._columns(self._features(in_chunk)).T
            for width, blocks, variables in blocks_by_width(widths[units]):
                added = columns[variables]
                explained = added @ (fit.left * sqrt_shrinkage)
                schur = np.eye(width) + added @ added.mT - explained @ explained.mT
                changes[units[blocks]] = -_inverse_quadratic_forms(schur, added @ fit.residual)
        return changes

    def magnitude(self, selection: Mask) -> float:
        fit = self._fit(self._features(selection))
        largest_square = fit.squares.max(initial=0)
        return math.sqrt(self.constant) + math.sqrt(largest_square * (fit.theta @ fit.theta))

    def gains(self, residual: Floats) -> Floats:
        """For each unit, the most that adding it can take off a fit with this residual.

        That is the sum of a_jᵀP_j·a_j over its features, where a_j holds the products with the residual, task by task.
        """
        residuals = np.split(residual, self.segments[1:-1])
        by_task = [residuals[t] @ task.factor[:, :-1] for t, task in enumerate(self.problem.tasks)]
        products = np.array(by_task).T * self._sqrt_weights
        own_gains = (self.own * products**2).sum(axis=1)
        shared_gains = products.sum(axis=1) ** 2 / self.problem.ridge
        return np.bincount(self.rules.unit_of, own_gains + shared_gains).astype(float)

    def _features(self, selection: Mask) -> Ints:
        """The selected features, in the order of their variables."""
        features = self._features_by_unit
        return features[selection[self.rules.unit_of[features]]]

    def _columns(self, features: Ints) -> Floats:
        """For each feature, the column of w_0 and then those of the tasks' differences, scaled for a ridge of 1."""
        columns = np.zeros((len(self.response), len(features), self._variables_per_feature))
        for t, task in enumerate(self.problem.tasks):
            rows = slice(self.segments[t], self.segments[t + 1])
            design = self._sqrt_weights[t] * task.factor[:, features]
            columns[rows, :, 0] = design / math.sqrt(self.problem.ridge)
            if self._variables_per_feature > 1:
                columns[rows, :, 1 + t] = design * np.sqrt(self.own[features, t])
        return columns.reshape(len(columns), -1)

    def _fit(self, features: Ints) -> _RidgeFit:
        left, singular_values, right_transposed = np.linalg.svd(self._columns(features), full_matrices=False)
        squares = singular_values**2
        coordinates = self.response @ left
        theta = (coordinates * singular_values / (1 + squares)) @ right_transposed
        fitted = left @ (coordinates * squares / (1 + squares))
        return _RidgeFit(left, right_transposed.T, squares, theta, self.response - fitted)


def has_wide_form(problem: Problem) -> bool:
    """Is every coefficient shrunk, and by enough to compute with?"""
    stiff = stiffness(problem)
    if not problem.ridge or not stiff.all():
        return False
    energies = weighted_column_squares(problem)
    ridge_suffices = (energies.sum(axis=0) * _WEAKEST_RIDGE <= problem.ridge).all()
    coupling_suffices = (energies * _WEAKEST_RIDGE <= stiff).all()
    return bool(ridge_suffices and coupling_suffices)


def _inverse_quadratic_forms(matrices: Floats, vectors: Floats) -> Floats:
    """vᵀM⁻¹v for each matrix M and its vector v."""
    solutions = np.linalg.solve(matrices, vectors[..., None])[..., 0]
    return cast(Floats, np.vecdot(vectors, solutions))
