"""From data to a `Problem`."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.problem import Problem, positive_per_task, rules_of, with_rules
from .._core.task import task_name
from .._core.wording import listing
from .brief import Brief, Parameters, Tuned
from .criteria import feature_price, is_per_subset
from .evidence import by_evidence
from .least_squares import dissimilarity
from .paper import by_paper, by_priority, close_sources, undetermined_columns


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
        tuning: "paper", "evidence" (marginal likelihood), or "auto": the paper's rule where it can be used.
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
    centred: bool = False,
    max_dissimilarity: float | None = None,
    labels: Sequence[str] = (),
    rank_sources: bool = False,
    needs_full_rank: bool = False,
) -> Tuned:
    """Tune a problem that so far has only its data and rules. `centred` tasks have spent a row on their means.

    With `needs_full_rank`, the paper's rule drops dependent columns even for one task.
    """
    if tuning not in ("paper", "evidence", "auto"):
        raise InputError(f"tuning is {tuning!r}. Pass 'paper', 'evidence' or 'auto'.")
    brief = Brief(
        base=base,
        price=feature_price(criterion, base.tasks[0].rows, base.n_features),
        noise=None if noise_variance is None else positive_per_task(noise_variance, base.n_tasks, "noise_variance"),
        centred=centred,
        labels=labels or [task_name(t) for t in range(base.n_tasks)],
    )
    for label, task in zip(brief.labels, base.tasks, strict=True):
        if not task.factor[:, -1].any() and (brief.noise is None or tuning == "evidence"):
            raise InputError(f"The response of {label} is constant, so it has nothing to explain. Check that column.")
    with single_threaded_blas(base.n_features):
        notes, kept = list(base.notes), list(range(base.n_tasks))
        automatic, tuning = tuning == "auto", _choose(brief, tuning, delta, notes)
        order = by_priority(rules_of(base))
        distances = [dissimilarity(base.tasks[0], source, order) for source in base.tasks[1:] if rank_sources]
        if tuning == "evidence":
            if delta is not None:
                raise InputError("delta belongs to the paper's rule. Leave it out, or use tuning='paper'.")
            parameters = by_evidence(brief)
        else:
            kept = close_sources(distances, max_dissimilarity, brief.labels, notes) if rank_sources else kept
            brief = brief.with_tasks(kept)
            parameters = by_paper(brief, delta, drop=needs_full_rank or (brief.base.n_tasks > 1 and not automatic))
    problem = _apply(brief.base, parameters, notes)
    return Tuned(problem, tuning, kept, distances, parameters.failure, parameters.dropped)


def _choose(brief: Brief, tuning: str, delta: Any, notes: list[str]) -> str:
    if tuning == "evidence":
        return tuning
    if brief.noise is None and brief.short.any():
        cause = f"There are too few rows in {brief.naming(brief.short)} to estimate the noise from a full fit"
        if tuning == "paper":
            raise InputError(f"{cause}. Give noise_variance, use tuning='evidence', or pass fewer columns.")
        notes.append(f"{cause}, so the tuning is by evidence (marginal likelihood).")
        return "evidence"
    if tuning == "auto" and brief.base.n_tasks > 1 and delta is None and (lost := undetermined_columns(brief)):
        notes.append(
            f"In some task, {listing(brief.base.names[j] for j in lost)} {'are' if len(lost) > 1 else 'is'} constant "
            "or determined by other columns. The paper's tuning would drop that, so the tuning is by evidence "
            "(marginal likelihood)."
        )
        return "evidence"
    return "paper"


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
