"""The perspective bound, in the form derived in docs/solving.md.

For any *tilts* v_j, one vector per unit, such that M = I − VᵀCV is positive definite,

    min f + prices  ≥  Σ_j price_j − rᵀM⁻¹r,     r_j = √price_j − v_jᵀβ_j.

The tilts climb this bound plus barrier · log det M, one unit at a time and each to its exact maximum.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .jit import helper
from .linalg import eliminate
from .simd import add_rows

BATCH = 4
_LEAST_PIVOT = 1e-6  # below it, M is not safely positive definite
_LEAST_REACH = 1e-3  # a shorter tilt would be lost to rounding in M


class Relaxation(NamedTuple):
    inverse: Floats  # M⁻¹, in the lower triangle
    multipliers: Floats  # M⁻¹r
    pulls: Floats  # VᵀC, if some unit has several variables
    roots: Floats  # √price
    scratch: Floats
    block: Floats
    weights: Floats  # of the waiting updates
    dependent: Mask  # units that can have no tilt


@helper
def _fetch_row(j: int, count: int, work: Relaxation) -> int:
    """Put row j of the lower triangle, with the waiting updates applied, into a row of scratch. Returns which."""
    inverse, scratch, place = work.inverse, work.scratch, j % BATCH
    for i in range(count):
        scratch[place, i] = inverse[max(i, j), min(i, j)]
    for earlier in range(place):
        add_rows(scratch, place, scratch, earlier, (work.weights[earlier] * scratch[earlier, j],), count)
    return place


@helper
def _update(j: int, weight: float, count: int, work: Relaxation) -> None:
    """Add weight · row · rowᵀ for the row just fetched. Four such updates share one trip through memory."""
    scratch, weights, place = work.scratch, work.weights, j % BATCH
    weights[place] = weight
    if place < BATCH - 1 and j < count - 1:
        return
    for unused in range(place + 1, BATCH):
        weights[unused] = 0.0
        for i in range(count):
            scratch[unused, i] = 0.0
    w0, w1, w2, w3 = weights[0], weights[1], weights[2], weights[3]
    for i in range(count):
        factors = (w0 * scratch[0, i], w1 * scratch[1, i], w2 * scratch[2, i], w3 * scratch[3, i])
        add_rows(work.inverse, i, scratch, 0, factors, i + 1)


@helper
def factorise(cov: Floats, beta: Floats, tilt: Floats, starts: Ints, count: int, work: Relaxation) -> bool:
    """Fill `work` afresh. False if M is not safely positive definite."""
    inverse, multipliers, pulls, scratch = work.inverse, work.multipliers, work.pulls, work.scratch
    size = starts[count]
    for j in range(count):
        multipliers[j] = -work.roots[j]
        for a in range(starts[j], starts[j + 1]):
            multipliers[j] += tilt[a] * beta[a]
        if size == count:
            for i in range(j + 1):
                inverse[j, i] = tilt[j] * cov[j, i] * tilt[i]
        else:
            for i in range(size):
                pulls[j, i] = 0.0
            for a in range(starts[j], starts[j + 1]):
                add_rows(pulls, j, cov, a, (tilt[a],), size)
            total, unit = 0.0, 0
            for a in range(starts[j + 1]):
                total += pulls[j, a] * tilt[a]
                if a + 1 == starts[unit + 1]:
                    inverse[j, unit], total, unit = total, 0.0, unit + 1
        inverse[j, j] -= 1.0
    # Sweeping −M leaves M⁻¹. A sweep is a rank-one update by the pivot's row less 1, and −2 on the pivot.
    for j in range(count):
        place = _fetch_row(j, count, work)
        pivot = scratch[place, j]
        if not pivot < -_LEAST_PIVOT:
            return False
        scratch[place, j] -= 1.0
        inverse[j, j] -= 2.0
        step = multipliers[j] / pivot
        for i in range(count):
            multipliers[i] -= step * scratch[place, i]
        _update(j, -1 / pivot, count, work)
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
    multipliers, roots, scratch = work.multipliers, work.roots, work.scratch
    # Dividing a tilt by s is the same as adding s² − 1 to its diagonal entry, and then scaling M by 1/s.
    for j in range(count):
        place = _fetch_row(j, count, work)
        pivot = 1 / scratch[place, j]
        variance, mean, shrink = 1 - pivot, roots[j] - multipliers[j] * pivot, 1.0
        if variance > 1e-10:
            reach = _reach(mean * mean / variance, roots[j], barrier, variance)
            shrink = math.copysign(math.sqrt(variance) / reach, mean)
        weight = (1 - shrink * shrink) * pivot / (shrink * shrink - variance)
        step = (shrink - 1) * roots[j]
        step += weight * (multipliers[j] + step / pivot)
        for i in range(count):
            multipliers[i] += step * scratch[place, i]
        scratch[BATCH, j] = shrink
        _update(j, weight, count, work)
    for j in range(count):
        shrink = scratch[BATCH, j]
        multipliers[j] *= shrink
        for i in range(j + 1):
            work.inverse[j, i] *= shrink * scratch[BATCH, i]
        for a in range(starts[j], starts[j + 1]):
            tilt[a] /= shrink
        if starts[count] > count:
            add_rows(work.pulls, j, work.pulls, j, (1 / shrink - 1,), starts[count])


@helper
def turn(cov: Floats, beta: Floats, tilt: Floats, starts: Ints, count: int, barrier: float, work: Relaxation) -> None:
    """Give each tilt its best direction and length: take the unit out of M, then put it back."""
    inverse, multipliers, pulls = work.inverse, work.multipliers, work.pulls
    roots, scratch, block = work.roots, work.scratch, work.block
    for j in range(count):
        for i in range(j):
            inverse[i, j] = inverse[j, i]
    for j in range(count):
        if work.dependent[j]:
            continue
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
