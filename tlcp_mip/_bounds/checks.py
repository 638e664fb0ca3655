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
    rules, rounding = form.rules, 100 * EPSILON * form.magnitude(best)
    for theirs, ours in zip(claimed, exact, strict=False):
        if not abs(theirs - ours) <= tie_width(ours, rounding) + 1e-7 * ours:
            return f"a refit gives {form.floor + ours:.10g} where {form.floor + theirs:.10g} was claimed"
    if not rules.allows(best):
        return "the support breaks a rule"
    changes = form.flip_changes(best) + np.where(best, -1, 1) * rules.sizes * form.problem.penalty
    for unit in (changes < -allowance - tie_width(exact[0], rounding)).nonzero()[0]:
        if rules.allows(flipped(best, unit)):
            name = form.problem.names[rules.leaders[unit]]
            return f"{'dropping' if best[unit] else 'adding'} {name} lowers the objective"
    return None
