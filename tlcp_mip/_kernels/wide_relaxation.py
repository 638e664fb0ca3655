"""The perspective relaxation of a wide problem, by coordinate descent, and the gains that bound it.

With P_j the inverse of feature j's penalty matrix, and a_j its products with a vector u task by task, a unit's *gain*
is Σ a_jᵀP_j a_j. For any u, no selection is below 2uᵀy − ‖u‖² + Σ (price − gain) over its units. So u may be rough,
and single precision is enough; only the gains must be rounded up.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask, Singles
from .jit import helper, inlined
from .singles import dot, subtract

_ROOT_STEPS, _ROOT_TOLERANCE = 12, 1e-4


class Columns(NamedTuple):
    """The features in the order of their units. Each, and the response, is scaled to length 1."""

    data: Singles  # one row per feature; the response is the last
    segments: Ints  # where each task's stretch of a row begins
    energies: Floats  # (features, tasks): the squared length of each stretch
    own: Floats  # (features, tasks): P = diag(own) + shared · 11ᵀ
    shared: Floats
    starts: Ints  # each unit's first feature
    reach: Floats  # per unit: the root of the largest gain that a u of length 1 can give


class Relaxed(NamedTuple):
    """A point of the relaxation."""

    residual: Singles  # u
    coef: Floats  # (features, tasks)
    share: Floats  # per unit: how much of it is selected, from 0 to 1
    cost: Floats  # per unit: its ridge and coupling terms
    pulls: Floats  # (the largest unit's features, tasks)
    products: Floats  # likewise


@inlined
def gain(columns: Columns, unit: int, residual: Singles, slack: float) -> float:
    """Rounded up, given `slack`: the most that a product with a feature can be off."""
    segments, total = columns.segments, 0.0
    for j in range(columns.starts[unit], columns.starts[unit + 1]):
        together = 0.0
        for t in range(len(segments) - 1):
            product = dot(columns.data, j, residual, segments[t], segments[t + 1])
            total += columns.own[j, t] * product * product
            together += product
        total += columns.shared[j] * together * together
    return float((math.sqrt(total) + slack * columns.reach[unit]) ** 2)


@inlined
def update_unit(columns: Columns, point: Relaxed, unit: int, price: float) -> None:
    """Minimise over one unit's coefficients and share. At a price of 0 the unit is in.

    A group's features overlap, so its curvature is overstated by its size, which keeps the step safe.
    """
    first, size, segments = columns.starts[unit], columns.starts[unit + 1] - columns.starts[unit], columns.segments
    for i in range(size):
        for t in range(len(segments) - 1):
            point.pulls[i, t] = dot(columns.data, first + i, point.residual, segments[t], segments[t + 1])
            point.pulls[i, t] += size * columns.energies[first + i, t] * point.coef[first + i, t]
    share, found = _best_share(columns, point, first, size, price)
    point.share[unit], point.cost[unit] = share, share * found
    for i in range(size):
        j, together = first + i, 0.0
        for t in range(len(segments) - 1):
            together += point.products[i, t]
        for t in range(len(segments) - 1):
            new = share * (columns.own[j, t] * point.products[i, t] + columns.shared[j] * together)
            if new != point.coef[j, t]:
                subtract(columns.data, j, point.residual, segments[t], segments[t + 1], new - point.coef[j, t])
                point.coef[j, t] = new


@inlined
def _best_share(columns: Columns, point: Relaxed, first: int, size: int, price: float) -> tuple[float, float]:
    """The share at which the gain meets the price, and that gain. One over its root is nearly linear in the share."""
    share, found, low, high, at_low, at_high = 0.0, 0.0, 0.0, 1.0, 0.0, 0.0
    for step in range(0 if price > 0 else 1, _ROOT_STEPS):
        share = step if step < 2 else (low * at_high - high * at_low) / (at_high - at_low)
        found = _gain_at(columns, point, first, size, share)
        if (
            (step == 0 and found <= price)
            or (step == 1 and found >= price)
            or abs(found - price) < _ROOT_TOLERANCE * price
        ):
            break
        if found > price:
            low, at_low = share, math.sqrt(price / found) - 1
        else:
            high, at_high = share, math.sqrt(price / found) - 1
    return share, found


@inlined
def _gain_at(columns: Columns, point: Relaxed, first: int, size: int, share: float) -> float:
    """The gain once the unit is fitted with this share. It leaves the products that go with it."""
    total, tasks = 0.0, len(columns.segments) - 1
    for i in range(size):
        j, pull, resistance = first + i, 0.0, 1.0
        for t in range(tasks):
            weight = share * size * columns.energies[j, t]
            point.products[i, t] = 1 / (1 + weight * columns.own[j, t])
            pull += point.products[i, t] * point.pulls[i, t]
            resistance += point.products[i, t] * weight * columns.shared[j]
        together = pull / resistance
        for t in range(tasks):
            point.products[i, t] *= (
                point.pulls[i, t] - share * size * columns.energies[j, t] * columns.shared[j] * together
            )
            total += columns.own[j, t] * point.products[i, t] ** 2
        total += columns.shared[j] * together * together
    return total


@helper
def sweep_units(
    columns: Columns, point: Relaxed, active: Ints, count: int, is_in: Mask, price: float, sweeps: int
) -> None:
    """Update the first `count` active units in turn. Lone features of one task have a closed form."""
    data, width, root = columns.data, columns.segments[-1], math.sqrt(price)
    if len(columns.segments) > 2 or len(columns.starts) < len(data):
        for step in range(sweeps * count):
            unit = active[step % count]
            size = columns.starts[unit + 1] - columns.starts[unit]
            update_unit(columns, point, unit, 0.0 if is_in[unit] else price * size)
        return
    for _ in range(sweeps):
        for place in range(count):
            j = active[place]
            old, threshold = point.coef[j, 0], 0.0 if is_in[j] else root / columns.reach[j]
            shrink = columns.shared[j] / (1 + columns.shared[j])
            pull = dot(data, j, point.residual, 0, width) + old
            point.coef[j, 0] = math.copysign(min(max(abs(pull) - threshold, 0.0), abs(pull) * shrink), pull)
            subtract(data, j, point.residual, 0, width, point.coef[j, 0] - old)
    for place in range(count):
        j = active[place]
        size = abs(point.coef[j, 0]) / columns.reach[j]
        point.share[j] = 1.0 if is_in[j] else min(size / root, 1.0)
        point.cost[j] = size * size / point.share[j] if size > 0 else 0.0
