"""The checks that an answer must pass before it is called optimal."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import EPSILON, Mask
from .._core.forms.protocol import Form, flipped
from .._kernels.ranking import tie_width


def find_fault(
    form: Form, best: Mask, claimed: Sequence[float], exact: Sequence[float], allowance: float
) -> str | None:
    """Say what contradicts the claim that `best` is optimal within `allowance`, if anything.

    `claimed` and `exact` are the ranked values, as the back end gave them and as refitted.
    """
    rules, rounding = form.rules, _rounding(form, best)
    if fault := find_false_claim(form, best, claimed, exact):
        return fault
    if not rules.allows(best):
        return "the support breaks a rule"
    steps = np.where(best, -1, 1) * rules.sizes
    sizes = rules.sizes @ best + steps
    if not (fits := (rules.min_size <= sizes) & (sizes <= rules.max_size)).any():
        return None
    changes, margin = form.flip_changes(best) + steps * form.problem.penalty, allowance + tie_width(exact[0], rounding)
    for unit in (fits & (changes < -margin)).nonzero()[0]:
        other = flipped(best, unit)
        if (
            rules.allows(other)
            and form.refit(other).loss + form.problem.penalty * (rules.sizes @ other) < exact[0] - margin
        ):
            name = form.problem.names[rules.leaders[unit]]
            return f"{'dropping' if best[unit] else 'adding'} {name} lowers the objective"
    return None


def find_false_claim(form: Form, best: Mask, claimed: Sequence[float], exact: Sequence[float]) -> str | None:
    for theirs, ours in zip(claimed, exact, strict=False):
        excess = abs(theirs - ours) - 1e-7 * ours - 1e-12 * form.floor
        if not (excess <= 0 or excess <= tie_width(ours, _rounding(form, best))):
            return f"a refit gives {form.floor + ours:.10g} where {form.floor + theirs:.10g} was claimed"
    return None


def _rounding(form: Form, selection: Mask) -> float:
    """How far two sound computations of a residual can differ."""
    return 100 * EPSILON * form.magnitude(selection)
