"""Limits on the coefficients in the public model: as it is built, as a user adds them, and as it is exported."""

import runpy

import numpy as np
import pyomo.environ as pyo
import pytest
from limited_problems import limited_case, limited_ranking
from scipy.optimize import LinearConstraint
from support import ROOT, linear_tasks, need, run_scip

from models.constrained import constrained_model
from tlcp_mip import InputError, Problem, build_model, export_model, solve
from tlcp_mip._core.forms.dense import DenseForm

FREE = (np.full((2, 5), -np.inf), np.full((2, 5), np.inf))


def arguments(seed, coupling=20.0):
    """The free optimum is near zero, and so are the big-M values that hold for it."""
    tasks = [(X, 0.05 * y) for X, y in linear_tasks(seed, rows=(20, 30), features=5)]
    return {"tasks": tasks, "weights": 1.0, "coupling": coupling, "penalty": 2.0}


def edited(seed, formulation="miqp", coupling=20.0):
    """A model with a plain and a mixed constraint added, and its optimum by brute force."""
    model = build_model(Problem(**arguments(seed, coupling)), formulation)
    model.total = pyo.Constraint(expr=sum(model.w[0, j] for j in model.z) == 1)
    model.twice = pyo.Expression(expr=2 * model.w[1, 1])
    model.mixed = pyo.Constraint(expr=model.twice - 1 >= -0.6 * model.z[2])
    mixed = np.zeros(15)
    mixed[[6, 12]] = 2, 0.6
    rows = [LinearConstraint(np.repeat([1, 0], 5), 1, 1), LinearConstraint(mixed, 1, np.inf)]
    return model, limited_ranking(arguments(seed, coupling), {"bounds": FREE, "coefficient_constraints": rows})[0]


def selected(model):
    return [j for j in model.z if model.z[j].value > 0.5]


@pytest.mark.parametrize("solver", ["search", "highs"])
@pytest.mark.parametrize(("formulation", "coupling"), [("miqp", 20), ("perspective", np.inf), ("sos1", 0)])
def test_solve_takes_constraints_on_the_coefficients_and_loads_the_solution(solver, formulation, coupling):
    model, (objective, support) = edited(0, formulation, coupling)
    result = solve(model, solver)
    assert (result.status, result.objective, selected(model)) == ("optimal", pytest.approx(objective), support)
    assert pyo.value(model.objective) == pytest.approx(objective)
    assert [pyo.value(w) for w in model.w.values()] == pytest.approx(result.coef.ravel().tolist(), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_model_that_is_built_anew_is_exact_for_another_solver(seed):
    model, (objective, support) = edited(seed)
    rebuilt = build_model(model)
    run_scip(rebuilt)
    assert (pyo.value(rebuilt.objective), selected(rebuilt)) == (pytest.approx(objective, rel=1e-5), support)
    assert objective < rebuilt.exact_up_to


def test_a_constraint_on_the_models_own_variables_is_refused():
    model = build_model(Problem(**arguments(0)))
    model.inner = pyo.Constraint(expr=model.x[0, 0] >= 1)
    with pytest.raises(InputError, match="inner is not linear in w and z alone"):
        solve(model)


@pytest.mark.parametrize("formulation", ["miqp", "perspective", "sos1"])
def test_built_models_against_brute_force(formulation):
    solved = 0
    for seed in range(14):
        problem, ranking = limited_case(seed)
        if not ranking or (formulation != "sos1" and DenseForm(problem).singular):
            continue
        model = build_model(problem, formulation)
        run_scip(model, {"limits/absgap": 1e-5})
        assert pyo.value(model.objective) == pytest.approx(ranking[0][0], rel=1e-4, abs=1e-4), seed
        solved += 1
    assert solved >= 5


def test_no_model_is_built_for_limits_that_cannot_hold():
    total = LinearConstraint(np.ones(5), -1, -1)
    with pytest.raises(InputError, match="cannot hold together: coefficient constraint 1; the bounds on x0"):
        build_model(Problem(**arguments(0), positive=True, coefficient_constraints=total))


def test_a_singular_design_has_a_big_m_where_the_limits_give_one():
    X, y = linear_tasks(0, rows=(4,), features=7)[0]
    problem = Problem([(X, y)], penalty=0.1, positive=True, coefficient_constraints=LinearConstraint(np.ones(7), 1, 1))
    model = build_model(problem)
    run_scip(model)
    assert pyo.value(model.objective) == pytest.approx(solve(problem).objective, rel=1e-5)
    with pytest.raises(InputError, match="limits do not bound"):
        build_model(Problem([(X, y)], coefficient_constraints=problem.coefficient_constraints))


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_an_exported_file_has_the_limits(ending, tmp_path):
    need("scip")
    model, (objective, _) = edited(0)
    export_model(model, tmp_path / f"model.{ending}")
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"model.{ending}"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(objective, rel=1e-5)


def test_the_stand_alone_model_agrees_with_the_library():
    X, y = arguments(0)["tasks"][0]
    A, lower, upper = np.array([np.ones(5), [1, -2, 0, 0, 0]]), np.array([1, 0.1]), np.array([1, 5])
    result = solve(Problem([(X, y)], coefficient_constraints=LinearConstraint(A, lower, upper)))
    model = constrained_model(X, y, 2, A, lower, upper, ceiling=np.sum((y - X[:, 0]) ** 2) + 2)
    run_scip(model)
    assert (pyo.value(model.objective), selected(model)) == (pytest.approx(result.objective), result.support.tolist())


def test_the_recipe_gives_the_same_optimum_both_ways(monkeypatch, capsys):
    need("scip")
    monkeypatch.syspath_prepend(ROOT / "solvers")
    runpy.run_path(ROOT / "solvers/coefficient_constraint.py")
    ours, theirs = (line.rsplit(" ", 1) for line in capsys.readouterr().out.splitlines())
    assert ours[0].startswith("optimal")
    assert theirs[0] == ours[0]
    assert float(theirs[1]) == pytest.approx(float(ours[1]), rel=1e-5)
