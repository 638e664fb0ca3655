"""The perspective bound, in the form derived in docs/solving.md.

For any *tilts* v_j, one vector per unit, such that M = I − VᵀCV is positive definite,

    min f + prices  ≥  Σ_j price_j − rᵀM⁻¹r,     r_j = √price_j − v_jᵀβ_j.

The tilts climb this bound plus barrier · log det M, one unit at a time and each to its exact maximum.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints
from .jit import helper
from .linalg import eliminate, sweep
from .simd import add_rows

_LEAST_REACH = 1e-3  # a shorter tilt would be lost to rounding in M


class Relaxation(NamedTuple):
    inverse: Floats  # M⁻¹
    multipliers: Floats  # M⁻¹r
    pulls: Floats  # VᵀC
    roots: Floats  # √price
    scratch: Floats
    block: Floats


@helper
def factorise(cov: Floats, beta: Floats, tilt: Floats, starts: Ints, count: int, work: Relaxation) -> bool:
    """Fill `work` afresh. False if M is not safely positive definite."""
    inverse, multipliers, pulls, roots, scratch, _ = work
    size = starts[count]
    for j in range(count):
        multipliers[j] = -roots[j]
        for i in range(size):
            pulls[j, i] = 0.0
        for a in range(starts[j], starts[j + 1]):
            add_rows(pulls, j, cov, a, (tilt[a],), size)
            multipliers[j] += tilt[a] * beta[a]
    for j in range(count):
        for i in range(count):
            inverse[j, i] = 0.0
        for a in range(starts[j], starts[j + 1]):
            for i in range(count):
                inverse[j, i] += tilt[a] * pulls[i, a]
        inverse[j, j] -= 1.0
    for j in range(count):  # sweeping −M leaves M⁻¹
        if not inverse[j, j] < -1e-6:
            return False
        sweep(inverse, multipliers, count, j, scratch)
    return True


@helper
def shortfall(beta: Floats, tilt: Floats, starts: Ints, count: int, work: Relaxation) -> float:
    """rᵀM⁻¹r."""
    total = 0.0
    for j in range(count):
        residual = work.roots[j]
        for a in range(starts[j], starts[j + 1]):
            residual -= tilt[a] * beta[a]
        total += residual * work.multipliers[j]
    return total


@helper
def _reach(cost: float, root: float, barrier: float, last: float) -> float:
    """The best length of a tilt, from 0 to 1, given the unit's drop cost under all other tilts.

    It solves (√cost − r·root)(root − r·√cost) = barrier · r(1 − r²), with 1 − r² taken from last time.
    """
    product = math.sqrt(cost) * root
    middle = cost + root * root + barrier * max(1 - last, 0.01)
    return max(2 * product / (middle + math.sqrt(middle * middle - 4 * product * product)), _LEAST_REACH)


@helper
def stretch(tilt: Floats, starts: Ints, count: int, barrier: float, work: Relaxation) -> None:
    """Give each tilt its best length, at one rank-one update each."""
    inverse, multipliers, pulls, roots, scratch, _ = work
    for j in range(count):
        pivot = 1 / inverse[j, j]
        variance, mean = 1 - pivot, roots[j] - multipliers[j] * pivot
        if variance < 1e-10:
            continue
        reach = _reach(mean * mean / variance, roots[j], barrier, variance)
        shrink = math.copysign(math.sqrt(variance) / reach, mean)
        change = shrink * shrink - 1
        weight = change * pivot / (shrink * shrink - variance)
        step = (shrink - 1) * roots[j]
        step -= weight * (multipliers[j] + step * inverse[j, j])
        for i in range(count):
            scratch[0, i] = inverse[j, i]
            multipliers[i] += step * scratch[0, i]
        for i in range(count):
            add_rows(inverse, i, scratch, 0, (-weight * scratch[0, i],), count)
        kept = shrink * pivot / (shrink * shrink - variance)
        for i in range(count):
            inverse[i, j] = inverse[j, i] = scratch[0, i] * kept
        inverse[j, j] *= shrink
        multipliers[j] *= shrink
        for a in range(starts[j], starts[j + 1]):
            tilt[a] /= shrink
        if starts[count] > count:
            add_rows(pulls, j, pulls, j, (1 / shrink - 1,), starts[count])


@helper
def turn(
    cov: Floats, beta: Floats, tilt: Floats, starts: Ints, count: int, barrier: float, work: Relaxation
) -> None:
    """Give each tilt its best direction and length: take the unit out of M, then put it back."""
    inverse, multipliers, pulls, roots, scratch, block = work
    for j in range(count):
        start, size = starts[j], starts[j + 1] - starts[j]
        pivot, multiplier = 1 / inverse[j, j], multipliers[j]
        for i in range(count):
            scratch[0, i] = inverse[j, i]
            multipliers[i] -= multiplier * pivot * scratch[0, i]
        # The unit's mean and covariance under the other tilts. Row 2 + a of scratch is M⁻¹VᵀC[:, a].
        for a in range(size):
            mean, along = beta[start + a], 0.0
            for i in range(count):
                scratch[1, i] = pulls[i, start + a] if i != j else 0.0
            for i in range(count):
                mean -= scratch[1, i] * multipliers[i]
                along += scratch[1, i] * scratch[0, i]
            for i in range(count):
                scratch[2 + a, i] = -along * pivot * scratch[0, i]
            for i in range(0, count - 3, 4):
                four = (scratch[1, i], scratch[1, i + 1], scratch[1, i + 2], scratch[1, i + 3])
                add_rows(scratch, 2 + a, inverse, i, four, count)
            for i in range(count - count % 4, count):
                add_rows(scratch, 2 + a, inverse, i, (scratch[1, i],), count)
            for b in range(a + 1):
                entry = cov[start + b, start + a]
                for i in range(count):
                    entry += scratch[1, i] * scratch[2 + b, i]
                block[b, a] = entry
            block[a, size] = mean
        cost = eliminate(block, size)
        reach = _reach(cost, roots[j], barrier, 1 - pivot) if cost > 1e-200 else 0.0
        scale = reach / math.sqrt(max(cost, 1e-200))
        for i in range(count):
            scratch[1, i] = 0.0
        for i in range(starts[count]):
            pulls[j, i] = 0.0
        for a in range(size - 1, -1, -1):
            entry = scale * block[a, size]
            for b in range(a + 1, size):
                entry -= block[a, b] * tilt[start + b]
            tilt[start + a] = entry = entry / block[a, a]
            add_rows(scratch, 1, scratch, 2 + a, (entry,), count)
            add_rows(pulls, j, cov, start + a, (entry,), starts[count])
        scratch[1, j] = 1.0
        weight = 1 / (1 - reach * reach)
        multiplier = (roots[j] - reach * math.sqrt(cost)) * weight
        for i in range(count):
            add_rows(inverse, i, scratch, 0, (-pivot * scratch[0, i], weight * scratch[1, i]), count)
            multipliers[i] += multiplier * scratch[1, i]
