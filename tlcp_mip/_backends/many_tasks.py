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
    while (taken := frontier.take()) is not None and not run.monitor.must_stop():
        state, bound = taken[0].copy(), taken[1]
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
