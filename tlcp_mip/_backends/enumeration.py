"""Try every allowed subset. It uses no bound, so it is the yardstick for the other back ends."""

import numpy as np

from .._core.arrays import block_starts
from .._core.errors import InputError
from .._core.form import DenseForm
from .._core.problem import Problem
from .._core.rules import FREE, IN
from .._kernels.subsets import Walk, visit
from .run import Run

_MAX_WORK = 2.5e11  # several minutes
_MAX_CELLS = 1e8
_WORK_BETWEEN_CHECKS = 5e7


def require_enumerable(problem: Problem) -> None:
    """Count the work exactly, by the number of columns kept so far."""
    rules, tasks = problem._rules, problem.n_tasks
    sizes, chosen = rules.sizes[rules.state == FREE], int(rules.sizes @ (rules.state == IN))
    left, work = int(sizes.sum()), 0.0
    too_large = len(sizes) * (left * tasks) ** 2 > _MAX_CELLS
    ways = np.zeros(rules.max_size + 1)
    ways[chosen] = 1
    for size in sizes.tolist():
        left -= size
        ways[-1] = 0  # a full subset ends its branch
        dropped = ways * (np.arange(len(ways)) + left >= rules.min_size)
        work += dropped.sum() * (20 + size * tasks * left * tasks * (left * tasks + 20))
        if too_large or work > _MAX_WORK:
            raise InputError(
                f"Enumerating the subsets of {len(sizes)} features in {tasks} task(s) would take too long. "
                "Use solver='search' or 'highs', which prove the same optimum, or set a small max_size."
            )
        dropped[size:] += ways[: max(len(ways) - size, 0)]
        ways = dropped


def enumerate_subsets(run: Run, form: DenseForm) -> None:
    if run.frontier.take() is None:
        return
    rules, incumbents = run.rules, run.incumbents
    units, inside = np.flatnonzero(rules.state == FREE), form.variables(rules.state == IN)
    factor = form.reduce(inside, form.variables(rules.state == FREE))[len(inside) :, len(inside) :]
    depths = len(units) + 1
    walk = Walk(
        factors=np.zeros((depths, *factor.shape)),
        source=np.zeros(depths, dtype=np.int64),
        losses=np.zeros(depths),
        chosen=np.full(depths, rules.sizes @ (rules.state == IN)),
        tried=np.zeros(depths, dtype=np.int64),
        depth=np.zeros(1, dtype=np.int64),
        units=units,
        sizes=rules.sizes[units],
        starts=block_starts(rules.sizes[units] * run.problem.n_tasks),
        selection=rules.state == IN,
        spare=np.zeros(len(factor)),
    )
    walk.factors[0] = factor
    while not run.monitor.must_stop():
        ranking = incumbents.snapshot()
        done = visit(walk, incumbents.limits, run.problem.penalty, ranking, incumbents.rounding, _WORK_BETWEEN_CHECKS)
        incumbents.merge(ranking)
        if done:
            run.frontier.take()
            return
        run.record()
