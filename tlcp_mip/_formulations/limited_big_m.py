"""Proven big-M values where limits on the coefficients have to make up for a singular design."""

import numpy as np

from .._core.arrays import Floats
from .._core.linear_program import LinearProgram

_MARGIN = 1e-3  # of an interval's width; far more than the tolerances of a linear program
_WIDEST = 1e4  # times the residuals' limit; a wider interval is of no use to a solver, and not found reliably
_NEGLIGIBLE = 1e-9  # HiGHS drops coefficients this small


def intervals_within_limits(
    design: Floats, rhs: Floats, reach: float, rows: Floats, lower: Floats, upper: Floats, wanted: int
) -> tuple[Floats, Floats] | None:
    """Where each of the first `wanted` variables lies, if lower ≤ rows·x ≤ upper and ‖design·x − rhs‖ ≤ `reach`.

    Two linear programs per variable find that, with the ball of the residuals widened to a box. The design's columns
    must have about the length 1. None if some variable has no useful limit.
    """
    # In multiples of the reach, and with each row's largest entry at 1.
    sizes = np.abs(rows).max(axis=1, initial=0)
    used = sizes > 0
    matrix = np.vstack([design, rows[used] / sizes[used, None]])
    least = np.append(rhs / reach - 1, lower[used] / sizes[used] / reach)
    most = np.append(rhs / reach + 1, upper[used] / sizes[used] / reach)

    # The variables are kept within twice the widest interval. If none comes near that, convexity makes it harmless.
    is_negligible = np.abs(matrix) <= _NEGLIGIBLE
    dropped = 2 * _WIDEST * (np.abs(matrix) * is_negligible).sum(axis=1)
    program = LinearProgram(matrix * ~is_negligible, least - dropped, most + dropped)
    box = np.where(np.arange(matrix.shape[1]) < wanted, 2 * _WIDEST, np.inf)
    program.set_bounds(-box, box)

    ends = np.zeros((2, wanted))
    for side, sign in enumerate((1.0, -1.0)):
        for variable in range(wanted):
            point = program.minimise(sign * (np.arange(len(box)) == variable)).point
            if point is None or abs(point[variable]) > _WIDEST:
                return None
            ends[side, variable] = point[variable]
    low, high = reach * ends
    margins = _MARGIN * (high - low)
    return low - margins, high + margins
