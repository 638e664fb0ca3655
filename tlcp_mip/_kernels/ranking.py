"""The best selections so far, in order. Ties go to fewer columns, then to earlier ones."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import ROUNDING
from .jit import helper, kernel


class Ranking(NamedTuple):
    values: Floats  # inf where a place is empty
    counts: Ints  # columns in each selection
    selections: Mask  # one row per place


class Limits(NamedTuple):
    matrix: Floats
    lower: Floats
    upper: Floats


@helper
def allowed(selection: Mask, limits: Limits) -> bool:
    for rule in range(len(limits.lower)):
        total, margin = 0.0, 0.0
        for unit in range(len(selection)):
            total += limits.matrix[rule, unit] * selection[unit]
            margin += ROUNDING * abs(limits.matrix[rule, unit]) * selection[unit]
        if total - margin > limits.upper[rule] or total + margin < limits.lower[rule]:
            return False
    return True


def tie_width(value: float, rounding: float) -> float:
    """Values this close are a tie: ten digits, plus what an error of `rounding` in a residual can do."""
    return 1e-10 * value + rounding * (math.sqrt(value) + rounding) if 0 < value < math.inf else rounding * rounding


tie = helper(tie_width)


@kernel
def offer(ranking: Ranking, value: float, count: int, selection: Mask, rounding: float) -> bool:
    """Give the selection its place, if it earns one and has none yet."""
    values, counts, selections = ranking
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
