"""Limits on the coefficients in `Problem` and `solve`, in every back end."""

import dataclasses
import re

import limited_problems
import near_dependence
import numpy as np
import pandas as pd
import pytest
from limited_problems import WAYS, check, limited_ranking
from scipy.optimize import Bounds, LinearConstraint, nnls
from support import linear_tasks, need, public_sets

from benchmarks.constrained import Case
from tlcp_mip import InputError, Problem, solve, tune
from tlcp_mip._core import allowed_refit
from tlcp_mip._core.constrained_least_squares import NotConvergedError
from tlcp_mip._search.switches import switched

TASKS = linear_tasks(0, rows=(30, 40), features=5)
SHARES = LinearConstraint(np.ones(5), 1, 1)
# From Gurobi, or from a search whose optimum happened to have positive coefficients.
REFERENCE_OPTIMA = {
    Case("california", 3): 73.944458,
    Case("california", 4): 54.855132,
    Case("hang_seng", 5): 118.070591,
    Case("hang_seng", 10): 39.582402,
    Case("hang_seng", 10, 0.08): 42.78372,
    Case("dax", 5): 168.802831,
    Case("dax", 10): 107.034595,
    Case("housing"): 822.447167,
    Case("breastcancer"): 222.210065,
    Case("diabetes64"): 459.337068,
    Case("crime"): 2146.521267,
}


@pytest.mark.parametrize("way", WAYS)
def test_against_brute_force(way):
    assert {seed: fault for seed in range(40) if (fault := check(seed, way, warm_start=False))} == {}


@pytest.mark.parametrize(
    ("solver", "formulation"),
    [
        ("highs", "outer"),
        ("highs", "outer_plain"),
        ("scip", "miqp"),
        ("scip", "perspective"),
        ("gurobi", "sos1"),
        ("cplex", "miqp"),
        ("xpress", "perspective"),
        ("cbc", "outer"),
        ("glpk", "outer"),
    ],
)
def test_each_solver_alone_against_brute_force(solver, formulation):
    need(solver)
    faults = {seed: check(seed, solver, False, formulation=formulation, presolve=False) for seed in range(10)}
    assert {seed: fault for seed, fault in faults.items() if fault} == {}


@pytest.mark.parametrize("case", REFERENCE_OPTIMA, ids=lambda case: case.label)
def test_the_reference_optima(case):
    public_sets()
    result = solve(case.problem())
    assert (result.status, result.objective) == ("optimal", pytest.approx(REFERENCE_OPTIMA[case], abs=1e-6))


def test_highs_alone_on_more_columns_than_rows():
    public_sets()
    result = solve(Case("california", 3).problem(), "highs", presolve=False)
    assert (result.status, result.left_to_solver) == ("optimal", 38)
    assert result.objective == pytest.approx(REFERENCE_OPTIMA[Case("california", 3)])


@pytest.mark.parametrize("seed", range(4))
def test_the_searches_agree_beyond_brute_force(seed, no_warm_start):
    """Full sets of dummies, or a ridge on many columns, with signs and a box, on two threads."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(40, 18)) + random.normal(size=(40, 1))
    if seed % 2:
        X[:, :4], X[:, 4:7] = np.eye(4)[random.integers(0, 4, 40)], np.eye(3)[random.integers(0, 3, 40)]
        X -= X.mean(axis=0)
    y = X @ (random.normal(size=18) * (random.random(18) < 0.5)) + random.normal(size=40)
    problem = Problem([(X, y)], penalty=2, ridge=0 if seed % 2 else 5, bounds=(0, 1.2), max_size=6)
    found = []
    for method in ("tree", "forward", "wide"):
        with switched(prefer=method):
            result = solve(problem, n_best=3, threads=2)
        assert result.status == "optimal"
        found.append([objective for objective, _ in result.best])
    assert found[0] == pytest.approx(found[1], rel=1e-9) == found[2]


@pytest.mark.parametrize("solver", ["search", "enumerate", "highs"])
@pytest.mark.parametrize("distance", [1e-4, 1e-7, 1e-10])
def test_signs_on_nearly_opposite_columns(solver, distance):
    """Only their sum explains y, with huge coefficients that the signs allow."""
    random = np.random.default_rng(1)
    a, signal, other, noise = random.normal(size=(4, 50))
    y = 2 * signal - other + 0.1 * noise
    result = solve(Problem([(np.column_stack([a, distance * signal - a, other]), y)], positive=True), solver)
    expected = np.linalg.lstsq(np.column_stack([a, signal]), y)[1][0] + 2 * 2
    assert (result.status, result.support.tolist()) == ("optimal", [0, 1])
    assert result.objective == pytest.approx(expected, rel=near_dependence.TOLERANCE)


@pytest.mark.parametrize("spread", [1e5, 1e7, 1e9])
@pytest.mark.parametrize(("bounds", "total"), [((-1, 1), 0), ((0, None), 1), ((0, 1e200), 1)])
def test_a_constraint_on_columns_of_very_different_sizes(spread, bounds, total):
    """The first column is too short to matter to the fit, so it takes up whatever the sum lacks."""
    random = np.random.default_rng(0)
    short, long, noise = random.normal(size=(3, 30))
    y = spread * (0.6 * long + 0.1 * noise)
    slope = long @ y / (long @ long) / spread
    X = np.column_stack([short / spread, long * spread])
    constraint = LinearConstraint([1, 1], total, total)
    result = solve(Problem([(X, y)], penalty=0.01 * spread**2, bounds=bounds, coefficient_constraints=constraint))
    assert (result.status, result.coef[0].tolist()) == ("optimal", pytest.approx([total - slope, slope], rel=1e-9))


def test_a_column_and_its_negative_differ_under_a_sign_rule():
    x = TASKS[0][0][:, 0]
    result = solve(Problem([(np.column_stack([-x, x]), 3 * x)], positive=True))
    assert result.support.tolist() == [1]
    assert not any("equally well" in note for note in result.notes)


@pytest.mark.parametrize("max_size", [None, 39, 30])
def test_at_no_price_it_is_non_negative_least_squares(max_size):
    """All supersets of its support tie, and must not be gone through."""
    random = np.random.default_rng(2)
    X, y = random.normal(size=(60, 40)), random.normal(size=60)
    coef, residual = nnls(X, y)
    result = solve(Problem([(X, y)], penalty=0, positive=True, max_size=max_size), time_limit=20)
    assert (result.status, result.objective) == ("optimal", pytest.approx(residual**2))
    assert result.coef[0] == pytest.approx(coef, abs=1e-9)


def test_a_bound_that_excludes_zero_holds_only_where_selected():
    X, y = TASKS[0]
    problem = Problem([(X, y)], bounds=(0.9, 1.0))
    assert solve(problem).coef[0, 1] == 0
    assert solve(dataclasses.replace(problem, include=[1])).coef[0, 1] == 0.9


def test_one_column_per_feature_holds_in_every_task_and_more_can_tie_tasks():
    every_task = solve(Problem(TASKS, coupling=1, coefficient_constraints=SHARES))
    assert every_task.coef.sum(axis=1) == pytest.approx([1, 1])
    twice = LinearConstraint(np.append(np.eye(5)[0], -2 * np.eye(5)[0]), 0, 0)
    tied = solve(Problem(TASKS, coupling=1, include=[0], coefficient_constraints=twice))
    assert tied.coef[0, 0] == pytest.approx(2 * tied.coef[1, 0]) != 0


@pytest.mark.parametrize(
    "bounds",
    [
        ([None, 0, None, None, None], [0.5, None, None, None, None]),
        Bounds([-np.inf, 0, -np.inf, -np.inf, -np.inf], [0.5, np.inf, np.inf, np.inf, np.inf]),
        {0: (None, 0.5), "x1": [0, None]},
    ],
)
def test_the_ways_to_give_bounds(bounds):
    lower, upper = np.full((2, 5), -np.inf), np.full((2, 5), np.inf)
    lower[:, 1], upper[:, 0] = 0, 0.5
    arguments = {"tasks": TASKS, "weights": 1, "coupling": 10, "penalty": 2}
    objective, support = limited_ranking(arguments, {"bounds": (lower, upper), "coefficient_constraints": []})[0]
    result = solve(Problem(**arguments, bounds=bounds))
    assert (result.objective, result.support.tolist()) == (pytest.approx(objective), support)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"bounds": (1, 0)}, "lower bound on x0 is above"),
        ({"bounds": (0, 1, 2)}, "one pair"),
        ({"bounds": [(0, 1), (0, 2)]}, "one pair per column or the two sides"),
        ({"bounds": ((0, None), (0, None))}, "one pair per column or the two sides"),
        ({"bounds": [[0, 1], [0.5, 3]]}, "one pair per column or the two sides"),
        ({"bounds": (None, pd.Series({"x1": 1, "x0": 2}))}, "has labels"),
        ({"bounds": (np.nan, 1)}, "NaN"),
        ({"bounds": (np.inf, None)}, "wrong side"),
        ({"bounds": ([0, 0], 1)}, r"shape \(2,\), for 5 columns"),
        ({"bounds": {"nope": (0, 1)}}, "bounds holds 'nope'"),
        ({"bounds": {2: (-2, -1)}, "positive": True}, "negative upper bound on x2"),
        ({"positive": [0, 1]}, "use bounds for single columns"),
        ({"coefficient_constraints": "a + b = 1"}, "coefficient_constraints holds"),
        ({"coefficient_constraints": LinearConstraint(np.ones(4), 0, 1)}, "4 coefficients for 5 columns"),
    ],
)
def test_limits_that_make_no_sense(limits, message):
    with pytest.raises(InputError, match=message):
        Problem(TASKS, **limits)


@pytest.mark.parametrize(
    ("demands", "named"),
    [
        ({"bounds": (0, 0.1), "max_size": 5}, "coefficient constraint 1; the bounds on x0, x1, .*; max_size 5"),
        ({"bounds": (0.3, 0.32)}, "coefficient constraint 1; the bounds on x0, x1, .* and 48 more"),
        (
            {"bounds": (0.6, 1), "include": [7, 9, 11]},
            r"coefficient constraint 1; the bounds on .*; including x\d+, x\d+",
        ),
    ],
)
def test_limits_that_cannot_hold_are_proved_so_without_going_through_the_subsets(demands, named):
    random = np.random.default_rng(0)
    task = (random.normal(size=(80, 60)), random.normal(size=80))
    result = solve(Problem([task], coefficient_constraints=LinearConstraint(np.ones(60), 1, 1), **demands))
    assert (result.status, result.nodes, result.objective) == ("infeasible", 0, np.inf)
    assert re.fullmatch(f"These cannot hold together: {named}.", result.notes[-1])


def test_only_the_limits_that_conflict_are_named():
    rows = [LinearConstraint(np.eye(5)[j], 1, np.inf) for j in (0, 3)]
    harmless = LinearConstraint(np.eye(5)[2], -5, 5)
    result = solve(Problem(TASKS[:1], max_size=1, positive=True, coefficient_constraints=[rows[0], harmless, rows[1]]))
    assert result.notes == [
        "These cannot hold together: coefficient constraint 1, coefficient constraint 3; max_size 1."
    ]


def test_a_refit_that_does_not_converge_is_no_proof(monkeypatch):
    def failing(*_):
        raise NotConvergedError

    monkeypatch.setattr(allowed_refit, "constrained_least_squares", failing)
    result = solve(Problem(TASKS[:1], bounds=(None, 0.5)))
    assert result.status == "unverified"
    assert "did not converge" in result.notes[-1]
    monkeypatch.undo()
    assert result.bound <= solve(Problem(TASKS[:1], bounds=(None, 0.5))).objective


def test_a_time_limit_leaves_an_allowed_answer_and_a_valid_bound():
    problem, ranking = limited_problems.limited_case(4)
    result = solve(problem, time_limit=0)
    assert result.bound <= ranking[0][0] * (1 + 1e-9) <= result.objective * (1 + 2e-9)
    assert not result.best or limited_problems.broken_limit(problem, result.support, result.coef) is None


@pytest.mark.parametrize("tuning", ["paper", "evidence", "cv"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_tune_passes_the_limits_on_and_estimates_without_the_constraints(tuning):
    free = tune(TASKS, tuning=tuning, positive=tuning == "cv")  # only cross-validation heeds signs
    limited = tune(TASKS, tuning=tuning, bounds=(0, None), coefficient_constraints=SHARES)
    assert (limited.penalty, limited.ridge, *limited.weights) == (free.penalty, free.ridge, *free.weights)
    assert solve(limited).coef.sum(axis=1) == pytest.approx([1, 1])
