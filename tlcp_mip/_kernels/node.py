"""The nodes of the dense search: how they are stored, and how a decision changes one.

A node holds (C, β) over the variables of its *live* units. Fixing a unit or branching on it only marks it in the
node's state. It stays live until the next visit, when `apply_decisions` removes its rows.

Throughout the dense kernels, `unit` indexes all the problem's units. `i`, `j` and `place` index a node's live units,
of which there are `count`. `a` and `b` index their variables, of which there are `size`.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, Mask, Records
from .._core.rules import FREE, OUT
from .dependence import IMPRECISE, NOT_EXCHANGED, NullSpace, copy_variable, decide_variable
from .jit import ZERO, helper, record_type
from .linalg import sweep

# The goals that a tree can have.
TUNE = 0  # only tune the root's tilts, for a Pyomo model; no bound prunes or fixes
FIX = 1  # fix units at the root until no more can be, and never branch
PROVE = 2  # the whole branch and bound

NODE = record_type(
    [
        ("value", float),  # the fit on all that is not out, plus the price of all that is in
        ("bound", float),  # no selection of the node has a lower value
        ("sqrt_price", float),  # of the price per column in the perspective bound, which size limits move
        ("live_count", np.int64),
        ("limit_rows", np.int64),  # the rows of (C, β) after the variables; `shift` explains them
        ("chosen", np.int64),  # the number of columns that are in
        ("extra_passes", np.int64),  # over the tilts, still to be made even if they gain little
    ]
)
PROGRESS = record_type(
    [
        ("oldest", np.int64),  # the open nodes are those from here up to `end`, modulo the number of slots
        ("end", np.int64),
        ("goal_met", np.int64),  # set when a TUNE or FIX tree has finished
        ("hand_back", np.int64),  # set when the caller must take the top node, to have it factorised afresh
        ("visits", np.int64),
        ("work", float),  # multiply-adds, roughly
        ("lowest_discarded", float),  # the lowest bound of anything given up
    ]
)


class Stack(NamedTuple):
    """The open nodes, in a ring of slots. The search takes the newest, and other threads are given the oldest.

    Each array but `progress` has one entry per slot.
    """

    cov: Floats  # C
    beta: Floats
    tilt: Floats  # the live units' tilts, end to end
    state: Ints  # FREE, IN or OUT, for every unit of the problem
    live: Ints  # the live units, in the order of their rows
    nodes: Records  # of type NODE
    progress: Records  # a single record of type PROGRESS


class RuleArrays(NamedTuple):
    """What a tree needs in addition under size limits, linear rules or a price of zero."""

    multipliers: Floats  # per slot and rule: positive at an upper limit, negative at a lower one
    gram: Floats  # work space for `screen_completions`


class TreeParameters(NamedTuple):
    """What stays the same throughout one tree."""

    sizes: Ints  # each unit's number of columns
    variables_per_column: int  # the number of tasks, or of their mixes in a relaxation
    price: float
    min_size: int
    max_size: int
    rounding: float  # this and the next two are for `bound_limit`
    gap: float
    floor: float
    smallest_relaxed: int  # a node gets a perspective bound if it has from this many free units
    largest_relaxed: int  # up to this many
    goal: int
    is_relaxation: bool  # if so, its values are only bounds, and are never ranked
    hand_back_at: int  # a node with no more free units than this is handed back instead of branched on


class FreeUnits(NamedTuple):
    """What a visit works out about the units that were free when it began. The next visit overwrites it."""

    starts: Ints  # each one's first variable, and then the number of variables
    sizes: Ints  # each one's number of columns
    drop_costs: Floats
    if_in: Floats  # the node's bound with this unit fixed in
    if_out: Floats  # and with it fixed out
    prices: Floats  # what the perspective bound charges for each
    old_rows: Ints  # work space, per row of C
    order: Ints  # work space, per free unit
    selection: Mask  # work space, per unit of the problem


@helper
def apply_decisions(
    stack: Stack, slot: int, parameters: TreeParameters, null_space: NullSpace | None, free: FreeUnits, scratch: Floats
) -> bool:
    """Remove the rows of the units that were decided since the last visit, and fill `free.starts` and `free.sizes`.

    Returns False if that lost too many digits. Then only the node's state and bound may still be used.
    """
    node = stack.nodes[slot]
    cov = stack.cov[slot]
    beta = stack.beta[slot]
    tilt = stack.tilt[slot]
    live = stack.live[slot]
    state = stack.state[slot]
    count = node["live_count"]
    limit_rows = node["limit_rows"]
    size = ZERO
    for j in range(count):
        size += parameters.sizes[live[j]] * parameters.variables_per_column

    # A unit that is in pays its price. One that is out has its variables forced to zero, which raises f.
    kept = 0
    start = ZERO
    for j in range(count):
        unit = live[j]
        columns = parameters.sizes[unit]
        width = columns * parameters.variables_per_column
        if state[unit] == FREE:
            for offset in range(width):
                free.old_rows[free.starts[kept] + offset] = start + offset
            live[kept] = unit
            free.sizes[kept] = columns
            free.starts[kept + 1] = free.starts[kept] + width
            kept += 1
        else:
            is_out = state[unit] == OUT
            if not is_out:
                node["value"] += parameters.price * columns
                node["chosen"] += columns
            for a in range(start, start + width):
                outcome = NOT_EXCHANGED
                if null_space is not None:
                    outcome = decide_variable(null_space, slot, cov, beta, size, limit_rows, a, is_out, scratch)
                if outcome == IMPRECISE:
                    return False
                if is_out and outcome == NOT_EXCHANGED:
                    node["value"] += sweep(cov, beta, size + limit_rows, a, scratch)
        start += width
    node["live_count"] = kept

    # Move the free units' rows up, over those of the others.
    if kept < count:
        for k in range(limit_rows):
            free.old_rows[free.starts[kept] + k] = size + k
        rows = free.starts[kept] + limit_rows
        for a in range(rows):
            row = free.old_rows[a]
            beta[a] = beta[row]
            tilt[a] = tilt[row]
            for b in range(rows):
                cov[a, b] = cov[row, free.old_rows[b]]
            if null_space is not None:
                copy_variable(null_space, slot, row, slot, a)
    return True
