"""An exact fit: standardise, tune and solve."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._backends.solve import prove
from .._core.blas import single_threaded_blas
from .._core.errors import InputError, SolverError
from .._core.problem import Problem, limits_of, with_limits
from .._core.result import Result, Status
from .._search.monitor import Monitor
from .._search.settings import Settings
from .._tuning.choice import PAPER_NOTE
from .._tuning.criteria import feature_price, is_corrected, is_per_subset
from .._tuning.least_squares import rank_and_rss
from .._tuning.request import TunedProblem
from .._tuning.tune import tune_problem
from .data import EncodedTasks, StandardisedTasks, UserTables, encode, standardise
from .intervals import with_intervals
from .joint import Select, encode_tasks, fit_jointly
from .limit_words import slack_notes
from .named_limits import for_tasks
from .named_rules import coded_rules
from .options import Options
from .per_subset import PerSubset, prove_per_subset
from .per_subset_criterion import ProblemOfFit
from .record import FitRecord

# Under a time limit, the fit leaves the rest to the extra fits for the intervals.
_SHARE_BEFORE_INTERVALS = 0.5
# Under a time limit, the tuning leaves the rest to the solve.
_TUNING_SHARE = 0.5
# However short the limit, the tuning gets a moment, since a solve of a badly tuned problem is worth little.
_LEAST_TUNING_SECONDS = 0.7


class InfeasibleRulesError(InputError):
    """No subset meets the rules. The problem comes with it, so that the command can certify that."""

    problem: Problem


def fit_exact(tables: UserTables, options: Options) -> FitRecord:
    """Select the features and fit them, with intervals if the options ask for those."""
    monitor = options.monitor()
    if options.is_joint:
        encoder = encode_tasks
        select: Select = partial(fit_jointly, _select)
    else:
        encoder = encode
        select = _select

    share = _SHARE_BEFORE_INTERVALS if options.intervals else 1
    with monitor.watching():
        record = select(encoder(tables, options), options, monitor.nested(share=share))
        if options.intervals:
            # The fit has overwritten its encoded rows, so the folds need new ones.
            record = with_intervals(record, encoder(tables, options), select, monitor)

    was_interrupted = record.result.status is Status.INTERRUPTED
    if options.intervals and monitor.stopped is Status.INTERRUPTED:
        was_interrupted = True
    return dataclasses.replace(
        record, response=tables.response, seconds_left=monitor.remaining, was_interrupted=was_interrupted
    )


def tune_tasks(
    standardised: StandardisedTasks, options: Options, must_stop: Callable[[], bool] = lambda: False
) -> TunedProblem:
    """The problem that an exact fit solves."""
    tasks = standardised.tasks
    tuning = options.tuning
    if tasks[0].response_is_zero and tuning in ("evidence", "cv"):
        tuning = "paper"  # the others have nothing to estimate, and the model is empty anyway
    scales = np.array([task.scales for task in tasks]) if options.standardize else None
    tuned = tune_problem(
        _untuned_problem(standardised, options),
        options.criterion,
        tuning,
        standardised.noise,
        intercept=tasks[0].intercept,
        must_stop=must_stop,
        max_dissimilarity=options.max_dissimilarity,
        labels=[task.label for task in tasks],
        scales=scales,
        is_joint=options.is_joint,
        limits=standardised.limits,
    )
    return _with_scaled_limits(tuned, standardised)


def _with_scaled_limits(tuned: TunedProblem, standardised: StandardisedTasks) -> TunedProblem:
    """The limits join the problem on its final scale, for the tasks that it kept."""
    notes = list(tuned.problem.notes)
    limits = for_tasks(standardised.limits, tuned.kept, notes)
    if limits is None:
        return tuned
    scales = np.array([standardised.tasks[t].scales for t in tuned.kept])
    if tuned.multipliers is not None:
        scales /= tuned.multipliers
    scaled = limits.rescaled(scales[:, :-1] / scales[:, -1:])
    return tuned._replace(
        problem=with_limits(dataclasses.replace(tuned.problem, notes=notes), scaled), user_limits=limits
    )


def _select(encoded: EncodedTasks, options: Options, monitor: Monitor) -> FitRecord:
    """One fit of encoded tasks. The joint fit and the folds of the intervals are built on it."""
    standardised = standardise(encoded, options)
    settings = options.settings(options.n_best)
    with single_threaded_blas(len(encoded.coding.names)):
        criterion = _per_subset_criterion(standardised, options, given_tasks=len(encoded.rows))
        if criterion is None:
            record = _tune_and_solve(standardised, options, settings, monitor)
        else:
            record = _solve_per_subset(standardised, criterion, options, settings, monitor)
    if options.tuning == "auto" and record.tuning == "paper" and len(record.tasks) > 1:
        record.result.notes.append(PAPER_NOTE)
    if record.problem is not None:
        record.result.notes.extend(slack_notes(record.problem, record.result))
    return record


def _tune_and_solve(
    standardised: StandardisedTasks, options: Options, settings: Settings, monitor: Monitor
) -> FitRecord:
    tuned = tune_tasks(standardised, options, _tuning_limit(monitor))
    tasks = standardised.tasks
    if tuned.multipliers is not None:
        # The tuning has scaled the tasks anew, and the way back to the user's scale has to follow.
        changes = zip(tasks, tuned.multipliers, tuned.problem.tasks, strict=True)
        tasks = [task.rescaled(multipliers, scaled) for task, multipliers, scaled in changes]
    result = prove(tuned.problem, settings, monitor.nested())
    _require_a_subset(result, tuned.problem)
    return FitRecord(standardised.coding, tasks, options, result, tuned)


def _solve_per_subset(
    standardised: StandardisedTasks, criterion: PerSubset, options: Options, settings: Settings, monitor: Monitor
) -> FitRecord:
    untuned = _with_scaled_limits(TunedProblem(_untuned_problem(standardised, options), "paper", [0]), standardised)
    problem = untuned.problem
    result = prove_per_subset(problem, criterion, settings, monitor.nested())
    _require_a_subset(result, problem)
    # At the winner's own noise variance, the ordinary AIC or BIC has the same winner.
    precision = criterion.rows / criterion.rss(result.objective, len(result.support))
    ordinary = ProblemOfFit.of(problem, criterion, precision)
    tuned = untuned._replace(problem=ordinary)
    return FitRecord(standardised.coding, standardised.tasks, options, result, tuned, per_subset=criterion)


def _tuning_limit(monitor: Monitor) -> Callable[[], bool]:
    """A function that says when the tuning must stop: at its own deadline, or at Ctrl-C."""
    deadline = monitor.seconds + max(monitor.remaining * _TUNING_SHARE, _LEAST_TUNING_SECONDS)

    def must_stop() -> bool:
        is_interrupted = monitor.must_stop() and monitor.stopped is Status.INTERRUPTED
        return is_interrupted or monitor.seconds > deadline

    return must_stop


def _untuned_problem(standardised: StandardisedTasks, options: Options) -> Problem:
    """A problem that so far has only the data and the rules."""
    tasks = [task.task for task in standardised.tasks]
    rules = coded_rules(options, standardised.coding)
    return Problem(tasks, names=standardised.coding.coded_names, notes=standardised.notes, **rules)


def _per_subset_criterion(standardised: StandardisedTasks, options: Options, given_tasks: int) -> PerSubset | None:
    """The criterion that estimates the noise for each subset, or None if an ordinary solve will do."""
    if not is_per_subset(options.criterion, options.noise_variance):
        return None
    what = "AICc, and noise_variance='per_subset',"
    if given_tasks > 1:
        raise InputError(f"{what} are for one task. Leave out the sources, or let the tuning estimate the noise.")
    if options.tuning not in ("auto", "paper"):
        raise InputError(f"{what} need no tuning. Leave out tuning={options.tuning!r}.")
    target = standardised.tasks[0]
    if target.response_is_zero:
        return None

    rows = target.task.rows
    rank, rss = rank_and_rss(target.task)
    parameters = rank + 1 if options.fit_intercept else rank
    spare_rows = rows - parameters
    return PerSubset(
        rows=rows,
        price=feature_price(options.criterion, rows, target.task.features),
        corrected=is_corrected(options.criterion),
        intercept=bool(options.fit_intercept),
        rss_scale=target.variance_scale,
        full_precision=spare_rows / rss if spare_rows > 0 and rss else math.nan,
    )


def _require_a_subset(result: Result, problem: Problem) -> None:
    if result.status is Status.INFEASIBLE:
        demands = "rules" if limits_of(problem) is None else "rules and limits"
        reason = f"The {demands} are infeasible: no subset meets them all. Relax one."
        # The solve's own notes name the conflict, so they go before those on the data.
        own_notes = [note for note in result.notes if note not in problem.notes]
        error = InfeasibleRulesError(" ".join([reason, *own_notes, *problem.notes]))
        error.problem = problem
        raise error
    if not result.best:
        raise SolverError(f"The solve ended as {result.status} before it found an allowed subset. Give it more time.")
