"""From data to a `Problem`."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Floats
from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.limits import Limits
from .._core.problem import Problem, limits_of, positive_per_task, rules_of, with_limits, with_rules
from .._core.task import task_name
from .choice import Tuning, choose_tuning
from .criteria import FixedNoiseCriterion, feature_price, is_cp, is_per_subset
from .cross_validation import by_cross_validation, on_the_largest_task
from .evidence import by_evidence
from .paper import by_paper, close_sources, dissimilarities, sources_with_spare_rows
from .pooled import by_pooled_evidence
from .request import Parameters, TunedProblem, TuningRequest, never
from .scales import common_and_mixed

_ESTIMATED = ("weights", "coupling", "penalty", "ridge")
_LIMITS = ("positive", "bounds", "coefficient_constraints")


def tune(
    tasks: Sequence[tuple[ArrayLike, ArrayLike]],
    criterion: FixedNoiseCriterion = "cp",
    tuning: Tuning = "paper",
    *,
    noise_variance: ArrayLike | None = None,
    delta: ArrayLike | None = None,
    **rules: Any,
) -> Problem:
    """Make a `Problem` whose weights, coupling, penalty and ridge are estimated from the tasks.

    The matrices are used as they are: nothing is centred or scaled, and every task is kept. The estimators prepare
    the data as well.

    Args:
        tasks: `(X, y)` pairs, the target first. Each X has shape (rows, features), with the same columns in the same
            order, and each y has shape (rows,).
        criterion: The price of a feature in noise variances, for a target with n rows and k features: "cp" or "aic"
            for 2, "bic" for log n, "hq" for 2 log log n, "ric" for 2 log k, or the number itself. "cv" ignores it.
        tuning: How the parameters are estimated. "paper" takes them from each task's least-squares fit, and needs
            more rows than features in every task unless the noise is known. "evidence" maximises the marginal
            likelihood, and suits few rows. "cv" cross-validates on the target, and suits more features than rows.
            "auto" chooses among the three by the shape of the data.
        noise_variance: The noise variance σ², if it is known: one number, or one per task.
        delta: Each source's coefficients minus the target's, if they are known, for the paper's rule. The shape is
            (sources, features), or (features,) for one source.
        **rules: Further arguments of `Problem`: `include`, `exclude`, `groups`, `min_size`, `max_size`, `constraints`
            and `names`. Also `positive`, `bounds` and `coefficient_constraints`, of which only "cv" heeds the signs.
            Any of `weights`, `coupling`, `penalty` and `ridge` given here takes the place of its estimate.

    Returns:
        The tuned problem, for `solve`. With sources, the paper's rule excludes from it each column that is zero or
            determined by other columns in some task.

    Raises:
        InputError: If an argument is not valid, a response is zero throughout, or there are too few rows for the
            tuning. Also for "aicc" and `noise_variance="per_subset"`, which have no single problem: use `CpRegressor`.

    Warns:
        UserWarning: For each of `problem.notes`, such as an excluded column, a perfect fit, or what "cv" chose.

    Examples:
        >>> import numpy as np
        >>> from tlcp_mip import solve, tune
        >>> random = np.random.default_rng(0)
        >>> designs = [random.normal(size=(rows, 4)) for rows in (30, 100)]
        >>> tasks = [(X, X @ [2, 0, -1, 0] + random.normal(size=len(X))) for X in designs]
        >>> problem = tune(tasks, criterion="bic", tuning="evidence")
        >>> round(problem.penalty, 2)  # log 30
        3.4
        >>> solve(problem).support.tolist()
        [0, 2]

        A known noise variance sets the weights:

        >>> tune(tasks, noise_variance=[1, 4]).weights.tolist()
        [1.0, 0.25]
    """
    if is_per_subset(criterion, noise_variance):
        raise InputError("With the noise estimated per subset there is no single Problem. Use CpRegressor for that.")
    base = Problem(tasks, **rules)
    tuned = tune_problem(with_limits(base, None), criterion, tuning, noise_variance, delta, limits=limits_of(base))
    problem = tuned.problem
    given = {name: rules[name] for name in _ESTIMATED + _LIMITS if name in rules}
    if given:
        problem = dataclasses.replace(problem, **given)
    for note in problem.notes:
        warnings.warn(note, stacklevel=2)
    return problem


def tune_problem(
    base: Problem,
    criterion: str | float,
    tuning: str,
    noise_variance: ArrayLike | None = None,
    delta: ArrayLike | None = None,
    *,
    intercept: Floats | None = None,
    must_stop: Callable[[], bool] = never,
    max_dissimilarity: float | None = None,
    labels: Sequence[str] = (),
    needs_full_rank: bool = False,
    scales: Floats | None = None,
    is_joint: bool = False,
    limits: Limits | None = None,
) -> TunedProblem:
    """Tune a problem that so far has only its data and rules.

    Args:
        base: That problem.
        criterion: As in `tune`.
        tuning: As in `tune`.
        noise_variance: As in `tune`.
        delta: As in `tune`.
        intercept: As in `TuningRequest`.
        must_stop: As in `TuningRequest`.
        max_dissimilarity: Under the paper's rule, sources that are further than this from the target are left out.
        labels: The tasks' names. A caller that gives them also lets `tuning="paper"` leave out short sources.
        needs_full_rank: Whether the paper's rule drops dependent columns even for one task.
        scales: As in the request. Only "auto" with sources makes use of them.
        is_joint: As in `TuningRequest`.
        limits: Those that the caller will add to the tuned problem, on any scale.
    """
    if tuning not in get_args(Tuning):
        raise InputError(f"tuning is {tuning!r}. Pass 'paper', 'evidence', 'cv' or 'auto'.")
    criterion_rows = sum(task.rows for task in base.tasks) if is_joint else base.tasks[0].rows
    may_rescale = tuning == "auto" and base.n_tasks > 1
    request = TuningRequest(
        base=base,
        price=feature_price(criterion, criterion_rows, base.n_features),
        noise=None if noise_variance is None else positive_per_task(noise_variance, base.n_tasks, "noise_variance"),
        labels=labels or [task_name(t) for t in range(base.n_tasks)],
        intercept=intercept,
        must_stop=must_stop,
        scales=scales if may_rescale else None,
        is_joint=is_joint,
        is_cp=is_cp(criterion),
        signs=None if limits is None else limits.signs,
    )
    if request.noise is None or tuning in ("evidence", "cv"):
        _require_varying_responses(request)

    notes = list(base.notes)
    kept = list(range(base.n_tasks))
    with single_threaded_blas(base.n_features):
        if tuning == "paper" and labels and not is_joint:  # `tune` gives no labels, and must keep every task
            kept = sources_with_spare_rows(request, notes)
            request = request.with_tasks(kept)
        chosen, reasons = choose_tuning(request, tuning, knows_differences=delta is not None)
        notes += reasons
        if chosen != "paper" and delta is not None:
            raise InputError("delta belongs to the paper's rule. Leave it out, or use tuning='paper'.")
        if chosen == "evidence":
            return _tune_by_evidence(request, notes)
        if chosen == "cv":
            return _tune_by_cross_validation(request, notes)

        # The paper's rule, with its two guidelines: leave out dissimilar sources, and drop dependent columns.
        if max_dissimilarity is not None:
            close = close_sources(dissimilarities(request.base), max_dissimilarity, request.labels, notes)
            request = request.with_tasks(close)
            kept = [kept[t] for t in close]
        # "auto" takes this rule only where it can serve every candidate.
        drop = needs_full_rank or (len(kept) > 1 and tuning != "auto")
        parameters = by_paper(request, delta, drop)
    problem = _with_parameters(request.base, parameters, notes)
    return TunedProblem(problem, "paper", kept, failure=parameters.failure, dropped=parameters.dropped)


def _require_varying_responses(request: TuningRequest) -> None:
    for label, task in zip(request.labels, request.base.tasks, strict=True):
        if task.response_is_zero:
            raise InputError(f"The response of {label} is constant, so it has nothing to explain. Check that column.")


def _tune_by_evidence(request: TuningRequest, notes: list[str]) -> TunedProblem:
    """Plain evidence, or the default's pooled evidence if the tasks may be scaled anew."""
    if request.scales is None:
        parameters = by_evidence(request)
        multipliers = None
        emphasis = np.ones(request.base.n_features)
    else:
        parameters, request, multipliers, emphasis = by_pooled_evidence(request)
    problem = _with_parameters(request.base, parameters, notes)
    kept = list(range(problem.n_tasks))
    return TunedProblem(problem, "evidence", kept, parameters.failure, multipliers=multipliers, emphasis=emphasis)


def _tune_by_cross_validation(request: TuningRequest, notes: list[str]) -> TunedProblem:
    multipliers = None
    if request.scales is not None:
        # Take the mixed scale if there is one. On wide data the likelihood is a poor and slow judge of scales.
        scale = common_and_mixed(request)[-1]
        multipliers = scale.multipliers
        request = request.scaled(multipliers)
        notes = [*notes, scale.note]
    parameters = on_the_largest_task(request) if request.is_joint else by_cross_validation(request)
    problem = _with_parameters(request.base, parameters, notes)
    kept = list(range(problem.n_tasks))
    return TunedProblem(problem, "cv", kept, parameters.failure, multipliers=multipliers)


def _with_parameters(base: Problem, parameters: Parameters, earlier_notes: list[str]) -> Problem:
    """The problem with these parameters and all the notes, and without the columns that were dropped."""
    notes = [*earlier_notes, *parameters.notes]
    if parameters.failure:
        notes.append(parameters.failure)
    problem = dataclasses.replace(
        base,
        weights=parameters.weights,
        coupling=parameters.coupling,
        penalty=parameters.penalty,
        ridge=parameters.ridge,
        notes=notes,
    )
    if not parameters.dropped:
        return problem
    return with_rules(problem, rules_of(problem).without(np.array(parameters.dropped)))
