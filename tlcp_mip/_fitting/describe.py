"""From a fit to its description."""

import dataclasses
import math
import warnings

import numpy as np

from .._backends.choice import BUILT_IN, form_of
from .._core.allowed_refit import allowed_refit
from .._core.arrays import Floats, Ints, Mask
from .._core.blas import single_threaded_blas
from .._core.constrained_least_squares import NotConvergedError
from .._core.forms.protocol import Form, flipped
from .._core.problem import Problem, limits_of, rules_of, with_rules
from .._core.result import Result, Status
from .._core.rules import FREE, OUT
from .._model.description import Description, SourceDescription, Subset, TaskDescription
from .._search.settings import Settings
from .._tuning.borrowing import task_shares
from .._tuning.paper import dissimilarities
from .limit_words import limits_in_words, limits_reached
from .named_rules import coded_rules
from .record import FitRecord, JointModels
from .runners_up import RunnersUp

# The description gives the width of the interval at this level, which is the default of `predict_interval`.
_SHOWN_LEVEL = 0.9


def describe(record: FitRecord, runners_up: RunnersUp) -> Description:
    """The fit as plain data. This solves nothing."""
    result = record.result
    if runners_up.fault is not None:
        warnings.warn(runners_up.fault, stacklevel=2)
        result = _without_proof(record, runners_up.fault)

    joint = record.joint
    names = record.coding.coded_names
    coef, intercepts = record.linear_models
    criterion = record.options.criterion
    with single_threaded_blas(len(names)):
        try:
            losses = _losses(record)
        except NotConvergedError:  # on a subset that the proof did not need
            losses = {}
        sources = [] if joint else _sources(record)
    description = Description(
        status=str(result.status),
        solver=result.solver,
        objective=_finite_or_none(result.objective),
        bound=_finite_or_none(result.bound),
        gap=_finite_or_none(result.gap),
        seconds=result.seconds,
        response=record.response,
        rows=sum(joint.rows) if joint else record.tasks[0].task.rows,
        features=len(record.coding.names) - len(record.coding.left_out),
        criterion=criterion if isinstance(criterion, str) else float(criterion),
        tuning=record.tuning,
        selected=record.input_names(result.support),
        coefficients=_by_name(coef[0], result.support, names),
        intercept=float(intercepts[0]),
        loss_without=losses,
        runners_up=named_subsets(record, runners_up.subsets),
        runners_up_proved=runners_up.proved,
        sources=sources,
        notes=list(result.notes),
    )

    # The keys that only some fits have.
    if record.problem is not None:
        description["penalty"] = record.problem.penalty
    if record.problem is not None and (limits := limits_of(record.problem)) is not None:
        reached = limits_reached(limits, result.support, result.coef, tasks=len(result.coef) if joint else 1)
        description["at_limit"] = {names[column]: limit for column, limit in reached.items()}
    if record.tuned is not None and record.tuned.user_limits is not None:
        description["limits"] = limits_in_words(record.tuned.user_limits, names)
    if joint is not None:
        description["tasks"] = _tasks(joint, result.support, names)
    if record.intervals is not None:
        level = min(_SHOWN_LEVEL, record.intervals.levels[-1])
        half_width = record.typical_half_width(level)
        description["intervals"] = {"rows": record.intervals.rows, "level": level, "half_width": half_width}
    if record.per_subset is not None:
        description["noise_variance"] = "per_subset"
    if result.solver not in BUILT_IN and result.status is not Status.APPROXIMATE:
        description["left_to_solver"] = result.left_to_solver
    if dropped := _dropped_inputs(record):
        description["dropped"] = dropped
    if runners_up.seconds is not None:
        description["runners_up_seconds"] = runners_up.seconds
    return description


def named_subsets(record: FitRecord, subsets: list[tuple[float, Ints]]) -> list[Subset]:
    return [Subset(objective=objective, selected=record.input_names(support)) for objective, support in subsets]


def _without_proof(record: FitRecord, fault: str) -> Result:
    """The fit's result with only the bound that holds for any problem."""
    bound = 0.0 if record.per_subset is None else -math.inf
    notes = [*record.result.notes, fault]
    return dataclasses.replace(record.result, status=Status.UNVERIFIED, bound=bound, notes=notes)


def _finite_or_none(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def _by_name(coef: Floats, support: Ints, names: list[str]) -> dict[str, float]:
    return {names[j]: float(coef[j]) for j in support}


def _tasks(joint: JointModels, support: Ints, names: list[str]) -> list[TaskDescription]:
    return [
        TaskDescription(
            name=name,
            rows=joint.rows[t],
            coefficients=_by_name(joint.coef[t], support, names),
            intercept=float(joint.intercepts[t]),
        )
        for t, name in enumerate(joint.names)
    ]


def _dropped_inputs(record: FitRecord) -> list[str]:
    """The columns that the tuning kept out of the search, wholly or in part, although the user had not."""
    if record.tuned is None or not record.tuned.dropped or record.is_approximate:
        return []
    excluded = coded_rules(record.options, record.coding)["exclude"]
    return record.input_names(np.setdiff1d(record.tuned.dropped, excluded))


def _losses(record: FitRecord) -> dict[str, float | None]:
    """How much the objective rises if a feature, with its group, is dropped and the rest are refitted.

    It is None if the rest cannot keep to the limits.
    """
    problem = record.problem
    if problem is None or record.is_approximate:
        return {}
    support = record.result.support
    rules = rules_of(problem)
    selection = rules.selection(support)

    # A form over the selected units alone is small, and any of them may leave it.
    only_selected = rules._replace(state=np.where(selection, FREE, OUT))
    form = form_of(with_rules(problem, only_selected, min_size=None, max_size=None), Settings())
    units = rules.unit_of[support]
    unit_sizes = rules.sizes[units]
    losses = _drop_costs(form, selection)[units] - problem.penalty * unit_sizes

    if record.per_subset is not None:
        objective = form.floor + allowed_refit(form, selection).loss + problem.penalty * len(support)
        without = record.per_subset.rescore(problem, objective + losses, len(support) - unit_sizes)
        losses = without - record.result.objective
    return {problem.names[j]: _finite_or_none(loss) for j, loss in zip(support, losses, strict=True)}


def _drop_costs(form: Form, selection: Mask) -> Floats:
    if limits_of(form.problem) is None:
        return form.flip_changes(selection)
    costs = np.zeros(len(selection))
    loss = allowed_refit(form, selection).loss
    for unit in np.flatnonzero(selection):
        costs[unit] = allowed_refit(form, flipped(selection, unit)).loss - loss
    return costs


def _sources(record: FitRecord) -> list[SourceDescription]:
    """Every source that was standardised, the most similar first."""
    distances = _source_dissimilarities(record)
    shares = _shares(record)
    sources = [
        SourceDescription(
            name=source.label,
            rows=source.task.rows,
            dissimilarity=_finite_or_none(distances[t - 1]) if distances else None,
            used=t in record.kept,
            share=shares.get(t),
        )
        for t, source in enumerate(record.tasks[1:], 1)
    ]
    if not distances:
        return sources
    return [sources[index] for index in np.argsort(distances, kind="stable")]


def _source_dissimilarities(record: FitRecord) -> list[float]:
    """One for each source, or none at all. Wide data, which "cv" is for, have no full fits to compare."""
    if record.problem is None or len(record.tasks) == 1 or record.tuning == "cv":
        return []
    rules = {} if record.is_approximate else coded_rules(record.options, record.coding)
    tasks = [task.task for task in record.tasks]
    if record.tuned is not None and record.tuned.multipliers is not None:
        # The paper's guideline is for each task's own scale.
        inverses = 1 / record.tuned.multipliers
        tasks = [task.scaled(inverse) for task, inverse in zip(tasks, inverses, strict=True)]
    return dissimilarities(Problem(tasks, **rules))


def _shares(record: FitRecord) -> dict[int, float]:
    """Each used task's weight in the target's coefficients, by its position."""
    if record.problem is None or record.is_approximate or len(record.kept) == 1:
        return {}
    shares = task_shares(record.problem, record.result.support)
    return dict(zip(record.kept, shares.tolist(), strict=True))
