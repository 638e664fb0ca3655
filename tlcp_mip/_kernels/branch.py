"""Depth-first branch and bound on (C, β), restricted to the undecided units."""

import math
from typing import Any

from .._core.arrays import Floats, Ints
from .._core.rules import FREE, IN, OUT, Rules
from .jit import helper, kernel
from .linalg import sweep_cost
from .node import FIX, TUNE, Aims, Node, Stack, drop_bound, perspective_bound, settle
from .perspective import Relaxation
from .ranking import Ranking, allowed, bound_limit, loses_ties, offer, tie

_REVISIT_SHARE = 0.1  # fixing more of a node's units than this earns it a new bound before it branches
_SCORE_OFFSET = 0.05  # of the price; it lets the tilts decide among units that cost nothing to drop
_OVERSHOOT = 1.00001  # the relaxation aims this far past the limit, to clear its own rounding margin
_WORK_PER_VISIT, _WORK_PER_ENTRY, _WORK_PER_RELAXED, _WORK_PER_PLACE = 1000, 20, 4.0, 10


@kernel
def explore(
    stack: Stack, aims: Aims, rules: Rules, node: Node, work: Relaxation, ranking: Ranking, budget: float
) -> bool:
    """Work until the stack is empty or full, or the budget is spent. True if the ranking changed."""
    progress, capacity, improved = stack.progress[0], len(stack.cov), False
    budget += progress["work"]
    while (
        progress["work"] < budget and not progress["goal_met"] and 0 < progress["end"] - progress["oldest"] < capacity
    ):
        slot = (progress["end"] - 1) % capacity
        head = stack.heads[slot]
        limit = math.inf if aims.goal == TUNE else bound_limit(ranking, aims.rounding, aims.gap, aims.floor)
        if _exceeds(head["bound"], limit, progress):
            progress["end"] -= 1
            continue
        count = settle(stack, slot, aims, node, work.scratch)
        progress["visits"] += 1
        progress["work"] += _WORK_PER_VISIT + _WORK_PER_ENTRY * node.starts[count] ** 2
        improved |= _offer_whole(head, stack.state[slot], node, aims, rules, ranking, progress)
        _bound_by_drop_costs(stack.cov[slot], stack.beta[slot], head, aims, node, work.block)
        if (
            not count
            or _exceeds(head["bound"], limit, progress)
            or (
                aims.goal != TUNE
                and loses_ties(head["bound"], stack.state[slot], head["chosen"], rules, ranking, aims.rounding)
            )
        ):
            progress["end"] -= 1
            continue

        relaxed = aims.smallest_relaxed <= count <= aims.largest_relaxed
        if relaxed:
            progress["work"] += _WORK_PER_RELAXED * count * count * node.starts[count]
            own_bound = perspective_bound(stack, slot, aims, node, work, (limit - head["value"]) * _OVERSHOOT)
            head["bound"], relaxed = max(head["bound"], head["value"] + own_bound), own_bound > -math.inf
        unfinished = relaxed and head["extra_passes"] > 0
        if aims.goal == TUNE or head["bound"] > limit:
            progress["goal_met"] = aims.goal == TUNE and not unfinished
            continue

        fixed = _fix_units(head, stack.state[slot], stack.live[slot], aims, node, relaxed, limit, progress)
        if fixed > _REVISIT_SHARE * count or unfinished:
            continue
        if aims.goal == FIX:
            progress["goal_met"] = not fixed
        else:
            _branch(
                stack, slot, node, _choose_unit(stack.state[slot], stack.live[slot], count, aims, node, work, relaxed)
            )
    return improved


@helper
def _offer_whole(head: Any, state: Ints, node: Node, aims: Aims, rules: Rules, ranking: Ranking, progress: Any) -> bool:
    """Offer the selection that keeps every free unit."""
    columns = node.starts[head["live"]] // aims.tasks
    value, size, cutoff = head["value"] + aims.price * columns, head["chosen"] + columns, ranking.values[-1]
    if value > cutoff + tie(cutoff, aims.rounding) or not aims.min_size <= size <= aims.max_size:
        return False
    progress["work"] += _WORK_PER_PLACE * len(ranking.values)
    for unit in range(len(state)):
        node.selection[unit] = state[unit] != OUT
    return allowed(node.selection, rules) and offer(ranking, value, size, node.selection, aims.rounding)


@helper
def _bound_by_drop_costs(cov: Floats, beta: Floats, head: Any, aims: Aims, node: Node, block: Floats) -> None:
    for j in range(head["live"]):
        start, width = node.starts[j], node.starts[j + 1] - node.starts[j]
        node.costs[j] = sweep_cost(cov, beta, start, width, start, 0 * width, block)  # a literal 0 would compile anew
    least, most = max(aims.min_size - head["chosen"], 0), aims.max_size - head["chosen"]
    head["bound"] = max(head["bound"], head["value"] + drop_bound(node, head["live"], aims.price, least, most))


@helper
def _fix_units(
    head: Any, state: Ints, live: Ints, aims: Aims, node: Node, relaxed: bool, limit: float, progress: Any
) -> int:
    """Complete the bounds with each unit in and out, and decide those for which one side is too dear."""
    least, most = max(aims.min_size - head["chosen"], 0), aims.max_size - head["chosen"]
    value, fixed = head["value"], 0
    for j in range(head["live"]):
        if_in = value + aims.price * max(node.sizes[j], least) if node.sizes[j] <= most else math.inf
        if_out = value + node.costs[j] + aims.price * least
        if relaxed:
            if_in, if_out = max(if_in, value + node.if_in[j]), max(if_out, value + node.if_out[j])
        node.if_in[j], node.if_out[j] = if_in, if_out
        if _exceeds(if_in, limit, progress):
            state[live[j]], fixed = OUT, fixed + 1
            head["bound"] = max(head["bound"], if_out)
        elif _exceeds(if_out, limit, progress):
            state[live[j]], fixed = IN, fixed + 1
    return fixed


@helper
def _choose_unit(state: Ints, live: Ints, count: int, aims: Aims, node: Node, work: Relaxation, relaxed: bool) -> int:
    """The place of the free unit that is dearest to drop, favouring those whose tilts crowd the others."""
    best, best_score = 0, -1.0
    for j in range(count):
        score = (node.costs[j] + _SCORE_OFFSET * aims.price) * (math.sqrt(work.inverse[j, j]) if relaxed else 1.0)
        if state[live[j]] == FREE and not score <= best_score:
            best, best_score = j, score
    return best


@helper
def _branch(stack: Stack, slot: int, node: Node, place: int) -> None:
    """The side with the lower bound goes on top."""
    progress, heads, unit = stack.progress[0], stack.heads, stack.live[slot, place]
    child = progress["end"] % len(stack.cov)
    progress["end"] += 1
    _copy(stack, slot, child, node.starts[heads[slot]["live"]])
    inside, outside = (child, slot) if node.if_in[place] < node.if_out[place] else (slot, child)
    stack.state[inside, unit], stack.state[outside, unit] = IN, OUT
    heads[inside]["bound"] = max(heads[inside]["bound"], node.if_in[place])
    heads[outside]["bound"] = max(heads[outside]["bound"], node.if_out[place])


@helper
def _exceeds(bound: float, limit: float, progress: Any) -> bool:
    """Every discard goes through here, so that the lowest bound given up is known."""
    if not bound > limit:
        return False
    progress["lowest_discarded"] = min(progress["lowest_discarded"], bound)
    return True


@helper
def _copy(stack: Stack, slot: int, child: int, size: int) -> None:
    for a in range(size):
        stack.beta[child, a], stack.tilt[child, a] = stack.beta[slot, a], stack.tilt[slot, a]
        for b in range(size):
            stack.cov[child, a, b] = stack.cov[slot, a, b]
    for unit in range(stack.state.shape[1]):
        stack.state[child, unit], stack.live[child, unit] = stack.state[slot, unit], stack.live[slot, unit]
    stack.heads[child] = stack.heads[slot]
