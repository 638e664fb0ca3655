"""The wide relaxation under bounds on the coefficients.

A unit's gain is the most that 2aᵀw − wᵀP⁻¹w can be, and here w must stay in its box. With a bound that excludes zero,
the gain can be negative. A unit with a share z has the coefficients z·w, for some w in the box.

Given a feature's shared coefficient w_0, each task's best coefficient is its free one, clipped. So one equation in
w_0 remains. It is monotone and piecewise linear.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask, Singles
from .jit import helper, inlined
from .singles import dot, subtract
from .wide_relaxation import RelaxedPoint, WideData

# Both solutions may be rough, since the gain that bounds is rounded up for what they miss.
_MOST_NEWTON_STEPS = 30
_MOST_SHARE_STEPS = 16
_SHARE_TOLERANCE = 1e-4  # of the gain, relative to the price
_LEAST_GAIN = 1e-4  # relative to the price; it stands in for a smaller one in a divisor
_ROUNDING = 1e-13  # of sums in double precision, relative to their terms


class Boxes(NamedTuple):
    """The bounds, on the scale of `WideData`, and work space."""

    lower: Floats  # (features, tasks)
    upper: Floats
    shared_lower: Floats  # per feature: on w_0, from the tasks that are tied to it rigidly
    shared_upper: Floats
    products: Floats  # per task
    fitted: Floats  # (the largest unit's features, tasks): w


@inlined
def boxed_gain(data: WideData, boxes: Boxes, unit: int, residual: Singles, slack: float) -> float:
    """The unit's gain, rounded up. `slack` is the most that a product with a feature can be off."""
    if data.has_scalar_units:
        product = dot(data.columns, unit, residual, 0, len(residual))
        best = min(max(product * data.shared[unit], boxes.shared_lower[unit]), boxes.shared_upper[unit])
        cost = best * best / data.shared[unit]
        gain = 2 * product * best - cost
    else:
        gain, cost = _gain_and_cost(data, boxes, unit, residual)

    # An error e in the products, measured by P, adds at most 2·e·√cost + e², with the cost of the best w.
    error = slack * data.sqrt_max_gain[unit]
    return float(gain + _ROUNDING * (abs(gain) + 2 * cost) + error * (2 * math.sqrt(cost) + error))


@helper
def _gain_and_cost(data: WideData, boxes: Boxes, unit: int, residual: Singles) -> tuple[float, float]:
    """Those of the unit's best w, each raised by what the w that was found may miss."""
    segments = data.segments
    total = 0.0
    total_cost = 0.0
    total_missed = 0.0
    for j in range(data.starts[unit], data.starts[unit + 1]):
        for t in range(len(segments) - 1):
            boxes.products[t] = dot(data.columns, j, residual, segments[t], segments[t + 1])
        gain, cost, missed = _fit_feature(data, boxes, j, boxes.products, 0.0, boxes.fitted[0])
        total += gain + missed
        total_cost += cost
        total_missed += missed
    return total, (math.sqrt(total_cost) + math.sqrt(total_missed)) ** 2


@helper
def sweep_boxed_units(
    data: WideData,
    boxes: Boxes,
    point: RelaxedPoint,
    active: Ints,
    n_active: int,
    is_in: Mask,
    price: float,
    sweeps: int,
) -> None:
    """As `sweep_units`."""
    segments = data.segments
    tasks = len(segments) - 1
    for step in range(sweeps * n_active):
        unit = active[step % n_active]
        if data.has_scalar_units:
            _update_scalar(data, boxes, point, unit, price, is_in[unit])
            continue
        first = data.starts[unit]
        size = data.sizes[unit]

        # Take the products with the residual, as if the unit's own fit were put back.
        for i in range(size):
            j = first + i
            for t in range(tasks):
                product = dot(data.columns, j, point.residual, segments[t], segments[t + 1])
                point.partial_products[i, t] = product + size * data.energies[j, t] * point.coef[j, t]

        share, cost = _best_share(data, boxes, point, unit, price * size, is_in[unit])
        point.share[unit] = share
        point.ridge_cost[unit] = share * cost
        for i in range(size):
            j = first + i
            for t in range(tasks):
                new = share * boxes.fitted[i, t]
                if new != point.coef[j, t]:
                    subtract(data.columns, j, point.residual, segments[t], segments[t + 1], new - point.coef[j, t])
                    point.coef[j, t] = new


@inlined
def _update_scalar(data: WideData, boxes: Boxes, point: RelaxedPoint, j: int, price: float, is_in: bool) -> None:
    """A lone coefficient has a closed form. Up to a share of 1, it is a multiple of the w that costs least per size."""
    length = len(point.residual)
    shared = data.shared[j]
    lower, upper = boxes.shared_lower[j], boxes.shared_upper[j]
    old = point.coef[j, 0]
    unshrunk = dot(data.columns, j, point.residual, 0, length) + old
    new = min(max(unshrunk * shared / (1 + shared), lower), upper)
    share = 1.0
    if not is_in:
        cheapest = min(max(math.copysign(math.sqrt(price * shared), unshrunk), lower), upper)
        share = 0.0
        if cheapest * unshrunk > 0:
            threshold = (cheapest / shared + price / cheapest) / 2
            share = min(max((unshrunk - threshold) / cheapest, 0.0), 1.0)
        if share < 1:
            new = share * cheapest
    point.coef[j, 0] = new
    point.share[j] = share
    point.ridge_cost[j] = new * new / (shared * share) if share > 0 else 0.0
    subtract(data.columns, j, point.residual, 0, length, new - old)


@helper
def _best_share(
    data: WideData, boxes: Boxes, point: RelaxedPoint, unit: int, price: float, is_in: bool
) -> tuple[float, float]:
    """The share at which the gain meets the price, and the cost of its w, which is left in `boxes.fitted`.

    The gain falls as the share rises. Steps 0 and 1 try those shares, and the rest are the Illinois method on
    √(price / gain) − 1.
    """
    size = data.sizes[unit]
    share, cost = 0.0, 0.0
    low, high = 0.0, 1.0
    at_low, at_high = 0.0, 0.0
    mismatch = 0.0
    for step in range(int(is_in), _MOST_SHARE_STEPS):
        share = step if step < 2 else (low * at_high - high * at_low) / (at_high - at_low)
        gain, cost = 0.0, 0.0
        for i in range(size):
            j = data.starts[unit] + i
            own_gain, own_cost, _ = _fit_feature(
                data, boxes, j, point.partial_products[i], share * size, boxes.fitted[i]
            )
            gain += own_gain
            cost += own_cost
        is_at_an_end = (step == 0 and gain <= price) or (step == 1 and gain >= price)
        if is_in or is_at_an_end or abs(gain - price) < _SHARE_TOLERANCE * price:
            break

        # An end that stays twice in a row counts for half.
        last_mismatch = mismatch
        mismatch = math.sqrt(price / max(gain, _LEAST_GAIN * price)) - 1
        damping = 0.5 if mismatch * last_mismatch > 0 else 1.0
        if gain > price:
            low, at_low, at_high = share, mismatch, damping * at_high
        else:
            high, at_high, at_low = share, mismatch, damping * at_low
    return share, cost


@helper
def _fit_feature(
    data: WideData, boxes: Boxes, j: int, products: Floats, curvature: float, fitted: Floats
) -> tuple[float, float, float]:
    """Maximise 2·productsᵀw − curvature·Σ energy_t·w_t² − wᵀP⁻¹w over feature j's box, and put w into `fitted`.

    Returns the gain at the products that remain after that fit, the cost wᵀP⁻¹w, and how far w may be from the best,
    as a difference of gains.
    """
    shared = data.shared[j]
    low = boxes.shared_lower[j]
    high = boxes.shared_upper[j]
    below, above = -math.inf, math.inf  # the solution lies between these
    w_0 = min(max(0.0, low), high)
    gain, cost, missed = 0.0, 0.0, 0.0
    for _ in range(_MOST_NEWTON_STEPS):
        # Fit each task, and take half the slope of the loss in w_0, and that slope's own slope.
        slope = w_0 / shared
        steepness = 1 / shared
        cost = w_0 * slope
        gain = 0.0
        for t in range(len(products)):
            own = data.own[j, t]
            energy = curvature * data.energies[j, t]
            pull = (products[t] - energy * w_0) / (1 + own * energy)
            difference = own * pull
            fitted[t] = min(max(w_0 + difference, boxes.lower[j, t]), boxes.upper[j, t])
            if own > 0 and fitted[t] != w_0 + difference:
                difference = fitted[t] - w_0
                pull = difference / own
                steepness += 1 / own
            else:
                steepness += energy / (1 + own * energy)
            slope -= pull
            cost += pull * difference
            gain += 2 * (products[t] - energy * fitted[t]) * fitted[t]
        gain -= cost

        # The ridge alone limits what a move of w_0 could gain.
        move = min(max(w_0 - slope * shared, low), high) - w_0
        missed = max(-2 * slope * move - move * move / shared, 0.0)
        if missed <= _ROUNDING * cost:
            break

        # Take a Newton step, or halve the interval if that would leave it.
        if slope > 0:
            above = w_0
        else:
            below = w_0
        w_0 = min(max(w_0 - slope / steepness, low), high)
        if not below < w_0 < above:
            if above - below == math.inf:  # the step was lost to rounding
                break
            w_0 = (below + above) / 2
    return gain, cost, missed
