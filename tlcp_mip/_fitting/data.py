"""The stages that both methods take the data through: `UserTables`, `EncodedTasks` and `StandardisedTasks`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._columns.coding import Coding, learn_coding
from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.limits import Limits
from .._core.problem import positive_per_task
from .._tuning.criteria import is_per_subset
from .._tuning.scales import Scales
from .named_limits import coded_limits, for_tasks
from .options import Options
from .prepare import EncodedRows, StandardisedTask, prepare


class TaskTable(NamedTuple):
    """One task as the user gave it."""

    label: str
    X: Any  # a DataFrame, or a finite array
    y: Floats
    weights: Floats | None = None


class UserTables(NamedTuple):
    """Every table has the columns `names`, in that order. The target comes first."""

    names: list[str]
    tables: list[TaskTable]
    response: str = "y"
    notes: Sequence[str] = ()


class EncodedTasks(NamedTuple):
    """Every task as numbers, under one coding."""

    coding: Coding
    rows: list[EncodedRows]
    notes: list[str]
    limits: Limits | None = None  # in the user's units


class StandardisedTasks(NamedTuple):
    """The tasks that can be used, after centring, scaling and weighting."""

    coding: Coding
    tasks: list[StandardisedTask]
    noise: Floats | None  # their variances on the standardised scale, if known
    notes: list[str]
    limits: Limits | None  # in the user's units


def encode_and_standardise(tables: UserTables, options: Options) -> StandardisedTasks:
    """Encode the tables, and standardise them."""
    return standardise(encode(tables, options), options)


def encode(tables: UserTables, options: Options) -> EncodedTasks:
    """Learn one coding from all the tables, and apply it to each."""
    notes = list(tables.notes)
    designs = [table.X for table in tables.tables]
    coding = learn_coding(designs, tables.names, bool(options.fit_intercept), notes)
    rows = []
    for table in tables.tables:
        X = coding.encode(table.X, table.label)
        rows.append(EncodedRows(table.label, X, table.y, table.weights))
    return EncodedTasks(coding, rows, notes, coded_limits(options, coding, len(rows), notes))


def standardise(encoded: EncodedTasks, options: Options) -> StandardisedTasks:
    """Standardise the tasks, and leave out the sources that can say nothing. This overwrites the encoded rows."""
    if isinstance(options.standardize, str) and options.standardize != "common":
        raise InputError(f"standardize is {options.standardize!r}. Pass True, False or 'common'.")
    notes = list(encoded.notes)
    centre = bool(options.fit_intercept)

    # Centring spends a row, so a source with only one has nothing left.
    kept = _with_enough_rows(encoded.rows, notes) if centre else list(range(len(encoded.rows)))
    tasks = prepare([encoded.rows[t] for t in kept], centre, bool(options.standardize), notes)

    varying = _with_varying_responses(tasks, notes)
    tasks = [tasks[t] for t in varying]
    kept = [kept[t] for t in varying]

    # Tied coefficients on different scales would be different in the user's units, and so pull against the limits.
    limits = for_tasks(encoded.limits, kept, notes)
    is_default = options.tuning == "auto" and options.standardize is True
    limits_need_one_scale = is_default and len(tasks) > 1 and limits is not None and not limits.are_signs
    if limits_need_one_scale:
        notes.append("The limits are the same in every task's units, so the default puts all tasks on one scale.")
    if options.standardize == "common" or limits_need_one_scale:
        tasks = _on_common_scale(tasks, centre)

    noise = None
    if options.noise_variance is not None and not is_per_subset(options.criterion, options.noise_variance):
        given = positive_per_task(options.noise_variance, len(encoded.rows), "noise_variance")
        noise = given[kept] / [task.variance_scale for task in tasks]
    if tasks[0].response_is_zero:
        noise = np.ones(len(tasks))  # any level gives the same empty model
    return StandardisedTasks(encoded.coding, tasks, noise, notes, limits)


def _with_enough_rows(tasks: list[EncodedRows], notes: list[str]) -> list[int]:
    """The positions of the target, and of the sources that have two rows with weight."""
    kept = [0]
    for t, source in enumerate(tasks[1:], 1):
        count = len(source.y) if source.weights is None else np.count_nonzero(source.weights)
        if count > 1:
            kept.append(t)
        else:
            notes.append(f"Left out {source.label}: it has one row, and a source needs two.")
    return kept


def _with_varying_responses(tasks: list[StandardisedTask], notes: list[str]) -> list[int]:
    """The positions of the target, and of the sources whose response varies."""
    kept = [0]
    if tasks[0].response_is_zero:
        notes.append("The target's response is constant, so no feature can explain it and no source is used.")
        return kept
    for t, source in enumerate(tasks[1:], 1):
        if source.response_is_zero:
            notes.append(f"Left out {source.label}: its response is constant.")
        else:
            kept.append(t)
    return kept


def _on_common_scale(tasks: list[StandardisedTask], centre: bool) -> list[StandardisedTask]:
    own_scales = np.array([task.scales for task in tasks])
    multipliers = Scales([task.task for task in tasks], own_scales, centre).common()
    return [task.rescaled(row) for task, row in zip(tasks, multipliers, strict=True)]
