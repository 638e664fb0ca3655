"""What happens when a solver is missing, unlicensed, fragile or wrong."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, diabetes_tasks, linear_tasks, need

from benchmarks.ladder import synthetic
from tlcp_mip import Problem, SolverError, solve, tune
from tlcp_mip._backends.pyomo_solvers import registry
from tlcp_mip._backends.pyomo_solvers.base import Outcome, Termination
from tlcp_mip._backends.pyomo_solvers.highs import Highs
from tlcp_mip._backends.pyomo_solvers.interfaces import ClassicSolver
from tlcp_mip._backends.pyomo_solvers.scip import Scip

PROBLEM = tune(diabetes_tasks())


@pytest.mark.parametrize(
    "lie",
    [
        lambda outcome: outcome._replace(bound=outcome.bound + 1),
        lambda outcome: outcome._replace(termination=Termination.INFEASIBLE, has_solution=False),
        lambda outcome: outcome._replace(termination=Termination.FAILED, status="a new status"),
        lambda outcome: outcome._replace(bound=-math.inf),
    ],
)
def test_a_wrong_solver_is_never_called_optimal(monkeypatch, lie):
    honest = Highs.solve
    optimum = solve(PROBLEM).objective
    monkeypatch.setattr(Highs, "solve", lambda *arguments: lie(honest(*arguments)))
    result = solve(PROBLEM, "highs")
    assert result.status == "unverified"
    assert result.bound <= optimum + 1e-9
    assert result.notes[0].startswith("Not proved")


def test_a_solver_that_fails_on_cones_goes_on_without_them(monkeypatch):
    need("scip")
    problem = tune(diabetes_tasks())
    honest = Scip.solve

    def fragile(solver, model, request):
        if hasattr(model, "cone"):
            raise RuntimeError("numerical trouble")
        return honest(solver, model, request)

    monkeypatch.setattr(Scip, "solve", fragile)
    result = solve(problem, "scip", formulation="perspective", presolve=False)
    assert (result.status, result.support.tolist()) == ("optimal", [0, 1, 2, 3, 4, 7])
    assert "numerical trouble" in result.notes[0]


def test_missing_solvers_say_what_to_do(monkeypatch, capfd):
    with pytest.raises(SolverError, match="tlcp solvers"):
        solve(PROBLEM, "no_such_solver")
    monkeypatch.setattr(registry.Scip, "version", lambda self: None)
    monkeypatch.setattr(registry.OtherSolver, "version", lambda self: None)
    with pytest.raises(SolverError, match="pip install pyscipopt"):
        solve(PROBLEM, "scip")
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("solver", "features"), [("gurobi", 130), ("cplex", 520)])
def test_a_licence_limit_says_what_to_do(solver, features):
    need(solver)
    try:
        result = solve(tune(synthetic(features, 0.8, 1, seed=0)), solver, time_limit=8)
    except SolverError as error:
        result = error
    if not isinstance(result, SolverError):
        pytest.skip(f"this licence of {solver} has no size limit")
    assert "Get a licence" in str(result)


def test_highs_takes_any_thread_count_and_concurrent_calls():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda threads: solve(PROBLEM, "appsi_highs", threads=threads), [1, 2, 3]))
    assert [(result.status, len(result.support)) for result in results] == [("optimal", 6)] * 3


def test_scip_does_not_hang_on_a_long_log():
    need("scip")
    script = (
        "from tlcp_mip import solve, tune; from benchmarks.ladder import synthetic; "
        "options = {'display/verblevel': 5, 'display/freq': 1, 'display/lpinfo': True}; "
        "print(solve(tune(synthetic(14, 0.8, 1, seed=0)), 'scip', presolve=False, options=options).status)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT, timeout=120) == "optimal\n"


@pytest.mark.parametrize(("dual_helps", "status"), [(True, "optimal"), (False, "unverified")])
def test_glpk_is_not_believed_when_it_stops_a_hair_from_a_feasible_point(monkeypatch, dual_helps, status):
    need("glpk")
    real_solve = ClassicSolver.solve

    def stalling(self, model, request):
        if dual_helps and "dual" in request.options:
            return real_solve(self, model, request)
        self.pyomo._log = "     91: obj =   5.98e+01 inf =   1.127e-07 (0)\nLP HAS NO PRIMAL FEASIBLE SOLUTION\n"
        return Outcome(Termination.INFEASIBLE, "other")

    monkeypatch.setattr(ClassicSolver, "solve", stalling)
    problem = Problem(linear_tasks(0))
    result = solve(problem, "glpk", presolve=False)
    assert result.status == status
    assert result.bound <= solve(problem).objective * (1 + 1e-9)
