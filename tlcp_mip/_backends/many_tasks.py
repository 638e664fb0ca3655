"""The search for many tasks, where a dense C would be too large to update. It works on small relaxations."""

import math

import numpy as np

from .._bounds.condensed import condense, mixes_exact_at
from .._bounds.local_search import local_optimum
from .._bounds.subproblem import Subproblem
from .._core.arrays import Mask
from .._core.forms.arrow import ArrowForm
from .._core.forms.dense import MAX_FEATURES
from .._core.problem import Problem, rules_of
from .._core.rules import FREE, IN, OUT
from .._kernels.ranking import tie_width
from .._search.frontier import ActiveNode
from .._search.parallel import ParallelSearch
from .._search.run import Run
from .._search.settings import Settings
from .._search.switches import current_switches
from .._search.tree import Tree
from .wide import is_wide

_MOST_FEATURES_IF_WIDE = 300  # with more, a problem that the wide search can take is left to it
_SHARE_LEFT = 0.5  # of its units, at which a node of a relaxation gets a relaxation of its own

# This search takes over from the dense one at (so many tasks, with more than so many variables), by either pair.
# Singular problems must be larger, since here their nodes are bounded by drop costs alone.
_TAKES_REGULAR_FROM = ((10, 400), (6, 1_200))
_TAKES_SINGULAR_FROM = ((40, 1_200), (6, 2_500))


class ManyTaskSearch:
    """Branch and bound on the relaxations of `condense`. What one cannot prune is condensed afresh, or refitted."""

    form = ArrowForm

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def refusal(self, problem: Problem) -> str | None:
        features = rules_of(problem).candidates
        if features > MAX_FEATURES or (features > _MOST_FEATURES_IF_WIDE and is_wide(problem, self._settings)):
            return "Even a matrix per task would be too large."

        def reaches(thresholds: tuple[tuple[int, int], ...]) -> bool:
            variables = problem.n_tasks * features
            return any(problem.n_tasks >= tasks and variables > limit for tasks, limit in thresholds)

        if reaches(_TAKES_SINGULAR_FROM) or current_switches().prefer == "many tasks":
            return None
        if reaches(_TAKES_REGULAR_FROM) and not ArrowForm(problem).singular:
            return None
        return "With so few tasks, the dense search is faster."

    def close_nodes(self, run: Run[ArrowForm]) -> None:
        relaxations = _Relaxations(run)
        if not run.resumed_nodes:
            relaxations.warm_start()
        ParallelSearch(run, relaxations.begin, relaxations.polish).search()


class _Relaxations:
    """Makes each node's relaxation, and keeps the relaxations exact at the incumbent. All threads share it."""

    def __init__(self, run: Run[ArrowForm]) -> None:
        self._run = run
        self._exact_at = b""  # the incumbent that `_mixes` were made for
        self._mixes = mixes_exact_at(run.form, run.rules.state == IN)
        self._at_root = condense(run.form, run.rules.state, self._mixes)

    def warm_start(self) -> None:
        run = self._run
        at_root = self._at_root
        if at_root is not None:
            pays_its_price = at_root.drop_costs > run.problem.penalty * at_root.sizes
            self._search_locally(at_root, pays_its_price)
        run.ensure_incumbent()
        self.polish()

    def polish(self) -> None:
        """Make the relaxations exact at the incumbent, and search around it, until it stands still."""
        run = self._run
        while True:
            incumbent = run.incumbents.best_selection
            if incumbent is None or incumbent.tobytes() == self._exact_at or run.is_overdue():
                return
            self._mixes = mixes_exact_at(run.form, incumbent)
            self._exact_at = incumbent.tobytes()
            at_root = condense(run.form, run.rules.state, self._mixes)
            self._at_root = at_root
            if at_root is not None:
                self._search_locally(at_root, incumbent[at_root.units])
            run.record()

    def begin(self, node: ActiveNode) -> Tree | None:
        """A search of the node's relaxation, or None if the node has been closed or split here."""
        run = self._run
        if not (node.state == FREE).any():
            self._consider(node.state == IN)
            node.close(math.inf)
            run.record()
            return None

        is_root = np.array_equal(node.state, run.rules.state)
        relaxation = self._at_root if is_root else condense(run.form, node.state, self._mixes)
        if relaxation is None:
            _branch_by_drop_costs(run, node)
        else:
            unit = relaxation.fragile_unit()
            if unit is None:
                return Tree(run, relaxation, node.bound, share_left=_SHARE_LEFT)
            # C is too ill conditioned to search. Deciding this unit mends that.
            price = run.problem.penalty * run.rules.sizes[unit]
            node.split(unit, if_in=relaxation.value + price, if_out=relaxation.value)
        run.record()
        return None

    def _search_locally(self, relaxation: Subproblem, start: Mask) -> None:
        run = self._run
        if run.switches.warm_start:
            tolerance = tie_width(relaxation.value + run.problem.penalty, run.incumbents.rounding)
            run.incumbents.consider(local_optimum(relaxation, start, tolerance, run.is_overdue))

    def _consider(self, selection: Mask) -> None:
        best_before = self._run.incumbents.best
        if self._run.incumbents.consider(selection) < best_before:
            self.polish()


def _branch_by_drop_costs(run: Run[ArrowForm], node: ActiveNode) -> None:
    """A singular node has no C, so its children are bounded by drop costs alone."""
    incumbents, rules = run.incumbents, run.rules
    prices = run.problem.penalty * rules.sizes

    # Fix out the units that no longer fit under the size limit.
    state = node.state.copy()
    room = rules.max_size - rules.sizes @ (state == IN)
    state[(state == FREE) & (rules.sizes > room)] = OUT

    # The selection that keeps every free unit is in no child, so it is ranked here.
    free = np.flatnonzero(state == FREE)
    largest = state != OUT
    loss, drop_costs = run.form.drop_costs(largest, free)
    if loss + prices @ largest <= incumbents.cutoff + incumbents.tolerance:
        incumbents.consider(largest)

    # Child i keeps the i units that cost most to drop, drops the next, and leaves the cheaper ones free.
    value = loss + prices @ (state == IN)
    order = np.argsort(-drop_costs, kind="stable")
    for unit, drop_cost in zip(free[order], drop_costs[order], strict=True):
        child = state.copy()
        child[unit] = OUT
        node.share(child, value + drop_cost)
        state[unit] = IN
        value += prices[unit]
    node.close(math.inf)
