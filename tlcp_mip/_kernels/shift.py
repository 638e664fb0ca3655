"""Limits on the coefficients in the dense search: each visit *shifts* its node by the limits' multipliers.

The Lagrangian is f plus a linear term. So it has the node's own C, with another β and a higher least value, and all the
other bounds apply to it as they are.

The limits' rows follow the variables in a node's (C, β). Sweeps then keep their covariances and activities up to date.
In a singular node, a row that some null vector moves can be met for nothing, and so gets no multiplier.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints
from .._core.rules import FREE, IN, OUT
from .dependence import NullSpace, copy_variable, is_moved
from .jit import ZERO, helper
from .multipliers import SOFTNESS, DualProblem, find_multipliers
from .node import Stack


class LimitArrays(NamedTuple):
    """The limits of one tree, scaled to a magnitude of 1. The bounds come first."""

    owner: Ints  # each bound's unit
    lower: Floats  # per limit; for a bound, if its unit is in
    upper: Floats
    margin: float  # for the rounding in an activity of that magnitude
    on_units: Floats  # (constraints, units): their terms in the selection

    # These have one entry per slot of the stack.
    rows: Ints  # the limit that each of the node's rows stands for
    multipliers: Floats  # per row, from the last visit
    plain_beta: Floats  # before the shift
    plain_value: Floats

    dual: DualProblem
    old_rows: Ints  # work space


@helper
def undo_shift(stack: Stack, slot: int, limits: LimitArrays) -> None:
    stack.nodes[slot]["value"] = limits.plain_value[slot]
    for a in range(stack.beta.shape[1]):
        stack.beta[slot, a] = limits.plain_beta[slot, a]


@helper
def shift_node(stack: Stack, slot: int, limits: LimitArrays, null_space: NullSpace | None, size: int) -> int:
    """Solve the node's convex problem from the last multipliers, and move β to its optimum.

    The node has `size` variables. Returns how many rows have a multiplier.
    """
    node = stack.nodes[slot]
    cov = stack.cov[slot]
    beta = stack.beta[slot]
    dual = limits.dual
    _drop_needless_rows(stack, slot, limits, null_space, size)
    count = node["limit_rows"]

    limits.plain_value[slot] = node["value"]
    for a in range(size + count):
        limits.plain_beta[slot, a] = beta[a]

    for k in range(count):
        lower, upper = _range_in_node(limits, limits.rows[slot, k], stack.state[slot])
        magnitude = 1.0
        dual.multipliers[k] = limits.multipliers[slot, k]
        if null_space is not None:
            magnitude = null_space.magnitudes[slot, size + k]
            if magnitude == 0 or is_moved(null_space, slot, size + k):
                lower, upper = -math.inf, math.inf
                dual.multipliers[k] = 0.0
        dual.lower[k] = lower - limits.margin * magnitude
        dual.upper[k] = upper + limits.margin * magnitude
        dual.softness[k] = SOFTNESS * magnitude**2
    node["value"] += find_multipliers(cov, beta, size, count, dual)

    binding = 0
    for k in range(count):
        multiplier = dual.multipliers[k]
        limits.multipliers[slot, k] = multiplier
        if multiplier != 0:
            binding += 1
            for a in range(size):
                beta[a] -= multiplier * cov[size + k, a]
    return binding


@helper
def copy_limits(limits: LimitArrays, slot: int, to_slot: int) -> None:
    limits.plain_value[to_slot] = limits.plain_value[slot]
    for a in range(limits.plain_beta.shape[1]):
        limits.plain_beta[to_slot, a] = limits.plain_beta[slot, a]
    for k in range(limits.rows.shape[1]):
        limits.rows[to_slot, k] = limits.rows[slot, k]
        limits.multipliers[to_slot, k] = limits.multipliers[slot, k]


@helper
def _drop_needless_rows(stack: Stack, slot: int, limits: LimitArrays, null_space: NullSpace | None, size: int) -> None:
    """Remove the bounds of the units that are out."""
    node = stack.nodes[slot]
    cov = stack.cov[slot]
    rows = limits.rows[slot]
    old_rows = limits.old_rows
    kept = ZERO
    for k in range(node["limit_rows"]):
        is_constraint = rows[k] >= len(limits.owner)
        if is_constraint or stack.state[slot, limits.owner[rows[k]]] != OUT:
            rows[kept] = rows[k]
            limits.multipliers[slot, kept] = limits.multipliers[slot, k]
            old_rows[kept] = size + k
            kept += 1
    if kept == node["limit_rows"]:
        return
    node["limit_rows"] = kept

    for a in range(size + kept):
        row = a if a < size else old_rows[a - size]
        stack.beta[slot, a] = stack.beta[slot, row]
        if row != a:
            for b in range(size):
                cov[a, b] = cov[row, b]
            if null_space is not None:
                copy_variable(null_space, slot, row, slot, a)
        for k in range(kept):
            cov[a, size + k] = cov[row, old_rows[k]]


@helper
def _range_in_node(limits: LimitArrays, limit: int, state: Ints) -> tuple[float, float]:
    """As `LimitRows.ranges`, for one limit."""
    lower = limits.lower[limit]
    upper = limits.upper[limit]
    if limit >= len(limits.owner):
        for unit, term in enumerate(limits.on_units[limit - len(limits.owner)]):
            if state[unit] == IN:
                lower -= term
                upper -= term
            elif state[unit] == FREE:
                lower -= max(term, 0.0)
                upper -= min(term, 0.0)
    elif state[limits.owner[limit]] == FREE:
        lower = min(lower, 0.0)
        upper = max(upper, 0.0)
    return lower, upper
