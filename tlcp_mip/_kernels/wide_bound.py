"""Bound one node of the wide search, and fix the units that the bound decides.

Coordinate descent on a few active units supplies the residual u. Only a *scan*, which takes the gain of every free
unit at u, gives a valid bound. Scans cost the most, so they are made only when they may decide the node.

Size limits enter by a Lagrangian change of the price: the node's price is above the problem's where max_size binds,
and below it where min_size does.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Singles
from .jit import helper, inlined
from .proof_log import ProofLog, begin_step, is_full, record_prices, record_residual
from .singles import dot, subtract
from .wide_boxes import Boxes, boxed_gain, sweep_boxed_units
from .wide_nodes import WideParameters, WideState, activate, fix_unit, restore_point
from .wide_relaxation import RelaxedPoint, WideData, gain, sweep_units

# These were tuned on the wide data sets, at other ridges and prices than the reported ones. A round is some sweeps of
# coordinate descent and then a look at the result. A shortfall is the way from the relaxation's value to the limit.
_FIRST_SWEEPS = 2  # in a round; a node starts near its parent's point, so few are needed
_ROUNDS_PER_EXTRA_SWEEP = 4  # a node that converges slowly is looked at less often
_MOST_ROUNDS = 40  # then the node is branched on, whatever its duality gap
_MOST_ROOT_ROUNDS = 400  # the root starts from nothing, and what it fixes holds for the whole tree
_SCAN_GAP = 4  # scan once the active units' duality gap is below this many shortfalls
_BRANCH_GAP = 6  # branch once the whole duality gap is below this many shortfalls
_REPRICING_POWER = 0.5  # below 1, it damps the steps of the price
_STEADY_PRICE = 0.02  # a price whose relative step is smaller has settled
_SPARE_NEWCOMERS = 10  # a scan may double the active units and add this many, so that an empty set can grow

_LOWEST_PRICE = 1e-12  # the price moves by factors, so it could never leave zero
_ROUNDING = 1e-13  # of sums in double precision, relative to their terms
_JUST_BELOW = 1 - 1e-9  # so that equal gains stay above their own mean

# What the work counter adds to the multiplications, for the cost of the loops around them.
_UPDATE_OVERHEAD = 50  # per active unit and pass
_ROUND_OVERHEAD = 500
_SCAN_OVERHEAD = 20  # per free column


class _Assessment(NamedTuple):
    """What the active units alone say about the relaxation at its present point."""

    primal: float  # the relaxation's value
    dual: float  # what the bound would be if no other unit were free; the true bound is no higher
    base: float  # the bound's terms without those of the free units
    slack: float  # the most that a product of the residual with a column can be off
    taken: float  # the free columns that the relaxation takes, each counted by its share


@helper
def bound_node(
    data: WideData,
    boxes: Boxes | None,
    point: RelaxedPoint,
    tree: WideState,
    node: np.record,
    parameters: WideParameters,
    work_limit: float,
    log: ProofLog | None,
) -> bool:
    """Raise `node.bound` until it passes the limit, or plainly will not.

    Returns False if the work counter reached `work_limit` first, or the log is full. The next call then goes on with
    the same node.
    """
    progress = tree.progress[0]
    limit = parameters.limit
    most_rounds = _MOST_ROUNDS if progress.visits else _MOST_ROOT_ROUNDS
    if node.saved_to > node.saved_from:
        restore_point(data, point, tree, node)
    _refresh_point(data, point, tree, node)

    while progress.work < work_limit:
        if log is not None:  # noqa: SIM102 (Numba drops a branch only on a lone test of None)
            if is_full(log):
                break

        # Descend on the active units.
        progress.rounds += 1
        sweeps = _FIRST_SWEEPS + progress.rounds // _ROUNDS_PER_EXTRA_SWEEP
        if boxes is not None:
            sweep_boxed_units(data, boxes, point, tree.active, progress.n_active, tree.is_in, node.price, sweeps)
        else:
            sweep_units(data, point, tree.active, progress.n_active, tree.is_in, node.price, sweeps)
        passes = 3 * sweeps + 1  # over each active column, with one for the assessment
        progress.work += passes * progress.n_active * (len(point.residual) + _UPDATE_OVERHEAD) + _ROUND_OVERHEAD

        # See whether a scan may decide the node.
        found = _assess(data, boxes, point, tree, node, parameters)
        next_price = _next_price(node, parameters, found.taken)
        is_steady = abs(next_price - node.price) <= _STEADY_PRICE * next_price
        is_last_round = progress.rounds >= most_rounds
        shortfall = limit - found.primal
        has_converged = is_steady and found.primal - found.dual < _SCAN_GAP * abs(shortfall)

        if found.dual > limit or has_converged or is_last_round:
            # Take the true bound. Prune by it, or else fix what it can.
            bound, n_newcomers = _scan(data, boxes, point, tree, node, parameters, found)
            node.bound = max(node.bound, bound)
            if log is not None:
                begin_step(log, bound * parameters.scale)
                record_prices(log, node.price * parameters.scale, 0.0, tree.excess[:0], parameters.n_rules)
                record_residual(log, point.residual, parameters.scale)
            if bound <= limit:
                _fix_by_bound(data, point, tree, node, parameters, bound, log)
            if node.bound > limit:
                return True

            # The bound cannot rise above the relaxation's value, so branch if that is well short of the limit.
            is_hopeless = is_steady and found.primal - bound < _BRANCH_GAP * shortfall
            if is_hopeless or is_last_round:
                return True
            _refresh_point(data, point, tree, node)
            _activate_newcomers(tree, node, n_newcomers)
        node.price = next_price
    return False


@helper
def _refresh_point(data: WideData, point: RelaxedPoint, tree: WideState, node: np.record) -> None:
    """Deactivate the units that are out or have no share, and compute the residual afresh."""
    progress = tree.progress[0]
    segments = data.segments
    for i in range(len(point.residual)):
        point.residual[i] = data.columns[-1, i]

    n_kept = 0
    for i in range(progress.n_active):
        unit = tree.active[i]
        is_free = tree.place[unit] < node.n_free
        stays = tree.is_in[unit] or (is_free and point.share[unit] > 0)
        for j in range(data.starts[unit], data.starts[unit + 1]):
            for t in range(len(segments) - 1):
                if stays:
                    subtract(data.columns, j, point.residual, segments[t], segments[t + 1], point.coef[j, t])
                else:
                    point.coef[j, t] = 0.0
        if stays:
            tree.active[n_kept] = unit
            n_kept += 1
        else:
            tree.is_active[unit] = False
            point.share[unit] = 0.0
    progress.n_active = n_kept


@inlined
def _gain(data: WideData, boxes: Boxes | None, unit: int, residual: Singles, slack: float) -> float:
    if boxes is not None:
        return boxed_gain(data, boxes, unit, residual, slack)
    return gain(data, unit, residual, slack)


@helper
def _assess(
    data: WideData,
    boxes: Boxes | None,
    point: RelaxedPoint,
    tree: WideState,
    node: np.record,
    parameters: WideParameters,
) -> _Assessment:
    """Evaluate the relaxation and its dual on the active units, which include all that are in."""
    squares = 0.0  # ‖u‖²
    with_response = 0.0  # uᵀy
    for i in range(len(point.residual)):
        entry = np.float64(point.residual[i])
        squares += entry * entry
        with_response += entry * data.columns[-1, i]
    slack = parameters.product_error * math.sqrt(squares)

    # The price of the columns that are in, and the Lagrangian term of the size limit that binds.
    price = node.price
    multiplier = price - parameters.price
    size_limit = parameters.max_size if price > parameters.price else max(parameters.min_size, node.chosen)
    paid = parameters.price * node.chosen - multiplier * (size_limit - node.chosen)

    base = 2 * (with_response - slack) - squares + paid - _ROUNDING * abs(paid)
    primal = squares + paid
    total_excess = 0.0
    taken = 0.0
    for i in range(tree.progress[0].n_active):
        unit = tree.active[i]
        unit_gain = _gain(data, boxes, unit, point.residual, slack)
        primal += point.ridge_cost[unit]
        if tree.is_in[unit]:
            base -= unit_gain
        else:
            taken += data.sizes[unit] * point.share[unit]
            total_excess += max(unit_gain - price * data.sizes[unit], 0.0)
    return _Assessment(primal=primal + price * taken, dual=base - total_excess, base=base, slack=slack, taken=taken)


@helper
def _next_price(node: np.record, parameters: WideParameters, taken: float) -> float:
    """A price at which the relaxation, which now takes so many free columns, comes nearer to the size limits.

    One step never crosses the problem's own price.
    """
    price = node.price
    least = max(parameters.min_size - node.chosen, 0)
    most = parameters.max_size - node.chosen
    max_size_binds = price > parameters.price or (price == parameters.price and taken > most)
    if max_size_binds:
        price *= ((taken + 1) / (most + 1)) ** _REPRICING_POWER
        price = max(price, parameters.price)
    else:
        price *= ((taken + 1) / (least + 1)) ** _REPRICING_POWER
        price = min(price, parameters.price)
    return float(max(price, _LOWEST_PRICE))


@helper
def _scan(
    data: WideData,
    boxes: Boxes | None,
    point: RelaxedPoint,
    tree: WideState,
    node: np.record,
    parameters: WideParameters,
    found: _Assessment,
) -> tuple[float, int]:
    """Fill `tree.excess` and `tree.newcomers`. Returns the node's bound and the number of newcomers."""
    price = node.price
    n_free = node.n_free
    length = len(point.residual)

    # Take the gain of every free unit.
    if data.has_scalar_units and boxes is None:
        free_columns = n_free
        for place in range(n_free):
            j = tree.order[place]
            product = abs(dot(data.columns, j, point.residual, 0, length)) + found.slack
            tree.excess[place] = product**2 * data.shared[j] - price
    else:
        free_columns = 0
        for place in range(n_free):
            unit = tree.order[place]
            tree.excess[place] = _gain(data, boxes, unit, point.residual, found.slack) - price * data.sizes[unit]
            free_columns += data.sizes[unit]
    tree.progress[0].work += free_columns * (length + _SCAN_OVERHEAD)

    # Each one that gains more than its price lowers the bound by the difference.
    bound = found.base
    n_newcomers = 0
    for place in range(n_free):
        if tree.excess[place] > 0:
            bound -= tree.excess[place]
            unit = tree.order[place]
            if point.share[unit] == 0:
                tree.newcomers[n_newcomers] = unit
                n_newcomers += 1

    if node.chosen + free_columns < parameters.min_size:
        return math.inf, 0
    if not bound < math.inf:  # an overflow or a NaN proves nothing
        return -math.inf, n_newcomers
    return bound, n_newcomers


@helper
def _fix_by_bound(
    data: WideData,
    point: RelaxedPoint,
    tree: WideState,
    node: np.record,
    parameters: WideParameters,
    bound: float,
    log: ProofLog | None,
) -> None:
    """Fix the units for which one side passes the limit, or does not fit under max_size.

    `bound` is that of the last scan. It takes each free unit's cheaper side, and the other costs |excess| more.
    """
    shortfall = parameters.limit - bound
    room = parameters.max_size - node.chosen
    largest_size = len(point.products)
    # Backwards, since fixing a unit moves the last free one into its place.
    for place in range(node.n_free - 1, -1, -1):
        unit = tree.order[place]
        excess = tree.excess[place]
        if abs(excess) > shortfall:
            inside = excess > 0
            other_bound = bound + abs(excess)
        elif room < largest_size and room < data.sizes[unit]:
            inside = False
            other_bound = math.inf
        else:
            continue
        fix_unit(data, tree, node, unit, inside, other_bound, log)
    if node.chosen > parameters.max_size:
        node.bound = math.inf


@helper
def _activate_newcomers(tree: WideState, node: np.record, n_newcomers: int) -> None:
    """Activate the newcomers with the largest gains, but not many more than there are active units."""
    most = tree.progress[0].n_active + _SPARE_NEWCOMERS

    # In place of a sort, raise a threshold to the mean of those above it until few enough are left.
    threshold = 0.0
    while True:
        n_above = 0
        total = 0.0
        for i in range(n_newcomers):
            place = tree.place[tree.newcomers[i]]
            if place < node.n_free and tree.excess[place] > threshold:
                n_above += 1
                total += tree.excess[place]
        if n_above <= most:
            break
        mean = total / n_above * _JUST_BELOW
        if mean <= threshold:
            break
        threshold = mean

    for i in range(n_newcomers):
        place = tree.place[tree.newcomers[i]]
        if place < node.n_free and tree.excess[place] > threshold:
            activate(tree, tree.newcomers[i])
