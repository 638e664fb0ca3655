"""Prediction intervals from the errors of whole fits, tuning and selection included, on rows that they did not see."""

import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import compress

import numpy as np

from .._core.arrays import Floats, Ints, Mask
from .._core.blas import cores
from .._core.errors import InputError, SolverError
from .._core.result import Status
from .._model.intervals import Intervals
from .._search.monitor import Monitor
from .data import EncodedTasks
from .joint import Select
from .options import Tuning
from .prepare import EncodedRows
from .record import FitRecord

# Each fold costs a whole fit, and keeps 95% of the rows, so its errors are close to those of the model itself.
_FOLDS = 20
# A joint fit holds out rows of every task, so fewer folds give it plenty of errors.
_JOINT_FOLDS = 10
# The folds are random, but the same data always give the same intervals.
_SEED = 0
# Two rows have to be left for a fit when one is held out.
_FEWEST_ROWS = 3
# A few errors say little about a task's spread, so it starts from so many rows of the typical task.
_BORROWED_ROWS = 5
# This keeps a division defined where every error is zero.
_TINY = 1e-300
_NEVER_HELD_OUT = -1


def with_intervals(record: FitRecord, encoded: EncodedTasks, select: Select, monitor: Monitor) -> FitRecord:
    """The record with its intervals, and with a note on any extra fits that were skipped or not proved."""
    folds = _Folds(record, encoded, select, monitor)
    with ThreadPoolExecutor(folds.workers) as pool:
        try:
            outcomes = list(pool.map(folds.fit, range(folds.count)))
        except BaseException:
            monitor.stop(Status.INTERRUPTED)  # so that the other fits end too
            raise
    statuses = [status for status in outcomes if status is not None]

    notes = list(record.result.notes)
    if len(statuses) < folds.count:
        cause = folds.failure or "the fit was stopped. Give it more time."
        notes.append(f"The intervals rest on {len(statuses)} of {folds.count} extra fits, because {cause}")
    unproved = [status for status in statuses if status not in (Status.OPTIMAL, Status.GAP_LIMIT)]
    if unproved:
        notes.append(f"Of the extra fits for the intervals, {len(unproved)} ended without a proof.")
    result = dataclasses.replace(record.result, notes=notes)
    return dataclasses.replace(record, result=result, intervals=folds.intervals())


class _Folds:
    """The target's rows, or in a joint fit every task's, are each held out once. Threads fit the folds at once."""

    def __init__(self, record: FitRecord, encoded: EncodedTasks, select: Select, monitor: Monitor) -> None:
        self._coding = encoded.coding
        self._limits = encoded.limits
        self._select = select
        self._monitor = monitor
        self._is_joint = record.joint is not None

        # The scored tasks have rows held out. Sources are always whole.
        self._scored = encoded.rows if self._is_joint else [_without_weightless_rows(encoded.rows[0])]
        self._sources = encoded.rows[len(self._scored) :]
        sizes = np.array([len(rows.y) for rows in self._scored])
        if sizes.max() < _FEWEST_ROWS:
            raise InputError(f"Intervals need a task with {_FEWEST_ROWS} rows or more to fit. Leave them out.")
        most_folds = _JOINT_FOLDS if self._is_joint else _FOLDS
        self.count = min(most_folds, int(sizes[sizes > 1].sum()))
        self.workers = min(record.options.threads or cores(), self.count)
        self._fold_of = _assign_folds(self._scored, self.count)

        # Every solver finds the same optimum, and only the search can run in several threads.
        self._options = dataclasses.replace(
            record.options, solver="auto", options=None, scheduler=None, threads=1, n_best=1
        )
        self._tunings = _tunings_to_try(record)

        # Each row's error under its own task's model, and under the mean of the other tasks' models. NaN until scored.
        self._own_errors = [np.full(size, np.nan) for size in sizes]
        self._unseen_task_errors = [np.full(size, np.nan) for size in sizes]
        self.failure: str | None = None
        self._done = 0
        self._lock = threading.Lock()

    def fit(self, fold: int) -> Status | None:
        """Fit without this fold, and score on it. The status is None if the fit was skipped or failed."""
        monitor = self._monitor
        # The first fit runs even past the time limit, so that there is an interval at all.
        is_too_late = fold > 0 and monitor.remaining <= 0
        if monitor.stopped is Status.INTERRUPTED or is_too_late:
            return None
        monitor.activity = f"intervals: {self._done} of {self.count} extra fits"
        share = min(self.workers / (self.count - fold), 1)
        for tuning in self._tunings:
            # A fold's incumbents and bounds are of another problem, so they stay out of the fit's trace.
            fold_monitor = monitor.nested(share=share, on_record=lambda *_: None)
            options = dataclasses.replace(self._options, tuning=tuning)
            try:
                record = self._select(self._training_tasks(fold), options, fold_monitor)
            except (InputError, SolverError) as error:
                self.failure = f"one failed: {error}"
                continue
            self._score(record, fold)
            with self._lock:
                self._done += 1
            return record.result.status
        return None

    def intervals(self) -> Intervals | None:
        """The intervals from the rows that were scored, or None if none was."""
        own_errors = []
        unseen_task_errors = []
        for own, unseen in zip(self._own_errors, self._unseen_task_errors, strict=True):
            was_scored = ~np.isnan(own)
            own_errors.append(own[was_scored])
            unseen_task_errors.append(unseen[was_scored])
        if not any(len(errors) for errors in own_errors):
            return None
        if not self._is_joint:
            return Intervals.of(own_errors[0], [1.0])
        return _joint_intervals(self._scored, own_errors, np.concatenate(unseen_task_errors))

    def _training_tasks(self, fold: int) -> EncodedTasks:
        """Copies of the rows, since a fit overwrites them."""
        scored = [_take(rows, folds != fold) for rows, folds in zip(self._scored, self._fold_of, strict=True)]
        sources = [source._replace(X=source.X.copy()) for source in self._sources]
        return EncodedTasks(self._coding, scored + sources, [], self._limits)

    def _score(self, record: FitRecord, fold: int) -> None:
        coef, intercepts = record.linear_models
        tasks = len(self._scored)
        for t, rows in enumerate(self._scored):
            held_out = self._fold_of[t] == fold
            X = rows.X[held_out]
            y = rows.y[held_out]
            model = t + 1 if self._is_joint else t  # a joint fit's mean model comes first
            by_own_model = X @ coef[model] + intercepts[model]
            by_other_models = by_own_model
            if tasks > 1:
                by_mean_model = X @ coef[0] + intercepts[0]
                by_other_models = (tasks * by_mean_model - by_own_model) / (tasks - 1)
            # The interval is for a row of the mean weight.
            sqrt_weights = 1 if rows.weights is None else np.sqrt(rows.weights[held_out] / rows.weights.mean())
            self._own_errors[t][held_out] = np.abs(y - by_own_model) * sqrt_weights
            self._unseen_task_errors[t][held_out] = np.abs(y - by_other_models) * sqrt_weights


def _tunings_to_try(record: FitRecord) -> list[Tuning]:
    """A few rows fewer must not change the tuning, if that can be helped. If it cannot, "auto" stands in."""
    asked = record.options.tuning
    if asked != "auto":
        return [asked, "auto"]
    if record.tuning == "paper" and len(record.tasks) > 1:
        return ["paper", "auto"]
    return ["auto"]


def _joint_intervals(tasks: list[EncodedRows], own_errors: list[Floats], unseen_task_errors: Floats) -> Intervals:
    """Tasks differ in their noise, so each gets a spread, and errors are pooled only relative to those."""
    # A constant response is predicted without error, which says nothing about the other tasks.
    is_informative = [bool(np.ptp(task.y) > 0 and errors.any()) for task, errors in zip(tasks, own_errors, strict=True)]
    if not any(is_informative):
        is_informative = [len(errors) > 0 for errors in own_errors]
    mean_squares = [np.mean(errors**2) for errors in compress(own_errors, is_informative)]
    typical_variance = np.median(mean_squares) + _TINY

    variances = [np.mean(unseen_task_errors**2)]
    relative_errors = []
    for errors in own_errors:
        squares = errors @ errors + _BORROWED_ROWS * typical_variance
        rows = len(errors) + _BORROWED_ROWS
        variances.append(squares / rows)
        # Each error is measured against the others of its task, as a new row's will be.
        other_squares = np.maximum(squares - errors**2, typical_variance)
        relative_errors.append(errors / np.sqrt(other_squares / (rows - 1)))
    pooled = np.concatenate(list(compress(relative_errors, is_informative)))
    return Intervals.of(pooled, np.sqrt(variances).tolist())


def _assign_folds(tasks: list[EncodedRows], count: int) -> list[Ints]:
    """Each row's fold, whatever the order of the rows. A task's only row is never held out."""
    random = np.random.default_rng(_SEED)
    assigned = 0  # each task goes on where the last one stopped, so that the folds are of even size
    folds = []
    for rows in tasks:
        size = len(rows.y)
        fold_of = np.full(size, _NEVER_HELD_OUT)
        if size > 1:
            by_content = np.lexsort([rows.X.sum(axis=1), rows.y])
            fold_of[by_content] = (assigned + random.permutation(size)) % count
            assigned += size
        folds.append(fold_of)
    return folds


def _without_weightless_rows(rows: EncodedRows) -> EncodedRows:
    return rows if rows.weights is None else _take(rows, rows.weights > 0)


def _take(rows: EncodedRows, kept: Mask) -> EncodedRows:
    weights = None if rows.weights is None else rows.weights[kept]
    return EncodedRows(rows.label, rows.X[kept], rows.y[kept], weights)
