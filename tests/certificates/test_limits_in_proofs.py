"""Certificates under limits on the coefficients hold, and cannot be made to prove what is false."""

import dataclasses

import numpy as np
import pytest
from certified_problems import disagreement, round_trip
from scipy.optimize import LinearConstraint
from support import linear_tasks, public_sets

from benchmarks.constrained import Case
from tlcp_mip import CpRegressor, Problem, certify, solve, verify
from tlcp_mip._certificates import checker
from tlcp_mip._search.switches import switched

TASKS = linear_tasks(1, rows=(20, 25), features=8, spread=0.5)
X, Y = TASKS[0]
SHARES = LinearConstraint(np.ones(8), 1, 1)
PROBLEMS = {
    "tree": Problem(TASKS, coupling=5, bounds=(0, 0.4), coefficient_constraints=SHARES),
    "wide": Problem(TASKS, coupling=5, ridge=3, bounds=(0.2, 0.6)),
    "dependent": Problem([(np.column_stack([X[:, :6], X[:, 0], -X[:, 2]]), Y)], bounds=(-0.1, 0.4)),
}


@pytest.fixture(params=PROBLEMS)
def way(request):
    return request.param


@pytest.fixture
def proof(way, tmp_path):
    with switched(prefer=way):
        certify(PROBLEMS[way], tmp_path / "proof.npz", threads=1)
    return dict(np.load(tmp_path / "proof.npz"))


def holds(arrays, **changes):
    forged = arrays | {name: np.asarray(value, dtype=arrays[name].dtype) for name, value in changes.items()}
    forged["fingerprint"] = np.array(checker.fingerprint(forged))
    try:
        return checker.check(forged).holds
    except checker.RefusedError:
        return False


NO_WINNER = {"support": [], "coefficients": [], "objective": np.inf}


def test_the_proof_needs_its_limits(proof):
    assert holds(proof)
    assert holds(proof, **NO_WINNER)
    assert not holds(proof, **NO_WINNER, bounds=proof["bounds"] + [[[-0.02]], [[0.02]]])
    assert not holds(proof, **NO_WINNER, bounds=np.array([[[-np.inf]], [[np.inf]]]) + proof["bounds"])


def test_the_winner_must_keep_to_the_limits(proof):
    assert not holds(proof, bounds=proof["bounds"] - [[[0]], [[1e-6]]])
    if len(proof["constraints"]):
        assert not holds(proof, constraint_limits=proof["constraint_limits"] + 1e-6)


def test_no_edit_of_the_multipliers_makes_a_false_claim_hold(proof):
    raised = proof["objective"] * (1 + 1e-6)
    false_claim = NO_WINNER | {"claim": raised * (1 - 1e-9), "lines": [[proof["penalty"], raised]]}
    random = np.random.default_rng(0)
    for _ in range(25):
        numbers = proof["witnesses"]
        is_edited = (numbers % 1 != 0) & (random.random(len(numbers)) < random.choice([0.02, 1]))
        factor = random.choice([0, -1, 1.01, 2, 1e8, 1e200])
        assert not holds(proof, **false_claim, witnesses=np.where(is_edited, factor * numbers, numbers))


@pytest.mark.parametrize("multiplier", [1.0, 1e3, 1e20])
def test_a_bound_on_a_column_does_not_pass_to_its_copy(tmp_path, multiplier):
    """The first column is held at zero, and the second, which equals it, is free."""
    x = X[:, :1]
    problem = Problem([(np.hstack([x, x]), 3 * x[:, 0])], penalty=0, bounds={0: (0, 0)})
    certify(problem, tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    for sign in (1, -1):
        steps = [[checker.SHIFT, 1, 0, 0], [checker.CLOSE, 0, 0, 0]]
        forged = {"steps": steps, "fixings": np.zeros((0, 3)), "witnesses": [0, sign * multiplier]}
        assert not holds(proof, **NO_WINNER, **forged, claim=1e-3, lines=[[0, 2e-3]], dependence=1e-12)


@pytest.mark.parametrize("number", [-1, 0.5, 99, np.nan])
def test_a_shift_must_name_a_limit(proof, number):
    steps = np.vstack([[checker.SHIFT, 1, 0, 0], proof["steps"]])
    assert holds(proof, steps=steps, witnesses=[0, 0, *proof["witnesses"]])
    assert not holds(proof, steps=steps, witnesses=[number, 0, *proof["witnesses"]])


def test_a_proof_for_other_limits_is_about_another_problem(tmp_path):
    certify(PROBLEMS["tree"], tmp_path / "proof.npz")
    other = dataclasses.replace(PROBLEMS["tree"], bounds=(0, 0.5))
    assert "another problem, by its bounds" in verify(tmp_path / "proof.npz", other).reason


@pytest.mark.parametrize("case", [Case("california", 4), Case("hang_seng", 5), Case("diabetes64")], ids=str)
def test_real_data(case):
    public_sets()
    optimum = solve(case.problem()).objective
    assert disagreement(round_trip(case.problem()), optimum, 1e-7 * optimum) is None


def test_the_noise_per_subset():
    model = CpRegressor("bic", noise_variance="per_subset", bounds=(0, 0.5), coefficient_constraints="sum = 1").fit(
        X, Y
    )
    assert disagreement(round_trip(model), model.result_.objective, 1e-6 * abs(model.result_.objective)) is None
