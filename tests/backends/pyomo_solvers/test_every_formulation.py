"""Every formulation on every solver that takes it, with and without presolve."""

import numpy as np
import pytest
from random_problems import KINDS
from singular_problems import disagreement, singular_case
from solved_problems import assert_best, ruled, solved
from support import ALL_SOLVERS, MIQP_SOLVERS, diabetes_tasks, need

from benchmarks.ladder import synthetic
from tlcp_mip import InputError, Problem, TLCpRegressor, datasets, solve, tune
from tlcp_mip._backends.pyomo_solvers.highs import Highs
from tlcp_mip._bounds.closed_form import orthogonal_selection

pytestmark = pytest.mark.slow

SINGLE_MODELS = ["miqp", "perspective", "sos1"]
OUTER = ["outer", "outer_plain"]
PAIRS = [
    (solver, formulation)
    for solver in ALL_SOLVERS[2:]
    for formulation in OUTER + SINGLE_MODELS
    if formulation in OUTER or solver in MIQP_SOLVERS
]


# The presolve leaves a solver little to do, so every third pair is enough with it.
RUNS = [(*pair, False) for pair in PAIRS] + [(*pair, True) for pair in PAIRS[::3]]


@pytest.mark.parametrize(("solver", "formulation", "presolve"), RUNS)
def test_each_pair_solves_the_shared_problems(solver, formulation, presolve):
    need(solver)
    settings = {"solver": solver, "formulation": formulation, "presolve": presolve}
    turn = PAIRS.index((solver, formulation))  # each pair takes its own share of the problems
    for number, kind in enumerate(KINDS):
        arguments, ranking = solved(100 * number + turn % 2, kind)
        assert_best(solve(Problem(**arguments), **settings), ranking)
    for seed in range(turn % 4, 12, 4):
        problem, ranking = ruled(seed, linear=True)
        assert_best(solve(problem, n_best=1 + seed // 8, **settings), ranking, 1 + seed // 8)
    problem, ranking = singular_case(turn)
    assert not disagreement(solve(problem, **settings), ranking, 1, problem.weights @ [y @ y for _, y in problem.tasks])


@pytest.mark.parametrize("seed", [11, 17, 19])
def test_gurobi_does_not_stall_on_badly_scaled_cones(seed):
    need("gurobi")
    arguments, ranking = solved(900, "sharp")
    settings = {"formulation": "perspective", "presolve": False, "options": {"Seed": seed}, "time_limit": 30}
    assert_best(solve(Problem(**arguments), "gurobi", **settings), ranking)


@pytest.mark.parametrize("formulation", SINGLE_MODELS)
@pytest.mark.parametrize("solver", ["highs", "cbc", "glpk"])
def test_a_formulation_that_the_solver_cannot_take_is_refused(solver, formulation):
    need(solver)
    with pytest.raises(InputError, match=f"{solver} cannot solve an MIQP.*Use the formulation outer"):
        solve(tune(diabetes_tasks()), solver, formulation=formulation)


def test_without_presolve_the_solver_gets_every_feature_and_the_closed_form(monkeypatch):
    problem = tune(synthetic(16, 0.8, 1, seed=0))
    honest = Highs.solve
    starts = []

    def watched(solver, model, request):
        starts.append([z.value for z in model.z.values()])
        return honest(solver, model, request)

    monkeypatch.setattr(Highs, "solve", watched)
    alone = solve(problem, presolve=False)
    helped = solve(problem, "highs")
    assert starts[0] == orthogonal_selection(problem).tolist()
    assert np.flatnonzero(starts[0]).tolist() != alone.support.tolist() == helped.support.tolist()
    assert (alone.status, alone.solver, alone.left_to_solver, helped.left_to_solver) == ("optimal", "highs", 16, 8)


def test_the_perspective_saves_nodes():
    problem = tune(synthetic(14, 0.35, 1, seed=1))
    cut, plain = (solve(problem, formulation=name, presolve=False).nodes for name in OUTER)
    assert 0 < cut < plain


@pytest.mark.usefixtures("real_data")
def test_highs_alone_proves_the_furnace():
    model = TLCpRegressor().fit(*datasets.load_furnace())
    result = solve(model.problem_, "highs", presolve=False)
    assert (result.status, result.left_to_solver) == ("optimal", 21)
    assert result.support.tolist() == model.result_.support.tolist()
