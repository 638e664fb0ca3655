"""What a user should know about an answer on a singular design."""

import numpy as np

from .._core.arrays import Mask
from .._core.forms.protocol import Form, Refit, flipped
from .._core.problem import limits_of
from .._core.rules import FREE
from .._core.singular import ROUNDING_DISTANCE
from .._core.wording import listing

_MOST_ALTERNATIVES = 12  # more would not be read
_MOST_TRIED = 4 * _MOST_ALTERNATIVES  # each costs a factorisation


def dependence_notes(form: Form, best: Mask, refit: Refit, tolerance: float) -> list[str]:
    """Columns that were taken for dependent, coefficients that are not determined, and subsets that tie."""
    notes = []
    if form.neglected is not None and form.neglected.distance > ROUNDING_DISTANCE:
        notes.append(
            f"{form.problem.names[form.neglected.column]} is treated as a mix of other columns, though it differs "
            f"from one by {form.neglected.distance:.1g} of its length. That is more than rounding, but too little to "
            "fit. If the difference matters, give it as a column of its own."
        )
    has_limits = limits_of(form.problem) is not None
    if not refit.determined:
        choice = "Others within the limits may fit equally well."
        if not has_limits:
            choice = "Of those that fit equally well, these have the least norm."
        notes.append(
            "The selected columns depend on each other, or are constant in some task, so their coefficients are not "
            f"determined. {choice}"
        )
    # Limits tell equal columns apart.
    if not has_limits and (swaps := _equal_swaps(form, best, tolerance)):
        listed = "; ".join(swaps[:_MOST_ALTERNATIVES])
        if len(swaps) > _MOST_ALTERNATIVES:
            listed += "; and more"
        notes.append(f"As columns depend on each other, these changes fit equally well: {listed}.")
    return notes


def _equal_swaps(form: Form, best: Mask, tolerance: float) -> list[str]:
    """A unit that adds nothing can replace those that it makes redundant."""
    rules = form.rules
    swaps = []
    adds_nothing = ~best & (rules.state == FREE) & (form.flip_changes(best) >= -tolerance)
    for unit in adds_nothing.nonzero()[0][:_MOST_TRIED].tolist():
        both = flipped(best, unit)
        redundant = best & (rules.sizes == rules.sizes[unit]) & (form.flip_changes(both) <= tolerance)
        replaced = [_name(form, other) for other in redundant.nonzero()[0] if rules.allows(flipped(both, other))]
        if replaced:
            any_of = "any one of " if len(replaced) > 1 else ""
            swaps.append(f"{_name(form, unit)} in place of {any_of}{listing(replaced)}")
    return swaps


def _name(form: Form, unit: int) -> str:
    columns = np.flatnonzero(form.rules.unit_of == unit).tolist()
    return " with ".join(form.problem.names[column] for column in columns)
