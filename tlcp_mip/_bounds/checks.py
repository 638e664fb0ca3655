"""The checks that an answer must pass before it is called optimal."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.allowed_refit import allowed_refit
from .._core.arrays import EPSILON, Mask
from .._core.constrained_least_squares import NotConvergedError
from .._core.forms.protocol import Form, flipped
from .._core.problem import limits_of
from .._kernels.ranking import tie_width

_SEARCH_DRIFT = 1e-7  # of a value; the search updates C many times, and C may have lost six digits to begin with
_FLOOR_DRIFT = 1e-12  # of the floor, which a value is a difference from
_ROUNDING_STEPS = 100  # a generous count of the roundings in one entry of a residual
_MOST_REFITS = 30  # under limits, many neighbours may look better than they are, and each takes a refit to tell


def find_fault(
    form: Form, best: Mask, claimed: Sequence[float], exact: Sequence[float], allowance: float
) -> str | None:
    """Say what contradicts the claim that `best` is optimal within `allowance`, if anything.

    `claimed` and `exact` are the ranked values, as the back end gave them and as refitted.
    """
    if fault := find_false_claim(form, best, claimed, exact):
        return fault
    if not form.rules.allows(best):
        return "the support breaks a rule"
    return _find_better_neighbour(form, best, exact[0], allowance)


def find_false_claim(form: Form, best: Mask, claimed: Sequence[float], exact: Sequence[float]) -> str | None:
    """Say which claimed value differs from its refit by more than rounding, if any."""
    for theirs, ours in zip(claimed, exact, strict=False):
        excess = abs(theirs - ours) - _SEARCH_DRIFT * ours - _FLOOR_DRIFT * form.floor
        if not (excess <= 0 or excess <= tie_width(ours, residual_rounding(form, best))):
            return f"a refit gives {form.floor + ours:.10g} where {form.floor + theirs:.10g} was claimed"
    return None


def residual_rounding(form: Form, selection: Mask) -> float:
    """How far two sound computations of a residual can differ."""
    return _ROUNDING_STEPS * EPSILON * form.magnitude(selection)


def _find_better_neighbour(form: Form, best: Mask, value: float, allowance: float) -> str | None:
    """Try every add and drop that the size limits allow."""
    rules, price = form.rules, form.problem.penalty
    steps = np.where(best, -1, 1) * rules.sizes
    sizes = rules.sizes @ best + steps
    fits = (rules.min_size <= sizes) & (sizes <= rules.max_size)
    if not fits.any():
        return None
    changes = form.flip_changes(best) + steps * price
    margin = allowance + tie_width(value, residual_rounding(form, best))
    suspects = (fits & (changes < -margin)).nonzero()[0]
    if limits_of(form.problem) is not None:
        # The changes are those of the free fits, which only bound the allowed ones. Drops go first, as they are few.
        changes += form.refit(best).loss + price * (rules.sizes @ best) - value
        suspects = (fits & (changes < -margin)).nonzero()[0]
        suspects = suspects[np.lexsort([changes[suspects], ~best[suspects]])][:_MOST_REFITS]
    for unit in suspects:
        other = flipped(best, unit)
        if rules.allows(other) and _loss_if_known(form, other) + price * sizes[unit] < value - margin:
            name = form.problem.names[rules.first_columns[unit]]
            return f"{'dropping' if best[unit] else 'adding'} {name} lowers the objective"
    return None


def _loss_if_known(form: Form, selection: Mask) -> float:
    try:
        return allowed_refit(form, selection).loss
    except NotConvergedError:
        return math.inf
