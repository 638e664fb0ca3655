"""Enumeration from the smallest subsets upward, for subproblems in which only a few more features can fit or pay."""

import math

import numpy as np

from .._bounds.limited_subproblem import stiffened
from .._core.arrays import Floats, Ints, block_starts
from .._core.forms.dense import DenseForm
from .._core.limit_rows import LimitRows
from .._core.rules import FREE, IN, OUT
from .._kernels.forward import ForwardParameters, ForwardState, enumerate_forward
from .._kernels.simd import padded
from .frontier import ActiveNode
from .limit_arrays import refit_screen
from .run import Run

_WORK_PER_STEP = 5e7  # some milliseconds, after which the clock and the other threads get their turn
_FIRST_LEVEL_SECONDS = 0.005  # a level that takes less is not worth a pass of its own
_GRAM_COLUMNS = 1_000  # beyond it, filling the matrix would hold up a time limit
# An estimate past these is hopeless anyway. They keep it quick to compute, and within the range of a float.
_MAX_ESTIMATED_DEPTH = 100
_MAX_ESTIMATED_SUBSETS = 10**100


def largest_addition(run: Run[DenseForm], state: Ints, least_value: float) -> int:
    """The most features that a selection worth ranking can add to those that are in.

    `least_value` is a lower bound on the value of any selection, before the price of what it adds.
    """
    rules = run.rules
    chosen = int(rules.sizes @ (state == IN))
    free = int(rules.sizes @ (state == FREE))
    most = min(rules.max_size - chosen, free)
    if not run.problem.penalty:
        return most
    affordable = (run.incumbents.cutoff + run.incumbents.tolerance - least_value) / run.problem.penalty
    return int(max(min(affordable, most), 0))


def forward_seconds(form: DenseForm, state: Ints, most: int) -> float:
    """Roughly how long it takes to visit every subset that adds up to `most` features."""
    sizes = form.rules.sizes[state == FREE]
    if not len(sizes):
        return 0
    height = len(form.system)
    width = float(sizes.mean()) * form.problem.n_tasks  # variables per unit
    depth = min(most // int(sizes.min()), len(sizes), _MAX_ESTIMATED_DEPTH)

    # Count the subsets at each depth. The zeros in front give the last three depths an entry each.
    counts = [0.0, 0.0]
    for added in range(depth + 1):
        counts.append(float(min(math.comb(len(sizes), added), _MAX_ESTIMATED_SUBSETS)))

    # The costs are in nanoseconds per subset. The kernel's screens make the last depths far cheaper than the others.
    unscreened_cost = (10 * height + 100) * width**2
    if width > 1:  # no screen applies
        return 1e-9 * sum(counts) * unscreened_cost
    if depth > 2 and len(sizes) < _GRAM_COLUMNS:  # the screen of three columns
        screened = counts[-1] / 2 + counts[-2] * (height / 4 + 20)
        unscreened = sum(counts[:-3]) * unscreened_cost
    else:  # the screen of two
        screened = counts[-1] * (height / 20 + 1) + counts[-2] * (2 * height + 30)
        unscreened = sum(counts[:-2]) * unscreened_cost
    return 1e-9 * (screened + unscreened)


class ForwardEnumeration:
    """A `SubtreeSearch` that visits the subsets of one node, up to a *level*: a number of added features.

    Where the price limits the size, the node then goes back to the frontier with the bound of the next level. So the
    lower bound rises level by level.
    """

    full = False  # its path never runs out of room

    def __init__(self, run: Run[DenseForm], node: ActiveNode, least_value: float = -math.inf) -> None:
        """`least_value` is a lower bound on the node's values, before the price of its free units."""
        form = run.form
        state = node.state
        rows = None
        if run.limits is not None:
            rows = LimitRows(run.limits, form.rules, form.columns, form.to_coef)
            form = stiffened(form, rows)
        self._run = run
        self._node = node
        self._min_depth = 0  # the units that were left at smaller depths have been given away

        self._last_level = largest_addition(run, state, least_value)
        level = _choose_level(run, node, least_value, self._last_level)
        projection = form.project(state)
        data_rows = np.column_stack([projection.response, projection.columns])
        multiples = np.pad(-projection.recipes, ((0, 0), (1, 0)))  # the response's are never used
        table = np.vstack([data_rows, multiples])
        self._path = _start_path(form, state, table, level)
        self._parameters = ForwardParameters(
            height=len(data_rows),
            first_rows=len(table),
            tasks=run.problem.n_tasks,
            price=run.problem.penalty,
            chosen=int(run.rules.sizes @ (state == IN)),
            level=level,
            least_value=least_value,
            threshold=form.threshold,
            rounding=run.incumbents.rounding,
        )
        self._refit_screen = None if rows is None else refit_screen(form, rows, self._parameters.chosen + level)
        run.incumbents.consider(state == IN)  # the kernel visits only subsets that add something

    @property
    def open_nodes(self) -> int:
        """The current subtree, and one more for each depth above it that has units left."""
        depth = int(self._path.depth[0])
        return max(1 + depth - self._min_depth, 0)

    def advance(self, effort: float = 1.0) -> bool:
        run = self._run
        ranking = run.incumbents.snapshot()
        screen = self._refit_screen
        improved, visited = enumerate_forward(
            self._path, self._parameters, run.rules, screen, ranking, self._min_depth, effort * _WORK_PER_STEP
        )
        run.count(visited)
        if improved and screen is None:
            run.incumbents.merge(ranking)
        elif improved and screen is not None:
            improved = run.incumbents.consider(screen.candidate.copy()) < ranking.values[-1]
        if not self.open_nodes:
            self._queue_next_level(self._node.state)
        return improved

    def bound(self) -> float:
        return self._node.bound

    def pop_oldest(self) -> tuple[Ints, float]:
        """Give away the subsets still to come at the smallest depth, and keep those with its current unit."""
        path = self._path
        node = self._node
        depth = self._min_depth
        is_last_node = self.open_nodes == 1
        self._min_depth += 1
        if is_last_node:
            return node.state, node.bound

        # The cursor counts down, so the units after it have been passed. Their subsets are done up to this level only.
        cursor = path.cursor[depth]
        end = path.cursor[depth - 1] if depth else len(path.units)
        remaining = node.state.copy()
        for passed in path.units[end - 1 : cursor : -1]:
            done = remaining.copy()
            done[passed] = IN
            self._queue_next_level(done)
            remaining[passed] = OUT

        # Branch on the current unit.
        kept = remaining.copy()
        kept[path.units[cursor]] = IN
        node.state = kept
        remaining[path.units[cursor]] = OUT
        return remaining, node.bound

    def _queue_next_level(self, state: Ints) -> None:
        """Hand back a subproblem that is done up to this level, if a higher level is left."""
        parameters = self._parameters
        if parameters.level < self._last_level:
            self._node.share(state, parameters.least_value + parameters.price * (parameters.level + 1))


def _choose_level(run: Run[DenseForm], node: ActiveNode, least_value: float, last_level: int) -> int:
    """The most features to add in this pass over the node."""
    price = run.problem.penalty
    if not price or not math.isfinite(least_value):
        return last_level  # a finished level would not raise the bound

    # The node's bound tells which levels are done. The small term keeps rounding from repeating the last of them.
    level = int(max(node.bound - least_value, 0) / price + 1e-6)
    missing = run.rules.min_size - int(run.rules.sizes @ (node.state == IN))
    level = min(max(level, missing), last_level)
    while level < last_level and forward_seconds(run.form, node.state, level + 1) < _FIRST_LEVEL_SECONDS:
        level += 1
    return level


def _start_path(form: DenseForm, state: Ints, table: Floats, level: int) -> ForwardState:
    """The kernel's arrays, at the empty subset. `table` holds the response and then the free variables."""
    tasks = form.problem.n_tasks
    units = np.flatnonzero(state == FREE)
    sizes = form.rules.sizes[units]
    depths = min(level, len(units)) + 2
    height, width = table.shape
    rows = height + level * tasks  # each added variable brings a row of multiples
    one_variable_each = width == len(units) + 1
    uses_gram = one_variable_each and level > 2 and width <= _GRAM_COLUMNS
    path = ForwardState(
        tables=padded(depths, rows, width),
        squared_norms=np.zeros((depths, width)),
        products=np.zeros((depths, width)),
        cursor=np.full(depths, len(units)),
        added=np.zeros(depths, dtype=np.int64),
        depth=np.zeros(1, dtype=np.int64),
        units=units,
        sizes=sizes,
        starts=1 + block_starts(sizes * tasks),
        selection=state == IN,
        basis=np.zeros((int(sizes.max(initial=1)) * tasks, rows)),
        scratch=padded(2, width),
        gram=padded(width if uses_gram else 0, width),
        gram_depth=np.full(1, -1),
    )
    path.tables[0, :height, :width] = table
    return path
