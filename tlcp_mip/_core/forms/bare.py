"""The smooth part with nothing prepared, for a solve that has no time to factorise the whole problem."""

import math

import numpy as np

from ..arrays import Floats, Mask
from ..problem import Problem, rules_of
from ..rules import OUT
from ..singular import USUAL_THRESHOLD, Basis
from ..task import Task
from .protocol import Neglected, Refit, flips_by_refit
from .system import least_norm, normalised_system


class BareForm:
    """A form that starts every refit from the tasks' factors. No back end searches it."""

    singular = False  # as far as is known
    neglected: Neglected | None = None
    threshold = USUAL_THRESHOLD

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = rules_of(problem)
        self.constant = float(problem.weights @ [task.squares[-1] for task in problem.tasks])
        self.floor = float(problem.weights @ [_least_rss(task) for task in problem.tasks])

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return 0

    def refit(self, selection: Mask) -> Refit:
        support = self.rules.support(selection)
        system, to_coef = normalised_system(self.problem, support)
        basis = Basis(system[:, :-1], system[:, -1:])
        tasks = self.problem.n_tasks
        coef = np.zeros((tasks, self.problem.n_features))
        coef[:, support] = least_norm(basis, to_coef).reshape(-1, tasks).T
        loss = max(float((basis.across**2).sum()) - self.floor, 0)
        return Refit(loss, coef, determined=not len(basis.rest))

    def flip_changes(self, selection: Mask) -> Floats:
        return flips_by_refit(self, selection, np.flatnonzero(self.rules.state != OUT))

    def magnitude(self, selection: Mask) -> float:
        return math.sqrt(self.constant)


def _least_rss(task: Task) -> float:
    """No fit of this task has a lower RSS. Only a factor that is a triangle shows one above zero."""
    if task.rows <= task.features:
        return 0.0
    return float(task.factor[-1, -1] ** 2)
