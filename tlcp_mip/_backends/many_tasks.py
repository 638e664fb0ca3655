"""Branch and bound on drop costs for dozens of tasks, where a dense C would be too large to update."""

import numpy as np

from .._core.arrow import ArrowForm
from .._core.problem import Problem
from .._core.rules import FREE, IN, OUT
from .run import Run


def has_many_tasks(problem: Problem) -> bool:
    """From about here, factorising the dense form takes longer than a time limit may be overrun."""
    variables = problem.n_tasks * (problem.n_features - len(problem.exclude))
    return (problem.n_tasks >= 40 and variables > 1_200) or (problem.n_tasks >= 6 and variables > 2_500)


def search_many_tasks(run: Run, form: ArrowForm) -> None:
    incumbents, frontier, penalty = run.incumbents, run.frontier, run.problem.penalty
    if run.rules.sizes @ (run.rules.state != OUT) > run.rules.max_size:
        _select_forwards(run)
    while (taken := frontier.take()) is not None and not run.monitor.must_stop():
        state, bound = taken[0].copy(), taken[1]
        state[(state == FREE) & (run.rules.sizes > run.rules.max_size - run.rules.sizes @ (state == IN))] = OUT
        free = np.flatnonzero(state == FREE)
        loss, drop_costs = form.drop_costs(state != OUT, free)
        if loss + penalty * run.rules.sizes @ (state != OUT) <= incumbents.cutoff + incumbents.tolerance:
            incumbents.consider(state != OUT)
        value = loss + penalty * run.rules.sizes @ (state == IN)
        order = np.argsort(-drop_costs, kind="stable")
        free, drop_costs = free[order], drop_costs[order]
        # Child i keeps the i dearest units, drops the next and leaves the cheaper ones free.
        for unit, cost in zip(free, drop_costs, strict=True):
            child = state.copy()
            child[unit] = OUT
            if not frontier.discards(max(bound, value + cost)):
                frontier.push(child, max(bound, value + cost))
            state[unit] = IN
            value += penalty * run.rules.sizes[unit]
        run.record()


def _select_forwards(run: Run) -> None:
    """The search works down from the full support, so under a size limit it needs an incumbent from below."""
    rules, chosen = run.rules, run.rules.state == IN
    while not run.monitor.must_stop():
        fits = (rules.state == FREE) & ~chosen & (rules.sizes <= rules.max_size - rules.sizes @ chosen)
        trials = (chosen | (np.arange(len(chosen)) == unit) for unit in np.flatnonzero(fits))
        best = min((trial for trial in trials if not run.monitor.must_stop()), key=run.incumbents.value, default=None)
        if best is None:
            return
        chosen = best
        run.incumbents.consider(chosen)
