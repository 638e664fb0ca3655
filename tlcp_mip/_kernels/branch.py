"""Depth-first branch and bound on (C, β), restricted to the undecided units."""

import math

from .._core.arrays import Ints
from .._core.rules import FREE, IN, OUT
from .jit import helper, kernel
from .linalg import sweep_cost
from .node import (
    BOUND,
    CHOSEN,
    EXTRA_PASSES,
    FIX,
    TUNE,
    VALUE,
    Node,
    Settings,
    Stack,
    drop_bound,
    perspective_bound,
    settle,
)
from .perspective import Relaxation
from .ranking import Ranking, allowed, offer, tie

_REVISIT_SHARE = 0.1  # fixing more of a node's units than this earns it a new bound before it branches


@kernel
def explore(stack: Stack, settings: Settings, node: Node, work: Relaxation, ranking: Ranking, budget: float) -> bool:
    """Work until the stack is empty or full, or the budget is spent. True if the ranking changed."""
    ends, numbers, capacity, price = stack.ends, stack.numbers, len(stack.cov), settings.price
    improved = False
    while budget > 0 and not ends[2] and 0 < ends[1] - ends[0] < capacity:
        slot = (ends[1] - 1) % capacity
        state, live = stack.state[slot], stack.live[slot]
        # Both margins follow the cutoff, which may fall by many orders of magnitude within one call.
        cutoff = min(ranking.values[-1], 1e300)
        tolerance = tie(cutoff, settings.rounding)
        limit = cutoff + tolerance - (settings.gap * (settings.floor + ranking.values[0]) if cutoff < 1e300 else 0.0)
        tuning = settings.goal == TUNE
        if tuning:
            limit = math.inf
        if _exceeds(numbers[slot, BOUND], limit, node):
            ends[1] -= 1
            continue
        count = settle(stack, slot, settings, node, work.scratch)
        size, value, chosen = node.starts[count], numbers[slot, VALUE], stack.counts[slot, CHOSEN]
        columns, least, most = (size // settings.tasks, max(settings.min_size - chosen, 0), settings.max_size - chosen)
        budget -= 1000 + 20 * size * size
        whole = value + price * columns
        if whole <= cutoff + tolerance and least <= columns <= most:
            for unit in range(len(state)):
                node.selection[unit] = state[unit] != OUT
            if allowed(node.selection, settings.limits):
                improved |= offer(ranking, whole, chosen + columns, node.selection, settings.rounding)
            budget -= 10 * len(ranking.values)

        for j in range(count):
            start, width = node.starts[j], node.starts[j + 1] - node.starts[j]
            node.costs[j] = sweep_cost(stack.cov[slot], stack.beta[slot], start, width, start, 0 * width, work.block)
        bound = max(numbers[slot, BOUND], value + drop_bound(node, count, price, least, most))
        tied = not tuning and bound >= cutoff - tolerance
        if not count or _exceeds(bound, limit, node) or (tied and _loses_ties(state, chosen, settings, ranking)):
            ends[1] -= 1
            continue
        relaxed, own_bound = settings.smallest_relaxed <= count <= settings.largest_relaxed, 0.0
        if relaxed:
            budget -= 4.0 * count * count * size
            own_bound = value + perspective_bound(stack, slot, settings, node, work, (limit - value) * 1.00001)
            relaxed = own_bound > -math.inf
        numbers[slot, BOUND] = max(bound, own_bound)
        unfinished = relaxed and stack.counts[slot, EXTRA_PASSES] > 0
        if tuning or numbers[slot, BOUND] > limit:
            ends[2] = tuning and not unfinished
            continue

        branch, best_score, fixed = -1, -1.0, 0
        for j in range(count):
            if_in = value + price * max(node.sizes[j], least) if node.sizes[j] <= most else math.inf
            if_out = value + node.costs[j] + price * least
            score = node.costs[j] + 0.05 * price
            if relaxed:
                if_in, if_out = max(if_in, value + node.if_in[j]), max(if_out, value + node.if_out[j])
                score *= math.sqrt(work.inverse[j, j])  # favour units whose tilts crowd the others
            node.if_in[j], node.if_out[j] = if_in, if_out
            if _exceeds(if_in, limit, node):
                state[live[j]], fixed = OUT, fixed + 1
                numbers[slot, BOUND] = max(numbers[slot, BOUND], if_out)
            elif _exceeds(if_out, limit, node):
                state[live[j]], fixed = IN, fixed + 1
            elif not score <= best_score:
                branch, best_score = j, score
        if branch < 0 or fixed > _REVISIT_SHARE * count or unfinished:
            continue
        if settings.goal == FIX:
            ends[2] = not fixed
            continue

        child = ends[1] % capacity
        ends[1] += 1
        _copy(stack, slot, child, size)
        inside, outside = (child, slot) if node.if_in[branch] < node.if_out[branch] else (slot, child)
        stack.state[inside, live[branch]], stack.state[outside, live[branch]] = IN, OUT
        numbers[inside, BOUND] = max(numbers[inside, BOUND], node.if_in[branch])
        numbers[outside, BOUND] = max(numbers[outside, BOUND], node.if_out[branch])
    return improved


@helper
def _exceeds(bound: float, limit: float, node: Node) -> bool:
    """Every discard goes through here, so that the lowest bound given up is known."""
    if not bound > limit:
        return False
    node.lowest_discarded[0] = min(node.lowest_discarded[0], bound)
    return True


@helper
def _loses_ties(state: Ints, chosen: int, settings: Settings, ranking: Ranking) -> bool:
    """Would even the node's smallest, earliest selection lose a tie with the last one ranked?"""
    smallest = max(chosen, settings.min_size)
    if smallest != ranking.counts[-1]:
        return bool(smallest > ranking.counts[-1])
    room = smallest - chosen
    for unit in range(len(state)):
        taken = state[unit] == IN
        if state[unit] == FREE and settings.sizes[unit] <= room:
            taken, room = True, room - settings.sizes[unit]
        if taken != ranking.selections[-1, unit]:
            return not taken
    return True


@helper
def _copy(stack: Stack, slot: int, child: int, size: int) -> None:
    for a in range(size):
        stack.beta[child, a], stack.tilt[child, a] = stack.beta[slot, a], stack.tilt[slot, a]
        for b in range(size):
            stack.cov[child, a, b] = stack.cov[slot, a, b]
    for unit in range(stack.state.shape[1]):
        stack.state[child, unit], stack.live[child, unit] = stack.state[slot, unit], stack.live[slot, unit]
    for i in range(3):
        stack.numbers[child, i], stack.counts[child, i] = stack.numbers[slot, i], stack.counts[slot, i]
