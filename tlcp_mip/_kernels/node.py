"""One node of the search: its data, and the bounds on it."""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, Mask, Records
from .._core.rules import FREE, IN
from .dependence import GONE, exchange, is_well_conditioned, mover
from .jit import helper
from .linalg import sweep
from .perspective import Relaxation, factorise, shortfall, stretch, turn

TUNE, FIX, PROVE = 0, 1, 2  # Aims.goal: the root's tilts only; also fix units there; also branch

# Tuned on the benchmark ladder, on seeds from 100 up.
_BARRIER = 0.25  # as a share of the price, over the root of the number of units
_PASSES = 6  # over the tilts, at most, in an ordinary node
_PATIENCE = 3.0  # stop passing when this many repeats of the last gain would not close the node
_ANNEALING = 0.3  # each extra pass that is still to come raises the barrier by this share
_LARGEST_VISIT = 4e8  # multiply-adds; a node that needs more is visited again, so that the clock is seen
_LARGEST_TURN = 1e9
_RETREAT = 0.7  # tilts that leave M indefinite shrink by this, until it is not
_REPRICING = 0.3  # the root of the price follows the excess of columns to this power
_LOWEST_ROOT = 0.01  # as a share of the true one
_ROUNDING_MARGIN = 1e-7  # far more than rounding can add in the few updates since M was factorised


HEAD = np.dtype(
    [
        ("value", float),  # what every selection of the node pays, at the least
        ("bound", float),
        ("root_price", float),  # the root of the price that the relaxation charges
        ("live", np.int64),  # units that still have rows
        ("chosen", np.int64),  # columns that are in
        ("extra_passes", np.int64),  # over the tilts, still to come
        ("nullity", np.int64),  # null vectors
    ]
)
PROGRESS = np.dtype(
    [
        ("oldest", np.int64),  # the open nodes are those from here up to `end`, modulo the slots
        ("end", np.int64),
        ("goal_met", np.int64),  # of a tree that does not branch
        ("imprecise", np.int64),  # the top node has to be factorised afresh
        ("visits", np.int64),
        ("work", float),  # multiply-adds, roughly
        ("lowest_discarded", float),
    ]
)


class Stack(NamedTuple):
    """A ring of open nodes, one per slot.

    A node holds (C, β) and the tilts of its live units. A live unit that is no longer FREE loses its rows
    when the node is next visited.
    """

    cov: Floats
    beta: Floats
    tilt: Floats
    null: Floats
    spread: Floats
    state: Ints
    live: Ints
    heads: Records  # a HEAD per slot
    progress: Records  # one PROGRESS


class Aims(NamedTuple):
    """What stays the same throughout one tree."""

    sizes: Ints
    tasks: int
    price: float
    min_size: int
    max_size: int
    rounding: float
    gap: float
    floor: float
    smallest_relaxed: int
    largest_relaxed: int
    goal: int
    skippable: Mask  # units that may be left out wherever an earlier one, or none, fits as well
    reluctance: Floats  # how little good selections want each unit


class Node(NamedTuple):
    """Work space for the node in hand. Most arrays have one entry per live unit."""

    starts: Ints
    rows: Ints
    order: Ints
    sizes: Ints
    costs: Floats
    if_in: Floats
    if_out: Floats
    factor: Floats
    selection: Mask


@helper
def settle(stack: Stack, slot: int, aims: Aims, node: Node, scratch: Floats) -> int:
    """Apply the node's pending decisions. Returns the number of free units, or -1 if too many digits went."""
    cov, beta, tilt, live, state = (
        stack.cov[slot],
        stack.beta[slot],
        stack.tilt[slot],
        stack.live[slot],
        stack.state[slot],
    )
    head, null, spread = stack.heads[slot], stack.null[slot], stack.spread[slot]
    count, size, kept, row = head["live"], 0, 0, 0
    for j in range(count):
        size += aims.sizes[live[j]] * aims.tasks
    for j in range(count):
        width = aims.sizes[live[j]] * aims.tasks
        for a in range(row, row + width * (state[live[j]] != FREE)):
            if state[live[j]] == IN:
                spread[a] = GONE
            elif mover(null, head["nullity"], a) < 0:
                head["value"] += sweep(cov, beta, size, a, scratch)
                spread[a] = GONE
            else:
                clear = exchange(cov, beta, null, spread, head["nullity"], size, a, scratch)
                head["nullity"] -= 1
                if not (
                    clear and is_well_conditioned(cov, null, spread, head["nullity"], size, node.rows, node.factor)
                ):
                    return -1
        row += width
    row = 0
    for j in range(count):
        unit, columns = live[j], aims.sizes[live[j]]
        width = columns * aims.tasks
        if state[unit] == FREE:
            for a in range(width):
                node.rows[node.starts[kept] + a] = row + a
            live[kept], node.sizes[kept], node.starts[kept + 1] = unit, columns, node.starts[kept] + width
            kept += 1
        elif state[unit] == IN:
            head["value"] += aims.price * columns
            head["chosen"] += columns
        row += width
    for a in range(node.starts[kept] if kept < count else 0):
        row = node.rows[a]
        beta[a], tilt[a], spread[a] = beta[row], tilt[row], spread[row]
        for b in range(node.starts[kept]):
            cov[a, b] = cov[row, node.rows[b]]
        for vector in range(head["nullity"]):
            null[vector, a] = null[vector, row]
    head["live"] = kept
    return kept


@helper
def drop_bound(node: Node, count: int, price: float, least: int, most: int) -> float:
    """If the dearest unit dropped is the i-th cheapest, f rises by its cost and all dearer ones are paid for."""
    order, costs, left = node.order, node.costs, 0
    for j in range(count):
        left += node.sizes[j]
        place = j
        while place and costs[order[place - 1]] > costs[j]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = j
    if left < least or most < 0:
        return math.inf
    bound = price * left if left <= most else math.inf
    for j in range(count):
        left -= node.sizes[order[j]]
        if left <= most:
            bound = min(bound, costs[order[j]] + price * max(left, least))
    return bound


@helper
def perspective_bound(stack: Stack, slot: int, aims: Aims, node: Node, work: Relaxation, need: float) -> float:
    """Retune the tilts towards `need`. Also fills the node's bounds for each unit fixed in or out.

    A size limit enters through the price: any other price gives a bound once the difference is refunded for
    as many columns as the limit allows.
    """
    cov, beta, tilt, starts = stack.cov[slot], stack.beta[slot], stack.tilt[slot], node.starts
    head = stack.heads[slot]
    count, chosen, extra = head["live"], head["chosen"], head["extra_passes"]
    columns, effort = starts[count] // aims.tasks, float(count) ** 3
    least, most = max(aims.min_size - chosen, 0), min(aims.max_size - chosen, columns)
    root, true_root = head["root_price"], math.sqrt(aims.price)
    for j in range(count):
        work.roots[j] = root * math.sqrt(node.sizes[j])
    while not factorise(cov, beta, tilt, starts, count, work):
        for a in range(starts[count]):
            tilt[a] = _RETREAT * tilt[a] if 1e-9 < abs(tilt[a]) < 1e9 else 0.0
    bound, done = -math.inf, 0
    while True:
        refund = (root * root - aims.price) * (most if root > true_root else least)
        last, bound = bound, root * root * columns - refund - shortfall(beta, tilt, starts, count, work)
        stalled = done >= _PASSES or (bound - last) * _PATIENCE < need - bound
        if bound > need or (stalled and not extra) or done * effort > _LARGEST_VISIT:
            break
        if done and (least > 0 or most < columns or root != true_root):
            root = _reprice(root, true_root, least, most, node, count, work)
        barrier = _BARRIER / math.sqrt(count + 4) * root * root * (1 + _ANNEALING * extra)
        if starts[count] > count and done % 2 == 0 and effort * (2 + starts[count] / count) < _LARGEST_TURN:
            turn(cov, beta, tilt, starts, count, barrier, work)
        else:
            stretch(tilt, starts, count, barrier, work)
        done, extra = done + 1, max(extra - 1, 0)
    head["root_price"], head["extra_passes"] = root, extra
    bound -= _ROUNDING_MARGIN * (root * root * columns + abs(bound))
    for j in range(count):
        pivot, multiplier = 1 / work.inverse[j, j], work.multipliers[j]
        mean = work.roots[j] - multiplier * pivot
        node.if_in[j] = bound + multiplier * multiplier * pivot
        node.if_out[j] = node.if_in[j] - work.roots[j] * work.roots[j] + mean * mean / (abs(1 - pivot) + 1e-9)
    return float(bound) if math.isfinite(bound) else -math.inf


@helper
def _reprice(root: float, true_root: float, least: int, most: int, node: Node, count: int, work: Relaxation) -> float:
    """Move the price so that the relaxation keeps a number of columns within the limits."""
    kept = 0.0
    for j in range(count):
        kept += node.sizes[j] * min(max(1 - work.multipliers[j] / work.roots[j], 0.0), 1.0)
    above = root > true_root or (root == true_root and kept > most)
    below = root < true_root or (root == true_root and kept < least)
    if not above and not below:
        return root
    wanted = root * math.exp(_REPRICING * math.log((kept + 1) / ((most if above else least) + 1)))
    wanted = max(wanted, true_root) if above else min(max(wanted, _LOWEST_ROOT * true_root), true_root)
    for j in range(count):
        change = work.roots[j] * (wanted / root - 1)
        work.roots[j] += change
        for i in range(count):
            work.multipliers[i] += change * work.inverse[max(i, j), min(i, j)]
    return wanted
