"""Warm starts: add, drop and swap until nothing helps."""

from collections.abc import Callable

import numpy as np

from .._core.arrays import Mask
from .._kernels.descent import Table, descend
from .._kernels.simd import padded
from .part import Part

_WORK_BETWEEN_CHECKS = 2e7


def local_optimum(part: Part, start: Mask, tolerance: float, must_stop: Callable[[], bool]) -> Mask:
    """Improve `start`, a choice among the part's free units. The selection returned may still break a rule."""
    size, count = len(part.beta), len(part.units)
    matrix, (rules, lower, upper) = padded(size, size), part.limits()
    matrix[:, :size] = part.cov
    widest = 2 * int(part.sizes.max(initial=0)) * part.form.problem.n_tasks
    everything = rules.sum(axis=1)
    table = Table(
        matrix=matrix,
        vector=part.beta.copy(),
        starts=part.starts,
        prices=part.sizes.astype(float) * part.form.problem.penalty,
        chosen=np.ones(count, dtype=bool),
        wanted=start.copy(),
        rules=rules,
        below=lower - everything,
        above=upper - everything,
        scratch=padded(1, size),
        block=np.empty((widest, widest + 1)),
    )
    allowed = 20 * count + 20  # rounding could otherwise cycle among near ties
    steps = min(int(_WORK_BETWEEN_CHECKS / (1 + size * size * widest)) + 1, allowed)
    for _ in range(0, allowed, steps):
        if descend(table, tolerance, steps) or must_stop():
            break
    return part.selection(table.wanted)
