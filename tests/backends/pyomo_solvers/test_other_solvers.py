"""Solvers and interfaces that this package knows nothing about."""

import os
import shutil

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from solved_problems import assert_best, ruled
from solver_cases import assert_honest, hard_case
from support import diabetes_tasks, need

from tlcp_mip import InputError, solve, tune
from tlcp_mip._backends.pyomo_solvers.base import Termination
from tlcp_mip._backends.pyomo_solvers.interfaces import ClassicSolver

pytestmark = pytest.mark.slow

INTERFACES = [
    *("appsi_highs", "appsi_gurobi", "appsi_cplex", "appsi_cbc", "highs", "glpk", "cbc"),
    *(f"{solver}_{kind}" for solver in ("gurobi", "cplex", "xpress", "scip") for kind in ("direct", "persistent")),
]


@pytest.fixture
def disguised():
    """Registers one of Pyomo's interfaces under a name that this package has never heard of."""

    def register(interface):
        need(next(word for word in interface.split("_") if word != "appsi"))
        pyo.SolverFactory.register("novel")(lambda **options: pyo.SolverFactory(interface, **options))
        return "novel"

    yield register
    pyo.SolverFactory.unregister("novel")


@pytest.fixture
def scip_program():
    if not (program := shutil.which("scip")):
        required = "ampl" in os.environ.get("TLCP_REQUIRED_SOLVERS", "").split(",")
        (pytest.fail if required else pytest.skip)("SCIP's own program, which has the AMPL interface, is not installed")
    return program


@pytest.fixture
def ampl(scip_program, tmp_path, monkeypatch):
    """A program that Pyomo knows nothing about, and so drives through .nl and .sol files."""
    (tmp_path / "stranger").write_text(f'#!/bin/sh\n[ "$1" = -s ] && shift\nexec "{scip_program}" "$@"\n')
    (tmp_path / "stranger").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    Executable("stranger").rehash()
    return "stranger"


@pytest.mark.parametrize("interface", INTERFACES)
def test_each_kind_of_interface_by_its_own_name_and_by_an_unknown_one(disguised, interface):
    for name in (disguised(interface), interface):
        result = solve(tune(diabetes_tasks()), name, time_limit=60)
        assert (result.status, result.solver, result.support.tolist()) == ("optimal", name, [0, 1, 2, 3, 4, 7])


def test_an_unknown_solver_that_takes_quadratic_terms_gets_them(disguised):
    problem, optimum = hard_case(1)
    result = solve(problem, disguised("gurobi_direct"), formulation="sos1", presolve=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_an_unknown_solver_that_takes_no_quadratic_terms_is_refused_them(disguised):
    with pytest.raises(InputError, match="cannot solve an MIQP"):
        solve(hard_case(0)[0], disguised("glpk"), formulation="miqp")


@pytest.mark.parametrize("presolve", [True, False])
def test_an_ampl_solver_proves_the_best_subsets(ampl, presolve):
    for seed in range(6):
        problem, ranking = ruled(seed, linear=True)
        settings = {"presolve": presolve, "n_best": 2, "formulation": "miqp" if seed in (1, 3) else "auto"}
        assert_best(solve(problem, f"asl:{ampl}" if seed % 2 else ampl, **settings), ranking, 2)


@pytest.mark.usefixtures("scip_program")
def test_an_ampl_solvers_own_gap_cannot_fake_a_proof(disguised):
    for seed in range(3):
        problem, optimum = hard_case(seed, features=10)
        result = solve(problem, disguised("scip"), options={"limits/gap": 5}, presolve=False)
        assert_honest(result, optimum)
        assert result.objective == pytest.approx(optimum) or result.status == "solver_limit"
    result = solve(problem, disguised("scip"), options={"numerics/dualfeastol": 0.001}, presolve=False)
    assert result.status == "solver_limit"
    assert_honest(result, optimum)


def test_an_unknown_solvers_optimum_without_a_solution_is_not_believed(disguised, monkeypatch):
    honest = ClassicSolver.solve
    monkeypatch.setattr(
        ClassicSolver,
        "solve",
        lambda *given: honest(*given)._replace(termination=Termination.SOLVED, has_solution=False),
    )
    problem, optimum = hard_case(0)
    result = solve(problem, disguised("glpk"), presolve=False)
    assert result.status == "unverified"
    assert_honest(result, optimum)
