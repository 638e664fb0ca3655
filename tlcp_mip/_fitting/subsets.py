"""Tables of subsets: the best overall, and the best of each size."""

import dataclasses
import math

import numpy as np
import pandas as pd

from .._core.allowed_refit import fit_within_limits
from .._core.arrays import Ints
from .._core.problem import limits_of, rules_of
from .._core.result import Result, Status
from .._core.rules import IN
from .._core.task import Task
from .._search.monitor import Monitor
from .._search.run import Scope
from .record import FitRecord

# Sizes differ in how hard they are, so each may use this multiple of its even share of the time that is left.
_EVEN_SHARES = 2
# This keeps a division defined for a column of zeros.
_TINY = 1e-300


def best_subsets(record: FitRecord, count: int, monitor: Monitor) -> pd.DataFrame:
    """The `count` best subsets of any size."""
    assert record.problem is not None
    with monitor.watching():
        result = record.prove(record.problem, record.options.settings(count), monitor)
        return _table(record, [result])


def size_path(record: FitRecord, count: int, monitor: Monitor, most_sizes: int | None = None) -> pd.DataFrame:
    """The `count` best subsets of each size, or with `most_sizes` of only so many sizes around the fit's own.

    The monitor's time limit is for all sizes together.
    """
    assert record.problem is not None
    settings = record.options.settings(count)
    own = record.result
    sizes = _allowed_sizes(record)
    if most_sizes is not None:
        sizes = _around(len(own.support), sizes, most_sizes)

    results = []
    with monitor.watching():
        for size in sizes:
            if count == 1 and size == len(own.support) and own.status == Status.OPTIMAL:
                # The best subset of all is also the best of its size.
                results.append(dataclasses.replace(own, best=own.best[:1]))
                continue
            problem = dataclasses.replace(record.problem, min_size=size, max_size=size)
            sizes_left = sizes.stop - size
            share = min(_EVEN_SHARES / sizes_left, 1)
            results.append(record.prove(problem, settings, monitor.nested(share=share), Scope(wants_notes=False)))
            if monitor.must_stop():
                break
    return _table(record, results)


def _allowed_sizes(record: FitRecord) -> range:
    assert record.problem is not None
    rules = rules_of(record.problem)
    included = int(rules.sizes @ (rules.state == IN))
    smallest = max(rules.min_size, included)
    largest = rules.max_size
    if record.per_subset is not None:
        largest = min(largest, record.per_subset.largest_size)
    return range(smallest, largest + 1)


def _around(centre: int, sizes: range, count: int) -> range:
    """So many adjacent sizes, with `centre` as near to their middle as the ends of `sizes` allow."""
    first = centre - count // 2
    first = min(first, sizes.stop - count)
    first = max(first, sizes.start)
    return range(first, min(first + count, sizes.stop))


def _table(record: FitRecord, results: list[Result]) -> pd.DataFrame:
    rows = []
    for result in results:
        for objective, support in result.best:
            row = {"size": len(support), "features": tuple(record.input_names(support)), "objective": objective}
            if len(record.kept) == 1:
                row.update(_statistics(record, support))
            row["status"] = str(result.status)
            rows.append(row)
    return pd.DataFrame(rows)


def _statistics(record: FitRecord, support: Ints) -> dict[str, float]:
    """Those of the least-squares fit within any limits: Cp as in R's leaps, and the rest as in statsmodels."""
    assert record.problem is not None
    target = record.tasks[0]
    rows = target.task.rows
    intercepts = 1 if record.options.fit_intercept else 0
    parameters = len(support) + intercepts
    if limits_of(record.problem) is None:
        rss = _least_squares_rss(target.task, support)
    else:
        rss = fit_within_limits(dataclasses.replace(record.problem, weights=1, ridge=0), support).loss

    # Mallows' Cp takes the noise from the full fit.
    precision = record.problem.weights[0] if record.per_subset is None else record.per_subset.full_precision
    statistics = {"rss": rss * target.variance_scale, "cp": rss * float(precision) - rows + 2 * parameters}

    # The information criteria take it from the subset itself. The deviance is −2 log likelihood.
    variance = rss * target.y_scale**2 / rows
    deviance = -math.inf
    if variance:
        deviance = rows * (math.log(2 * math.pi * variance) + 1) - target.log_weights
    statistics["aic"] = deviance + 2 * parameters
    if record.per_subset is not None and record.per_subset.corrected:
        statistics["aicc"] = float(deviance + 2 * parameters * rows / (rows - parameters - 1))
    statistics["bic"] = deviance + math.log(rows) * parameters

    statistics["adj_r2"] = math.nan
    if rows > parameters and not target.response_is_zero:
        response = target.task.factor[:, -1]
        unexplained = rss / float(response @ response)
        statistics["adj_r2"] = 1 - unexplained * (rows - intercepts) / (rows - parameters)
    return statistics


def _least_squares_rss(task: Task, support: Ints) -> float:
    X = task.factor[:, support]
    y = task.factor[:, -1]
    # Normalised columns keep the rank that `lstsq` finds independent of their scales.
    X = X / np.maximum(np.linalg.norm(X, axis=0), _TINY)
    residual = y - X @ np.linalg.lstsq(X, y)[0]
    return float((residual**2).sum())
