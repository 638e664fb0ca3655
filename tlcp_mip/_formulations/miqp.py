"""The big-M mixed-integer quadratic program."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from .._bounds.part import Part
from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.problem import Problem, rules_of
from .._core.rules import FREE, IN, OUT, Rules
from .._core.triangles import triangulate
from .big_m import (
    PartModel,
    linear,
    objective_unit,
    precision_root,
    proven_intervals,
    scaled_intervals,
    tidy_rule,
    unit_for,
)
from .singular_bounds import intervals_over_bases


class QuadraticModel(PartModel):
    """What an MIQP solver is given. The cutoff makes its big-M values tight."""

    def __init__(self, part: Part, cutoff: float, checkpoint: Callable[[], None], separable: bool) -> None:
        super().__init__(part, cutoff, checkpoint)
        factor = precision_root(part)
        if separable:
            squares = pyo.quicksum(r * r for r in self.add_residuals(factor, self.beta))
        else:
            hessian, terms = factor.T @ factor, []
            for i, row in enumerate(2 * hessian - np.diag(hessian.diagonal())):
                checkpoint()
                terms += [a * self.x[i] * x for a, x in zip(row[i:].tolist(), self.x[i:], strict=True) if a]
            pull = hessian @ self.beta
            squares = pyo.quicksum(terms) + linear(-2 * pull, self.x, float(pull @ self.beta))
        self.model.objective = pyo.Objective(expr=squares + linear(self.prices, self.z))


class Origin(NamedTuple):
    """What `build_model` leaves on its model, so that `solve` can tell what a user has changed."""

    problem: Problem
    objective: Any
    rows: dict[str, Any]  # each constraint's expression, by name
    bounds: list[tuple[float | None, float | None]]  # of x and r


def build_model(problem: Problem) -> Any:
    """The problem as a Pyomo MIQP, with big-M values that stay valid under any constraint on `z`.

    `model.z[j]` is 1 if feature j is selected, `model.w[t, j]` is its coefficient in task t, and
    `model.objective` is in the problem's units. The solver sees rescaled coefficients `x` and the
    residuals `r` that they cause. On a singular design the big-M values come from going through its bases;
    if those are too many, an error says so.
    """
    if not isinstance(problem, Problem):
        raise InputError("build_model takes a Problem. Make one with Problem(...) or tune(...).")
    if refusal := too_large_for_dense(problem):
        raise InputError(refusal)
    form, rules, count = DenseForm(problem), rules_of(problem), problem.n_tasks
    unit, factor, offsets, low, high, to_theta = _singular_coordinates(form) if form.singular else _coordinates(form)
    slots = [(int(j), t) for j in form.columns for t in range(count)]

    model = pyo.ConcreteModel(name="TLCp" if count > 1 else "Cp")
    marks = rules.state[rules.unit_of]
    model.z = pyo.Var(
        range(problem.n_features), domain=pyo.Binary, bounds=lambda _, j: (int(marks[j] == IN), int(marks[j] != OUT))
    )
    model.x, model.r = pyo.Var(slots), pyo.Var(slots)
    z, x, r = (list(variable.values()) for variable in (model.z, model.x, model.r))
    model.above, model.below, model.residual = (pyo.Constraint(slots) for _ in range(3))
    for i, slot in enumerate(slots):
        x[i].bounds = (min(float(low[i]), 0), max(float(high[i]), 0))
        model.above[slot] = x[i] >= float(low[i]) * z[slot[0]]
        model.below[slot] = x[i] <= float(high[i]) * z[slot[0]]
        model.residual[slot] = r[i] == linear(factor[i, i:], x[i:], -offsets[i])
    _add_rules(model, rules)
    model.objective = pyo.Objective(
        expr=pyo.quicksum(unit * residual * residual for residual in r)
        + linear(np.full(len(z), problem.penalty), z, form.floor)
    )

    # x maps to the form's variables unit by unit, and those to the coefficients feature by feature.
    to_w = np.zeros((count, problem.n_features, len(x)))
    to_w[:, form.columns] = np.einsum("jta,jai->tji", form.to_coef, to_theta.reshape(-1, count, max(len(x), 1)))
    model.w = pyo.Expression(range(count), range(problem.n_features), rule=lambda _, t, j: linear(to_w[t, j], x))
    rows = {row.name: row.expr for row in model.component_data_objects(pyo.Constraint)}
    model._tlcp_origin = Origin(problem, model.objective.expr, rows, [variable.bounds for variable in x + r])
    return model


class _Coordinates(NamedTuple):
    """f = floor + unit·‖factor·x − offsets‖², for x between `low` and `high`. The form's variables are to_theta·x."""

    unit: float
    factor: Floats  # an upper triangle
    offsets: Floats
    low: Floats
    high: Floats
    to_theta: Floats


def _coordinates(form: DenseForm) -> _Coordinates:
    assert form.inverse is not None
    part = Part.of(form, np.where(form.rules.state == OUT, OUT, FREE))
    unit, factor = objective_unit(part, math.inf), precision_root(part)
    to_theta = np.where(form.unit_of[:, None] == form.unit_of, form.inverse @ part.root.T, 0) * math.sqrt(unit)
    low, high = scaled_intervals(*proven_intervals(part, math.inf), unit)
    return _Coordinates(unit, factor, factor @ part.beta / math.sqrt(unit), low, high, to_theta)


def _singular_coordinates(form: DenseForm) -> _Coordinates:
    unit, reduced = (unit_for(form, float(form.rhs @ form.rhs), math.inf), triangulate(form.system.copy()))
    low, high = scaled_intervals(*intervals_over_bases(form), unit)
    factor = np.where(np.abs(reduced[:-1, :-1]) > 1e-14, reduced[:-1, :-1], 0)
    return _Coordinates(unit, factor, reduced[:-1, -1] / math.sqrt(unit), low, high, math.sqrt(unit) * np.eye(len(low)))


def _add_rules(model: Any, rules: Rules) -> None:
    leaders = [model.z[int(j)] for j in rules.leaders]
    model.group, model.rule = pyo.ConstraintList(), pyo.ConstraintList()
    for z, unit in zip(model.z.values(), rules.unit_of, strict=True):
        if z is not leaders[unit]:
            model.group.add(z == leaders[unit])
    for rule in map(tidy_rule, rules.matrix, rules.lower, rules.upper):
        if rule is not None:
            # A rule with no terms that still binds can never hold; Pyomo needs a variable to say so.
            model.rule.add((rule[1], linear(rule[0], leaders), rule[2]) if rule[0].any() else leaders[0] >= 2)
