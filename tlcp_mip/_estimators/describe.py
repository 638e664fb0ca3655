"""A fit as plain data: what the summary, the JSON output, the report and saved models all show."""

import math
from typing import Any

import numpy as np

from .._backends.many_tasks import has_many_tasks
from .._backends.solve import solve
from .._bounds.checks import flip_changes
from .._core.arrow import ArrowForm
from .._core.blas import single_threaded_blas
from .._core.form import DenseForm
from .._core.result import Status
from .._tuning.borrowing import task_shares
from .fitted import Fitted

_RUNNERS_UP = 3


def describe(fitted: Fitted, criterion: str | float) -> dict[str, Any]:
    result, target = fitted.selection.result, fitted.tasks[0]
    coef, intercept = target.in_user_units(result.coef[0])
    names = fitted.coding.coded_names
    with single_threaded_blas(len(names) < 500):
        runners_up, proved = _runners_up(fitted)
        return {
            "status": str(result.status),
            "solver": result.solver,
            "objective": _number(result.objective),
            "bound": _number(result.bound),
            "gap": _number(result.gap),
            "seconds": result.seconds,
            "response": fitted.response,
            "rows": len(target.task[1]),
            "features": len(fitted.coding.names) - len(fitted.coding.left_out),
            "criterion": criterion if isinstance(criterion, str) else float(criterion),
            "tuning": fitted.selection.tuning,
            "selected": fitted.input_names(result.support),
            "coefficients": {names[j]: float(coef[j]) for j in result.support},
            "intercept": intercept,
            "loss_without": _losses(fitted),
            "runners_up": runners_up,
            "runners_up_proved": proved,
            "sources": _sources(fitted),
            "notes": list(result.notes),
        }


def _number(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None


def _losses(fitted: Fitted) -> dict[str, float]:
    """How much the objective rises if a feature, with its group, is dropped and the rest are refitted."""
    problem, result = fitted.selection.problem, fitted.selection.result
    if problem is None or result.status is Status.APPROXIMATE:
        return {}
    rules = problem._rules
    form = ArrowForm(problem) if has_many_tasks(problem) else DenseForm(problem)
    losses = flip_changes(form, rules.selection(result.support)) - problem.penalty * rules.sizes
    return {problem.names[j]: float(losses[rules.unit_of[j]]) for j in result.support}


def _runners_up(fitted: Fitted) -> tuple[list[dict[str, Any]], bool]:
    problem, result = fitted.selection.problem, fitted.selection.result
    if problem is not None and result.status is Status.OPTIMAL and len(result.best) == 1:
        result = solve(problem, n_best=_RUNNERS_UP + 1, time_limit=2 + result.seconds, progress=False)
    winner = fitted.selection.result.support
    others = [(objective, support) for objective, support in result.best if not np.array_equal(support, winner)]
    listed = [{"objective": objective, "selected": fitted.input_names(support)} for objective, support in others]
    return listed, result.status is Status.OPTIMAL


def _sources(fitted: Fitted) -> list[dict[str, Any]]:
    """Most similar first."""
    result, problem, _, kept, distances = fitted.selection
    exact = problem is not None and result.status is not Status.APPROXIMATE and len(kept) > 1
    shares = dict(zip(kept, task_shares(problem, result.support).tolist(), strict=True)) if exact and problem else {}
    sources = [
        {
            "name": task.label,
            "rows": len(task.task[1]),
            "dissimilarity": _number(distances[t - 1]) if distances else None,
            "used": t in kept,
            "share": shares.get(t),
        }
        for t, task in enumerate(fitted.tasks[1:], 1)
    ]
    return [sources[index] for index in np.argsort(distances, kind="stable")] if distances else sources
