"""A wide problem for a Pyomo solver: fix what the wide bound can, and hand over the rest."""

import math

from .._core.errors import InputError
from .._core.forms.dense import DenseForm
from .._core.forms.wide import WideForm
from .._core.problem import Problem, with_rules
from .._core.result import Status
from .._core.rules import FREE
from .._search.frontier import ActiveNode
from .._search.local_search import LocalSearch, fill_places
from .._search.run import Run
from .._search.settings import Settings
from .._search.wide_tree import WideTree, single_precision
from .protocol import Backend
from .wide import POOL, is_wide

MOST_VARIABLES = 600  # beyond it, even building the model takes minutes


class WideMip:
    """Fixes units at the root of the wide search, and lets `inner` solve for the others on a dense form."""

    form = WideForm

    def __init__(self, settings: Settings, inner: Backend[DenseForm]) -> None:
        self._settings = settings
        self._inner = inner

    def refusal(self, problem: Problem) -> str | None:
        return None if is_wide(problem, self._settings) else "Only wide problems with a ridge are reduced first."

    def close_nodes(self, run: Run[WideForm]) -> None:
        LocalSearch(run, POOL).warm_start()
        fill_places(run)
        run.left_to_solver = 0
        for node in run.nodes_to_search():
            tree = WideTree(run, single_precision(run.form), node)
            state = tree.fix()
            if state is not None:
                node.state = state
                node.raise_bound(tree.bound())
                self._hand_over(run, node)
            elif not tree.open_nodes:
                node.close(math.inf)
                run.nodes = 0
                run.notes.append(
                    f"The shared bounds settled every feature, which left nothing for {self._settings.solver} to do."
                )

    def _hand_over(self, run: Run[WideForm], node: ActiveNode) -> None:
        """Solve what the node leaves free in a run of its own, and close the node with that run's bound."""
        inner = _inner_run(run, node)
        try:
            self._inner.close_nodes(inner)
        finally:
            _take_findings(run, inner)
        # The two forms have different floors, and the wide one's is zero.
        if inner.frontier.finished:
            bound = min(inner.frontier.lowest_discarded, inner.incumbents.cutoff)
            node.close(inner.form.floor + bound)
        else:
            node.raise_bound(inner.form.floor + inner.frontier.bound())
            run.monitor.stop(inner.monitor.stopped or Status.UNVERIFIED)


def _inner_run(run: Run[WideForm], node: ActiveNode) -> Run[DenseForm]:
    """A run on the node's own problem, which starts from the incumbents and shows its progress in `run`."""
    remainder = with_rules(run.problem, run.rules._replace(state=node.state))
    free_features = int(run.rules.sizes @ (node.state == FREE))
    if free_features * run.problem.n_tasks > MOST_VARIABLES:
        raise InputError(
            f"The bound leaves {free_features:,} of the {run.problem.n_features:,} features open, and a Pyomo solver "
            f"is given at most {MOST_VARIABLES} coefficients. Use solver='search', which is made for wide data."
        )
    starts = [run.rules.support(selection) for selection in run.incumbents.selections()]
    scope = run.scope._replace(starts=starts, ceiling=run.incumbents.cutoff + run.incumbents.tolerance)

    def show_progress(objective: float, bound: float) -> None:
        best = run.incumbents.best
        bound = max(bound, node.bound)
        run.monitor.record(min(objective, best), min(bound, best))

    return Run(DenseForm(remainder), run.settings, run.monitor.nested(on_record=show_progress), scope)


def _take_findings(run: Run[WideForm], inner: Run[DenseForm]) -> None:
    for selection in inner.incumbents.selections():
        run.incumbents.consider(selection)
    in_doubt = inner.form.floor + inner.incumbents.lowest_in_doubt
    run.incumbents.lowest_in_doubt = min(run.incumbents.lowest_in_doubt, in_doubt)
    run.notes = run.notes + inner.notes
    run.allowance = inner.allowance
    run.nodes = inner.nodes
    run.left_to_solver = inner.left_to_solver
    run.early_stop = inner.early_stop
