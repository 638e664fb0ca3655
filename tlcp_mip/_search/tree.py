"""One subproblem's search tree: the memory that `explore` works in, advanced a few milliseconds at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._bounds.limited_subproblem import LimitedSubproblem
from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats, Ints
from .._core.blas import cores
from .._core.rules import FREE, IN
from .._kernels.branch import explore
from .._kernels.dependence import NullSpace
from .._kernels.node import NODE, PROGRESS, PROVE, FreeUnits, RuleArrays, Stack, TreeParameters
from .._kernels.perspective import BATCH, Relaxation, scratch_rows
from .._kernels.proof_log import ProofLog
from .._kernels.simd import padded
from .limit_arrays import tree_limits
from .run import Run

_ROOT_PASSES = 14  # over the tilts, whatever they gain: the root has none to inherit, and all its nodes start from them
_SMALLEST_RELAXED = 3  # free units; below it, drop costs alone are faster
_LARGEST_RELAXED = 1_200  # free units; above it, one pass could overrun a time limit by more than a second
_WORK_PER_STEP = 3e7  # multiply-adds, which take a few milliseconds
_STACK_BYTES = 3e8  # for all threads together
_FEWEST_SLOTS = 3  # a node's two children, and the spare slot without which `explore` does not go on


class Root(NamedTuple):
    """The only node of a tree that does not branch, as it now stands."""

    state: Ints
    tilt: Floats
    sqrt_price: float


class Tree:
    """The dense branch and bound below one node, for one thread. It is a `SubtreeSearch`.

    Args:
        run: The solve, which receives the incumbents, the node counts and the bounds of what is pruned.
        root: Its subproblem. If that comes with its limits, the tree shifts each node by them.
        bound: What is already known about the root.
        goal: TUNE, FIX or PROVE, from `_kernels.node`.
        share_left: Give it if the subproblem is only a relaxation. A node with no more than this share of the root's
            free units goes back to the frontier, to get a relaxation of its own.
        branching_priority: How little good selections want each unit. Give it if the subproblem has null vectors.
        deadline: The time on the run's clock after which the tree is `full`, and so gives its nodes away.
        log: Where the steps of a certificate go, on their way to the frontier's recorder.
    """

    def __init__(
        self,
        run: Run[Any],
        root: Subproblem | LimitedSubproblem,
        bound: float,
        goal: int = PROVE,
        share_left: float = 0.0,
        branching_priority: Floats | None = None,
        deadline: float = math.inf,
        log: ProofLog | None = None,
    ) -> None:
        self._run = run
        self._log = log
        self._deadline = deadline
        limited = root if isinstance(root, LimitedSubproblem) else None
        subproblem = root.subproblem if isinstance(root, LimitedSubproblem) else root
        rows = len(subproblem.beta) + (0 if limited is None else len(limited.kept))  # of a node's (C, β)
        self._slots = _count_slots(run, subproblem, rows, goal)
        self._stack = _new_stack(subproblem, rows, bound, self._slots)
        self._progress = self._stack.progress[0]
        self._parameters = _tree_parameters(run, subproblem, goal, share_left)
        self._null_space = _new_null_space(run, subproblem, rows, self._slots, branching_priority)
        self._limits = None if limited is None else tree_limits(limited, self._stack, self._null_space)
        self._rule_arrays = _new_rule_arrays(run, subproblem, self._slots)
        self._free = _new_free_units(subproblem, rows)
        self._relaxation = _new_relaxation(subproblem, rows)

    @property
    def open_nodes(self) -> int:
        return int(self._progress["end"] - self._progress["oldest"])

    @property
    def done(self) -> bool:
        return not self.open_nodes or bool(self._progress["goal_met"])

    @property
    def full(self) -> bool:
        """Must the caller take nodes away, because no slot is spare or the deadline has passed?"""
        if self.open_nodes == self._slots:
            return True
        return self._deadline < math.inf and self._run.monitor.seconds > self._deadline

    def advance(self, effort: float = 1.0) -> bool:
        """Take one step, with the latest incumbents of all threads. True if it found better ones."""
        run, progress = self._run, self._progress
        ranking = run.incumbents.snapshot()
        visits_before = progress["visits"]
        improved = explore(
            self._stack,
            self._parameters,
            run.rules,
            self._null_space,
            self._rule_arrays,
            self._limits,
            self._log,
            self._free,
            self._relaxation,
            ranking,
            effort * _WORK_PER_STEP,
        )
        run.frontier.collect(self._log)
        if improved:
            run.incumbents.merge(ranking)
        if progress["hand_back"]:
            progress["hand_back"] = 0
            improved |= self._hand_back(*self._pop_newest())
        run.count(int(progress["visits"] - visits_before))
        run.frontier.discard(float(progress["lowest_discarded"]))
        return improved

    def bound(self) -> float:
        """The lowest bound of the open nodes, or inf if there are none."""
        slots = np.arange(self._progress["oldest"], self._progress["end"]) % self._slots
        return float(self._stack.nodes["bound"][slots].min(initial=np.inf))

    def pop_oldest(self) -> tuple[Ints, float]:
        """Give up the open node nearest to the root: its state and its bound."""
        slot = self._progress["oldest"] % self._slots
        self._progress["oldest"] += 1
        return self._state_and_bound(slot)

    def root(self) -> Root:
        """What a TUNE or FIX tree has reached. A tree that branches overwrites its root."""
        stack = self._stack
        return Root(stack.state[0].copy(), stack.tilt[0], float(stack.nodes["sqrt_price"][0]))

    def _hand_back(self, state: Ints, bound: float) -> bool:
        """Under limits, a leaf is refitted at once, since the cutoff may fall by it. True if it did."""
        run = self._run
        if FREE in state or run.limits is None or run.frontier.recorder is not None:
            run.frontier.push(state, bound)
            return False
        cutoff = run.incumbents.cutoff
        return run.incumbents.consider(state == IN) < cutoff

    def _pop_newest(self) -> tuple[Ints, float]:
        self._progress["end"] -= 1
        return self._state_and_bound(self._progress["end"] % self._slots)

    def _state_and_bound(self, slot: int) -> tuple[Ints, float]:
        return self._stack.state[slot].copy(), float(self._stack.nodes["bound"][slot])


def _count_slots(run: Run[Any], subproblem: Subproblem, rows: int, goal: int) -> int:
    """Enough for the deepest dive and one to spare, or as many as this thread's share of the memory holds."""
    if goal != PROVE:
        return 2  # the root and the spare
    threads = run.settings.threads or cores()
    affordable = int(_STACK_BYTES / threads / (rows**2 * subproblem.cov.itemsize))
    needed = len(subproblem.units) + 2
    return min(needed, max(affordable, _FEWEST_SLOTS))


def _tree_parameters(run: Run[Any], subproblem: Subproblem, goal: int, share_left: float) -> TreeParameters:
    return TreeParameters(
        sizes=run.rules.sizes,
        variables_per_column=subproblem.variables_per_column,
        price=run.problem.penalty,
        min_size=run.rules.min_size,
        max_size=run.rules.max_size,
        rounding=run.incumbents.rounding,
        gap=run.frontier.gap,
        floor=run.form.floor,
        smallest_relaxed=_SMALLEST_RELAXED if goal == PROVE else 1,
        largest_relaxed=_LARGEST_RELAXED,
        goal=goal,
        is_relaxation=share_left > 0 or run.limits is not None,
        hand_back_at=int(share_left * len(subproblem.units)),
    )


def _new_stack(subproblem: Subproblem, rows: int, bound: float, slots: int) -> Stack:
    """A stack that holds the subproblem as its only node."""
    count = len(subproblem.units)
    size = len(subproblem.beta)
    all_units = len(subproblem.state)
    drop_costs = subproblem.drop_costs
    stack = Stack(
        cov=padded(slots, rows, rows),
        beta=np.zeros((slots, rows)),
        tilt=np.zeros((slots, rows)),
        state=np.zeros((slots, all_units), dtype=np.int64),
        live=np.zeros((slots, all_units), dtype=np.int64),
        nodes=np.zeros(slots, NODE),
        progress=np.zeros(1, PROGRESS),
    )
    stack.cov[0, :size, :size] = subproblem.cov
    stack.beta[0, :size] = subproblem.beta
    stack.tilt[0, :size] = _first_tilts(subproblem, drop_costs)
    stack.state[0] = subproblem.state
    stack.live[0, :count] = subproblem.units

    root = stack.nodes[0]
    root["value"] = subproblem.value
    root["bound"] = bound
    # The perspective bound needs a positive price. If the true one is zero, this is a first guess at the size limit's.
    root["sqrt_price"] = math.sqrt(subproblem.form.problem.penalty or drop_costs.mean() or 1)
    root["live_count"] = count
    root["chosen"] = subproblem.columns_in
    root["extra_passes"] = _ROOT_PASSES

    progress = stack.progress[0]
    progress["end"] = 1
    progress["lowest_discarded"] = math.inf
    return stack


def _first_tilts(subproblem: Subproblem, drop_costs: Floats) -> Floats:
    """Tilts along β whose squared lengths sum to a half, so that M is positive definite whatever C is."""
    divisors = np.sqrt(2 * len(subproblem.units) * drop_costs + 1e-300)  # never zero
    tilt: Floats = subproblem.beta / subproblem.spread(divisors)
    if len(subproblem.null):
        moved = np.abs(subproblem.null).sum(axis=0)
        dependent = subproblem.per_unit(moved) > 0
        tilt[subproblem.spread(dependent)] = 0
    return tilt


def _new_null_space(
    run: Run[Any], subproblem: Subproblem, rows: int, slots: int, branching_priority: Floats | None
) -> NullSpace | None:
    """None for a regular subproblem, which comes without a branching priority."""
    if branching_priority is None:
        return None
    size = len(subproblem.beta)
    in_no_rule = ~run.rules.matrix[1:].any(axis=0)
    is_one_variable = run.rules.sizes * subproblem.variables_per_column == 1
    null_space = NullSpace(
        vectors=np.zeros((slots, len(subproblem.null), rows)),
        nullity=np.full(slots, len(subproblem.null)),
        magnitudes=np.zeros((slots, rows)),
        skippable=in_no_rule & is_one_variable & run.may_skip_equals,
        branching_priority=branching_priority,
        # A unit that adds nothing to the fit can still free others from their limits.
        smallest_set=2 if run.limits is None else 1,
        rows=np.zeros(size, dtype=np.int64),
        cholesky=np.zeros((size, size)),
    )
    null_space.vectors[0, :, :size] = subproblem.null
    null_space.magnitudes[0, :size] = np.sqrt(subproblem.cov.diagonal())
    return null_space


def _new_rule_arrays(run: Run[Any], subproblem: Subproblem, slots: int) -> RuleArrays | None:
    """None if the bound can always charge the true price, so that the plain variant of `explore` will do.

    Under limits on the coefficients they are always given, which saves compiling one more variant.
    """
    rules = run.rules
    has_size_limits = rules.min_size > 0 or rules.max_size < rules.candidates
    if run.problem.penalty and not has_size_limits and not rules.has_constraints and run.limits is None:
        return None
    size = len(subproblem.beta)
    return RuleArrays(multipliers=np.zeros((slots, len(rules.matrix))), gram=padded(size, size))


def _new_free_units(subproblem: Subproblem, rows: int) -> FreeUnits:
    count = len(subproblem.units)
    return FreeUnits(
        starts=np.zeros(count + 1, dtype=np.int64),
        sizes=np.zeros(count, dtype=np.int64),
        drop_costs=np.zeros(count),
        if_in=np.zeros(count),
        if_out=np.zeros(count),
        prices=np.zeros(count),
        old_rows=np.zeros(rows, dtype=np.int64),
        order=np.zeros(count, dtype=np.int64),
        selection=np.zeros(len(subproblem.state), dtype=bool),
    )


def _new_relaxation(subproblem: Subproblem, rows: int) -> Relaxation:
    count = len(subproblem.units)
    size = len(subproblem.beta)
    widest = int(subproblem.sizes.max()) * subproblem.variables_per_column
    return Relaxation(
        inverse=padded(count, count),
        duals=np.zeros(count),
        tilted_cov=padded(count, size),
        sqrt_prices=np.zeros(count),
        scratch=padded(scratch_rows(widest), rows),
        block=np.zeros((widest, widest + 1)),
        update_weights=np.zeros(BATCH),
        dependent=np.zeros(count, dtype=bool),
    )
