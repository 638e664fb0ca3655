"""What a certificate is about, and how the file states it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import EPSILON, Floats, Ints, Mask, squared_norms
from .._core.errors import InputError
from .._core.problem import Problem, limits_of, rules_of, stiffness, weighted_column_squares
from .._core.result import Result
from .._core.rules import Rules
from .._core.task import Task, task_name
from .._fitting.per_subset_criterion import PerSubset
from .._fitting.record import FitRecord

_EQUAL_COEFFICIENTS = 1e-10  # relative; only a limit can force a very stiff coupling further apart
_EDIT_TOLERANCE = 1e-9  # of a column's squared length; its factor gives that to far more digits


class Subject(NamedTuple):
    """A problem, and the result of its solve if there has been one. A criterion replaces the problem's objective."""

    problem: Problem
    criterion: PerSubset | None = None
    result: Result | None = None

    @property
    def sizes(self) -> range:
        """The numbers of columns that a subset may have."""
        rules = rules_of(self.problem)
        largest = min(rules.max_size, self.problem.n_features)
        if self.criterion is not None:
            largest = min(largest, self.criterion.largest_size)
        return range(rules.min_size, largest + 1)


def subject_of(given: object) -> Subject:
    """From a `Problem`, a fitted estimator, or the record of a fit."""
    if isinstance(given, Problem):
        return Subject(given)
    record = getattr(given, "_fitted", given)
    if not isinstance(record, FitRecord):
        raise InputError(
            f"This {type(given).__name__} is neither a Problem nor a fitted estimator of this package. Call `fit` "
            "first. Of a pipeline, pass the last step. A saved model does not keep the data that a proof needs."
        )
    if record.is_approximate or record.problem is None:
        raise InputError("An approximate fit proves nothing. Use an exact estimator, or pass its `problem_`.")
    return Subject(record.problem, record.per_subset, record.result)


def problem_arrays(subject: Subject) -> dict[str, NDArray[Any]]:
    """The arrays of the file that state the problem."""
    problem, criterion = subject.problem, subject.criterion
    rules = rules_of(problem)
    rows = [rows_of(task, index) for index, task in enumerate(problem.tasks)]
    rule_matrix, rule_limits = _upper_limits(rules)
    formula = []
    if criterion is not None:
        scale = criterion.rss_scale / problem.weights[0]
        formula = [criterion.rows, scale, criterion.corrected, criterion.intercept]
    return {
        "rows": np.vstack(rows),
        "task_rows": np.array([len(own) for own in rows], dtype=np.int32),
        "weights": np.array(problem.weights),
        "coupling": 2 * stiffness(problem),
        "ridge": np.array(problem.ridge),
        "penalty": np.array(problem.penalty),
        "criterion": np.array(formula, dtype=float),
        "unit_of": rules.unit_of.astype(np.int32),
        "state": rules.state.astype(np.int32),
        "size_limits": np.array([subject.sizes.start, subject.sizes.stop - 1], dtype=np.int32),
        "rule_matrix": rule_matrix,
        "rule_limits": rule_limits,
        **_limit_arrays(problem),
        "names": np.array(problem.names, dtype=str),
    }


def rows_of(task: Task, index: int) -> Floats:
    """[X y]. The factor stands in for them in a task that has no rows, since it gives every fit the same loss."""
    if not task.has_rows:
        return task.factor
    rows = np.column_stack([task.X, task.y])
    if not np.allclose(squared_norms(rows.T), task.squares, rtol=_EDIT_TOLERANCE, atol=0):
        raise InputError(f"The arrays of {task_name(index)} were changed after the problem was made. Make it anew.")
    return rows


def file_variables(problem: Problem) -> tuple[Mask, Floats]:
    """Which of w_0, v_1, v_2, ... each feature has in the file, and what their squares cost. One row per feature."""
    stiff = stiffness(problem).T
    exists = np.column_stack([stiff.max(axis=1) > 0, stiff < np.inf])
    priors = np.column_stack([np.full(len(stiff), problem.ridge), stiff])
    return exists, priors


def file_coefficients(problem: Problem, support: Ints, coef: Floats) -> Floats:
    """The support's variables in the file's order, from each task's coefficients."""
    columns = support[rules_of(problem).unit_of[support].argsort(kind="stable")]
    stiff = stiffness(problem)[:, columns]
    coef = coef[:, columns]

    # w_0 is the mean of the tasks' coefficients and zero, weighted by the stiffnesses and the ridge.
    is_rigid = stiff == np.inf
    weights = np.where(is_rigid.any(axis=0), is_rigid, stiff)
    totals = weights.sum(axis=0) + problem.ridge * ~is_rigid.any(axis=0)
    shared = (weights / np.where(totals > 0, totals, 1) * coef).sum(axis=0)

    # Under a very stiff coupling, a difference from w_0 would be all rounding, and cost more than it gains.
    is_very_stiff = stiff * EPSILON > weighted_column_squares(problem)[:, columns] + problem.ridge
    differences = coef - shared
    differences[is_very_stiff & (np.abs(differences) <= _EQUAL_COEFFICIENTS * np.abs(shared))] = 0
    exists, _ = file_variables(problem)
    variables: Floats = np.vstack([shared, differences]).T[exists[columns]]
    return variables


def _limit_arrays(problem: Problem) -> dict[str, Floats]:
    rules = rules_of(problem)
    limits = limits_of(problem)
    shape = (problem.n_tasks, problem.n_features)
    if limits is None:
        return {
            "bounds": np.array([np.full(shape, -np.inf), np.full(shape, np.inf)]),
            "constraints": np.zeros((0, math.prod(shape) + len(rules.sizes))),
            "constraint_limits": np.zeros((2, 0)),
        }
    return {
        "bounds": np.array([limits.lower, limits.upper]),
        "constraints": np.hstack([limits.matrix.reshape(-1, math.prod(shape)), limits.on_units(rules)]),
        "constraint_limits": np.array([limits.row_lower, limits.row_upper]),
    }


def _upper_limits(rules: Rules) -> tuple[Floats, Floats]:
    """Each linear rule as two rows of `matrix @ selection <= limits`, with its allowance for rounding built in."""
    entries = rules.matrix[1:]
    margins = rules.margins[1:]
    both_sides = np.stack([entries - margins, -(entries + margins)], axis=1)
    matrix = both_sides.reshape(-1, len(rules.sizes))
    limits = np.column_stack([rules.upper[1:], -rules.lower[1:]]).ravel()

    # A row of zeros stands for an infinite limit, which always holds or never does.
    is_infinite = np.isinf(limits)
    matrix[is_infinite] = 0
    limits[is_infinite] = np.sign(limits[is_infinite])
    return matrix, limits
