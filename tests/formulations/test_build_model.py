"""`build_model`, and solving its model after a user's edits."""

from functools import partial

import brute_force
import numpy as np
import pyomo.environ as pyo
import pytest
from support import diabetes_tasks, linear_tasks, need, run_scip

from tlcp_mip import InputError, Problem, build_model, solve, tune

SINGLE_MODELS = ["miqp", "perspective", "sos1"]


PROBLEM = tune(diabetes_tasks())


def selected(model):
    return [j for j in model.z if model.z[j].value > 0.5]


def by_scip(model):
    run_scip(model)
    return [j for j in model.z if model.z[j].value > 0.5], pytest.approx(pyo.value(model.objective), rel=1e-6)


def best_single_feature(problem):
    X, y = problem.tasks[0]
    return [int(((y @ X) ** 2 / (X**2).sum(axis=0)).argmax())]


@pytest.mark.parametrize("formulation", SINGLE_MODELS)
def test_each_formulation_stays_exact_under_an_added_constraint(formulation):
    arguments = {"tasks": linear_tasks(2), "weights": [1, 2], "coupling": [np.inf, 0, 5, 50, 5, 9], "penalty": 2}
    rules = {"groups": [0, 1, 2, 1, 3, 4], "include": [5]}
    objective, support = next(e for e in brute_force.ranking(**arguments, **rules) if not {0, 2} <= set(e[1]))
    # With cones, SCIP can branch for ever on the last digits unless it has a gap.
    for run in (partial(run_scip, options={"limits/gap": 5e-6}), solve):
        model = build_model(Problem(**arguments, **rules), formulation)
        model.not_both = pyo.Constraint(expr=model.z[0] + model.z[2] <= 1)
        run(model)
        assert (selected(model), pyo.value(model.objective)) == (support, pytest.approx(objective, rel=1e-5))
        for row in model.component_data_objects(pyo.Constraint):
            assert min(row.lslack(), row.uslack()) > -1e-4
    assert (formulation == "sos1") == all(x.bounds == (None, None) for x in model.x.values())


@pytest.mark.parametrize("solver", ["highs", "scip", "cbc", "enumerate", "pyomo"])
def test_each_solver_obeys_a_constraint_added_in_pyomo(solver):
    need(solver)
    arguments = {"tasks": linear_tasks(2), "weights": [1, 2], "coupling": [np.inf, 0, 5, 50, 5, 1e9], "penalty": 2}
    model = build_model(Problem(**arguments, groups=[0, 1, 2, 1, 3, 4]))
    model.not_both = pyo.Constraint(expr=model.z[0] + 1 <= 2 - model.z[2])
    model.z[5].fix(1)
    ranking = brute_force.ranking(**arguments, groups=[0, 1, 2, 1, 3, 4], include=[5])
    objective, support = next(entry for entry in ranking if not {0, 2} <= set(entry[1]))
    assert support != ranking[0][1]
    if solver == "pyomo":
        assert (support, objective) == by_scip(model)
    else:
        assert solve(model, solver).status == "optimal"
    assert [j for j in model.z if model.z[j].value > 0.5] == support
    assert pyo.value(model.objective) == pytest.approx(objective, rel=1e-6)
    coef = [[pyo.value(model.w[t, j]) for j in range(6)] for t in range(2)]
    assert coef == pytest.approx(brute_force.refit(support=support, **arguments)[1], abs=1e-3)


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.add_component("c", pyo.Constraint(expr=m.x[0, 1] <= 0.1)),
        lambda m: m.add_component("c", pyo.Constraint(expr=m.z[0] * m.z[1] <= 0)),
        lambda m: m.objective.set_value(m.objective.expr + m.z[0]),
        lambda m: m.above.deactivate(),
        lambda m: m.above[0, 0].set_value(m.z[0] <= 0),
        lambda m: m.x[0, 0].setub(0),
    ],
)
def test_other_edits_are_refused_rather_than_ignored(edit):
    model = build_model(PROBLEM)
    edit(model)
    with pytest.raises(InputError, match="Only linear constraints"):
        solve(model, "highs")


def test_the_perspective_relaxation_is_tighter_and_still_a_bound():
    problem = tune(diabetes_tasks())
    bounds = []
    for formulation in ("miqp", "perspective"):
        model = build_model(problem, formulation)
        pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        run_scip(model, {"limits/absgap": 0.01})
        bounds.append(pyo.value(model.objective))
    assert bounds[0] + 3 < bounds[1] < solve(problem).objective + 0.01


def test_only_sos1_models_any_wide_design():
    problem = Problem(linear_tasks(0, (12,), features=40), penalty=9, max_size=1)
    for formulation in ("miqp", "perspective"):
        with pytest.raises(InputError, match="sos1"):
            build_model(problem, formulation)
    with pytest.raises(InputError, match="only solve can run"):
        build_model(problem, "outer")
    model = build_model(problem, "sos1")
    best = best_single_feature(problem)
    for j in set(range(8, 40)) - set(best):  # SCIP takes 10 s or more to rule these out
        model.z[j].fix(0)
    run_scip(model)
    assert selected(model) == best
    model.either[0, 0].deactivate()
    with pytest.raises(InputError, match="SOS"):
        solve(model)
