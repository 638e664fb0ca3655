"""The dense search's depth-first branch and bound. docs/solving.md has the mathematics, and `node` the data.

As in Furnival and Wilson (1974), a node starts from the fit on all that is not out, which dropping can only worsen.
The smooth part is f = floor + (x − β)ᵀC⁻¹(x − β). The perspective bound, its *tilts* and M are in `perspective`.
"""

import math

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.rules import FREE, IN, OUT, Rules
from .dependence import NullSpace, copy_variable, least_wanted_dependent, mark_dependent, skip_an_equal
from .drop_costs import drop_cost_bound, fill_drop_costs
from .few_more import NOT_SCREENED, NOTHING_PROMISING, screen_completions
from .jit import helper, kernel
from .node import FIX, PROVE, TUNE, FreeUnits, RuleArrays, Stack, TreeParameters, apply_decisions
from .perspective import Relaxation
from .pricing import LOWEST_RULED_PRICE, perspective_bound
from .proof_log import ProofLog, begin_step, enter_node, is_full, record_branch, record_prices, record_tilts
from .propagation import INFEASIBLE, propagate
from .pruning import Reason, fix_unit, note_discarded, prune
from .ranking import Ranking, allowed, bound_limit, loses_ties, offer, tie
from .shift import LimitArrays, copy_limits, shift_node, undo_shift

_REVISIT_SHARE = 0.1  # fixing more of a node's units than this earns it a new bound before it branches
_OVERSHOOT = 1.00001  # the perspective bound aims this far past the limit, to clear its own rounding margin

# The branching score, tuned on subsets of the real data's columns and on other responses.
_RISE_OFFSET = 0.25  # as a share of the price; it lets the other factors rank units that raise the bound by nothing
_CROWDING_OFFSET = 0.02  # likewise, for units that are correlated with no other
_CROWDING_POWER = 1.5
_SHARED_CROWDING_POWER = 0.5  # the same, where several tasks share each unit
_TILT_POWER = 0.25  # of the unit's diagonal entry in M⁻¹

# Rough costs in multiply-adds. They only decide when `explore` returns to Python.
_WORK_PER_VISIT = 1000
_WORK_PER_ENTRY = 20  # of C, at each visit
_WORK_PER_RELAXATION = 4.0  # times units² · variables
_WORK_PER_PLACE = 10  # of the ranking, at each offer


@kernel
def explore(
    stack: Stack,
    parameters: TreeParameters,
    rules: Rules,
    null_space: NullSpace | None,
    rule_arrays: RuleArrays | None,
    limits: LimitArrays | None,
    log: ProofLog | None,
    free: FreeUnits,
    relaxation: Relaxation,
    ranking: Ranking,
    budget: float,
) -> bool:
    """Search on for `budget` multiply-adds. Returns True if a selection entered `ranking`.

    Each turn of the loop visits the node on top of the stack, and tries ever dearer ways to prune it. A visit ends in
    one of four ways:

    - The node is pruned, and leaves the stack.
    - It stays on top, with some units fixed or its tilts improved, and the next turn visits it again.
    - It is branched on, and its two children take its place.
    - It stays on top, with `hand_back` or `goal_met` set for the caller, and the call ends.

    The call also ends when the stack is empty or full, or the log is full.
    All progress is kept in `stack`, so the next call resumes.
    `parameters.goal` is PROVE in an ordinary search, and `node` describes the others.

    `null_space` is None unless free units depend on each other, and `rule_arrays` is None for a plain priced problem.
    `limits` is None unless the tree keeps to limits on the coefficients itself, and `log` is None unless a certificate
    is being written. Numba compiles the code for each only once it is needed.
    """
    progress = stack.progress[0]
    slots = len(stack.nodes)
    goal = parameters.goal
    work_limit = progress["work"] + budget
    improved = False

    while progress["work"] < work_limit and not progress["goal_met"]:
        open_nodes = progress["end"] - progress["oldest"]
        if not 0 < open_nodes < slots:  # branching needs a spare slot
            break
        slot = (progress["end"] - 1) % slots
        node = stack.nodes[slot]
        state = stack.state[slot]
        live = stack.live[slot]
        # Whatever has a bound above the limit cannot enter the ranking, or is within the gap that the user allows.
        limit = math.inf
        if goal != TUNE:
            limit = bound_limit(ranking, parameters.rounding, parameters.gap, parameters.floor)

        if log is not None:
            if is_full(log):
                break
            enter_node(log, state)

        # 1. Before any algebra, try the bound that the node came with, and fix what the linear rules force.
        # With a log the limit is fixed, and no node is kept with a bound above it, so only the rules can prune here.
        if node["bound"] > limit:
            prune(progress, Reason.EARLIER_BOUND, node["bound"], log)
            continue
        if rule_arrays is not None:
            infeasible = goal != TUNE and propagate(state, rules, log) == INFEASIBLE
            if infeasible:
                prune(progress, Reason.RULES, math.inf, log)
                continue

        # 2. Bring (C, β) up to date with the state. After this, the live units are exactly the free ones.
        if limits is not None:
            undo_shift(stack, slot, limits)
        if not apply_decisions(stack, slot, parameters, null_space, free, relaxation.scratch):
            progress["hand_back"] = 1
            break
        count = node["live_count"]
        size = free.starts[count]
        progress["visits"] += 1
        progress["work"] += _WORK_PER_VISIT + rules.matrix.size + _WORK_PER_ENTRY * size**2
        if limits is not None:
            binding = shift_node(stack, slot, limits, null_space, size)
            progress["work"] += _WORK_PER_ENTRY * (size + node["limit_rows"]) ** 2 + binding**3

        # 3. Offer the selection that keeps every free unit. This is the only source of incumbents here.
        if not parameters.is_relaxation:
            improved |= _offer_all_free_units(node, state, parameters, rules, free, ranking, progress)
            if count == 0:
                prune(progress, Reason.LEAF, math.inf, log)
                continue

        # 4. Among dependent units, leave out one that is redundant, or else mark them for the bounds below.
        if null_space is not None:
            must_add = parameters.min_size - node["chosen"]
            if skip_an_equal(null_space, slot, state, live, free.starts, count, must_add):
                continue
            mark_dependent(null_space, slot, free.starts, count, relaxation.dependent)

        # 5. Bound by the drop costs.
        fill_drop_costs(stack.cov[slot], stack.beta[slot], stack.tilt[slot], count, free, relaxation)
        rise = drop_cost_bound(node, parameters, free)
        reason = Reason.DROP_COSTS
        if log is not None:  # the fixings of step 8 then come to the same, each as a leaf that can be checked
            reason = Reason.FIT_AND_PRICE
            if rise < math.inf:
                rise = parameters.price * max(parameters.min_size - node["chosen"], 0)
            begin_step(log, node["value"] + rise)
        node["bound"] = max(node["bound"], node["value"] + rise)
        if node["bound"] > limit:
            prune(progress, reason, node["bound"], log)
            continue
        may_tie = goal != TUNE and log is None
        if may_tie and loses_ties(node["bound"], state, node["chosen"], rules, ranking, parameters.rounding):
            prune(progress, Reason.LOSES_TIES, math.inf, log)
            continue

        # 6. If only a few more features fit, try all completions. If one may be good enough, `promising` is the place
        # of one of its units. No bound could then prune the node, so step 7 is skipped.
        promising = NOT_SCREENED
        if rule_arrays is not None:  # noqa: SIM102 (Numba drops a branch only on a lone test of None)
            if goal == PROVE and log is None:
                promising = screen_completions(stack, slot, parameters, rule_arrays.gram, free, relaxation, limit)
        if promising == NOTHING_PROMISING:
            prune(progress, Reason.SCREENED, limit, log)
            continue
        screened = promising != NOT_SCREENED

        # 7. Retune the tilts, and bound by the perspective relaxation.
        relaxed = False
        if not screened and parameters.smallest_relaxed <= count <= parameters.largest_relaxed:
            progress["work"] += _WORK_PER_RELAXATION * count * count * size
            target = (limit - node["value"]) * _OVERSHOOT
            rise = perspective_bound(stack, slot, parameters, rules, rule_arrays, free, relaxation, target)
            relaxed = rise > -math.inf
            if log is not None:  # noqa: SIM102 (as above)
                if relaxed:
                    _record_witness(log, stack, slot, rules, rule_arrays, free, node["value"] + rise)
            node["bound"] = max(node["bound"], node["value"] + rise)
            if node["bound"] > limit:
                prune(progress, Reason.PERSPECTIVE, node["bound"], log)
                continue
        passes_remain = relaxed and node["extra_passes"] > 0  # a large root spreads them over several visits
        if goal == TUNE:
            progress["goal_met"] = not passes_remain
            continue

        # 8. Fix each unit that has one side above the limit. Visit the node again if that makes this visit stale.
        fixed = _fix_by_bounds(node, state, live, parameters, free, relaxed, limit, progress, log)
        promising_was_fixed = screened and state[live[promising]] != FREE  # then it cannot be branched on
        if fixed > _REVISIT_SHARE * count or promising_was_fixed or passes_remain:
            continue
        if goal == FIX:
            progress["goal_met"] = fixed == 0
            continue
        if count <= parameters.hand_back_at:
            progress["hand_back"] = 1
            break

        # 9. Branch: on the promising unit, else on a dependent one, else on the one with the best score.
        place = promising  # negative while there is none
        if null_space is not None:  # noqa: SIM102 (as above)
            if place < 0:
                place = least_wanted_dependent(null_space, slot, state, live, free.starts, count)
        if place < 0:
            place = _best_scoring_unit(stack.cov[slot], node, state, live, parameters, free, relaxation, relaxed)
        if log is not None:
            record_branch(log, live[place])
        if limits is not None:
            copy_limits(limits, slot, progress["end"] % slots)
        _branch(stack, slot, null_space, rule_arrays, free, place)
    return improved


@helper
def _record_witness(
    log: ProofLog, stack: Stack, slot: int, rules: Rules, rule_arrays: RuleArrays | None, free: FreeUnits, bound: float
) -> None:
    """Write down the prices and tilts that gave the perspective bound."""
    node = stack.nodes[slot]
    price = node["sqrt_price"] ** 2
    multipliers = free.prices[:0]
    if rule_arrays is not None:
        multipliers = rule_arrays.multipliers[slot]
    record_prices(log, price, LOWEST_RULED_PRICE * price, multipliers, len(rules.lower))
    record_tilts(log, stack.tilt[slot], stack.live[slot], free.starts, node["live_count"], bound)


@helper
def _offer_all_free_units(
    node: np.void,
    state: Ints,
    parameters: TreeParameters,
    rules: Rules,
    free: FreeUnits,
    ranking: Ranking,
    progress: np.void,
) -> bool:
    """Offer the selection of all units that are not out, whose fit the node already has. True if it got a place."""
    free_columns = free.starts[node["live_count"]] // parameters.variables_per_column
    columns = node["chosen"] + free_columns
    value = node["value"] + parameters.price * free_columns
    cutoff = ranking.values[-1]
    if value > cutoff + tie(cutoff, parameters.rounding):
        return False
    if not parameters.min_size <= columns <= parameters.max_size:
        return False
    progress["work"] += _WORK_PER_PLACE * len(ranking.values)
    for unit in range(len(state)):
        free.selection[unit] = state[unit] != OUT
    return allowed(free.selection, rules) and offer(ranking, value, columns, free.selection, parameters.rounding)


@helper
def _fix_by_bounds(
    node: np.void,
    state: Ints,
    live: Ints,
    parameters: TreeParameters,
    free: FreeUnits,
    relaxed: bool,
    limit: float,
    progress: np.void,
    log: ProofLog | None,
) -> int:
    """Fix each unit that has one side above the limit. Returns how many.

    It leaves the bounds of both sides in `free.if_in` and `free.if_out`. If `relaxed`, these arrays come with the
    perspective bound's figures, which still lack the node's value.
    """
    value = node["value"]
    must_add = max(parameters.min_size - node["chosen"], 0)
    may_add = parameters.max_size - node["chosen"]
    fixed = 0
    for j in range(node["live_count"]):
        if_in = math.inf
        if free.sizes[j] <= may_add:
            if_in = value + parameters.price * max(free.sizes[j], must_add)
        if_out = value + free.drop_costs[j] + parameters.price * must_add
        why_out = Reason.FIT_AND_PRICE
        why_in = Reason.FIT_AND_PRICE
        if relaxed:
            if value + free.if_in[j] > limit:
                why_out = Reason.PERSPECTIVE
            if value + free.if_out[j] > limit:
                why_in = Reason.PERSPECTIVE
            if_in = max(if_in, value + free.if_in[j])
            if_out = max(if_out, value + free.if_out[j])
        free.if_in[j] = if_in
        free.if_out[j] = if_out

        if if_in > limit:
            note_discarded(progress, if_in)
            fix_unit(state, live[j], OUT, why_out, log)
            fixed += 1
            if log is None or if_out <= limit:  # with a log, the next visit prunes the node and records why
                node["bound"] = max(node["bound"], if_out)
        elif if_out > limit:
            note_discarded(progress, if_out)
            fix_unit(state, live[j], IN, why_in, log)  # the next visit adds its price to the bound
            fixed += 1
    return fixed


@helper
def _best_scoring_unit(
    cov: Floats,
    node: np.void,
    state: Ints,
    live: Ints,
    parameters: TreeParameters,
    free: FreeUnits,
    relaxation: Relaxation,
    relaxed: bool,
) -> int:
    """The place of the free unit to branch on.

    The score is the product of the rise in the bound without the unit, its *crowding*, and its diagonal entry in M⁻¹.
    Crowding is the sum of its squared correlations in C with the other free units. Deciding a crowded unit lets their
    tilts grow.
    """
    count = node["live_count"]
    starts = free.starts
    size = starts[count]
    crowding_power = _CROWDING_POWER if parameters.variables_per_column == 1 else _SHARED_CROWDING_POWER

    # A precision of zero keeps a variable out of the correlations.
    precisions = relaxation.scratch[0]
    for j in range(count):
        takes_part = state[live[j]] == FREE and not relaxation.dependent[j]
        for a in range(starts[j], starts[j + 1]):
            precisions[a] = 1 / cov[a, a] if takes_part else 0.0

    best = 0
    best_score = -1.0
    for j in range(count):
        width = starts[j + 1] - starts[j]
        crowding = 0.0
        for a in range(starts[j], starts[j + 1]):
            squares = 0.0
            for b in range(size):
                squares += cov[a, b] * cov[a, b] * precisions[b]
            with_others = squares * precisions[a] - 1  # the 1 is the variable's correlation with itself
            crowding += max(with_others, 0.0) / width
        rise = max(free.if_out[j] - node["bound"], 0.0) + _RISE_OFFSET * parameters.price
        crowding_factor = (crowding + _CROWDING_OFFSET) ** crowding_power
        tilt_factor = relaxation.inverse[j, j] ** _TILT_POWER if relaxed else 1.0
        score = rise * (crowding_factor * tilt_factor)
        if state[live[j]] == FREE and not score <= best_score:  # so that a free unit is chosen even if scores are NaN
            best, best_score = j, score
    return best


@helper
def _branch(
    stack: Stack, slot: int, null_space: NullSpace | None, rule_arrays: RuleArrays | None, free: FreeUnits, place: int
) -> None:
    """Replace the top node by two children, one with the unit at `place` in and one with it out."""
    progress = stack.progress[0]
    nodes = stack.nodes
    size = free.starts[nodes[slot]["live_count"]] + nodes[slot]["limit_rows"]
    top = progress["end"] % len(nodes)
    progress["end"] += 1

    # Copy the node into the new top slot. Both children so start from their parent's tilts and multipliers.
    nodes[top] = nodes[slot]
    for a in range(size):
        stack.beta[top, a] = stack.beta[slot, a]
        stack.tilt[top, a] = stack.tilt[slot, a]
        for b in range(size):
            stack.cov[top, a, b] = stack.cov[slot, a, b]
    for i in range(stack.state.shape[1]):
        stack.state[top, i] = stack.state[slot, i]
        stack.live[top, i] = stack.live[slot, i]
    if null_space is not None:
        null_space.nullity[top] = null_space.nullity[slot]
        for a in range(size):
            copy_variable(null_space, slot, a, top, a)
    if rule_arrays is not None:
        for rule in range(rule_arrays.multipliers.shape[1]):
            rule_arrays.multipliers[top, rule] = rule_arrays.multipliers[slot, rule]

    # The side with the lower bound goes on top, and is searched first.
    if free.if_in[place] < free.if_out[place]:
        in_slot, out_slot = top, slot
    else:
        in_slot, out_slot = slot, top
    unit = stack.live[slot, place]
    stack.state[in_slot, unit] = IN
    stack.state[out_slot, unit] = OUT
    nodes[in_slot]["bound"] = max(nodes[in_slot]["bound"], free.if_in[place])
    nodes[out_slot]["bound"] = max(nodes[out_slot]["bound"], free.if_out[place])
