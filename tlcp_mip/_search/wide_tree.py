"""The search tree below one node of a wide problem: the Python side of the wide kernels."""

import contextlib
import math
import weakref

import numpy as np

from .._core.allowed_refit import solve_within_limits
from .._core.arrays import Floats, Ints, Singles, block_starts
from .._core.constrained_least_squares import NotConvergedError
from .._core.forms.wide import WideForm
from .._core.problem import Problem, weighted_column_squares
from .._core.rules import FREE, IN, OUT, Rules
from .._kernels.proof_log import ProofLog
from .._kernels.singles import LANES, dot_error
from .._kernels.wide_branch import FOUND_CANDIDATE, WOULD_BRANCH, explore_wide
from .._kernels.wide_nodes import NODE, PROGRESS, WideParameters, WideState
from .._kernels.wide_relaxation import RelaxedPoint, WideData
from .frontier import ActiveNode
from .limit_arrays import wide_boxes
from .run import Run

_WORK_PER_STEP = 5e7  # a few milliseconds, after which the clock and the other threads' incumbents are seen
_MOST_REFITS_PER_STEP = 20  # a candidate's refit is charged as work, so that a run of them ends the step too
_CHUNK_CELLS = 100_000  # the data are converted in pieces, so that no second copy in double precision is made
_SAVED_CELLS = 20_000  # coefficients kept as starts for OUT sides; a lack of room costs only time
_LEAST_IMPROVEMENT = 1e-4  # relative; a node whose bound is nearer to the cutoff offers no rounded candidate
_BELOW_INFINITY = 1e300  # so that an infeasible node is pruned even before anything is ranked

_copies: "weakref.WeakKeyDictionary[WideForm, WideData]" = weakref.WeakKeyDictionary()


class WideTree:
    """A `SubtreeSearch` on the wide form.

    The kernels see a normalised response, so values are divided by `_scale` on the way in and multiplied on the way
    out.
    """

    full = False  # the stack has room for the deepest path

    def __init__(self, run: Run[WideForm], data: WideData, node: ActiveNode, log: ProofLog | None = None) -> None:
        rules = run.rules
        self._run = run
        self._log = log
        self._data = data
        self._scale = run.form.constant or 1.0
        self._boxes = None if run.limits is None else wide_boxes(run.form, run.limits, data)
        self._rules = _on_ruled_units(rules)
        self._point = _zero_point(data)
        self._candidate = np.zeros(len(rules.sizes), dtype=bool)
        self._tree = _initial_state(node.state, rules, run.problem.n_tasks)
        self._progress = self._tree.progress[0]

        root = self._tree.nodes[0]
        root["bound"] = node.bound / self._scale
        root["price"] = run.problem.penalty / self._scale
        if not root["price"]:
            # The kernel moves the price by factors until max_size holds, so it needs a positive guess.
            root["price"] = 1 / (1 + rules.max_size) ** 2

    @property
    def open_nodes(self) -> int:
        return int(self._progress["end"] - self._progress["oldest"])

    def advance(self, effort: float = 1.0) -> bool:
        """Search for one step, and refit the candidates that come up. True if one was below the cutoff."""
        incumbents = self._run.incumbents
        work_before = self._progress["work"]
        improved = False
        while self.open_nodes:
            budget = effort * _WORK_PER_STEP - (self._progress["work"] - work_before)
            if budget <= 0:
                break
            if self._explore(budget, may_branch=True) == FOUND_CANDIDATE:
                cutoff = incumbents.cutoff
                value = incumbents.consider(self._candidate.copy())
                improved |= value < cutoff
                if self._log is not None and self._run.limits is not None:
                    self._record_shift_of_candidate()
                self._progress["work"] += _WORK_PER_STEP / _MOST_REFITS_PER_STEP
        return improved

    def fix(self) -> Ints | None:
        """The root's state after fixing by the bound, without branching. None if that prunes it, or on a stop."""
        while self.open_nodes and not self._run.monitor.must_stop():
            if self._explore(_WORK_PER_STEP, may_branch=False) == WOULD_BRANCH:
                return self._state_of(0)
        return None

    def bound(self) -> float:
        """The lowest bound of the open nodes."""
        open_nodes = self._tree.nodes[self._progress["oldest"] : self._progress["end"]]
        return float(open_nodes["bound"].min(initial=np.inf)) * self._scale

    def pop_oldest(self) -> tuple[Ints, float]:
        """Give up the open node nearest to the root: its state and its bound."""
        index = self._progress["oldest"]
        self._progress["oldest"] += 1
        bound = float(self._tree.nodes["bound"][index]) * self._scale
        return self._state_of(index), bound

    def _record_shift_of_candidate(self) -> None:
        """It may be a leaf that the kernel has given up, whose free fit would not convince a checker."""
        run = self._run
        with contextlib.suppress(NotConvergedError):
            rows, fit = solve_within_limits(run.problem, run.rules.support(self._candidate), run.form.threshold)
            run.record_shift(np.where(self._candidate, IN, OUT), rows, fit.multipliers, fit.loss)

    def _explore(self, budget: float, may_branch: bool) -> int:
        """Call the kernel once, and report its nodes and discarded bounds. Returns why it came back."""
        run = self._run
        parameters = self._parameters(may_branch)
        visits_before = self._progress["visits"]
        reason = explore_wide(
            self._data,
            self._boxes,
            self._point,
            self._tree,
            self._rules,
            parameters,
            self._log,
            self._candidate,
            float(budget),
        )
        run.frontier.collect(self._log)
        run.count(int(self._progress["visits"] - visits_before))
        run.frontier.discard(float(self._progress["lowest_discarded"]) * self._scale)
        return reason

    def _parameters(self, may_branch: bool) -> WideParameters:
        run = self._run
        incumbents = run.incumbents
        limit = incumbents.cutoff + incumbents.tolerance - run.frontier.slack
        longest_stretch = int(np.diff(self._data.segments).max())
        return WideParameters(
            price=run.problem.penalty / self._scale,
            min_size=run.rules.min_size,
            max_size=run.rules.max_size,
            limit=min(limit / self._scale, _BELOW_INFINITY),
            offer_below=incumbents.cutoff / self._scale * (1 - _LEAST_IMPROVEMENT),
            product_error=dot_error(longest_stretch),
            may_branch=may_branch,
            scale=self._scale,
            n_rules=len(run.rules.lower),
        )

    def _state_of(self, index: int) -> Ints:
        tree = self._tree
        node = tree.nodes[index]
        state = np.full(len(tree.order), OUT)
        state[tree.order[: node["n_free"]]] = FREE
        state[tree.inside[: node["n_inside"]]] = IN
        return state


def single_precision(form: WideForm) -> WideData:
    """The kernels' copy of the data, which all threads and all runs on this form share."""
    if form not in _copies:
        _copies[form] = _wide_data(form)
    return _copies[form]


def _wide_data(form: WideForm) -> WideData:
    problem = form.problem
    sizes = form.rules.sizes
    starts = block_starts(sizes)
    order = form.rules.unit_of.argsort(kind="stable")

    # Each task's stretch is padded to whole vectors.
    n_vectors = (np.diff(form.segments) + LANES - 1) // LANES
    segments = block_starts(n_vectors * LANES)

    # The squared length of each column over all tasks, and then of the response.
    energies = weighted_column_squares(problem).T[order]
    squares = np.append(energies.sum(axis=1), form.constant)
    squares[squares == 0] = 1

    # Dividing a column by its length multiplies its P by the square of that.
    energies = energies / squares[:-1, None]
    own = form.own[order] * squares[:-1, None]
    shared = squares[:-1] / problem.ridge
    max_gains = (own * energies).sum(axis=1) + shared
    return WideData(
        columns=_normalised_columns(problem, np.append(order, -1), squares, segments),
        segments=segments,
        energies=np.ascontiguousarray(energies),
        own=np.ascontiguousarray(own),
        shared=shared,
        starts=starts,
        sizes=np.diff(starts),
        sqrt_max_gain=np.sqrt(np.add.reduceat(max_gains, starts[:-1])),
        has_scalar_units=problem.n_tasks == 1 and len(sizes) == problem.n_features,
    )


def _normalised_columns(problem: Problem, order: Ints, squares: Floats, segments: Ints) -> Singles:
    """The weighted factors' columns in this order, as rows, each divided by the square root of its `squares`."""
    columns = np.zeros((len(order), segments[-1]), dtype=np.float32)
    for task, weight, first in zip(problem.tasks, problem.weights, segments[:-1], strict=True):
        height = len(task.factor)
        step = max(_CHUNK_CELLS // height, 1)
        for start in range(0, len(columns), step):
            chunk = slice(start, start + step)
            multipliers = np.sqrt(weight / squares[chunk, None])
            columns[chunk, first : first + height] = task.factor.T[order[chunk]] * multipliers
    return columns


def _on_ruled_units(rules: Rules) -> Rules:
    """The rules without the units that no linear rule mentions, so that propagation need not pass over those."""
    ruled = rules.ruled
    return rules._replace(matrix=rules.matrix.take(ruled, axis=1), margins=rules.margins.take(ruled, axis=1))


def _zero_point(data: WideData) -> RelaxedPoint:
    features, tasks = data.energies.shape
    largest_size = data.sizes.max()
    return RelaxedPoint(
        residual=np.zeros(data.segments[-1], dtype=np.float32),
        coef=np.zeros((features, tasks)),
        share=np.zeros(len(data.sizes)),
        ridge_cost=np.zeros(len(data.sizes)),
        partial_products=np.zeros((largest_size, tasks)),
        products=np.zeros((largest_size, tasks)),
    )


def _initial_state(state: Ints, rules: Rules, tasks: int) -> WideState:
    """A stack with `state` as its only node, whose bound and price are still to be set."""
    n_units = len(state)
    is_in = state == IN
    free_first = np.argsort(state != FREE, kind="stable")
    inside_first = np.argsort(~is_in, kind="stable")
    ruled = rules.ruled.copy()
    n_slots = _SAVED_CELLS // tasks
    # Each node on the stack has more units in than the one below it, and the top one may be over max_size.
    most_nodes = min(rules.max_size, n_units) + 2
    tree = WideState(
        nodes=np.zeros(most_nodes, NODE),
        progress=np.zeros(1, PROGRESS),
        order=free_first,
        place=free_first.argsort(),
        excess=np.zeros(n_units),
        inside=inside_first,
        is_in=is_in,
        active=inside_first.copy(),
        is_active=is_in.copy(),
        newcomers=np.zeros(n_units, dtype=np.int64),
        ruled=ruled,
        ruled_state=np.zeros(len(ruled), dtype=np.int64),
        saved_units=np.zeros(n_slots, dtype=np.int64),
        saved_coef=np.zeros((n_slots, tasks)),
    )

    root = tree.nodes[0]
    root["n_free"] = (state == FREE).sum()
    root["n_inside"] = is_in.sum()
    root["chosen"] = rules.sizes @ is_in

    progress = tree.progress[0]
    progress["end"] = 1
    progress["n_inside"] = root["n_inside"]
    progress["n_active"] = root["n_inside"]
    progress["lowest_discarded"] = math.inf
    return tree
