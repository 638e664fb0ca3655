"""Add, drop and swap moves on a swept table of (C, β)."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .jit import helper, kernel
from .linalg import sweep, sweep_cost


class Table(NamedTuple):
    matrix: Floats  # C, swept on the units that are out
    vector: Floats  # β, likewise
    starts: Ints
    prices: Floats
    chosen: Mask
    wanted: Mask  # where `chosen` is heading
    rules: Floats  # one row per rule, one column per unit
    below: Floats  # lower limit minus the rule's present value
    above: Floats  # upper limit minus the same
    scratch: Floats
    block: Floats


@kernel
def descend(table: Table, tolerance: float, steps: int) -> bool:
    """Take up to `steps` steps. True at a local optimum: first of the rules' violation, then of f."""
    starts, chosen, wanted = table.starts, table.chosen, table.wanted
    for _ in range(steps):
        unit = 0
        while unit < len(chosen) and chosen[unit] == wanted[unit]:
            unit += 1
        if unit == len(chosen):
            if not _plan_move(table, tolerance):
                return True
            continue
        for variable in range(starts[unit], starts[unit + 1]):
            sweep(table.matrix, table.vector, starts[-1], variable, table.scratch)
        chosen[unit] = wanted[unit]
        for rule in range(len(table.below)):
            change = table.rules[rule, unit] if chosen[unit] else -table.rules[rule, unit]
            table.below[rule] -= change
            table.above[rule] -= change
    return False


@helper
def _plan_move(table: Table, tolerance: float) -> bool:
    """Put the best single move into `wanted`, or failing that the best swap."""
    starts, chosen, prices, rules = table.starts, table.chosen, table.prices, table.rules
    count = len(chosen)
    least_violation, best_change, best_first, best_second = 0.0, 0.0, count, count
    for rule in range(len(rules)):
        least_violation += max(table.below[rule], -table.above[rule], 0.0)
    for swapping in range(2):
        for first in range(count):
            if swapping and not chosen[first]:
                continue
            sign, size = -1.0 if chosen[first] else 1.0, starts[first + 1] - starts[first]
            # `second` enters in place of `first`; the value `count` stands for none.
            for second in range(0 if swapping else count, count if swapping else count + 1):
                if swapping and chosen[second]:
                    continue
                violation = 0.0
                for rule in range(len(rules)):
                    shift = sign * rules[rule, first] + (rules[rule, second] if swapping else 0.0)
                    violation += max(table.below[rule] - shift, shift - table.above[rule], 0.0)
                if violation > least_violation:
                    continue
                added = starts[second + 1] - starts[second] if swapping else 0
                change = sweep_cost(table.matrix, table.vector, starts[first], size, starts[second], added, table.block)
                change += sign * prices[first] + (prices[second] if swapping else 0.0)
                preferred = chosen[first] and (added < size or (added == size and second < first))
                change += -tolerance if preferred else tolerance
                if math.isfinite(change) and (violation < least_violation or change < best_change):
                    least_violation, best_change, best_first, best_second = violation, change, first, second
        if best_first < count:
            table.wanted[best_first] = not chosen[best_first]
            if best_second < count:
                table.wanted[best_second] = True
            return True
    return False
