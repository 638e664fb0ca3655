"""What the linear rules imply for a node's free units."""

from .._core.arrays import Ints
from .._core.rules import FREE, IN, OUT, Rules
from .jit import helper

INFEASIBLE = -1
_LARGEST_ENTRY = 1.0  # rows are scaled to it


@helper
def propagate(state: Ints, rules: Rules) -> int:
    """Decide every unit that one row alone forces. Returns how many, or INFEASIBLE."""
    matrix, margins, fixed, before = rules.matrix, rules.margins, 0, -1
    while fixed > before:
        before = fixed
        for rule in range(1, len(matrix)):
            least, most = 0.0, 0.0
            for unit in range(len(state)):
                low, high = matrix[rule, unit] - margins[rule, unit], matrix[rule, unit] + margins[rule, unit]
                least += (state[unit] == IN) * low + (state[unit] == FREE) * min(low, 0.0)
                most += (state[unit] == IN) * high + (state[unit] == FREE) * max(high, 0.0)
            below, above = rules.upper[rule] - least, most - rules.lower[rule]  # the room on each side
            if below < 0 or above < 0:
                return INFEASIBLE
            if below >= _LARGEST_ENTRY and above >= _LARGEST_ENTRY:
                continue
            for unit in range(len(state)):
                # The margin also covers the rounding of this test.
                size = abs(matrix[rule, unit]) - 2 * margins[rule, unit]
                if state[unit] == FREE and size > min(below, above):
                    state[unit], fixed = OUT if (size > below) == (matrix[rule, unit] > 0) else IN, fixed + 1
    return fixed
