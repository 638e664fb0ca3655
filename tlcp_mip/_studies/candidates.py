"""Read a candidate of `validate`, and measure it against an exact fit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.coding import Coding
from .._columns.matching import find_column
from .._core.arrays import Floats, Ints, as_floats, require_finite
from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.evaluate import objective_at
from .._core.problem import rules_of
from .._fitting.named_limits import for_tasks
from .._fitting.named_rules import column_positions
from .._fitting.record import FitRecord
from .splits import SplitModel

_LIMIT_TOLERANCE = 1e-6  # of a limit's terms; other software keeps to its constraints about this well


class Answer(NamedTuple):
    """What a candidate comes to, among the coded columns."""

    support: Ints
    coef: Floats | None  # the target's, on the user's scale; None if only a support was given


def read_answer(given: Any, coding: Coding, name: str) -> Answer:
    """From coefficients (floats, or a dict by name) or a support (booleans, indices or names)."""
    has_labels = isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index)
    if has_labels and given.dtype == bool:
        given = given.index[given].tolist()
    elif has_labels:
        given = given.to_dict()
    if isinstance(given, Mapping):
        given = _coefficients_by_name(given, coding, name)

    array = np.asarray(given)
    if array.dtype.kind == "f" and array.size:  # NumPy also takes an empty list for floats
        columns = len(coding.input_of)
        if array.shape != (columns,):
            raise InputError(f"{name} has {array.size} coefficients for {columns} columns. Give one for each.")
        require_finite(array, name)
        return Answer(np.flatnonzero(array), array)

    # A support names input columns, each of which brings all its coded ones.
    if array.dtype == bool and array.shape == (len(coding.names),):
        given = np.flatnonzero(array)
    inputs = column_positions(given, coding.names, name)
    if len(set(inputs)) < len(inputs):
        raise InputError(f"{name} repeats a column. Pass coefficients as floats, and a mask as booleans.")
    return Answer(np.flatnonzero(np.isin(coding.input_of, inputs)), None)


def _coefficients_by_name(given: Mapping[str, float], coding: Coding, name: str) -> Floats:
    """One for each coded column. Those that are not named are zero."""
    coded_names = coding.coded_names
    numbers = as_floats(list(given.values()), name)
    positions = [find_column(column, coded_names, name) for column in given]
    coef = np.zeros(len(coded_names))
    coef[positions] = numbers
    return coef


def breaks_a_limit(answer: Answer, exact: SplitModel) -> bool:
    """Do its coefficients break a limit that concerns the target alone?"""
    tuned = exact.estimator._fitted.tuned
    limits = for_tasks(tuned.user_limits, [0], notes=[])
    if limits is None or answer.coef is None:
        return False
    return not limits.allow(answer.support, answer.coef[None], _LIMIT_TOLERANCE)


def measure(answer: Answer, exact: SplitModel) -> dict[str, Any]:
    """The answer's figures, as columns of `Validation.table`."""
    record: FitRecord = exact.estimator._fitted
    problem = record.problem
    assert problem is not None
    result = record.result
    support = answer.support

    # Without coefficients, only the refit can be measured.
    objective = math.nan
    distance = math.nan
    with single_threaded_blas(problem.n_features):
        refit_objective = record.rescore(objective_at(problem, support), len(support))
        if answer.coef is not None:
            target = record.tasks[0]
            coef = answer.coef * target.x_scale / target.y_scale
            objective = record.rescore(objective_at(problem, support, coef), len(support))
            emphasis = record.tuned.emphasis if record.tuned else 1
            distance = float(np.linalg.norm((coef - result.coef[0]) * emphasis))

    # The optimum lies between the bound and the best allowed objective known, which may be the candidate's.
    best_known = result.objective
    if rules_of(problem).allows_support(support):
        best_known = min(best_known, refit_objective)
    lowest_possible = min(result.bound, best_known)

    return {
        "size": len(support),
        "same_support": np.array_equal(support, result.support),
        "objective": objective,
        "refit_objective": refit_objective,
        "optimum": result.objective,
        "bound": result.bound,
        "excess": objective - best_known,
        "excess_max": objective - lowest_possible,
        "refit_excess": refit_objective - best_known,
        "refit_excess_max": refit_objective - lowest_possible,
        "missed": tuple(problem.names[j] for j in np.setdiff1d(result.support, support)),
        "added": tuple(problem.names[j] for j in np.setdiff1d(support, result.support)),
        "distance": distance,
        "exact_status": str(result.status),
        "exact_seconds": exact.seconds,
        "penalty": problem.penalty,
    }
