"""Depth-first branch and bound on the wide relaxation. It ranks nothing itself, but hands candidates back.

A node's free units are the first so many of one list, which its descendants only reorder, so going back up costs
nothing. The IN side is searched first, and the OUT side takes its parent's place.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, Mask, Records
from .._core.rules import FREE, IN, OUT, Rules
from .jit import helper, inlined, kernel, record_type
from .propagation import INFEASIBLE, propagate
from .singles import dot, subtract
from .wide_relaxation import Columns, Relaxed, gain, sweep_units

LEVEL = record_type(
    [
        ("free", np.int64),  # units
        ("inside", np.int64),  # units
        ("chosen", np.int64),  # columns that are in
        ("saved_from", np.int64),  # its parent's point, among the saved ones
        ("saved_to", np.int64),
        ("bound", float),
        ("price", float),  # what the relaxation charges for a column
    ]
)
DIVE = record_type(
    [
        ("oldest", np.int64),  # the open nodes are the levels from here up to `end`
        ("end", np.int64),
        ("inside", np.int64),  # units that are marked as in
        ("active", np.int64),
        ("rounds", np.int64),  # spent on the top node so far
        ("visits", np.int64),
        ("work", float),
        ("lowest_discarded", float),
    ]
)
PAUSED, CANDIDATE, BRANCHING = 0, 1, 2  # why `dive` returns
_CLOSED, _OPEN, _UNFINISHED = 0, 1, 2

# Tuned on the wide data sets, at other ridges and prices than the reported ones.
_SWEEPS, _MOST_ROUNDS, _MOST_ROOT_ROUNDS = 2, 40, 400
_WORTH_A_SCAN, _CLOSE_ENOUGH = 4, 6  # duality gaps, as multiples of what the relaxation lacks to close the node
_WHOLE_SCORE, _NEARLY_WHOLE = 1e-3, 0.3
_REPRICING, _STEADY, _LOWEST_PRICE = 0.5, 0.02, 1e-12
_ROUNDING = 1e-13  # of sums in double precision, relative to their terms


class Units(NamedTuple):
    order: Ints  # the free ones first
    place: Ints  # of each in `order`
    inside: Ints
    is_in: Mask
    active: Ints  # those that the descent updates
    is_active: Mask
    excess: Floats  # by place: the gain less the price
    newcomers: Ints
    ruled: Ints  # those that a linear rule mentions
    ruled_state: Ints
    saved_units: Ints
    saved_coef: Floats
    levels: Records
    progress: Records  # one DIVE


class Terms(NamedTuple):
    """On the scale of the columns."""

    price: float
    min_size: int
    max_size: int
    limit: float  # a bound above it closes its node
    worth_offering: float  # a relaxation that is nearly whole is handed back if it is below this
    error: float  # of a product, relative to the residual's length
    branching: bool


@kernel
def dive(
    columns: Columns, point: Relaxed, units: Units, rules: Rules, terms: Terms, candidate: Mask, budget: float
) -> int:
    """Work until no node is left, the budget is spent, or there is a `candidate`. `rules` are on the ruled units."""
    progress = units.progress[0]
    budget += progress["work"]
    while progress["end"] > progress["oldest"] and progress["work"] < budget:
        level = units.levels[progress["end"] - 1]
        while progress["inside"] > level["inside"]:
            progress["inside"] -= 1
            units.is_in[units.inside[progress["inside"]]] = False
        outcome = _CLOSED
        if level["bound"] > terms.limit:
            progress["lowest_discarded"] = min(progress["lowest_discarded"], level["bound"])
        elif level["chosen"] <= terms.max_size and _obey(columns, units, level, rules):
            outcome = _bound(columns, point, units, level, terms, budget)
        if outcome == _UNFINISHED:
            break
        progress["rounds"], progress["visits"] = 0, progress["visits"] + 1
        if outcome == _CLOSED:
            progress["end"] -= 1
            continue
        unit, is_whole = _choose(point, units, level)
        promising = not level["free"] or (is_whole and level["bound"] < terms.worth_offering)
        for other in range(len(candidate) if promising else 0):
            candidate[other] = units.is_in[other] or (units.place[other] < level["free"] and point.share[other] > 0.5)
        if not terms.branching:
            return BRANCHING
        if level["free"]:
            _decide(columns, units, level, units.place[unit], False)
            _save(columns, point, units, level)
            units.levels[progress["end"]] = level
            units.levels[progress["end"]]["saved_from"] = level["saved_to"]
            progress["end"] += 1
            _put_in(columns, units, units.levels[progress["end"] - 1], unit)
        else:
            progress["end"] -= 1
        if promising:
            return CANDIDATE
    return PAUSED


@inlined
def _decide(columns: Columns, units: Units, level: Any, place: int, inside: bool) -> None:
    level["free"] -= 1
    unit, last = units.order[place], units.order[level["free"]]
    units.order[place], units.order[level["free"]] = last, unit
    units.place[last], units.place[unit] = place, level["free"]
    units.excess[place] = units.excess[level["free"]]
    if inside:
        _put_in(columns, units, level, unit)


@inlined
def _put_in(columns: Columns, units: Units, level: Any, unit: int) -> None:
    units.inside[level["inside"]], units.is_in[unit] = unit, True
    level["inside"] += 1
    level["chosen"] += columns.starts[unit + 1] - columns.starts[unit]
    units.progress[0]["inside"] = level["inside"]
    _activate(units, unit)


@inlined
def _activate(units: Units, unit: int) -> None:
    progress = units.progress[0]
    if not units.is_active[unit]:
        units.active[progress["active"]], units.is_active[unit] = unit, True
        progress["active"] += 1


@helper
def _obey(columns: Columns, units: Units, level: Any, rules: Rules) -> bool:
    """Decide what the linear rules force. False if they cannot hold."""
    state = units.ruled_state
    for i, unit in enumerate(units.ruled):
        state[i] = FREE if units.place[unit] < level["free"] else IN if units.is_in[unit] else OUT
    if propagate(state, rules) == INFEASIBLE:
        return False
    for i, unit in enumerate(units.ruled):
        if state[i] != FREE and units.place[unit] < level["free"]:
            _decide(columns, units, level, units.place[unit], state[i] == IN)
    return True


@helper
def _bound(columns: Columns, point: Relaxed, units: Units, level: Any, terms: Terms, budget: float) -> int:
    """Descend until the node closes, or plainly will not. All free units are looked at only when that may decide."""
    progress = units.progress[0]
    most_rounds = _MOST_ROUNDS if progress["visits"] else _MOST_ROOT_ROUNDS
    if level["saved_to"] > level["saved_from"]:
        _restore(columns, point, units, level)
    _restart(columns, point, units, level)
    while progress["work"] < budget:
        progress["rounds"] += 1
        sweeps = _SWEEPS + progress["rounds"] // 4
        sweep_units(columns, point, units.active, progress["active"], units.is_in, level["price"], sweeps)
        progress["work"] += (3 * sweeps + 1) * progress["active"] * (len(point.residual) + 50) + 500
        base, slack, primal, dual, kept = _assess(columns, point, units, level, terms)
        price, last = _reprice(level, terms, kept), progress["rounds"] >= most_rounds
        steady = abs(price - level["price"]) <= _STEADY * price
        if dual > terms.limit or last or (steady and primal - dual < _WORTH_A_SCAN * abs(terms.limit - primal)):
            bound, newcomers = _scan(columns, point, units, level, terms, base, slack)
            if bound > terms.limit or _fix(columns, point, units, level, terms, bound) > terms.limit:
                progress["lowest_discarded"] = min(progress["lowest_discarded"], max(bound, level["bound"]))
                return _CLOSED
            if last or (steady and primal - bound < _CLOSE_ENOUGH * (terms.limit - primal)):
                return _OPEN
            _restart(columns, point, units, level)
            _admit(units, level, newcomers)
        level["price"] = price
    return _UNFINISHED


@helper
def _save(columns: Columns, point: Relaxed, units: Units, level: Any) -> None:
    """Keep the point for the OUT side, as far as there is room. It is a better start than the IN side's last."""
    slot = level["saved_from"]
    for place in range(units.progress[0]["active"]):
        unit = units.active[place]
        first, size = columns.starts[unit], columns.starts[unit + 1] - columns.starts[unit]
        for i in range(size if point.share[unit] > 0 and slot + size <= len(units.saved_units) else 0):
            units.saved_units[slot] = unit
            for t in range(point.coef.shape[1]):
                units.saved_coef[slot, t] = point.coef[first + i, t]
            slot += 1
    level["saved_to"] = slot


@helper
def _restore(columns: Columns, point: Relaxed, units: Units, level: Any) -> None:
    for place in range(units.progress[0]["active"]):
        point.share[units.active[place]] = 0.0
    slot = level["saved_from"]
    while slot < level["saved_to"]:
        unit = units.saved_units[slot]
        _activate(units, unit)
        point.share[unit] = 1.0
        for j in range(columns.starts[unit], columns.starts[unit + 1]):
            for t in range(point.coef.shape[1]):
                point.coef[j, t] = units.saved_coef[slot, t]
            slot += 1
    level["saved_to"] = level["saved_from"]


@helper
def _restart(columns: Columns, point: Relaxed, units: Units, level: Any) -> None:
    """Let go of the active units that are out, and compute the residual afresh."""
    progress, segments, kept = units.progress[0], columns.segments, 0
    for i in range(len(point.residual)):
        point.residual[i] = columns.data[-1, i]
    for place in range(progress["active"]):
        unit = units.active[place]
        stays = units.is_in[unit] or (units.place[unit] < level["free"] and point.share[unit] > 0)
        for j in range(columns.starts[unit], columns.starts[unit + 1]):
            for t in range(len(segments) - 1):
                point.coef[j, t] *= stays
                subtract(columns.data, j, point.residual, segments[t], segments[t + 1], point.coef[j, t])
        units.active[kept], units.is_active[unit] = unit, stays
        point.share[unit] *= stays
        kept += stays
    progress["active"] = kept


@helper
def _assess(
    columns: Columns, point: Relaxed, units: Units, level: Any, terms: Terms
) -> tuple[float, float, float, float, float]:
    """The bound without the free units; the slack of a product; the relaxation's value, and its bound if only the
    active units were free; and the free columns that it keeps.
    """
    squares, along, price = 0.0, 0.0, level["price"]
    for i in range(len(point.residual)):
        entry = np.float64(point.residual[i])
        squares, along = squares + entry * entry, along + entry * columns.data[-1, i]
    slack = terms.error * math.sqrt(squares)
    limit = terms.max_size if price > terms.price else max(terms.min_size, level["chosen"])
    paid = terms.price * level["chosen"] - (price - terms.price) * (limit - level["chosen"])
    base = 2 * (along - slack) - squares + paid - _ROUNDING * abs(paid)
    primal, surplus, kept = squares + paid, 0.0, 0.0
    for place in range(units.progress[0]["active"]):
        unit = units.active[place]
        found, size = gain(columns, unit, point.residual, slack), columns.starts[unit + 1] - columns.starts[unit]
        primal += point.cost[unit]
        if units.is_in[unit]:
            base -= found
        else:
            kept, surplus = kept + size * point.share[unit], surplus + max(found - price * size, 0.0)
    return base, slack, primal + price * kept, base - surplus, kept


@helper
def _reprice(level: Any, terms: Terms, kept: float) -> float:
    """A price at which the relaxation comes nearer to the size limits."""
    price, least, most = level["price"], max(terms.min_size - level["chosen"], 0), terms.max_size - level["chosen"]
    if price > terms.price or (price == terms.price and kept > most):
        return float(max(price * ((kept + 1) / (most + 1)) ** _REPRICING, terms.price, _LOWEST_PRICE))
    return float(max(min(price * ((kept + 1) / (least + 1)) ** _REPRICING, terms.price), _LOWEST_PRICE))


@helper
def _scan(
    columns: Columns, point: Relaxed, units: Units, level: Any, terms: Terms, base: float, slack: float
) -> tuple[float, int]:
    """The node's bound, and the number of units that the relaxation wants but the descent does not have."""
    price, width, count, available = level["price"], len(point.residual), level["free"], level["free"]
    if len(columns.segments) == 2 and len(columns.starts) == len(columns.data):
        for place in range(count):
            j = units.order[place]
            units.excess[place] = (abs(dot(columns.data, j, point.residual, 0, width)) + slack) ** 2 * columns.shared[
                j
            ] - price
    else:
        for place in range(count):
            unit = units.order[place]
            size = columns.starts[unit + 1] - columns.starts[unit]
            units.excess[place], available = (
                gain(columns, unit, point.residual, slack) - price * size,
                available + size - 1,
            )
    units.progress[0]["work"] += available * (width + 20)
    newcomers = 0
    for place in range(count):
        if units.excess[place] > 0:
            base -= units.excess[place]
            units.newcomers[newcomers] = units.order[place]
            newcomers += point.share[units.order[place]] == 0
    if level["chosen"] + available < terms.min_size:
        return math.inf, 0
    return (base if base < math.inf else -math.inf), newcomers


@helper
def _fix(columns: Columns, point: Relaxed, units: Units, level: Any, terms: Terms, bound: float) -> float:
    """Decide the units for which one side passes the limit. Returns the node's bound."""
    progress, room, closest = units.progress[0], terms.limit - bound, math.inf
    level["bound"], most = max(level["bound"], bound), terms.max_size - level["chosen"]
    for place in range(level["free"] - 1, -1, -1):
        excess, unit = units.excess[place], units.order[place]
        if abs(excess) > room:
            closest = min(closest, abs(excess))
            _decide(columns, units, level, place, excess > 0)
        elif most < len(point.pulls) and columns.starts[unit + 1] - columns.starts[unit] > most:
            _decide(columns, units, level, place, False)
    progress["lowest_discarded"] = min(progress["lowest_discarded"], bound + closest)
    if level["chosen"] > terms.max_size:
        level["bound"] = math.inf
    return float(level["bound"])


@helper
def _admit(units: Units, level: Any, count: int) -> None:
    """Activate the newcomers with the largest gains, but not many more than there are active units."""
    threshold, most = 0.0, 10 + units.progress[0]["active"]
    while True:
        above, total = 0, 0.0
        for i in range(count):
            place = units.place[units.newcomers[i]]
            if place < level["free"] and units.excess[place] > threshold:
                above, total = above + 1, total + units.excess[place]
        if above <= most or total / above * (1 - 1e-9) <= threshold:
            break
        threshold = total / above * (1 - 1e-9)
    for i in range(count):
        place = units.place[units.newcomers[i]]
        if place < level["free"] and units.excess[place] > threshold:
            _activate(units, units.newcomers[i])


@helper
def _choose(point: Relaxed, units: Units, level: Any) -> tuple[int, bool]:
    """The free unit to branch on, and whether the relaxation is nearly a selection."""
    best, best_score, doubt = units.order[0], -math.inf, 0.0
    for place in range(units.progress[0]["active"]):
        unit = units.active[place]
        if units.place[unit] < level["free"]:
            share = point.share[unit]
            doubt += min(share, 1 - share)
            score = share * (1 - share + _WHOLE_SCORE) ** 2
            if score > best_score:
                best, best_score = unit, score
    for place in range(level["free"] if best_score <= 0 else 0):
        if units.excess[place] > units.excess[units.place[best]]:
            best = units.order[place]
    return best, doubt < _NEARLY_WHOLE
