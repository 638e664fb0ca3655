"""The big-M values of the public model, which has no incumbent to go by."""

import math
from functools import partial

import numpy as np

from .._bounds.conflict import conflict_note
from .._bounds.feasibility import allowed_selections, has_allowed_fit
from .._bounds.subproblem import Subproblem
from .._core.allowed_refit import fit_within_limits
from .._core.arrays import Floats
from .._core.constrained_least_squares import NotConvergedError
from .._core.errors import InputError
from .._core.forms.dense import DenseForm
from .._core.limit_rows import LimitRows
from .._core.problem import limits_of
from .._core.rules import FREE, OUT
from .big_m import proven_intervals
from .limited_big_m import intervals_within_limits
from .singular_big_m import intervals_over_bases

_CEILING_MULTIPLE = 2  # of a loss that is known to be possible, so that added constraints have room


def objective_ceiling(form: DenseForm) -> float:
    """An objective that the optimum is well below. It is inf where zero is allowed, since then none is needed."""
    problem = form.problem
    limits = limits_of(problem)
    if limits is None or limits.zero_is_allowed:
        return math.inf
    for selection in allowed_selections(problem, partial(has_allowed_fit, problem), must_stop=lambda: False):
        try:
            loss = fit_within_limits(problem, form.rules.support(selection), form.threshold).loss
        except NotConvergedError:
            continue
        if loss < math.inf:
            return _CEILING_MULTIPLE * max(loss, form.constant) + problem.penalty * form.rules.max_size
    raise InputError(f"No subset is allowed. {conflict_note(problem, must_stop=lambda: False)} Relax one.")


def model_intervals(form: DenseForm, subproblem: Subproblem | None, ceiling: float) -> tuple[Floats, Floats]:
    """Where each variable lies in any selection's best fit under the ceiling. A singular form has no subproblem."""
    limits = limits_of(form.problem)
    if subproblem is not None:
        if ceiling == math.inf:
            return proven_intervals(subproblem, math.inf)
        reach = math.sqrt(ceiling - form.floor)
        return subproblem.beta - reach, subproblem.beta + reach
    if limits is None:
        return intervals_over_bases(form)

    rows = LimitRows(limits, form.rules, form.columns, form.to_coef)
    lower, upper = rows.ranges(np.where(form.rules.state == OUT, OUT, FREE))
    reach = math.sqrt(ceiling - form.floor) if ceiling < math.inf else float(np.linalg.norm(form.rhs))
    intervals = intervals_within_limits(
        form.design, form.rhs, reach or 1.0, rows.dense(), lower, upper, len(form.unit_of)
    )
    if intervals is not None:
        return intervals
    if limits.are_signs and form.problem.n_tasks == 1:
        return intervals_over_bases(form)  # a fit within signs is the free fit on its coefficients that are not zero
    raise InputError(
        "No big-M model can be written: some columns depend on each other, and the limits do not bound their "
        "coefficients. solve() and `tlcp fit` need no such model. For a model, give those columns bounds near the size "
        "of their coefficients, use the formulation sos1, or add a ridge (tuning='evidence')."
    )
