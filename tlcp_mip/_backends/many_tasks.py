"""Branch and bound on drop costs for dozens of tasks, where a dense C would be too large to update."""

import math

import numpy as np

from .._core.forms.arrow import ArrowForm
from .._core.forms.dense import MAX_FEATURES, too_large_for_dense
from .._core.forms.protocol import flipped
from .._core.problem import Problem, rules_of
from .._core.rules import FREE, IN, OUT
from .._search.frontier import Claim
from .._search.run import Run
from .._search.settings import Settings


class ManyTaskSearch:
    form = ArrowForm

    def __init__(self, settings: Settings) -> None:
        self._preferred = settings.switches.prefer == "many tasks"

    def refusal(self, problem: Problem) -> str | None:
        # From about here, factorising the dense form takes longer than a time limit may be overrun.
        tasks, variables = problem.n_tasks, problem.n_tasks * rules_of(problem).candidates
        if self._preferred or (tasks >= 40 and variables > 1_200) or (tasks >= 6 and variables > 2_500):
            return None if rules_of(problem).candidates <= MAX_FEATURES else too_large_for_dense(problem)
        return "With so few tasks, the dense search is faster."

    def close_parts(self, run: Run[ArrowForm]) -> None:
        run.start_simply()
        if run.rules.candidates > run.rules.max_size:
            _select_forwards(run)
        for claim in run.claims():
            _expand(run, claim)
            run.record()


def _expand(run: Run[ArrowForm], claim: Claim) -> None:
    incumbents, rules, penalty, state = run.incumbents, run.rules, run.problem.penalty, claim.state.copy()
    state[(state == FREE) & (rules.sizes > rules.max_size - rules.sizes @ (state == IN))] = OUT
    free = np.flatnonzero(state == FREE)
    loss, drop_costs = run.form.drop_costs(state != OUT, free)
    if loss + penalty * rules.sizes @ (state != OUT) <= incumbents.cutoff + incumbents.tolerance:
        incumbents.consider(state != OUT)
    value = loss + penalty * rules.sizes @ (state == IN)
    order = np.argsort(-drop_costs, kind="stable")
    # Child i keeps the i dearest units, drops the next and leaves the cheaper ones free.
    for unit, cost in zip(free[order], drop_costs[order], strict=True):
        child = state.copy()
        child[unit] = OUT
        claim.share(child, value + cost)
        state[unit] = IN
        value += penalty * rules.sizes[unit]
    claim.close(math.inf)


def _select_forwards(run: Run[ArrowForm]) -> None:
    """The search works down from the full support, so under a size limit it needs an incumbent from below."""
    rules, chosen = run.rules, run.rules.state == IN
    while not run.monitor.must_stop():
        fits = (rules.state == FREE) & ~chosen & (rules.sizes <= rules.max_size - rules.sizes @ chosen)
        trials = (flipped(chosen, unit) for unit in np.flatnonzero(fits))
        best = min((trial for trial in trials if not run.monitor.must_stop()), key=run.incumbents.value, default=None)
        if best is None:
            return
        chosen = best
        run.incumbents.consider(chosen)
