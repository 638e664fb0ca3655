"""Judge what a back end has left behind, and make the result."""

import math

import numpy as np

from .._bounds.checks import find_fault
from .._bounds.conflict import conflict_note
from .._core.constrained_least_squares import CONVERGENCE_REMEDY, NOT_CONVERGED
from .._core.forms.protocol import Form
from .._core.result import Result, Status
from .._kernels.ranking import tie_width
from .._search.run import Run
from .dependence_notes import dependence_notes

_TIE_WIDTHS = 3  # a tie can move the cutoff up by its width after a node has been closed


def status_when_closed(*, has_incumbent: bool, lowest_bound: float, cutoff: float, tie: float, gap: float) -> Status:
    """What is proved once every support has been ranked or bounded. Nothing else in the package gives `optimal`.

    The caller must have seen to it that `lowest_bound` reaches the cutoff, less what the gap allows.

    Args:
        has_incumbent: Whether any allowed support was found.
        lowest_bound: No support that is not ranked is below it.
        cutoff: The value of the last support that is wanted.
        tie: How close to the cutoff counts as reaching it.
        gap: The relative gap that the user accepts.
    """
    if not has_incumbent:
        return Status.INFEASIBLE
    if gap and lowest_bound < cutoff - tie:
        return Status.GAP_LIMIT
    return Status.OPTIMAL


def result_of(run: Run[Form], solver: str) -> Result:
    """Every objective and coefficient in the result comes from a refit, not from the back end."""
    problem, incumbents, floor = run.problem, run.incumbents, run.form.floor
    selections = incumbents.selections()
    values = [incumbents.value(selection) for selection in selections]
    status, value_bound = _verdict(run, values)

    best = [(floor + value, run.rules.support(selection)) for value, selection in zip(values, selections, strict=True)]
    if best:
        objective, support = best[0]
        coef = incumbents.refit(selections[0]).coef
    else:
        objective = math.inf
        support = np.zeros(0, dtype=np.int64)
        coef = np.zeros((problem.n_tasks, problem.n_features))
    bound = min(float(floor + value_bound), objective)
    run.monitor.record(objective, bound)

    notes = [*problem.notes, *run.notes]
    if best and run.form.singular and run.scope.wants_notes:
        tie = tie_width(values[0], incumbents.rounding)
        notes += dependence_notes(run.form, selections[0], incumbents.refit(selections[0]), tie)
    if status is Status.INFEASIBLE and run.limits is not None and run.scope.wants_notes:
        notes.append(conflict_note(problem, run.monitor.must_stop))
    return Result(
        status=status,
        support=support,
        coef=coef,
        objective=objective,
        bound=bound,
        solver=solver,
        seconds=run.monitor.seconds,
        best=best,
        trace=run.monitor.trace,
        notes=notes,
        nodes=run.nodes,
        left_to_solver=run.left_to_solver,
    )


def _verdict(run: Run[Form], values: list[float]) -> tuple[Status, float]:
    """The status, and the bound above the floor. `values` are the incumbents' values by a refit."""
    incumbents, frontier = run.incumbents, run.frontier

    # Every node must have been closed.
    if not frontier.finished:
        if run.monitor.stopped is None:
            run.fail("the back end left a node open")
        return run.monitor.stopped or Status.UNVERIFIED, frontier.bound()

    if incumbents.lowest_in_doubt < incumbents.cutoff:
        run.fail(NOT_CONVERGED, CONVERGENCE_REMEDY)
        return Status.UNVERIFIED, frontier.bound()

    # The bounds that closed them must reach the cutoff, or come within the gap of the incumbent.
    lowest = frontier.lowest_discarded
    margin = _TIE_WIDTHS * incumbents.tolerance + run.allowance
    if run.early_stop is not None and lowest < incumbents.cutoff - margin:
        status, note = run.early_stop
        run.notes.append(note)
        return status, frontier.bound()
    required = incumbents.best - frontier.slack if frontier.gap else incumbents.cutoff
    if lowest < required - margin:
        run.fail("a node was closed with too low a bound")
        return Status.UNVERIFIED, frontier.bound()

    status = status_when_closed(
        has_incumbent=bool(values),
        lowest_bound=lowest,
        cutoff=incumbents.cutoff,
        tie=incumbents.tolerance,
        gap=frontier.gap,
    )
    if status is not Status.OPTIMAL:
        return status, frontier.bound()

    # An optimum must also pass the final checks. If it fails them, no bound of this run can be trusted.
    claimed = incumbents.ranking.values.tolist()
    fault = find_fault(run.form, incumbents.ranking.selections[0], claimed, values, run.allowance)
    if fault:
        run.fail(fault)
        return Status.UNVERIFIED, 0.0
    return status, values[0]
