"""A fit in which every task is a target: one table in, and one model per task out."""

import dataclasses
from collections.abc import Callable, Iterable
from itertools import compress

import numpy as np
import pandas as pd

from .._columns.coding import Coding, learn_coding
from .._columns.kinds import level_names
from .._columns.matching import lookalike_notes
from .._core.arrays import Floats, Mask
from .._core.errors import InputError
from .._core.problem import positive_per_task
from .._core.wording import counted, listing
from .._search.monitor import Monitor
from .._tuning.criteria import is_per_subset
from .data import EncodedTasks, UserTables
from .named_limits import coded_limits, for_tasks
from .named_rules import column_positions
from .options import Column, Options
from .prepare import CONSTANT_RANGE, EncodedRows
from .record import FitRecord, JointModels

# One fit of encoded tasks, from standardising to solving.
Select = Callable[[EncodedTasks, Options, Monitor], FitRecord]

_ONLY_TASK = "all rows"
# So many responses may be equal by chance. If more are, the task's response is taken to be constant.
_EQUAL_BY_CHANCE = 3
# This is wider than the margin of the standardising, which must not leave out a task that passes here.
_VARYING_RANGE = 2 * CONSTANT_RANGE


def encode_tasks(tables: UserTables, options: Options) -> EncodedTasks:
    """The tasks in sorted order, each labelled with its value. Their column stays in place, as zeros."""
    (table,) = tables.tables
    notes = list(tables.notes)

    # Read each row's task.
    position = _task_position(options.task_column, tables.names)
    if position is None:
        notes.append("There is no task_column, so all rows are one task.")
        keys = pd.Series(_ONLY_TASK, index=range(len(table.y)))
    else:
        keys = pd.DataFrame(table.X).iloc[:, position]
    if keys.isna().any():
        raise InputError(f"The task column has a missing value (NaN) in row {keys.isna().idxmax()}. Drop or fill it.")

    coding = learn_coding([table.X], tables.names, bool(options.fit_intercept), notes, position)
    X = coding.encode(table.X, "the table")

    # Group the rows by task. A row without a label is in no group.
    labels = level_names(keys).to_numpy()
    if table.weights is not None and not table.weights.all():
        weightless = counted(int((table.weights == 0).sum()), "row")
        notes.append(f"Left out: {weightless} with weight zero.")
        labels = np.where(table.weights > 0, labels, None)
    rows_of = pd.Series(labels).groupby(labels).indices
    notes += lookalike_notes(rows_of, keys.name)

    tasks = []
    for label in _sorted_labels(rows_of):
        own = rows_of[label]
        weights = None if table.weights is None else table.weights[own]
        tasks.append(EncodedRows(label, X[own], table.y[own], weights))
    return EncodedTasks(coding, tasks, notes, coded_limits(options, coding, len(tasks), notes))


def fit_jointly(select: Select, encoded: EncodedTasks, options: Options, monitor: Monitor) -> FitRecord:
    """A task whose response does not vary says nothing about the features, and stays out of the solve."""
    tasks = encoded.rows
    centre = bool(options.fit_intercept)
    column = _task_column_name(encoded.coding)
    sizes = np.array([len(task.y) for task in tasks])
    if sizes.sum() < 2:
        raise InputError("There is only 1 sample, which is too few rows to fit. Pass at least two.")

    # The means are taken now, because the solve overwrites the rows.
    x_means = np.array([np.average(task.X, axis=0, weights=task.weights) for task in tasks])
    y_means = np.array([np.average(task.y, weights=task.weights) for task in tasks])

    # Choose the tasks for the solve.
    is_solved = np.array([_varies(task.y, centre) for task in tasks])
    zero_is_allowed = encoded.limits is None or encoded.limits.zero_is_allowed
    is_constant = ~is_solved & (sizes > _EQUAL_BY_CHANCE) & zero_is_allowed
    notes = encoded.notes + _notes_on_unsolved(tasks, ~is_solved & ~is_constant, is_constant)
    noise = options.noise_variance
    if sizes[is_solved].sum() < 2:
        # There is nothing to learn from. A stand-in task with a constant response gives the empty model.
        is_solved[:] = False
        solved = [EncodedRows(_ONLY_TASK, np.zeros((2, x_means.shape[1])), np.zeros(2), None)]
        noise = None
    else:
        solved = list(compress(tasks, is_solved))
        if column:
            solved = [task._replace(label=f"{column} {task.label}") for task in solved]
        if noise is not None and not is_per_subset(options.criterion, noise):
            noise = positive_per_task(noise, len(tasks), "noise_variance")[is_solved]

    solve_options = dataclasses.replace(options, noise_variance=noise, max_dissimilarity=None)
    limits = for_tasks(encoded.limits, np.flatnonzero(is_solved).tolist() or [0], notes)
    record = select(EncodedTasks(encoded.coding, solved, notes, limits), solve_options, monitor)

    # A solved task has its own coefficients, a constant one has zeros, and any other gets the mean.
    solved_coef, _ = record.linear_models
    coef = np.zeros_like(x_means)
    coef[~is_constant] = solved_coef.mean(axis=0)
    coef[is_solved] = solved_coef[: is_solved.sum()]
    intercepts = y_means - np.vecdot(x_means, coef) if centre else np.zeros(len(tasks))
    joint = JointModels(column, [task.label for task in tasks], sizes.tolist(), coef, intercepts)
    return dataclasses.replace(record, joint=joint, options=options)


def _task_position(task_column: Column | None, names: list[str]) -> int | None:
    """Unlike the columns in a rule, this one may be counted from the end."""
    if task_column is None:
        return None
    if isinstance(task_column, int | np.integer) and -len(names) <= task_column < 0:
        return int(task_column) + len(names)
    return column_positions([task_column], names, "task_column")[0]


def _task_column_name(coding: Coding) -> str | None:
    for position, kind in coding.left_out.items():
        if kind == "task":
            return coding.names[position]
    return None


def _sorted_labels(labels: Iterable[str]) -> list[str]:
    """Numbers come first, by their value, and then words."""
    labels = list(labels)
    values = pd.to_numeric(pd.Series(labels), errors="coerce").fillna(np.inf)
    return [label for _, label in sorted(zip(values, labels, strict=True))]


def _varies(y: Floats, centre: bool) -> bool:
    """Whether the response leaves anything to explain. Without an intercept, any that is not zero does."""
    magnitude = np.abs(y).max()
    spread = np.ptp(y) if centre else magnitude
    return bool(spread > _VARYING_RANGE * magnitude)


def _notes_on_unsolved(tasks: list[EncodedRows], is_too_short: Mask, is_constant: Mask) -> list[str]:
    labels = [task.label for task in tasks]
    notes = []
    if is_too_short.any():
        names = listing(compress(labels, is_too_short))
        notes.append(f"These tasks have too few distinct responses, so they get the shared coefficients: {names}.")
    if is_constant.any():
        names = listing(compress(labels, is_constant))
        notes.append(f"These tasks have a constant response, which is their model: {names}.")
    return notes
