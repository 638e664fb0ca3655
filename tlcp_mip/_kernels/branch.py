"""Depth-first branch and bound on (C, β), restricted to the undecided units."""

import math
from typing import Any

from .._core.arrays import Floats, Ints
from .._core.rules import FREE, IN, OUT, Rules
from .dependence import mover
from .jit import helper, kernel
from .linalg import sweep_cost
from .node import FIX, TUNE, Aims, Node, Stack, drop_bound, perspective_bound, settle
from .perspective import Relaxation
from .propagation import INFEASIBLE, propagate
from .ranking import Ranking, allowed, bound_limit, loses_ties, offer, tie

_REVISIT_SHARE = 0.1  # fixing more of a node's units than this earns it a new bound before it branches
# The branching score, tuned on subsets of the real data's columns and on other responses.
_SCORE_OFFSET = 0.25  # of the price
_LEAST_CROWDING, _CROWDING_POWER, _TILT_POWER = 0.02, 1.5, 0.25
_FIRST_REACH = 0.05  # of a tilt, from 0 to 1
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
        if _exceeds(head["bound"], limit, progress) or (
            aims.goal != TUNE and propagate(stack.state[slot], rules) == INFEASIBLE
        ):
            progress["end"] -= 1
            continue
        count = settle(stack, slot, aims, node, work.scratch)
        if count < 0:
            progress["imprecise"] = 1
            break
        progress["visits"] += 1
        progress["work"] += _WORK_PER_VISIT + rules.matrix.size + _WORK_PER_ENTRY * node.starts[count] ** 2
        improved |= _offer_whole(head, stack.state[slot], node, aims, rules, ranking, progress)
        if head["nullity"] and _skip_equals(stack.null[slot], head, stack.state[slot], stack.live[slot], aims, node):
            continue
        _bound_by_drop_costs(stack, slot, aims, node, work)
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
            _branch(stack, slot, node, _choose_unit(stack, slot, aims, node, work, relaxed))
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
def _skip_equals(null: Floats, head: Any, state: Ints, live: Ints, aims: Aims, node: Node) -> bool:
    """Leave out one unit that adds nothing, or only what an earlier one would. True if there was one."""
    for vector in range(head["nullity"]):
        moved, last, skippable = 0, 0, True
        for j in range(head["live"]):
            for a in range(node.starts[j], node.starts[j + 1]):
                if null[vector, a] != 0:
                    moved, last, skippable = moved + 1, j, skippable and aims.skippable[live[j]]
        if skippable and 0 < moved <= 2 and head["chosen"] + moved - 1 >= aims.min_size:
            state[live[last]] = OUT
            return True
    return False


@helper
def _bound_by_drop_costs(stack: Stack, slot: int, aims: Aims, node: Node, work: Relaxation) -> None:
    """It also marks the dependent units, and gives a first tilt to those that have none and may."""
    head, cov, beta, tilt = stack.heads[slot], stack.cov[slot], stack.beta[slot], stack.tilt[slot]
    for j in range(head["live"]):
        start, end = node.starts[j], node.starts[j + 1]
        work.dependent[j], node.costs[j] = False, 0.0
        for a in range(start, end):
            work.dependent[j] |= mover(stack.null[slot], head["nullity"], a) >= 0
        if not work.dependent[j]:
            # A literal 0 would have the helper compiled anew.
            node.costs[j] = sweep_cost(cov, beta, start, end - start, start, 0 * start, work.block)
            if tilt[start] == 0:
                tilt[start] = math.copysign(_FIRST_REACH, beta[start]) / math.sqrt(cov[start, start])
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
def _choose_unit(stack: Stack, slot: int, aims: Aims, node: Node, work: Relaxation, relaxed: bool) -> int:
    """The place of the free unit to branch on.

    Dependent units come first. Then the score is the rise in the bound without the unit, times how much the unit
    is correlated with the others in C: deciding such a unit frees their tilts.
    """
    head, state, live, cov = stack.heads[slot], stack.state[slot], stack.live[slot], stack.cov[slot]
    best = _least_wanted_dependent(stack.null[slot], head, state, live, aims, node)
    if best >= 0:
        return best
    size, precisions, best_score = node.starts[head["live"]], work.scratch[0], -1.0
    for j in range(head["live"]):
        for a in range(node.starts[j], node.starts[j + 1]):
            precisions[a] = 1 / cov[a, a] if state[live[j]] == FREE and not work.dependent[j] else 0.0
    for j in range(head["live"]):
        crowding = 0.0
        for a in range(node.starts[j], node.starts[j + 1]):
            squares = 0.0
            for b in range(size):
                squares += cov[a, b] * cov[a, b] * precisions[b]
            crowding += max(squares * precisions[a] - 1, 0.0) / (node.starts[j + 1] - node.starts[j])
        score = max(node.if_out[j] - head["bound"], 0.0) + _SCORE_OFFSET * aims.price
        score *= (crowding + _LEAST_CROWDING) ** _CROWDING_POWER * (
            work.inverse[j, j] ** _TILT_POWER if relaxed else 1.0
        )
        if state[live[j]] == FREE and not score <= best_score:
            best, best_score = j, score
    return best


@helper
def _least_wanted_dependent(null: Floats, head: Any, state: Ints, live: Ints, aims: Aims, node: Node) -> int:
    """In the largest dependent set, or -1 if there is none. Its IN side pays a price for little, and soon closes."""
    best, largest = -1, 1
    for vector in range(head["nullity"]):
        members, least_wanted = 0, -1
        for j in range(head["live"]):
            if null[vector, node.starts[j]] != 0 and state[live[j]] == FREE:
                members += 1
                if least_wanted < 0 or aims.reluctance[live[j]] > aims.reluctance[live[least_wanted]]:
                    least_wanted = j
        if members > largest:
            best, largest = least_wanted, members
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
        stack.spread[child, a] = stack.spread[slot, a]
        for vector in range(stack.heads[slot]["nullity"]):
            stack.null[child, vector, a] = stack.null[slot, vector, a]
        for b in range(size):
            stack.cov[child, a, b] = stack.cov[slot, a, b]
    for unit in range(stack.state.shape[1]):
        stack.state[child, unit], stack.live[child, unit] = stack.state[slot, unit], stack.live[slot, unit]
    stack.heads[child] = stack.heads[slot]
