"""Choose a back end, run it, and check what it found."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._bounds.checks import find_fault
from .._core.arrow import ArrowForm
from .._core.blas import cores, single_threaded_blas
from .._core.errors import InputError
from .._core.form import DenseForm
from .._core.problem import Problem, non_negative
from .._core.result import Result, Status
from .._core.rules import OUT, whole_number
from .enumeration import enumerate_subsets, require_enumerable
from .many_tasks import has_many_tasks, search_many_tasks
from .monitor import Monitor
from .run import Run
from .search import search

MAX_BEST = 10_000


def solve(
    problem: Problem | Any,
    solver: str = "auto",
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    n_best: int = 1,
    formulation: str = "auto",
) -> Result:
    """Find the best support, and prove it.

    Args:
        problem: A `Problem`, or a model from `build_model` with linear constraints on `z` added. The
            solution is loaded back into such a model.
        solver: "search", "enumerate", "highs" or any other Pyomo solver's name. "auto" is "search", or
            "highs" if there are `constraints`.
        time_limit: Seconds. The one-off compilation is not counted.
        gap: Accept this relative gap. The status is then `gap_limit`, unless the gap closed anyway.
        threads: By default, every core for the search and the solver's own choice otherwise.
        options: Passed to a Pyomo solver, over this package's settings.
        progress: Show incumbent, bound and gap after the first second. By default, on a terminal.
        n_best: How many of the best supports to prove and list in `result.best`.
        formulation: "miqp" or "outer" (outer approximation), for Pyomo solvers. "auto" is "miqp" where the
            solver takes one.
    """
    monitor = Monitor(None if time_limit in (None, math.inf) else non_negative(time_limit, "time_limit"))
    model = None
    if not isinstance(problem, Problem):
        from .._formulations.edited import problem_of

        model, problem = problem, problem_of(problem)
    gap, n_best = non_negative(gap, "gap"), whole_number(n_best, "n_best", 1)
    threads = None if threads is None else whole_number(threads, "threads", 1)
    if n_best > MAX_BEST:
        raise InputError(f"n_best is {n_best:,}. Ask for at most {MAX_BEST:,}.")
    solver = _choose(problem, solver, bool(options) or formulation != "auto")
    mip = None
    if solver not in ("search", "enumerate"):
        from .mip import MipBackend  # Pyomo takes half a second to import

        mip = MipBackend(solver, formulation, threads, dict(options or {}))
    many = solver == "search" and has_many_tasks(problem)
    with monitor.watching(progress), single_threaded_blas(many or problem.n_tasks * problem.n_features < 500):
        form = ArrowForm(problem) if many else DenseForm(problem)
        run = Run(form, monitor, gap, n_best)
        if not _keep_everything(run):
            run.warm_start()
            if isinstance(form, ArrowForm):
                search_many_tasks(run, form)
            elif mip is not None:
                mip.solve(run)
            elif solver == "search":
                search(run, threads or cores())
            else:
                enumerate_subsets(run, form)
            if mip is not None or not run.frontier.finished:
                run.polish()
        result = _conclude(run, solver)
    if model is not None:
        from .._formulations.edited import load_solution

        load_solution(model, result)
    return result


def _choose(problem: Problem, solver: str, has_pyomo_settings: bool) -> str:
    if not isinstance(solver, str):
        raise InputError(f"solver is {solver!r}. Pass a name, such as 'search' or 'highs'.")
    if solver.lower() in ("auto", "search", "enumerate"):
        solver = solver.lower()
    if solver == "auto":
        return "highs" if problem._rules.has_constraints or has_pyomo_settings else "search"
    if solver in ("search", "enumerate") and has_pyomo_settings:
        raise InputError(f"options and formulation are for Pyomo solvers, not for {solver!r}. Leave them out.")
    if solver == "search" and problem._rules.has_constraints:
        raise InputError("The search does not take linear constraints. Use solver='highs' or 'enumerate'.")
    if solver == "enumerate":
        require_enumerable(problem)
    return solver


def _keep_everything(run: Run) -> bool:
    """At no price, no support beats the full one."""
    everything = run.rules.state != OUT
    if run.problem.penalty or len(run.incumbents.ranking.values) > 1 or not run.rules.allows(everything):
        return False
    run.incumbents.consider(everything)
    run.frontier.take()
    run.frontier.take()
    return True


def _conclude(run: Run, solver: str) -> Result:
    incumbents, frontier, floor = run.incumbents, run.frontier, run.form.floor
    selections = incumbents.selections()
    values = [incumbents.value(selection) for selection in selections]
    bound = frontier.bound()
    if not frontier.finished:
        status = run.monitor.stopped or Status.UNVERIFIED
    elif not values:
        status = Status.INFEASIBLE
    elif frontier.gap and frontier.lowest_discarded < incumbents.cutoff - incumbents.tolerance:
        status = Status.GAP_LIMIT
    elif fault := find_fault(incumbents, values, run.allowance):
        run.fail(fault)
        status, bound = Status.UNVERIFIED, 0.0
    else:
        status, bound = Status.OPTIMAL, values[0]
    best = [(floor + value, run.rules.support(chosen)) for value, chosen in zip(values, selections, strict=True)]
    objective, support = best[0] if best else (math.inf, np.zeros(0, dtype=np.int64))
    coef = incumbents.fit(selections[0]).coef if best else np.zeros((run.problem.n_tasks, run.problem.n_features))
    bound = min(float(floor + bound), objective)
    run.monitor.record(objective, bound)
    notes = [*run.problem.notes, *run.notes]
    return Result(status, support, coef, objective, bound, solver, run.monitor.seconds, best, run.monitor.trace, notes)
