"""One part's search tree: the memory that the kernels work in, advanced a few milliseconds at a time."""

import math

import numpy as np

from .._core.arrays import Floats, Ints
from .._kernels.branch import explore
from .._kernels.node import BOUND, PROVE, ROOT_PRICE, Node, Settings, Stack
from .._kernels.perspective import BATCH, Relaxation
from .._kernels.simd import padded
from .frontier import Frontier
from .incumbents import Incumbents
from .part import Part

BARRIER = 0.015
_ROOT_PASSES = 14
_SMALLEST_RELAXED = 3  # below it, drop costs alone are faster
_LARGEST_RELAXED = 1_200  # above it, one pass could overrun a time limit by more than a second
_WORK_PER_STEP = 3e7
_STACK_BYTES = 3e8  # for all threads together


class Tree:
    def __init__(
        self,
        part: Part,
        bound: float,
        incumbents: Incumbents,
        frontier: Frontier,
        threads: int = 1,
        goal: int = PROVE,
        barrier: float = BARRIER,
    ) -> None:
        self._incumbents, self._frontier = incumbents, frontier
        problem, rules = part.form.problem, incumbents.rules
        count, size, units = len(part.units), len(part.beta), len(rules.sizes)
        slots = min(count + 2, max(int(_STACK_BYTES / threads / 8 / size**2), 3)) if goal == PROVE else 2
        self._stack = stack = Stack(
            cov=padded(slots, size, size),
            beta=np.zeros((slots, size)),
            tilt=np.zeros((slots, size)),
            state=np.zeros((slots, units), dtype=np.int64),
            live=np.zeros((slots, units), dtype=np.int64),
            numbers=np.zeros((slots, 3)),
            counts=np.zeros((slots, 3), dtype=np.int64),
            ends=np.array([0, 1, 0]),
        )
        # Tilts this short keep M positive definite, whatever C is.
        costs = part.drop_costs
        stack.tilt[0] = part.beta / part.spread(np.sqrt(2 * count * costs + 1e-300))
        stack.cov[0, :, :size], stack.beta[0] = part.cov, part.beta
        stack.state[0], stack.live[0, :count] = part.state, part.units
        stack.numbers[0] = part.value, bound, math.sqrt(problem.penalty or costs.mean() or 1)
        stack.counts[0] = count, part.chosen, _ROOT_PASSES
        self._settings = Settings(
            limits=incumbents.limits,
            sizes=rules.sizes,
            tasks=problem.n_tasks,
            price=problem.penalty,
            min_size=rules.min_size,
            max_size=rules.max_size,
            rounding=incumbents.rounding,
            gap=frontier.gap,
            floor=part.form.floor,
            barrier=barrier,
            smallest_relaxed=_SMALLEST_RELAXED if goal == PROVE else 1,
            largest_relaxed=_LARGEST_RELAXED,
            goal=goal,
        )
        starts, rows, order, sizes = np.zeros((4, size + 1), dtype=np.int64)
        drop_costs, if_in, if_out, multipliers, roots = np.zeros((5, count))
        selection, lowest = np.zeros(units, dtype=bool), np.full(1, np.inf)
        self._node = Node(starts, rows, order, sizes, drop_costs, if_in, if_out, selection, lowest)
        widest = int(part.sizes.max()) * problem.n_tasks
        scratch, block = padded(max(widest + 2, BATCH + 1), size), np.zeros((widest, widest + 1))
        self._work = Relaxation(
            padded(count, count), multipliers, padded(count, size), roots, scratch, block, np.zeros(BATCH)
        )

    @property
    def open_nodes(self) -> int:
        return int(self._stack.ends[1] - self._stack.ends[0])

    @property
    def done(self) -> bool:
        return not self.open_nodes or bool(self._stack.ends[2])

    @property
    def full(self) -> bool:
        return self.open_nodes == len(self._stack.cov)

    def advance(self) -> bool:
        """Take one step, with the latest incumbents of all threads. True if it found better ones."""
        ranking = self._incumbents.snapshot()
        improved = explore(self._stack, self._settings, self._node, self._work, ranking, _WORK_PER_STEP)
        if improved:
            self._incumbents.merge(ranking)
        self._frontier.close(float(self._node.lowest_discarded[0]))
        return improved

    def bound(self) -> float:
        slots = np.arange(*self._stack.ends[:2]) % len(self._stack.cov)
        return float(self._stack.numbers[slots, BOUND].min(initial=np.inf))

    def give_away_oldest(self) -> None:
        """It is the nearest to the root, and so likely the most work."""
        slot = self._stack.ends[0] % len(self._stack.cov)
        self._frontier.push(self._stack.state[slot].copy(), float(self._stack.numbers[slot, BOUND]))
        self._stack.ends[0] += 1

    def root(self) -> tuple[Ints, Floats, float]:
        """The state, the tilts and the root of the price, in a tree that does not branch."""
        return self._stack.state[0].copy(), self._stack.tilt[0], float(self._stack.numbers[0, ROOT_PRICE])
