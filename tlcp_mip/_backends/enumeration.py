"""Try every allowed subset. It uses no bound, so it is the yardstick for the other back ends."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.arrays import Ints, block_starts
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem, rules_of
from .._core.rules import FREE, IN, Rules
from .._kernels.subsets import EnumerationState, enumerate_subsets
from .._search.forward import ForwardEnumeration
from .._search.frontier import ActiveNode
from .._search.run import Run
from .._search.settings import Settings
from .._search.subproblems import Subproblems

_MAX_WORK = 2.5e11  # several minutes
_MAX_CELLS = 1e8  # 800 MB, for one triangle per depth
_WORK_BETWEEN_CHECKS = 5e7  # some milliseconds, after which the clock is read


class Enumeration:
    """The back end of `solver="enumerate"`."""

    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        pass

    def refusal(self, problem: Problem) -> str | None:
        rules = rules_of(problem)
        if _is_affordable(rules, problem.n_tasks):
            return too_large_for_dense(problem)
        return (
            f"Enumerating the subsets of {(rules.state == FREE).sum()} features in {problem.n_tasks} task(s) would "
            "take too long. Use solver='search' or 'highs', which prove the same optimum, or set a small max_size."
        )

    def close_nodes(self, run: Run[DenseForm]) -> None:
        subproblems = Subproblems(run)
        subproblems.warm_start()  # so that an early stop has a good answer
        steps = _forward_steps if run.form.singular or run.limits is not None else _backward_steps
        for node in run.nodes_to_search():
            for _ in steps(run, node):
                run.record()
                if run.monitor.must_stop():
                    break
            else:
                node.close(math.inf)  # every selection in it has been offered
        if not run.frontier.finished:
            subproblems.polish()


def _backward_steps(run: Run[DenseForm], node: ActiveNode) -> Iterator[None]:
    """Visit the node's subsets by dropping units from the full fit, which needs full rank. Yields before each step."""
    incumbents = run.incumbents
    path = _start_path(run.form, node.state)
    done = False
    while not done:
        yield
        ranking = incumbents.snapshot()
        done = enumerate_subsets(
            path, run.rules, run.problem.penalty, ranking, incumbents.rounding, _WORK_BETWEEN_CHECKS
        )
        incumbents.merge(ranking)
        run.count(int(path.visited[0]))
        path.visited[0] = 0


def _forward_steps(run: Run[DenseForm], node: ActiveNode) -> Iterator[None]:
    """Visit the node's subsets by adding units, which works at any rank and under limits. Yields before each step."""
    forward = ForwardEnumeration(run, node)
    while forward.open_nodes:
        yield
        forward.advance()


def _is_affordable(rules: Rules, tasks: int) -> bool:
    """Are the memory and the work within the limits? The work is counted as `enumerate_subsets` counts it."""
    sizes = rules.sizes[rules.state == FREE]
    features_left = int(sizes.sum())
    if len(sizes) * (features_left * tasks) ** 2 > _MAX_CELLS:
        return False

    # Go down the tree one depth at a time. nodes[k] is the number of nodes at this depth that have k features in.
    chosen = np.arange(rules.max_size + 1)
    nodes = np.zeros(len(chosen))
    nodes[int(rules.sizes @ (rules.state == IN))] = 1
    work = 0.0
    for size in sizes.tolist():
        features_left -= size
        variables_left = features_left * tasks
        nodes[-1] = 0  # a subset of the largest size is a leaf

        # Only leaving the unit out costs work. It is tried wherever the least size can still be reached.
        children = nodes * (chosen + features_left >= rules.min_size)
        work += children.sum() * (20 + size * tasks * variables_left * (variables_left + 20))
        if work > _MAX_WORK:
            return False

        # It is kept wherever it fits.
        children[size:] += nodes[: max(len(nodes) - size, 0)]
        nodes = children
    return True


def _start_path(form: DenseForm, state: Ints) -> EnumerationState:
    """The kernel's arrays, with every free unit undecided."""
    # The variables that are in go first, so that skipping their rows minimises over them.
    inside = form.variables(state == IN)
    triangle = form.reduce(inside, form.variables(state == FREE))
    factor = triangle[len(inside) :, len(inside) :]

    units = np.flatnonzero(state == FREE)
    sizes = form.rules.sizes[units]
    depths = len(units) + 1
    path = EnumerationState(
        factors=np.zeros((depths, *factor.shape)),
        factor_index=np.zeros(depths, dtype=np.int64),
        losses=np.zeros(depths),
        chosen=np.full(depths, form.rules.sizes @ (state == IN)),
        next_branch=np.zeros(depths, dtype=np.int64),
        depth=np.zeros(1, dtype=np.int64),
        visited=np.zeros(1, dtype=np.int64),
        units=units,
        sizes=sizes,
        starts=block_starts(sizes * form.problem.n_tasks),
        tasks=form.problem.n_tasks,
        selection=state == IN,
        scratch=np.zeros(len(factor)),
    )
    path.factors[0] = factor
    return path
