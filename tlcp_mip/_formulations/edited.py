"""Solve a model from `build_model` after a user has added linear constraints to it."""

import dataclasses
import math
from typing import NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
import scipy.linalg
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import NumericExpression, RelationalExpression, replace_expressions
from pyomo.repn import generate_standard_repn
from scipy.optimize import LinearConstraint

from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.limits import labelled_constraint
from .._core.problem import Problem, limits_of, rules_of, with_rules
from .._core.result import Result
from .._core.rules import as_list, linear_rows

_RIGID = 1e-12  # tasks whose coefficients can differ by no more than this share are taken for equal
_REMEDY = (
    "Only linear constraints on model.w and model.z can be added. Another solver would take the model as it is, but "
    "its big-M values may then cut off the optimum. For other edits, write a model of your own: "
    "models/constrained.py in the repository shows how to derive big-M values that hold under any constraint."
)


class _Snapshot(NamedTuple):
    """A model as it was built. It stays on the model, so that `solve` can tell what a user has changed."""

    problem: Problem
    objective: NumericExpression
    rows: dict[str, RelationalExpression]  # each constraint's expression, by name
    bounds: dict[str, tuple[float | None, float | None]]  # of the continuous variables, by name
    sos_sets: dict[str, list[str]]  # the variables of each SOS1 constraint, by name
    factor: Floats  # a refit is the least ‖factor·x − offsets‖
    offsets: Floats
    to_w: Floats  # w = to_w·x, with shape (tasks, features, variables)


def take_snapshot(model: pyo.ConcreteModel, problem: Problem, factor: Floats, offsets: Floats, to_w: Floats) -> None:
    """Note on a newly built model what it holds."""
    rows = {row.name: row.expr for row in model.component_data_objects(pyo.Constraint)}
    model._tlcp_snapshot = _Snapshot(
        problem=problem,
        objective=model.objective.expr,
        rows=rows,
        bounds=_continuous_bounds(model),
        sos_sets=_sos_sets(model),
        factor=factor,
        offsets=offsets,
        to_w=to_w,
    )


def problem_of(model: pyo.ConcreteModel) -> Problem:
    """The model's problem, with the added constraints among its rules and its limits."""
    built: _Snapshot | None = getattr(model, "_tlcp_snapshot", None)
    if built is None:
        raise InputError(f"Cannot solve a {type(model).__name__}. Pass a Problem, or a model from build_model.")
    rows = {row.name: row for row in model.component_data_objects(pyo.Constraint, active=True)}
    _refuse_other_edits(model, rows, built)

    # A new row becomes a limit if it has a coefficient in it, and else a rule.
    problem = built.problem
    features = problem.n_features
    added = []
    new_limits = []
    for name, row in rows.items():
        if name not in built.rows:
            terms, lower, upper = _linear_terms(row, model)
            if terms[:-1].any():
                new_limits.append(labelled_constraint(terms.ravel(), lower, upper, name))
            else:
                added.append(LinearConstraint(terms[-1], lower, upper))
    if new_limits:
        own = as_list(problem.coefficient_constraints)
        problem = dataclasses.replace(problem, coefficient_constraints=[*own, *new_limits])

    # A binary that is fixed or bounded becomes a rule too.
    for j, z in model.z.items():
        if z.fixed or z.bounds != (0, 1):
            limits = (z.value, z.value) if z.fixed else z.bounds
            added.append(LinearConstraint(np.arange(features) == j, *limits))
    rules = rules_of(problem)
    for rule in linear_rows(added, features):
        rules = rules.with_rows(*rule)
    return with_rules(problem, rules)


def load_solution(model: pyo.ConcreteModel, problem: Problem, result: Result) -> None:
    """Set the model's variables to the result's support and its refit, if it has one. `problem` is the one solved."""
    if not math.isfinite(result.objective):
        return
    built: _Snapshot = model._tlcp_snapshot
    for j, z in model.z.items():
        z.set_value(int(j in result.support))

    is_selected = np.isin([j for j, _ in model.x], result.support)
    refit = np.zeros(len(model.x))
    factor = built.factor[:, is_selected]
    if limits_of(problem) is None:
        refit[is_selected] = np.linalg.lstsq(factor, built.offsets)[0]
    else:
        to_w = built.to_w[:, result.support].reshape(-1, len(refit) or 1)[:, is_selected]
        refit[is_selected] = _with_coefficients(factor, built.offsets, to_w, result.coef[:, result.support].ravel())
    for x, value in zip(model.x.values(), refit.tolist(), strict=True):
        x.set_value(value, skip_validation=True)

    # The other variables follow from those. Only the perspective has `tilted` and `cone`, and only SOS1 `opposite`.
    definitions = [*model.residual.values(), *getattr(model, "tilted", {}).values()]
    for row in definitions:
        variable, expression = row.expr.args
        variable.set_value(pyo.value(expression))
    for j in getattr(model, "cone", ()):
        model.s[j].set_value(model.p[j].value ** 2)
    for j in getattr(model, "opposite", ()):
        model.off[j].set_value(1 - model.z[j].value)


def _with_coefficients(factor: Floats, offsets: Floats, to_w: Floats, coef: Floats) -> Floats:
    """The best x that gives these coefficients. They leave some of it open only under an infinite coupling."""
    lengths = np.linalg.norm(to_w, axis=1)
    equations = to_w / lengths[:, None]
    x = np.linalg.lstsq(equations, coef / lengths, rcond=_RIGID)[0]
    open_directions = scipy.linalg.null_space(equations, rcond=_RIGID) if len(x) else np.zeros((0, 0))
    return cast(Floats, x + open_directions @ np.linalg.lstsq(factor @ open_directions, offsets - factor @ x)[0])


def _refuse_other_edits(model: pyo.ConcreteModel, rows: dict[str, ConstraintData], built: _Snapshot) -> None:
    """Raise an error if anything that was built has changed, since `solve` would ignore that."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].expr is not built.objective or not objectives[0].is_minimizing():
        raise InputError(f"The model's objective was changed. {_REMEDY}")

    bounds = _continuous_bounds(model)
    has_its_rows = all(name in rows and rows[name].expr is expression for name, expression in built.rows.items())
    has_its_bounds = all(bounds.get(name) == limits for name, limits in built.bounds.items())
    has_its_binaries = all(z.is_integer() for z in model.z.values())
    if not (has_its_rows and has_its_bounds and has_its_binaries):
        raise InputError(f"The model's own constraints or variables were changed. {_REMEDY}")

    logical_constraints = list(model.component_data_objects(pyo.LogicalConstraint, active=True))
    if _sos_sets(model) != built.sos_sets or logical_constraints:
        raise InputError(f"The model's SOS or logical constraints were changed. {_REMEDY}")


def _continuous_bounds(model: pyo.ConcreteModel) -> dict[str, tuple[float | None, float | None]]:
    """A variable that has been fixed is left out, and so counts as changed."""
    variables = model.component_data_objects(pyo.Var)
    return {variable.name: variable.bounds for variable in variables if variable.is_continuous() and not variable.fixed}


def _sos_sets(model: pyo.ConcreteModel) -> dict[str, list[str]]:
    constraints = model.component_data_objects(pyo.SOSConstraint, active=True)
    return {sos.name: [variable.name for variable in sos.get_variables()] for sos in constraints}


def _linear_terms(row: ConstraintData, model: pyo.ConcreteModel) -> tuple[Floats, float, float]:
    """A constraint's coefficients, with one row per task's w and a last one for z, and its lower and upper limit."""
    # Each w is an expression in other variables, so a variable of its own stands in for it.
    stand_ins = pyo.Var(list(model.w))
    stand_ins.construct()
    substitutions = {id(w): stand_ins[index] for index, w in model.w.items()}
    terms = generate_standard_repn(replace_expressions(row.body, substitutions), quadratic=False)

    features = len(model.z)
    coefficients = np.zeros((len(model.w) // features + 1, features))
    is_known = all(variable.parent_component() in (stand_ins, model.z) for variable in terms.linear_vars)
    if not terms.is_linear() or not is_known:
        raise InputError(f"Constraint {row.name} is not linear in w and z alone. {_REMEDY}")
    for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
        is_binary = variable.parent_component() is model.z
        coefficients[(-1, variable.index()) if is_binary else variable.index()] += coefficient
    lower = -math.inf if row.lb is None else row.lb
    upper = math.inf if row.ub is None else row.ub
    return coefficients, lower - terms.constant, upper - terms.constant
