"""Depth-first branch and bound on the wide relaxation, with the IN side first.

It ranks nothing itself, since it works in single precision, but hands candidates back for a refit.
"""

import math

import numpy as np

from .._core.arrays import Mask
from .._core.rules import Rules
from .jit import helper, kernel
from .proof_log import ProofLog, is_full
from .wide_bound import bound_node
from .wide_boxes import Boxes
from .wide_nodes import WideParameters, WideState, branch, discard_node, enter_wide_node, propagate_rules
from .wide_relaxation import RelaxedPoint, WideData

# Why `explore_wide` returns.
PAUSED = 0  # no node is left, the budget is spent, or the log is full
FOUND_CANDIDATE = 1
WOULD_BRANCH = 2  # but may not

# These were tuned on the wide data sets, at other ridges and prices than the reported ones.
_WHOLE_SHARE_MARGIN = 1e-3  # so that a unit with a share of 1 scores above one with none
_NEARLY_INTEGRAL = 0.3  # rounding the shares is worth a refit if it moves them by less than this in all


@kernel
def explore_wide(
    data: WideData,
    boxes: Boxes | None,
    point: RelaxedPoint,
    tree: WideState,
    rules: Rules,
    parameters: WideParameters,
    log: ProofLog | None,
    candidate: Mask,
    budget: float,
) -> int:
    """Work until no node is left, the budget of work is spent, or a selection has been put into `candidate`.

    `rules` has columns for the units in `tree.ruled` only. `boxes` is None unless the coefficients have bounds, and
    `log` is None unless a certificate is being written. Returns one of the three reasons above.
    """
    progress = tree.progress[0]
    work_limit = progress.work + budget
    while progress.end > progress.oldest and progress.work < work_limit:
        # Take the newest node, and unmark the units that were put in below it.
        node = tree.nodes[progress.end - 1]
        while progress.n_inside > node.n_inside:
            progress.n_inside -= 1
            tree.is_in[tree.inside[progress.n_inside]] = False
        if log is not None:
            if is_full(log):
                break
            enter_wide_node(log, tree, node)

        # Bound it, unless the incumbent has improved so far that its parent's bound will do.
        if node.bound <= parameters.limit:
            if node.chosen > parameters.max_size or not propagate_rules(data, tree, node, rules, log):
                node.bound = math.inf
            elif not bound_node(data, boxes, point, tree, node, parameters, work_limit, log):
                return PAUSED
        progress.rounds = 0
        progress.visits += 1
        if node.bound > parameters.limit:
            discard_node(tree, node.bound, log)
            continue

        # Round the relaxation to a candidate. A leaf's only selection must be offered, and others may be worth it.
        unit, is_nearly_integral = _choose_branching_unit(point, tree, node)
        is_leaf = node.n_free == 0
        has_candidate = is_leaf or (is_nearly_integral and node.bound < parameters.offer_below)
        if has_candidate:
            for other in range(len(candidate)):
                is_free = tree.place[other] < node.n_free
                candidate[other] = tree.is_in[other] or (is_free and point.share[other] > 0.5)

        if not parameters.may_branch:
            return WOULD_BRANCH
        if is_leaf:
            discard_node(tree, math.inf, log)
        else:
            branch(data, point, tree, node, unit, log)
        if has_candidate:
            return FOUND_CANDIDATE
    return PAUSED


@helper
def _choose_branching_unit(point: RelaxedPoint, tree: WideState, node: np.record) -> tuple[int, bool]:
    """The free unit to branch on, and whether the relaxation is nearly a selection."""
    best = tree.order[0]
    best_score = -math.inf
    fractionality = 0.0
    for i in range(tree.progress[0].n_active):
        unit = tree.active[i]
        if tree.place[unit] < node.n_free:
            share = point.share[unit]
            fractionality += min(share, 1 - share)
            # The score peaks at a share of a third, which halves the nodes where few features are selected.
            score = share * (1 - share + _WHOLE_SHARE_MARGIN) ** 2
            if score > best_score:
                best, best_score = unit, score

    # If no free unit has a share, take the one that comes closest to paying its price.
    if best_score <= 0:
        for place in range(node.n_free):
            if tree.excess[place] > tree.excess[tree.place[best]]:
                best = tree.order[place]
    return best, fractionality < _NEARLY_INTEGRAL
