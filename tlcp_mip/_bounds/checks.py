"""The checks that an answer must pass before it is called optimal."""

import math

import numpy as np

from .._core.arrays import EPSILON, Floats, Mask, block_starts, invert_triangle
from .._core.arrow import ArrowForm
from .._core.form import DenseForm
from .._core.rules import OUT
from .._kernels.linalg import orthonormalise_blocks
from .._kernels.ranking import tie_width
from .incumbents import Incumbents


def find_fault(incumbents: Incumbents, exact_values: list[float], allowance: float) -> str | None:
    """Say what contradicts the claim that the first incumbent is optimal within `allowance`, if anything."""
    rules, form = incumbents.rules, incumbents.form
    best = incumbents.ranking.selections[0]
    rounding = _rounding(form)
    for claimed, exact in zip(incumbents.ranking.values.tolist(), exact_values, strict=False):
        if not abs(claimed - exact) <= tie_width(exact, rounding) + 1e-7 * exact:
            return f"a refit gives {form.floor + exact:.10g} where {form.floor + claimed:.10g} was claimed"
    if not rules.allows(best):
        return "the support breaks a rule"
    changes = flip_changes(form, best) + np.where(best, -1, 1) * rules.sizes * form.problem.penalty
    for unit in (changes < -allowance - tie_width(exact_values[0], rounding)).nonzero()[0]:
        if rules.allows(best ^ (np.arange(len(best)) == unit)):
            name = form.problem.names[int(np.argmax(rules.unit_of == unit))]
            return f"{'dropping' if best[unit] else 'adding'} {name} lowers the objective"
    return None


def flip_changes(form: DenseForm | ArrowForm, selection: Mask) -> Floats:
    """The change in f from adding or dropping each unit alone, by a route that no back end uses."""
    rules = form.problem._rules
    changes = np.zeros(len(selection))
    if not isinstance(form, DenseForm):
        loss = form.refit(selection).loss
        for unit in np.flatnonzero(rules.state != OUT):
            changes[unit] = form.refit(selection ^ (np.arange(len(selection)) == unit)).loss - loss
        return changes
    outside = ~selection & (rules.state != OUT)
    inside = form.variables(selection)
    size, reduced = len(inside), form.reduce(inside, form.variables(outside))
    # A flip moves the residual along these directions: R⁻¹'s rows for a drop, R's columns for an add.
    directions = np.zeros((len(reduced) - 1,) * 2)
    directions[:size, :size] = invert_triangle(reduced[:size, :size])
    directions[size:, size:] = reduced[size:-1, size:-1].T
    units = np.concatenate([selection.nonzero()[0], outside.nonzero()[0]])
    if len(units):
        starts = block_starts(rules.sizes[units] * form.problem.n_tasks)
        orthonormalise_blocks(directions, starts)
        changes[units] = np.add.reduceat((directions @ reduced[:-1, -1]) ** 2, starts[:-1])
    return np.where(selection, changes, -changes)


def _rounding(form: DenseForm | ArrowForm) -> float:
    """How far two sound computations of a residual can differ. Huge, cancelling coefficients raise it."""
    size = math.sqrt(form.constant)
    if isinstance(form, DenseForm):
        size += float(np.abs(form.inverse @ form.rhs).sum())
    return 100 * EPSILON * size
