"""The public `solve`, and the steps of every solve: choose a back end, run it, and judge what it found."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._bounds.feasibility import allowed_selections
from .._core.arrays import Mask
from .._core.blas import single_threaded_blas
from .._core.forms.bare import BareForm
from .._core.forms.protocol import Form
from .._core.interruption import StoppedError, interruptible
from .._core.problem import Problem
from .._core.result import Result
from .._core.rules import IN, OUT
from .._formulations.catalogue import FormulationName
from .._search.local_search import LocalSearch
from .._search.monitor import Monitor
from .._search.run import WHOLE_SOLVE, Run, Scope
from .._search.settings import Settings
from .choice import choose_backend
from .verdict import result_of
from .wide import POOL

if TYPE_CHECKING:
    from pyomo.environ import ConcreteModel


def solve(
    problem: "Problem | ConcreteModel",
    solver: str = "auto",
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    n_best: int = 1,
    formulation: FormulationName = "auto",
    scheduler: str | None = None,
    presolve: bool = True,
) -> Result:
    """Find the support with the lowest objective, and prove that no allowed support is better.

    A time limit or Ctrl-C ends the solve with the best support so far and a valid bound, so look at the result's
    `status`. Ties go to fewer features, and then to earlier columns.

    Args:
        problem: A `Problem`, or a Pyomo model from `build_model` with linear constraints on `w` and `z` added. The
            solution is loaded back into such a model.
        solver: "search" (this package's branch and bound), "enumerate", "highs", or any other Pyomo solver's name.
            "auto" is "search", or "highs" if there are `options`, a `formulation`, or no `presolve`.
        time_limit: Seconds, or None for no limit. The one-off compilation is not counted.
        gap: Accept this relative gap between the objective and the bound. The status is then `gap_limit`, unless
            the gap closed anyway.
        threads: How many to use. By default, every core for the search, and a Pyomo solver's own choice.
        options: Passed to a Pyomo solver, over this package's settings.
        progress: Show the incumbent, the bound and the gap on standard error after the first second. By default,
            only on a terminal. False also silences the hint about Ctrl-C that comes after ten seconds.
        n_best: How many of the best supports to prove and to list in the result's `best`, up to 10,000.
        formulation: For Pyomo solvers: "miqp" (big-M), "perspective" (with cones), "sos1" (no M), or outer
            approximation with perspective cuts ("outer") or without ("outer_plain"). "auto" is "miqp" where the
            solver is known to take one, and else "outer".
        scheduler: The address of a Dask scheduler, such as "tcp://host:8786", over whose workers the search is
            spread. Each worker needs the same version of this package.
        presolve: If False, a Pyomo solver gets every feature, and only the closed form as its warm start.

    Returns:
        The best support with its coefficients and objective, a lower bound, and a status that says what was
            proved. Rules or limits that no support meets give the status `infeasible`, not an error.

    Raises:
        InputError: An argument is invalid, the solver cannot take this problem, or no scheduler answers.
        SolverError: The solver is missing, unlicensed or broken, or a Dask worker has another version of this package.

    Examples:
        >>> import numpy as np
        >>> from tlcp_mip import Problem, solve
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(50, 8))
        >>> y = X[:, 0] - X[:, 3] + random.normal(size=50)
        >>> result = solve(Problem([(X, y)], penalty=6.0), time_limit=60)
        >>> print(result.status, result.support)
        optimal [0 3]

        The two best supports of one feature:

        >>> result = solve(Problem([(X, y)], min_size=1, max_size=1), n_best=2)
        >>> [support.tolist() for objective, support in result.best]
        [[3], [0]]
    """
    monitor = Monitor(time_limit, progress)
    settings = Settings(
        solver=solver,
        gap=gap,
        threads=threads,
        options=options,
        n_best=n_best,
        formulation=formulation,
        scheduler=scheduler,
        presolve=presolve,
    )
    if isinstance(problem, Problem):
        with monitor.watching():
            return prove(problem, settings, monitor)

    from .._formulations.edited import load_solution, problem_of  # this loads Pyomo

    model = problem
    with monitor.watching():
        edited = problem_of(model)
        result = prove(edited, settings, monitor)
    load_solution(model, edited, result)
    return result


def prove(problem: Problem, settings: Settings, monitor: Monitor, scope: Scope = WHOLE_SOLVE) -> Result:
    """`solve` on a clock that may already be running."""
    name, backend = choose_backend(problem, settings)
    with single_threaded_blas(backend.form.matrix_size(problem)):
        run = None
        try:
            with interruptible(monitor.must_stop):
                run = Run(backend.form(problem), settings, monitor, scope)
                is_settled = settings.presolve and _settle_without_search(run)
                if not is_settled and not _settle_by_feasibility(run):
                    backend.close_nodes(run)
        except StoppedError:
            # A factorisation was given up. If that leaves no answer, local search on the tasks' factors gives one.
            if run is None or run.incumbents.best_selection is None:
                run = Run(BareForm(problem), settings, monitor, scope)
                LocalSearch(run, POOL).warm_start()
        return result_of(run, name)


def _settle_without_search(run: Run[Form]) -> bool:
    """Close the root if the answer is plain. True if it was."""
    rules = run.rules
    included = rules.state == IN
    has_no_room = rules.sizes @ included == rules.max_size
    selecting_is_harmless = run.limits is None or run.limits.selecting_is_harmless
    if has_no_room:
        answer = included  # there is no other selection
    elif not run.problem.penalty and run.incumbents.places == 1 and selecting_is_harmless:
        answer = rules.state != OUT  # without a price, no selection beats the full one
    else:
        return False
    if not rules.allows(answer):
        return False

    root = run.frontier.take()
    if root is not None:
        value = run.incumbents.consider(answer)
        root.close(math.inf if has_no_room else value)
    run.left_to_solver = 0
    return True


def _settle_by_feasibility(run: Run[Form]) -> bool:
    """Fill the places with any allowed selections, since no bound prunes until then. True if there are no others."""
    if run.limits is None or run.limits.zero_is_allowed:
        return False
    incumbents = run.incumbents
    if incumbents.best_selection is not None and incumbents.cutoff < math.inf:
        return False

    def is_allowed(selection: Mask) -> bool:
        return incumbents.consider(selection) < math.inf

    for _ in allowed_selections(run.problem, is_allowed, run.monitor.must_stop):
        if incumbents.cutoff < math.inf:
            return False
    root = run.frontier.take()
    if root is not None:
        root.close(math.inf)
    run.left_to_solver = 0
    return True
