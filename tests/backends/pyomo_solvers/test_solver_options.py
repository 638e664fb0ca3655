"""Users' options, on the real solvers."""

import pytest
from solver_cases import assert_honest, hard_case
from support import need

from tlcp_mip import InputError, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_rel_gap": 0.7}),
        ("highs", {"mip_abs_gap": 12}),
        ("cbc", {"ratioGap": 0.7}),
        ("cbc", {"increment": 12}),
        ("cbc", {"INC": "12"}),
        ("cbc", {"allow": 12}),
        ("glpk", {"mipgap": 0.7}),
        ("scip", {"limits/gap": 2}),
        ("scip", {"limits/absgap": 12}),
        ("gurobi", {"mipgap": 0.7}),
        ("gurobi", {"MIPGapAbs": 12}),
        ("cplex", {"mipgap": 0.7}),
        ("cplex", {"mip_tolerances_mipgap": 0.7}),
        ("cplex", {"mip_tolerances_objdifference": 12}),
        ("xpress", {"MIPRELSTOP": 0.7}),
        ("xpress", {"mipaddcutoff": -12}),
    ],
    ids=str,
)
def test_a_gap_option_ends_the_solve_and_shows(solver, options):
    need(solver)
    statuses = set()
    seeds = 12 if "increment" in options else 3
    for seed in range(seeds):
        problem, optimum = hard_case(seed)
        result = solve(problem, solver, options=options, presolve=False)
        assert_honest(result, optimum)
        assert result.status == "optimal" or next(iter(options)) in result.notes[-1]
        statuses.add(result.status)
    assert statuses - {"optimal"} == {"gap_limit"}


CUTOFFS = {
    "highs": "objective_bound",
    "cbc": "cutoff",
    "gurobi": "Cutoff",
    "cplex": "mip_tolerances_uppercutoff",
    "xpress": "mipabscutoff",
}


@pytest.mark.parametrize("solver", CUTOFFS)
def test_a_cutoff_counts_only_up_to_its_value(solver):
    need(solver)
    problem, optimum = hard_case(0)
    low, high = (solve(problem, solver, options={CUTOFFS[solver]: value}, presolve=False) for value in (3, 1000))
    assert_honest(low, optimum)
    assert (low.status, high.status, high.objective) == ("solver_limit", "optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("solver", "name", "loose", "tight"),
    [
        ("highs", "dual_feasibility_tolerance", 0.1, 1e-8),
        ("highs", "presolve", "on", "off"),
        ("cbc", "dualT", 0.1, 1e-8),
        ("scip", "numerics/dualfeastol", 0.001, 1e-8),
        ("gurobi", "OptimalityTol", 0.01, 1e-8),
        ("cplex", "simplex_tolerances_optimality", 0.1, 1e-8),
        ("xpress", "optimalitytol", 0.01, 1e-8),
    ],
)
def test_a_loose_tolerance_proves_nothing(solver, name, loose, tight):
    need(solver)
    problem, optimum = hard_case(0)
    doubted, proved = (solve(problem, solver, options={name: value}, presolve=False) for value in (loose, tight))
    assert (doubted.status, proved.status) == ("solver_limit", "optimal")
    assert max(bound for _, _, bound in doubted.trace) < optimum - 1
    assert name in doubted.notes[-1]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_max_improving_sols": 1}),
        ("scip", {"limits/nodes": 1}),
        ("scip", {"limits/solutions": 1}),
        ("scip", {"limits/bestsol": 1}),
        ("gurobi", {"NodeLimit": 1}),
        ("gurobi", {"SolutionLimit": 1}),
        ("gurobi", {"WorkLimit": 0.001}),
        ("cplex", {"mip_limits_nodes": 1}),
        ("cplex", {"mip_limits_solutions": 1}),
        ("xpress", {"maxmipsol": 1}),
        ("cbc", {"maxNodes": 1}),
    ],
    ids=str,
)
def test_a_limit_among_the_options_shows_in_the_status(solver, options):
    need(solver)
    problem, optimum = hard_case(0, features=30)
    result = solve(problem, solver, options=options, threads=1, presolve=False)
    assert result.status == "solver_limit", result.notes
    assert_honest(result, optimum)


@pytest.mark.parametrize(
    ("solver", "options"),
    [("cbc", {"ratioGapp": 0.1}), ("cbc", {"cuts": "perhaps"}), ("cbc", {"ratioGap": "wide"}), ("highs", {"gapp": 1})],
    ids=str,
)
def test_a_misspelt_option_is_an_error(solver, options):
    need(solver)
    with pytest.raises(InputError, match=next(iter(options))):
        solve(hard_case(0)[0], solver, options=options)


@pytest.mark.parametrize(("solver", "name"), [("highs", "time_limit"), ("scip", "limits/time"), ("cbc", "sec")])
def test_an_option_cannot_lengthen_the_time_limit(solver, name):
    need(solver)
    result = solve(hard_case(0, 80)[0], solver, options={name: 10_000}, time_limit=1, presolve=False)
    assert result.status == "time_limit"
