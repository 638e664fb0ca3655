"""A selection's best fit within the limits on the coefficients. This defines a selection's value.

A form's own `refit` ignores the limits, and so is only a relaxation of this.
"""

import math

import numpy as np

from .arrays import Ints, Mask
from .constrained_least_squares import ConstrainedFit, constrained_least_squares
from .forms.protocol import Form, Refit
from .forms.system import normalised_system
from .limit_rows import LimitRows
from .problem import Problem, limits_of, rules_of
from .rules import IN, OUT
from .singular import USUAL_THRESHOLD
from .triangles import triangulate


def allowed_refit(form: Form, selection: Mask) -> Refit:
    """Its loss is inf if no coefficients are allowed. Raises `NotConvergedError` if rounding leaves that in doubt."""
    free_fit = form.refit(selection)
    limits = limits_of(form.problem)
    if limits is None:
        return free_fit
    support = form.rules.support(selection)
    if limits.allow(support, free_fit.coef):
        return free_fit
    fit = fit_within_limits(form.problem, support, form.threshold)
    return fit._replace(loss=max(fit.loss - form.floor, free_fit.loss))


def fit_within_limits(problem: Problem, support: Ints, threshold: float = USUAL_THRESHOLD) -> Refit:
    """The same from the tasks' factors, for a problem with limits. The loss is f itself, with its floor."""
    rows, fit = solve_within_limits(problem, support, threshold)
    coef = np.zeros((problem.n_tasks, problem.n_features))
    if fit.loss == math.inf:
        return Refit(math.inf, coef)
    selected = np.einsum("jta,ja->tj", rows.to_coef, fit.point.reshape(len(support), problem.n_tasks))

    # A coefficient that is at a bound, up to rounding, goes exactly on it.
    sides = fit.sides[: len(rows.place)]
    at_bound = np.flatnonzero(sides)
    selected[rows.task[at_bound], rows.place[at_bound]] = np.where(sides > 0, rows.bound_upper, rows.bound_lower)[
        at_bound
    ]
    coef[:, support] = selected
    return Refit(fit.loss, coef, fit.determined)


def solve_within_limits(problem: Problem, support: Ints, threshold: float) -> tuple[LimitRows, ConstrainedFit]:
    """The support's limits, and its fit in their variables."""
    limits = limits_of(problem)
    assert limits is not None
    rules = rules_of(problem)
    system, to_coef = normalised_system(problem, support)
    if len(system) > system.shape[1]:
        system = triangulate(system)
    rows = LimitRows(limits, rules, support, to_coef)
    lower, upper = rows.ranges(np.where(rules.selection(support), IN, OUT))
    return rows, constrained_least_squares(system[:, :-1], system[:, -1], rows.dense(), lower, upper, threshold)
