"""The smooth part of the objective as one triangular least-squares problem.

    f(θ) = floor + ‖triangle · θ − rhs‖²

Each feature has one variable per task, and is out exactly when they are all zero. Working with the
triangle rather than with H = triangleᵀ·triangle keeps twice as many digits.
"""

import math

import numpy as np

from ..arrays import Floats, Ints, Mask, squared_norms
from ..problem import Problem, rules_of
from ..rules import OUT
from ..singular import checked_inverse
from ..triangles import invert_triangle, squared_projections, triangulate
from .protocol import Fit
from .system import stacked_system

_MAX_VARIABLES = 6_000


class DenseForm:
    """Variables are ordered by unit, then column, then task. Excluded columns have none."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.rules = problem, rules_of(problem)
        rules, count = self.rules, problem.n_tasks
        order = rules.unit_of.argsort(kind="stable")
        self.columns = order[rules.state[rules.unit_of[order]] != OUT]
        self.unit_of = rules.unit_of[self.columns].repeat(count)
        system, self.to_coef = stacked_system(problem, self.columns)
        norms = np.sqrt(squared_norms(system.T))
        self.constant = float(norms[-1] ** 2)
        norms[-1] = 1
        norms[norms == 0] = 1
        system /= norms
        self.to_coef /= norms[:-1].reshape(-1, 1, count)
        self.system = triangulate(system)
        self.floor = float(self.system[-1, -1] ** 2)
        self.system[-1, -1] = 0
        self.triangle, self.rhs = self.system[:-1, :-1], self.system[:-1, -1]
        self.inverse = checked_inverse(self.triangle, self.columns.repeat(count), problem)

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return problem.n_tasks * problem.n_features

    def variables(self, selection: Mask) -> Ints:
        return np.nonzero(selection[self.unit_of])[0]

    def reduce(self, *blocks: Ints) -> Floats:
        """The triangle of these variables, in this order, with the right-hand side as its last column."""
        return triangulate(self.system.T[np.concatenate([*blocks, [-1]])].T)

    def refit(self, selection: Mask) -> Fit:
        variables = self.variables(selection)
        reduced = self.reduce(variables)
        theta = np.zeros(len(self.rhs))
        theta[variables] = invert_triangle(reduced[:-1, :-1]) @ reduced[:-1, -1]
        coef = np.zeros((self.problem.n_tasks, self.problem.n_features))
        coef[:, self.columns] = np.einsum("jta,ja->tj", self.to_coef, theta.reshape(-1, len(coef)))
        return Fit(float(reduced[-1, -1] ** 2), coef)

    def flip_changes(self, selection: Mask) -> Floats:
        outside = ~selection & (self.rules.state != OUT)
        inside = self.variables(selection)
        size, reduced = len(inside), self.reduce(inside, self.variables(outside))
        # A flip moves the residual along these directions: R⁻¹'s rows for a drop, R's columns for an add.
        directions = np.zeros((len(reduced) - 1,) * 2)
        directions[:size, :size] = invert_triangle(reduced[:size, :size])
        directions[size:, size:] = reduced[size:-1, size:-1].T
        units = np.concatenate([selection.nonzero()[0], outside.nonzero()[0]])
        changes = np.zeros(len(selection))
        changes[units] = squared_projections(
            directions, self.rules.sizes[units] * self.problem.n_tasks, reduced[:-1, -1]
        )
        return np.where(selection, changes, -changes)

    def magnitude(self, selection: Mask) -> float:
        return math.sqrt(self.constant) + float(np.abs(self.inverse @ self.rhs).sum())


def too_large_for_dense(problem: Problem) -> str | None:
    """The limit of whatever works on this form, which has a row and a column per coefficient."""
    features, tasks = rules_of(problem).candidates, problem.n_tasks
    if features * tasks <= _MAX_VARIABLES:
        return None
    return (
        f"{features:,} features in {tasks} tasks make more than {_MAX_VARIABLES:,} "
        "coefficients. Use fewer of either, or the approximate estimators (--method cutoff)."
    )
