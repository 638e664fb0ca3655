"""Where no selection meets the limits and the rules, find a few of them that are to blame."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Mask
from .._core.interruption import StoppedError
from .._core.problem import Problem, limits_of, rules_of, with_limits, with_rules
from .._core.rules import FREE, IN, OUT
from .._core.wording import listing
from .feasibility import allowed_selections, has_allowed_fit

_SECONDS_FOR_A_CONFLICT = 5.0  # after that, all that are left are named


class _Demand(NamedTuple):
    """One thing that the user asked for."""

    kind: str
    key: Any = None  # a constraint's label, a column, or a unit


def conflict_note(problem: Problem, must_stop: Callable[[], bool]) -> str:
    """For a problem with limits that no selection meets: name a few demands that cannot hold together."""
    deadline = time.perf_counter() + _SECONDS_FOR_A_CONFLICT

    def is_out_of_time() -> bool:
        return must_stop() or time.perf_counter() > deadline

    def still_conflict(demands: list[_Demand]) -> bool:
        reduced = _with_only(problem, set(demands))
        try:
            return next(allowed_selections(reduced, partial(has_allowed_fit, reduced), is_out_of_time), None) is None
        except StoppedError:
            return False

    # Leave out ever smaller runs of demands, wherever the rest still conflict.
    demands = _demands(problem)
    length = len(demands)
    while length > 1 and not is_out_of_time():
        length = (length + 1) // 2
        for start in reversed(range(0, len(demands), length)):
            rest = demands[:start] + demands[start + length :]
            if not is_out_of_time() and still_conflict(rest):
                demands = rest
    return f"These cannot hold together: {'; '.join(_in_words(problem, demands))}."


def _demands(problem: Problem) -> list[_Demand]:
    rules = rules_of(problem)
    limits = limits_of(problem)
    assert limits is not None
    demands = [_Demand("constraint", label) for label in dict.fromkeys(limits.labels)]
    demands += [_Demand("bound", column) for column in np.flatnonzero(limits.is_bounded.any(axis=0)).tolist()]
    demands += [_Demand("included", unit) for unit in np.flatnonzero(rules.state == IN).tolist()]
    demands += [_Demand("excluded", unit) for unit in np.flatnonzero(rules.state == OUT).tolist()]
    has_one = {"min_size": rules.min_size > 0, "max_size": problem.max_size is not None, "rules": rules.has_constraints}
    return demands + [_Demand(kind) for kind, is_given in has_one.items() if is_given]


def _with_only(problem: Problem, demands: set[_Demand]) -> Problem:
    rules = rules_of(problem)
    limits = limits_of(problem)
    assert limits is not None

    def are_kept(kind: str, keys: Any) -> Mask:
        return np.array([_Demand(kind, key) in demands for key in keys], dtype=bool)

    is_bounded = are_kept("bound", range(problem.n_features))
    limits = limits.with_rows(are_kept("constraint", limits.labels))
    limits = limits._replace(lower=np.where(is_bounded, limits.lower, -np.inf))
    limits = limits._replace(upper=np.where(is_bounded, limits.upper, np.inf))

    units = range(len(rules.sizes))
    is_decided = are_kept("included", units) | are_kept("excluded", units)
    rules = rules._replace(state=np.where(is_decided, rules.state, FREE))
    if _Demand("rules") not in demands:
        rules = rules._replace(matrix=rules.matrix[:1])
    sizes = {kind: None for kind in ("min_size", "max_size") if _Demand(kind) not in demands}
    return with_limits(with_rules(problem, rules, **sizes), limits)


def _in_words(problem: Problem, demands: list[_Demand]) -> list[str]:
    first_columns = rules_of(problem).first_columns

    def keys(kind: str) -> list[Any]:
        return [demand.key for demand in demands if demand.kind == kind]

    words = [listing(keys("constraint"))] if keys("constraint") else []
    if keys("bound"):
        words.append(f"the bounds on {listing(problem.names[column] for column in keys('bound'))}")
    for kind, verb in (("included", "including"), ("excluded", "excluding")):
        if keys(kind):
            words.append(f"{verb} {listing(problem.names[first_columns[unit]] for unit in keys(kind))}")
    words += [f"{kind} {getattr(problem, kind)}" for kind in ("min_size", "max_size") if keys(kind)]
    if keys("rules"):
        words.append("the constraints on the selection")
    if problem.n_tasks > 1 and np.isinf(problem.coupling).any():
        words.append("perhaps the infinite coupling, which gives the tasks equal coefficients")
    return words
