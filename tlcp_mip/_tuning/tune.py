"""From data to a `Problem`."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint

from .._core.arrays import Floats, Ints, as_floats, squared_norms
from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.problem import Problem, non_negative, positive_per_task
from .._core.rules import FREE, IN, OUT, linear_rows
from .._core.task import task_name
from .._core.wording import listing
from .criteria import feature_price
from .evidence import Evidence
from .least_squares import dissimilarity, full_fits, has_spare_rows
from .paper import paper_rule

# Lower limits on a noise variance, as shares of the response's mean square.
PERFECT_FIT = 1e-16
_EVIDENCE_FLOOR = 1e-10
_INTERPOLATION_FLOOR = 1e-2  # with no spare rows, a zero residual says nothing about the noise


class Tuned(NamedTuple):
    problem: Problem
    tuning: str  # "paper" or "evidence"
    kept: list[int]  # the tasks that the problem still has
    dissimilarities: list[float]  # of every source given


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

    The matrices are used as they are. Where the paper's rule has to exclude columns that add no rank, or meets
    a perfect fit, it warns and leaves the same text in `problem.notes`.

    Args:
        criterion: "cp", "aic", "bic", "hq", "ric", or the price of a feature in noise variances.
        tuning: "paper", "evidence" (marginal likelihood), or "auto": the paper's rule where it can be used.
        noise_variance: Known σ², one number or one per task.
        delta: Known differences of each source's coefficients from the target's, for the paper's rule.
        **rules: `include`, `exclude`, `groups`, `min_size`, `max_size`, `constraints` and `names`.
    """
    problem = tune_problem(Problem(tasks, **rules), criterion, tuning, noise_variance, delta).problem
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
) -> Tuned:
    """Tune a problem that so far has only its data and rules. `centred` tasks have spent a row on their means."""
    if tuning not in ("paper", "evidence", "auto"):
        raise InputError(f"tuning is {tuning!r}. Pass 'paper', 'evidence' or 'auto'.")
    labels = labels or [task_name(t) for t in range(base.n_tasks)]
    known = None if noise_variance is None else positive_per_task(noise_variance, base.n_tasks, "noise_variance")
    price = feature_price(criterion, len(base.tasks[0][1]), base.n_features)
    for label, task in zip(labels, base.tasks, strict=True):
        if not task.factor[:, -1].any() and (known is None or tuning == "evidence"):
            raise InputError(f"The response of {label} is constant, so it has nothing to explain. Check that column.")
    with single_threaded_blas(base.n_features < 500):
        short = np.array([not has_spare_rows(task, centred) for task in base.tasks])
        notes = list(base.notes)
        if short.any() and known is None and tuning != "evidence":
            cause = (
                f"There are too few rows in {listing(np.array(labels)[short])} to estimate the noise from a full fit"
            )
            if tuning == "paper":
                raise InputError(f"{cause}. Give noise_variance, use tuning='evidence', or pass fewer columns.")
            notes.append(f"{cause}, so the tuning is by evidence (marginal likelihood).")
            tuning = "evidence"
        order = _priority(base)
        distances = [dissimilarity(base.tasks[0], source, order) for source in base.tasks[1:] if rank_sources]
        kept = list(range(base.n_tasks))
        if tuning == "evidence":
            if delta is not None:
                raise InputError("delta belongs to the paper's rule. Leave it out, or use tuning='paper'.")
            return Tuned(_by_evidence(base, price, known, short, centred, labels, notes), tuning, kept, distances)
        kept = close_sources(distances, max_dissimilarity, labels, notes) if rank_sources else kept
        if len(kept) < base.n_tasks:
            base = dataclasses.replace(base, tasks=[base.tasks[t] for t in kept], weights=1)
            known, labels = None if known is None else known[kept], [labels[t] for t in kept]
        return Tuned(_by_paper(base, price, known, delta, centred, labels, notes), "paper", kept, distances)


def close_sources(distances: list[float], limit: float | None, labels: Sequence[str], notes: list[str]) -> list[int]:
    """The paper's guideline: the target, and the sources within the limit of it."""
    limit = np.inf if limit in (None, np.inf) else non_negative(limit, "max_dissimilarity")
    far = [t for t, distance in enumerate(distances, 1) if distance > limit]
    if far:
        named = listing(f"{labels[t]} ({distances[t - 1]:.3g})" for t in far)
        rest = " No source is left, so this is plain Cp." if len(far) == len(distances) else ""
        notes.append(f"Left out for a relative dissimilarity above {limit:g}: {named}.{rest}")
    return [t for t in range(len(distances) + 1) if t not in far]


def residual_variances(rss: Floats, rank: int, tasks: Sequence[Any], centred: bool) -> tuple[Floats, Any]:
    """σ̂² per task, and which tasks are fitted perfectly. Those get a level just above rounding error."""
    rows = np.array([len(y) for _, y in tasks])
    lowest = PERFECT_FIT * np.array([squared_norms(task.factor[:, -1]) for task in tasks]) / rows
    noise = rss / (rows - centred - rank)
    return np.maximum(noise, lowest), noise < lowest


def _priority(problem: Problem) -> Ints:
    """Among dependent columns the earlier stays, but included ones go first and excluded ones last."""
    marks = problem._rules.state[problem._rules.unit_of]
    return np.concatenate([np.flatnonzero(marks == mark) for mark in (IN, FREE, OUT)])


def _by_paper(
    base: Problem,
    price: float,
    known: Floats | None,
    delta: Any,
    centred: bool,
    labels: Sequence[str],
    notes: list[str],
) -> Problem:
    columns, coef, rss = full_fits(base.tasks, _priority(base))
    if known is None:
        known, perfect = residual_variances(rss, len(columns), base.tasks, centred)
        if perfect.any():
            notes.append(
                f"The features fit {listing(np.array(labels)[perfect])} perfectly, so the fewest that do so are "
                "selected. Check that none is a copy of the response, or give noise_variance."
            )
    if delta is not None:
        differences = np.atleast_2d(as_floats(delta, "delta"))
        if differences.shape != (base.n_tasks - 1, base.n_features) or not np.isfinite(differences).all():
            raise InputError("delta does not fit the tasks. Give one finite number per source and feature.")
        coef = np.vstack([np.zeros(base.n_features), differences])
    rows = np.array([len(y) for _, y in base.tasks])
    coupling = np.zeros(base.n_features)
    coupling[columns], penalty = paper_rule(coef[:, columns], (known / rows)[:, None], price)
    rules = _without(base, np.setdiff1d(np.arange(base.n_features), columns), notes)
    return dataclasses.replace(base, weights=1 / known, coupling=coupling, penalty=penalty, notes=notes, **rules)


def _by_evidence(
    base: Problem,
    price: float,
    known: Floats | None,
    short: Any,
    centred: bool,
    labels: Sequence[str],
    notes: list[str],
) -> Problem:
    evidence = Evidence(base.tasks, centred)
    lowest = np.where(short, _INTERPOLATION_FLOOR, _EVIDENCE_FLOOR) * evidence.power
    noise, deviation, shared = evidence.maximise(lowest, known)
    if known is None and (exact := noise < 1.001 * lowest).any():
        notes.append(
            f"The features fit {listing(np.array(labels)[exact])} perfectly, so the noise variance is a lower "
            "limit, not an estimate. Give noise_variance if you know it."
        )
    coupling = np.repeat(2 / deviation[:, None], base.n_features, axis=1) * (base.n_tasks > 1)
    if (loose := deviation > deviation.min()).any():
        notes.append(
            f"Much further from the rest, and so tied to them more loosely: {listing(np.array(labels)[loose])}."
        )
    coupling = coupling if loose.any() else coupling[0]
    return dataclasses.replace(base, weights=1 / noise, coupling=coupling, penalty=price, ridge=1 / shared, notes=notes)


def _without(base: Problem, dropped: Ints, notes: list[str]) -> dict[str, Any]:
    """The rules that exclude these columns. The rest of a group lives on, and inherits its rules."""
    if not len(dropped):
        return {}
    units, state = base._rules.unit_of, base._rules.state
    stays = ~np.isin(np.arange(base.n_features), dropped)
    where = "" if base.n_tasks == 1 else " in some task"
    if named := [base.names[j] for j in dropped if state[units[j]] != OUT]:
        notes.append(f"Dropped as constant or determined by other columns{where}: {listing(named, 60)}.")
    constraints = [(rows.copy(), lower, upper) for rows, lower, upper in linear_rows(base.constraints, len(units))]
    for column in dropped:
        heirs = np.flatnonzero(stays & (units == units[column]))
        if not len(heirs) and state[units[column]] == IN:
            raise InputError(
                f"{base.names[column]} is included, but{where} it is constant or determined by other included "
                "columns. Do not include it, or use tuning='evidence'."
            )
        for rows, _, _ in constraints if len(heirs) else ():
            rows[:, heirs[0]] += rows[:, column]
    return {
        "groups": np.where(stays, units, -1),
        "include": np.flatnonzero(stays & (state[units] == IN)),
        "exclude": np.flatnonzero(~stays | (state[units] == OUT)),
        "constraints": [LinearConstraint(*rule) for rule in constraints] or None,
    }
