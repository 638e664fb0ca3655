"""Solve a model from `build_model` after a user has added constraints on z to it."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.optimize import LinearConstraint

from .._core.errors import InputError
from .._core.problem import Problem, rules_of, with_rules
from .._core.result import Result
from .._core.rules import linear_rows
from .miqp import sos_members

_REMEDY = (
    "solve takes only linear constraints on model.z. For anything else, hand the model to an MIQP solver "
    "yourself: pyomo.environ.SolverFactory('scip_direct').solve(model)."
)


def problem_of(model: Any) -> Problem:
    """The model's problem, with the added constraints among its rules."""
    origin = getattr(model, "_tlcp_origin", None)
    if origin is None:
        raise InputError(f"Cannot solve a {type(model).__name__}. Pass a Problem, or a model from build_model.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    rows = {row.name: row for row in model.component_data_objects(pyo.Constraint, active=True)}
    continuous = {v.name: v for v in model.component_data_objects(pyo.Var) if v.is_continuous() and not v.fixed}
    if len(objectives) != 1 or objectives[0].expr is not origin.objective or not objectives[0].is_minimizing():
        raise InputError(f"The model's objective was changed. {_REMEDY}")
    if (
        not all(name in rows and rows[name].expr is built for name, built in origin.rows.items())
        or not all(name in continuous and continuous[name].bounds == built for name, built in origin.bounds.items())
        or not all(z.is_integer() for z in model.z.values())
    ):
        raise InputError(f"The model's own constraints or variables were changed. {_REMEDY}")
    if sos_members(model) != origin.pairs or list(model.component_data_objects(pyo.LogicalConstraint, active=True)):
        raise InputError(f"The model's SOS or logical constraints were changed. {_REMEDY}")

    problem: Problem = origin.problem
    added = [_as_rule(row, model) for name, row in rows.items() if name not in origin.rows]
    for j, z in model.z.items():
        if z.fixed or z.bounds != (0, 1):
            limits = (z.value, z.value) if z.fixed else z.bounds
            added.append(LinearConstraint(np.arange(problem.n_features) == j, *limits))
    rules = rules_of(problem)
    for rule in linear_rows(added, problem.n_features):
        rules = rules.with_rows(*rule)
    return with_rules(problem, rules)


def _as_rule(row: Any, model: Any) -> Any:
    terms = generate_standard_repn(row.body, quadratic=False)
    if not terms.is_linear() or any(z.parent_component() is not model.z for z in terms.linear_vars):
        raise InputError(f"Constraint {row.name} is not linear in z alone. {_REMEDY}")
    coefficients = np.zeros(len(model.z))
    coefficients[[z.index() for z in terms.linear_vars]] = terms.linear_coefs
    lower, upper = -math.inf if row.lb is None else row.lb, math.inf if row.ub is None else row.ub
    return LinearConstraint(coefficients, lower - terms.constant, upper - terms.constant)


def load_solution(model: Any, result: Result) -> None:
    if not math.isfinite(result.objective):
        return
    origin, x = model._tlcp_origin, np.zeros(len(model.x))
    selected = np.isin([j for j, _ in model.x], result.support)
    x[selected] = np.linalg.lstsq(origin.factor[:, selected], origin.offsets)[0]
    for j, z in model.z.items():
        z.set_value(int(j in result.support))
    for variable, value in zip(model.x.values(), x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    # The other variables follow from those.
    for row in [*model.residual.values(), *getattr(model, "tilted", {}).values()]:
        variable, definition = row.expr.args
        variable.set_value(pyo.value(definition))
    for j in getattr(model, "cone", ()):
        model.s[j].set_value(model.p[j].value ** 2)
    for j in getattr(model, "opposite", ()):
        model.off[j].set_value(1 - model.z[j].value)
