"""From data to a `Problem`."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.problem import Problem, positive_per_task, rules_of, with_rules
from .._core.task import task_name
from .._core.wording import listing
from .brief import Brief, Parameters, Tuned
from .criteria import feature_price, is_per_subset
from .cross_validation import FEWEST_ROWS, by_cross_validation
from .evidence import by_evidence
from .paper import by_paper, close_sources, dissimilarities, undetermined_columns

_WIDE = 0.9  # features per row


def tune(
    tasks: Sequence[Any],
    criterion: str | float = "cp",
    tuning: str = "paper",
    *,
    noise_variance: Any = None,
    delta: Any = None,
    **rules: Any,
) -> Problem:
    """A `Problem` whose weights, coupling, penalty and ridge are estimated from the tasks.

    The matrices are used as they are. Where the paper's rule has to exclude columns that add no rank in some task,
    or meets a perfect fit, it warns and leaves the same text in `problem.notes`.

    Args:
        criterion: "cp", "aic", "bic", "hq", "ric", or the price of a feature in noise variances.
        tuning: "paper", "evidence" (marginal likelihood), "cv" (cross-validation, for wide data), or "auto".
        noise_variance: Known σ², one number or one per task.
        delta: Known differences of each source's coefficients from the target's, for the paper's rule.
        **rules: `include`, `exclude`, `groups`, `min_size`, `max_size`, `constraints` and `names`. Any of
            `weights`, `coupling`, `penalty` and `ridge` given here takes the place of its estimate.
    """
    if is_per_subset(criterion, noise_variance):
        raise InputError("With the noise estimated per subset there is no single Problem. Use CpRegressor for that.")
    problem = tune_problem(Problem(tasks, **rules), criterion, tuning, noise_variance, delta).problem
    if given := {name: rules[name] for name in ("weights", "coupling", "penalty", "ridge") if name in rules}:
        problem = dataclasses.replace(problem, **given)
    for note in problem.notes:
        warnings.warn(note, stacklevel=2)
    return problem


def tune_problem(
    base: Problem,
    criterion: str | float,
    tuning: str,
    noise_variance: Any = None,
    delta: Any = None,
    *,
    intercept: Floats | None = None,
    must_stop: Callable[[], bool] = lambda: False,
    max_dissimilarity: float | None = None,
    labels: Sequence[str] = (),
    needs_full_rank: bool = False,
) -> Tuned:
    """Tune a problem that so far has only its data and rules. `intercept` and `must_stop` are as in `Brief`.

    With `needs_full_rank`, the paper's rule drops dependent columns even for one task.
    """
    if tuning not in ("paper", "evidence", "cv", "auto"):
        raise InputError(f"tuning is {tuning!r}. Pass 'paper', 'evidence', 'cv' or 'auto'.")
    brief = Brief(
        base=base,
        price=feature_price(criterion, base.tasks[0].rows, base.n_features),
        noise=None if noise_variance is None else positive_per_task(noise_variance, base.n_tasks, "noise_variance"),
        intercept=intercept,
        must_stop=must_stop,
        labels=labels or [task_name(t) for t in range(base.n_tasks)],
    )
    for label, task in zip(brief.labels, base.tasks, strict=True):
        if not task.factor[:, -1].any() and (brief.noise is None or tuning in ("evidence", "cv")):
            raise InputError(f"The response of {label} is constant, so it has nothing to explain. Check that column.")
    with single_threaded_blas(base.n_features):
        notes, kept = list(base.notes), list(range(base.n_tasks))
        automatic, tuning = tuning == "auto", _choose(brief, tuning, delta, notes)
        if tuning != "paper":
            if delta is not None:
                raise InputError("delta belongs to the paper's rule. Leave it out, or use tuning='paper'.")
            parameters = (by_cross_validation if tuning == "cv" else by_evidence)(brief)
        else:
            if max_dissimilarity is not None:
                kept = close_sources(dissimilarities(base), max_dissimilarity, brief.labels, notes)
            brief = brief.with_tasks(kept)
            parameters = by_paper(brief, delta, drop=needs_full_rank or (brief.base.n_tasks > 1 and not automatic))
    problem = _apply(brief.base, parameters, notes)
    return Tuned(problem, tuning, kept, parameters.failure, parameters.dropped)


def _choose(brief: Brief, tuning: str, delta: Any, notes: list[str]) -> str:
    base = brief.base
    if tuning in ("evidence", "cv"):
        return tuning
    lacks_rows = brief.noise is None and brief.short.any()
    needs_differences = tuning == "auto" and base.n_tasks > 1 and delta is None
    cause = (
        f"There are too few rows in {brief.naming(brief.short)} to estimate the noise from a full fit"
        if lacks_rows
        else ""
    )
    if lacks_rows and tuning == "paper":
        raise InputError(f"{cause}. Give noise_variance, use tuning='evidence', or pass fewer columns.")
    rows, features = sum(task.rows for task in base.tasks), rules_of(base).candidates
    if (lacks_rows or needs_differences) and features >= _WIDE * rows and base.tasks[0].rows >= FEWEST_ROWS:
        notes.append(f"With {features:,} features and only {rows:,} rows, the tuning is by cross-validation.")
        return "cv"
    if not lacks_rows and needs_differences and (lost := undetermined_columns(brief)):
        named = f"{listing(base.names[j] for j in lost)} {'are' if len(lost) > 1 else 'is'}"
        cause = f"In some task, {named} constant or determined by other columns. The paper's tuning would drop that"
    if cause:
        notes.append(f"{cause}, so the tuning is by evidence (marginal likelihood).")
    return "evidence" if cause else "paper"


def _apply(base: Problem, parameters: Parameters, notes: list[str]) -> Problem:
    problem = dataclasses.replace(
        base,
        weights=parameters.weights,
        coupling=parameters.coupling,
        penalty=parameters.penalty,
        ridge=parameters.ridge,
        notes=[*notes, *parameters.notes, *filter(None, [parameters.failure])],
    )
    if not parameters.dropped:
        return problem
    return with_rules(problem, rules_of(problem).without(np.array(parameters.dropped)))
