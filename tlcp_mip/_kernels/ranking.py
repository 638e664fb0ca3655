"""The best selections so far, in order. Ties go to fewer columns, then to earlier ones."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import FREE, IN, Rules
from .jit import helper, inlined, kernel

_BELOW_INFINITY = 1e300  # so that an infeasible node is pruned even before anything is ranked
_TIE_SHARE = 1e-10  # values that agree to ten digits are equal


class Ranking(NamedTuple):
    """One entry per place, best first. The last value is the cutoff."""

    values: Floats  # where a place is empty, inf or the ceiling that a selection must be below
    counts: Ints  # the columns in each selection, or -1 where a place is empty
    selections: Mask


@helper
def allowed(selection: Mask, rules: Rules) -> bool:
    """Does the selection keep to the size limits and the linear rules, within their rounding?"""
    for rule in range(len(rules.lower)):
        total = 0.0
        margin = 0.0
        for unit in range(len(selection)):
            total += rules.matrix[rule, unit] * selection[unit]
            margin += rules.margins[rule, unit] * selection[unit]
        if total - margin > rules.upper[rule] or total + margin < rules.lower[rule]:
            return False
    return True


def tie_width(value: float, rounding: float) -> float:
    """Values this close are a tie: ten digits, plus what an error of `rounding` in a residual can do."""
    if 0 < value < math.inf:
        return _TIE_SHARE * value + rounding * (math.sqrt(value) + rounding)
    return rounding * rounding


# The same, for kernels to call.
tie = helper(tie_width)


@inlined
def _first_difference(selection: Mask, selections: Mask, place: int) -> int:
    """The first unit on which the selection differs from the one at `place`, or the number of units if none."""
    unit = 0
    while unit < len(selection) and selection[unit] == selections[place, unit]:
        unit += 1
    return unit


@kernel
def offer(ranking: Ranking, value: float, count: int, selection: Mask, rounding: float) -> bool:
    """Give a selection of `count` columns its place, if it earns one and has none yet. True if it got one."""
    values, counts, selections = ranking.values, ranking.counts, ranking.selections
    places, units = selections.shape
    tolerance = tie(value, rounding)

    # From the last place upward, find the highest one whose holder it beats.
    place = places
    for other in range(places - 1, -1, -1):
        if value > values[other] + tolerance:
            break
        unit = _first_difference(selection, selections, other)
        is_earlier = unit < units and selection[unit]
        wins_tie = count < counts[other] or (count == counts[other] and is_earlier)
        if value < values[other] - tolerance or wins_tie:
            place = other
    if place == places:
        return False

    # The same selection may be listed with a value that differs by rounding, so look everywhere.
    for other in range(places):
        if counts[other] >= 0 and _first_difference(selection, selections, other) == units:
            return False

    # Move the worse ones down, and put it in.
    for other in range(places - 1, place, -1):
        values[other] = values[other - 1]
        counts[other] = counts[other - 1]
        for unit in range(units):
            selections[other, unit] = selections[other - 1, unit]
    values[place] = value
    counts[place] = count
    for unit in range(units):
        selections[place, unit] = selection[unit]
    return True


@helper
def bound_limit(ranking: Ranking, rounding: float, gap: float, floor: float) -> float:
    """A bound above this prunes its node. It is the cutoff, raised to keep ties and lowered by the gap allowed.

    Both margins follow the current ranking, since the cutoff may fall by many orders of magnitude.
    """
    cutoff = ranking.values[-1]
    if cutoff == math.inf:
        return _BELOW_INFINITY
    best_objective = floor + ranking.values[0]
    return float(cutoff + tie(cutoff, rounding) - gap * best_objective)


@helper
def loses_ties(bound: float, state: Ints, chosen: int, rules: Rules, ranking: Ranking, rounding: float) -> bool:
    """Can the node at best tie with the last one ranked, and would even its smallest, earliest selection lose?

    `chosen` is the number of columns that are in.
    """
    cutoff = ranking.values[-1]
    if not bound >= cutoff - tie(cutoff, rounding):
        return False
    smallest = max(chosen, int(rules.lower[0]))
    if smallest != ranking.counts[-1]:
        return bool(smallest > ranking.counts[-1])

    # The sizes are equal. Fill the room with the earliest free units, and see which selection first lacks a unit.
    room = smallest - chosen
    for unit in range(len(state)):
        taken = state[unit] == IN
        if state[unit] == FREE and rules.sizes[unit] <= room:
            taken = True
            room -= rules.sizes[unit]
        if taken != ranking.selections[-1, unit]:
            return not taken
    return True


@kernel
def node_loses_ties(bound: float, state: Ints, chosen: int, rules: Rules, ranking: Ranking, rounding: float) -> bool:
    """The same, for Python to call."""
    return loses_ties(bound, state, chosen, rules, ranking, rounding)
