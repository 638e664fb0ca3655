"""The best selections so far, in order. Ties go to fewer columns, then to earlier ones."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import FREE, IN, Rules
from .jit import helper, kernel

_BELOW_INFINITY = 1e300  # so that an infeasible node is closed even before anything is ranked


class Ranking(NamedTuple):
    values: Floats  # inf where a place is empty
    counts: Ints  # columns in each selection
    selections: Mask  # one row per place


@helper
def allowed(selection: Mask, rules: Rules) -> bool:
    for rule in range(len(rules.lower)):
        total, margin = 0.0, 0.0
        for unit in range(len(selection)):
            total += rules.matrix[rule, unit] * selection[unit]
            margin += rules.margins[rule, unit] * selection[unit]
        if total - margin > rules.upper[rule] or total + margin < rules.lower[rule]:
            return False
    return True


def tie_width(value: float, rounding: float) -> float:
    """Values this close are a tie: ten digits, plus what an error of `rounding` in a residual can do."""
    return 1e-10 * value + rounding * (math.sqrt(value) + rounding) if 0 < value < math.inf else rounding * rounding


tie = helper(tie_width)


@kernel
def offer(ranking: Ranking, value: float, count: int, selection: Mask, rounding: float) -> bool:
    """Give the selection its place, if it earns one and has none yet."""
    values, counts, selections = ranking.values, ranking.counts, ranking.selections
    places, units = selections.shape
    place, tolerance = places, tie(value, rounding)
    for other in range(places - 1, -1, -1):
        if value > values[other] + tolerance:
            break
        unit = 0
        while unit < units and selection[unit] == selections[other, unit]:
            unit += 1
        if (
            value < values[other] - tolerance
            or count < counts[other]
            or (count == counts[other] and unit < units and selection[unit])
        ):
            place = other
    if place == places:
        return False
    # The same selection may be listed with a value that differs by rounding, so look everywhere.
    for other in range(places):
        unit = 0
        while unit < units and selection[unit] == selections[other, unit]:
            unit += 1
        if unit == units and counts[other] >= 0:
            return False
    for other in range(places - 1, place - 1, -1):
        last = other == place
        values[other] = value if last else values[other - 1]
        counts[other] = count if last else counts[other - 1]
        for unit in range(units):
            selections[other, unit] = selection[unit] if last else selections[other - 1, unit]
    return True


@helper
def bound_limit(ranking: Ranking, rounding: float, gap: float, floor: float) -> float:
    """A bound above this closes its node. It follows the cutoff, which may fall by many orders of magnitude."""
    cutoff = ranking.values[-1]
    if cutoff == math.inf:
        return _BELOW_INFINITY
    return float(cutoff + tie(cutoff, rounding) - gap * (floor + ranking.values[0]))


@helper
def loses_ties(bound: float, state: Ints, chosen: int, rules: Rules, ranking: Ranking, rounding: float) -> bool:
    """Can the node at best tie with the last one ranked, and would even its smallest, earliest selection lose?"""
    if not bound >= ranking.values[-1] - tie(ranking.values[-1], rounding):
        return False
    smallest = max(chosen, int(rules.lower[0]))
    if smallest != ranking.counts[-1]:
        return bool(smallest > ranking.counts[-1])
    room = smallest - chosen
    for unit in range(len(state)):
        taken = state[unit] == IN
        if state[unit] == FREE and rules.sizes[unit] <= room:
            taken, room = True, room - rules.sizes[unit]
        if taken != ranking.selections[-1, unit]:
            return not taken
    return True
