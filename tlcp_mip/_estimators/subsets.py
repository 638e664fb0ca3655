"""Tables of subsets: the best overall, and the best of each size."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from .._backends.solve import solve
from .._core.arrays import Ints
from .._core.problem import Problem
from .._core.result import Result, Status
from .._core.rules import IN
from .._kernels.jit import clock
from .fitted import Fitted


def best_of_each_size(problem: Problem, time_limit: float | None, **settings: Any) -> list[Result]:
    """The time limit is for all sizes together. Each may use twice its even share of what is left."""
    rules, started, results = problem._rules, clock(), []
    sizes = range(max(rules.min_size, int(rules.sizes @ (rules.state == IN))), rules.max_size + 1)
    for size in sizes:
        share = None
        if time_limit is not None:
            share = max(time_limit - (clock() - started), 0) * min(2 / (sizes.stop - size), 1)
        results.append(solve(dataclasses.replace(problem, min_size=size, max_size=size), time_limit=share, **settings))
        if results[-1].status is Status.INTERRUPTED or share == 0:
            break
    return results


def subset_table(fitted: Fitted, results: list[Result]) -> pd.DataFrame:
    rows = [
        {
            "size": len(support),
            "features": tuple(fitted.input_names(support)),
            "objective": objective,
            **(_statistics(fitted, support) if len(fitted.selection.kept) == 1 else {}),
            "status": str(result.status),
        }
        for result in results
        for objective, support in result.best
    ]
    return pd.DataFrame(rows)


def _statistics(fitted: Fitted, support: Ints) -> dict[str, float]:
    """Of the ordinary least-squares fit: Cp as in R's leaps, the rest as in statsmodels."""
    target, problem = fitted.tasks[0], fitted.selection.problem
    assert problem is not None
    X, y, rows = target.task.factor[:, support], target.task.factor[:, -1], len(target.task[1])
    X = X / np.maximum(np.linalg.norm(X, axis=0), 1e-300)
    rss, parameters = (float(((y - X @ np.linalg.lstsq(X, y)[0]) ** 2).sum()), len(support) + fitted.has_intercept)
    variance = rss * target.y_scale**2 / rows
    deviance = rows * (math.log(2 * math.pi * variance) + 1) - target.log_weights if variance else -math.inf
    defined = rows > parameters and y.any()
    return {
        "rss": rss * target.variance_unit,
        "cp": rss * problem.weights[0] - rows + 2 * parameters,
        "aic": deviance + 2 * parameters,
        "bic": deviance + math.log(rows) * parameters,
        "adj_r2": 1 - rss / (y @ y) * (rows - fitted.has_intercept) / (rows - parameters) if defined else math.nan,
    }
