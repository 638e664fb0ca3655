"""The whole problem as one mixed-integer quadratic program, for users to read, edit and export.

The names of the model's components are public, and so is their order, which exported files show.
"""

import contextlib
import math
from typing import Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import NumericExpression

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats
from .._core.errors import InputError
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.limits import Limits
from .._core.problem import Problem, limits_of, rules_of
from .._core.rules import FREE, IN, OUT, Rules
from .._core.triangles import triangulate
from .._search.monitor import Monitor
from .._search.presolve import tuned_tilts
from .big_m import scaled_intervals
from .catalogue import FORMULATIONS, formulation_name
from .components import add_cones, add_sos1, linear, rule_rows, scaled_rows
from .edited import problem_of, take_snapshot
from .model_big_m import model_intervals, objective_ceiling
from .scaling import objective_scale, subproblem_scale
from .split import SplitObjective, precision_factor, split_objective

SingleModel = Literal["auto", "miqp", "perspective", "sos1"]

_ROUNDING = 1e-14  # on columns of length 1, a smaller entry of a triangle stands for zero
_RESIDUAL_MARGIN = 1.01  # keeps the residuals' bounds clear of any refit


class _Coordinates(NamedTuple):
    """The model's variables x, in which f = floor + scale·‖factor·x − offsets‖²."""

    scale: float
    factor: Floats  # an upper triangle
    offsets: Floats
    to_theta: Floats  # the form's variables are to_theta·x


def build_model(problem: Problem | pyo.ConcreteModel, formulation: SingleModel = "miqp") -> pyo.ConcreteModel:
    """Write a problem as a Pyomo model.

    Add any linear constraints on `model.w` and `model.z`, and pass the model to `solve`, which derives new big-M values
    and loads the solution into it.

    If you hand the model to another solver yourself, it stays exact only under added constraints on `z` alone. After
    adding one on `w`, pass the model to `build_model` again, and hand over what that returns. No other edit is safe.

    Where the limits on the coefficients rule out a fit of all zeros, the big-M values rest on a ceiling instead, which
    is `model.exact_up_to`. The model is then exact as it is. Under any added constraints, so is every optimum that is
    not above that ceiling.

    Args:
        problem: The problem, from `Problem`, from `tune`, or a fitted estimator's `problem_`. Or a model from this
            function, with linear constraints added.
        formulation: How a coefficient is tied to its feature's binary. "miqp" has proven big-M values, which on a
            singular design come from going through its bases. "perspective" adds a cone for each feature, and needs
            a regular design. "sos1" has no big-M, and takes any design. "auto" is "miqp".

    Returns:
        A model in which `model.z[j]` is 1 if feature j is selected, `model.w[t, j]` is its coefficient in task t, and
            `model.objective` is the problem's own objective. `w` is an expression: the continuous variables are
            rescaled coefficients `x` and the residuals `r` that they cause.

    Raises:
        InputError: If the formulation is not one of these, if the problem is too large for a dense model, if its
            columns depend on each other in a way that the formulation cannot take, or if its limits cannot hold.

    Examples:
        >>> import numpy as np
        >>> import pyomo.environ as pyo
        >>> from tlcp_mip import Problem, build_model, solve
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(50, 6))
        >>> y = 2 * X[:, 0] + X[:, 1] + random.normal(size=50)
        >>> model = build_model(Problem([(X, y)], penalty=8))
        >>> model.not_both = pyo.Constraint(expr=model.z[0] + model.z[1] <= 1)
        >>> solve(model, solver="highs").support.tolist()
        [0]
        >>> model.z[0].value, model.z[1].value
        (1, 0)
    """
    if isinstance(problem, pyo.ConcreteModel):
        problem = problem_of(problem)
    name = _checked_formulation(problem, formulation)
    form = DenseForm(problem)
    rules = rules_of(problem)
    if form.singular:
        subproblem = None
        coordinates = _singular_coordinates(form)
    else:
        # Included units stay free, so that their coefficients have variables too.
        subproblem = Subproblem.of(form, np.where(rules.state == OUT, OUT, FREE))
        coordinates = _regular_coordinates(form, subproblem)
    scale = coordinates.scale

    model = pyo.ConcreteModel(name="TLCp" if problem.n_tasks > 1 else "Cp")
    _add_variables(model, form)
    ceiling = objective_ceiling(form)
    if ceiling < math.inf:
        model.exact_up_to = ceiling

    # The objective is `other_terms` plus the squared residuals. The perspective moves a share of those into cones.
    prices = np.full(problem.n_features, problem.penalty)
    other_terms = linear(prices, list(model.z.values()), form.floor)
    factor = coordinates.factor
    offsets = coordinates.offsets
    if name == "perspective" and len(model.x):
        split = _convex_split(subproblem, scale)
        factor = split.factor
        offsets = split.factor @ split.centre
        other_terms += _add_perspective(model, form, split, scale)

    # A feature that is out has its variables at zero.
    if name == "sos1":
        # No refit is worse than the empty model, or else the ceiling.
        empty_model = float(np.linalg.norm(coordinates.offsets))
        _add_sos1_sets(model, empty_model if ceiling == math.inf else math.sqrt((ceiling - form.floor) / scale))
    else:
        _add_big_m(model, *scaled_intervals(*model_intervals(form, subproblem, ceiling), scale))

    _define_residuals(model, factor, offsets)
    _add_rules(model, rules)
    squares = pyo.quicksum(scale * r * r for r in model.r.values())
    model.objective = pyo.Objective(expr=squares + other_terms)
    to_w = _add_coefficients(model, form, coordinates.to_theta)
    if (limits := limits_of(problem)) is not None:
        _add_limits(model, limits, to_w)
    take_snapshot(model, problem, coordinates.factor, coordinates.offsets, to_w)
    return model


def _checked_formulation(problem: Problem, formulation: str) -> str:
    """The formulation's name, if a model can be built from these arguments."""
    if not isinstance(problem, Problem):
        raise InputError("build_model takes a Problem. Make one with Problem(...) or tune(...).")
    name = formulation_name(formulation)
    if name != "auto" and FORMULATIONS[name].is_outer_approximation:
        raise InputError(f"{name!r} is a sequence of models, which only solve can run. Use miqp, perspective or sos1.")
    if refusal := too_large_for_dense(problem):
        raise InputError(refusal)
    return name


def _regular_coordinates(form: DenseForm, subproblem: Subproblem) -> _Coordinates:
    """The subproblem's own variables, on the model's scale."""
    assert form.inverse is not None
    scale = subproblem_scale(subproblem, math.inf)
    factor = precision_factor(subproblem)
    offsets = factor @ subproblem.beta / math.sqrt(scale)
    # The map is block diagonal. Whatever lies outside the blocks is rounding.
    same_unit = form.unit_of[:, None] == form.unit_of
    to_theta = np.where(same_unit, form.inverse @ subproblem.cov_factor.T, 0) * math.sqrt(scale)
    return _Coordinates(scale, factor, offsets, to_theta)


def _singular_coordinates(form: DenseForm) -> _Coordinates:
    """The form's own variables, on the model's scale."""
    explained = float(form.rhs @ form.rhs)
    scale = objective_scale(form, explained, math.inf)
    reduced = triangulate(form.system.copy())
    triangle = reduced[:-1, :-1]
    factor = np.where(np.abs(triangle) > _ROUNDING, triangle, 0)
    offsets = reduced[:-1, -1] / math.sqrt(scale)
    to_theta = math.sqrt(scale) * np.eye(len(factor))
    return _Coordinates(scale, factor, offsets, to_theta)


def _add_variables(model: pyo.ConcreteModel, form: DenseForm) -> None:
    """Add z for each feature, and x and r for each (feature, task) that is not excluded, in the form's order."""
    problem = form.problem
    marks = form.rules.state[form.rules.unit_of]

    def binary_bounds(_: pyo.ConcreteModel, j: int) -> tuple[int, int]:
        return int(marks[j] == IN), int(marks[j] != OUT)

    indices = [(int(j), t) for j in form.columns for t in range(problem.n_tasks)]
    model.z = pyo.Var(range(problem.n_features), domain=pyo.Binary, bounds=binary_bounds)
    model.x = pyo.Var(indices)
    model.r = pyo.Var(indices)


def _convex_split(subproblem: Subproblem | None, scale: float) -> SplitObjective:
    if subproblem is not None:
        with contextlib.suppress(np.linalg.LinAlgError):
            return split_objective(
                subproblem, precision_factor(subproblem), scale, tuned_tilts(subproblem, Monitor(None))
            )
    raise InputError(
        "The perspective needs an objective that is strictly convex, but some columns depend on others. "
        "Use the formulation miqp or sos1, or add a ridge (tuning='evidence')."
    )


def _add_perspective(
    model: pyo.ConcreteModel, form: DenseForm, split: SplitObjective, scale: float
) -> NumericExpression:
    """Add the cones. Returns the split objective's terms other than its squared residuals."""
    x = list(model.x.values())
    binaries = [model.z[int(j)] for j in form.rules.first_columns[form.unit_of]]
    tilted_squares = add_cones(model, split.tilt, x, binaries)
    return linear(scale * split.slope, x, scale * split.constant) + scale * tilted_squares


def _add_sos1_sets(model: pyo.ConcreteModel, longest_residual: float) -> None:
    add_sos1(model, {(j, t): (x, model.z[j]) for (j, t), x in model.x.items()})
    # Without these limits, SCIP's relaxation stays unbounded.
    limit = _RESIDUAL_MARGIN * longest_residual + 1
    model.r.setlb(-limit)
    model.r.setub(limit)


def _add_big_m(model: pyo.ConcreteModel, low: Floats, high: Floats) -> None:
    model.above = pyo.Constraint(list(model.x))
    model.below = pyo.Constraint(list(model.x))
    for (j, t), least, most in zip(model.x, low.tolist(), high.tolist(), strict=True):
        x = model.x[j, t]
        x.bounds = min(least, 0), max(most, 0)
        model.above[j, t] = x >= least * model.z[j]
        model.below[j, t] = x <= most * model.z[j]


def _define_residuals(model: pyo.ConcreteModel, factor: Floats, offsets: Floats) -> None:
    """Add r = factor·x − offsets, for an upper triangle `factor`."""
    x = list(model.x.values())
    model.residual = pyo.Constraint(list(model.r))
    for i, (index, r) in enumerate(model.r.items()):
        model.residual[index] = r == linear(factor[i, i:], x[i:], -offsets[i])


def _add_rules(model: pyo.ConcreteModel, rules: Rules) -> None:
    """Each unit's first column stands for it in the rules, and its other columns follow that one."""
    binaries = [model.z[int(j)] for j in rules.first_columns]
    model.group = pyo.ConstraintList()
    for z, unit in zip(model.z.values(), rules.unit_of, strict=True):
        if z is not binaries[unit]:
            model.group.add(z == binaries[unit])

    model.rule = pyo.ConstraintList()
    for rule in rule_rows(rules.matrix, rules.lower, rules.upper):
        if rule.coefficients.any():
            model.rule.add((rule.lower, linear(rule.coefficients, binaries), rule.upper))
        else:
            # A rule with no terms that still binds can never hold. Pyomo needs a variable to say so.
            model.rule.add(binaries[0] >= 2)


def _add_coefficients(model: pyo.ConcreteModel, form: DenseForm, to_theta: Floats) -> Floats:
    """Add w as expressions in x, which maps to the form's variables by unit, and those to coefficients by feature.

    Returns the whole map, with shape (tasks, features, variables).
    """
    tasks = form.problem.n_tasks
    features = form.problem.n_features
    x = list(model.x.values())
    by_feature = to_theta.reshape(-1, tasks, max(len(x), 1))  # NumPy cannot infer a length beside one of 0
    to_w = np.zeros((tasks, features, len(x)))
    to_w[:, form.columns] = np.einsum("jta,jai->tji", form.to_coef, by_feature)
    model.w = pyo.Expression(range(tasks), range(features), rule=lambda _, t, j: linear(to_w[t, j], x))
    return to_w


def _add_limits(model: pyo.ConcreteModel, limits: Limits, to_w: Floats) -> None:
    """Add lower·z ≤ w ≤ upper·z and the constraints, as rows over x and z."""
    tasks, features, size = to_w.shape
    blocks = []
    for bounds, ends in ((limits.lower, (0, math.inf)), (limits.upper, (-math.inf, 0))):
        task, feature = np.nonzero(np.isfinite(bounds))
        on_binaries = -bounds[task, feature, None] * (np.arange(features) == feature[:, None])
        blocks.append((to_w[task, feature], on_binaries, *np.outer(ends, np.ones(len(task)))))

    # Under an infinite coupling, a difference between two tasks cancels.
    constraints = limits.matrix.reshape(-1, tasks * features)
    coefficients = to_w.reshape(tasks * features, size)
    on_x = constraints @ coefficients
    on_x[np.abs(on_x) <= _ROUNDING * np.abs(constraints) @ np.abs(coefficients)] = 0
    blocks.append((on_x, limits.on_selection, limits.row_lower, limits.row_upper))

    on_x, on_binaries, lower, upper = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    variables = [*model.x.values(), *model.z.values()]
    model.limit = pyo.ConstraintList()
    for row in scaled_rows(np.hstack([on_x, on_binaries]), lower, upper, np.zeros(len(variables))):
        model.limit.add((row.lower, linear(row.coefficients, variables), row.upper))
