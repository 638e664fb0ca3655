"""The checker refuses whatever does not prove its claim."""

import ast
import dataclasses
import io
import itertools
import shutil
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import brute_force
import numpy as np
import pytest
from near_dependence import timestamp_table
from scipy.optimize import LinearConstraint
from support import linear_tasks

from benchmarks.ladder import synthetic
from tlcp_mip import CpRegressor, InputError, Problem, SolverError, certify, solve, verify
from tlcp_mip._bounds.subproblem import Subproblem
from tlcp_mip._certificates import checker
from tlcp_mip._certificates.statement import file_coefficients
from tlcp_mip._search.switches import switched

TASKS = [(X[:30], y[:30]) for X, y in synthetic(14, rho=0.8, tasks=2, seed=3)]
BUDGET = LinearConstraint(np.arange(1, 15), 0, 20)
PROBLEMS = {
    "tree": Problem(TASKS, weights=0.1, coupling=2, penalty=3),
    "rules": Problem(TASKS[:1], weights=0.1, penalty=0.5, max_size=5, constraints=BUDGET),
    "wide": Problem(TASKS, weights=0.1, coupling=2, penalty=3, ridge=2),
}
LEAF_FAILS = "does not reach the claim"


@pytest.fixture(params=PROBLEMS)
def way(request):
    return request.param


@pytest.fixture
def proof(way, tmp_path):
    with switched(prefer=way):
        certify(PROBLEMS[way], tmp_path / "proof.npz", threads=1)
    return dict(np.load(tmp_path / "proof.npz"))


@pytest.fixture
def verdict_on(tmp_path):
    """Like a careful forger, it brings the fingerprint up to date."""

    def check(arrays, problem=None, **changes):
        forged = arrays | {name: np.asarray(value, dtype=arrays[name].dtype) for name, value in changes.items()}
        forged["fingerprint"] = np.array(checker.fingerprint(forged))
        np.savez(tmp_path / "forged.npz", **forged)
        return verify(tmp_path / "forged.npz", problem)

    return check


def assert_refused(verdict, reason):
    assert not verdict
    assert not verdict.holds
    assert not verdict.optimal
    assert reason in verdict.reason


def no_winner(proof, raised_by):
    """Changes that claim more than the optimum, and leave only the leaves to contradict that."""
    lines = proof["lines"] + [0, raised_by]
    return {"claim": proof["claim"] + raised_by, "lines": lines, "support": [], "coefficients": [], "objective": np.inf}


def test_an_untouched_proof_holds_and_so_does_a_lower_claim(proof, verdict_on, way):
    assert verdict_on(proof, PROBLEMS[way]).optimal
    weaker = verdict_on(proof, claim=proof["claim"] - 0.01)
    assert (bool(weaker), weaker.optimal) == (True, False)
    assert weaker.reason.startswith("It is only a bound")
    assert verdict_on(proof, **no_winner(proof, raised_by=-1)).holds


def test_a_raised_claim(proof, verdict_on):
    gap = proof["objective"] - proof["claim"]
    assert_refused(verdict_on(proof, claim=proof["claim"] + gap / 2), "The trees prove less than the claim")
    assert_refused(verdict_on(proof, claim=proof["claim"] + 2 * gap), "The claim is above the best subset's own")
    assert_refused(verdict_on(proof, **no_winner(proof, raised_by=gap + 1e-10 * proof["claim"])), LEAF_FAILS)
    assert_refused(verdict_on(proof, **no_winner(proof, raised_by=np.inf)), LEAF_FAILS)


def test_a_lowered_price(proof, verdict_on):
    price = proof["penalty"] - 1e-3
    assert_refused(verdict_on(proof, penalty=price), "has the objective")
    changes = no_winner(proof, raised_by=0)
    assert_refused(verdict_on(proof, **changes, penalty=price), "The trees prove less than the claim")
    changes["lines"][:, 0] = price
    assert_refused(verdict_on(proof, **changes, penalty=price), LEAF_FAILS)


def test_a_missing_leaf(proof, verdict_on):
    steps = proof["steps"]
    assert_refused(verdict_on(proof, steps=steps[:-1]), "do not cover every subset")
    for step in range(len(steps)):
        assert not verdict_on(proof, steps=np.delete(steps, step, axis=0)).holds
    assert_refused(verdict_on(proof, fixings=proof["fixings"][:-1]), "do not cover every subset")
    assert_refused(verdict_on(proof, spans=[[1, 14]]), "The trees prove less than the claim")

    one_side_only = steps.copy()
    one_side_only[np.flatnonzero(steps[:, 0] == checker.BRANCH)[0], 0] = checker.CONTINUE
    assert not verdict_on(proof, steps=one_side_only).holds


def test_a_changed_row(proof, verdict_on, way, tmp_path):
    rows = proof["rows"].copy()
    rows[0, -1] += 1e-3
    np.savez(tmp_path / "changed.npz", **proof | {"rows": rows})
    assert_refused(verify(tmp_path / "changed.npz"), "altered")
    assert_refused(verdict_on(proof, rows=rows), "has the objective")
    assert_refused(verdict_on(proof, PROBLEMS[way], rows=rows), "another problem, by its rows")

    # A column that is not selected now explains the response, which leaves the winner's own value as it was.
    rows = proof["rows"].copy()
    rows[:, np.setdiff1d(np.arange(14), proof["support"])[0]] = rows[:, -1]
    assert_refused(verdict_on(proof, rows=rows), LEAF_FAILS)


def test_a_better_subset_than_the_one_named(proof, verdict_on, way):
    problem = PROBLEMS[way]
    other = solve(dataclasses.replace(problem, exclude=proof["support"][:1]))
    changes = no_winner(proof, raised_by=other.objective - proof["objective"])
    changes["coefficients"] = file_coefficients(problem, other.support, other.coef)
    changes |= {"support": other.support, "objective": other.objective}
    assert_refused(verdict_on(proof, **changes), LEAF_FAILS)


def test_a_winner_that_breaks_a_rule(proof, verdict_on):
    state = proof["state"].copy()
    state[proof["support"][0]] = checker.OUT
    assert_refused(verdict_on(proof, state=state), "breaks a rule")
    assert_refused(verdict_on(proof, size_limits=[0, len(proof["support"]) - 1]), "breaks a rule")
    assert_refused(verdict_on(proof, support=proof["support"].repeat(2)), "breaks a rule")


@pytest.mark.parametrize(
    "changes",
    [
        {"penalty": 3.001},
        {"coupling": 21},
        {"ridge": 1e-9},
        {"weights": [1, 2]},
        {"exclude": [13]},
        {"max_size": 13},
        {"groups": [0, *range(13)]},
        {"constraints": BUDGET},
        {"tasks": TASKS[::-1]},
    ],
)
def test_another_problem(tmp_path, changes):
    arguments = {"tasks": TASKS, "coupling": 20, "penalty": 3}
    certify(Problem(**arguments), tmp_path / "proof.npz")
    assert verify(tmp_path / "proof.npz", Problem(**arguments, names=list("abcdefghijklmn"))).holds
    assert_refused(verify(tmp_path / "proof.npz", Problem(**arguments | changes)), "another problem")


def test_the_same_problem_with_other_last_digits_is_checked_on_those(tmp_path):
    def problem(change):
        tasks = [(X * (1 + change * np.cos(X)), y) for X, y in TASKS]
        return Problem(tasks, weights=0.1 * (1 - change), coupling=2 * (1 + change), penalty=3 * (1 - change))

    certify(problem(0), tmp_path / "proof.npz")
    verdicts = [verify(tmp_path / "proof.npz", problem(change)) for change in (0, 1e-10, 1e-7)]
    assert [verdict.optimal for verdict in verdicts] == [True, True, False]
    assert verdicts[1].objective == pytest.approx(solve(problem(1e-10)).objective, rel=1e-13, abs=0)
    assert verdicts[1].objective != pytest.approx(verdicts[0].objective, rel=1e-13, abs=0)


def test_the_verdict_says_which_subsets_were_allowed(tmp_path):
    certify(Problem(TASKS, include=[0], exclude=[1, 2], max_size=4, constraints=BUDGET), tmp_path / "proof.npz")
    reason = verify(tmp_path / "proof.npz").reason
    assert "60 rows in 2 task(s), and 14 columns in 14 units. 1 must be in, and 2 out." in reason
    assert "0 to 4 columns, and keeps to 2 linear rule(s). Each costs 2." in reason


def test_a_proof_for_the_noise_per_subset_is_none_for_another_noise(tmp_path, verdict_on):
    model = CpRegressor("aic", noise_variance="per_subset").fit(*TASKS[0])
    certify(model, tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    assert verdict_on(proof, model.problem_).holds
    assert_refused(verdict_on(proof, spans=proof["spans"] + [1, 0]), "The trees prove less")

    # The same statement on other weights still holds, but says nothing about the ordinary problem with those.
    changes = {"weights": proof["weights"] * 4, "criterion": proof["criterion"] / [1, 4, 1, 1]}
    other = Problem(model.problem_.tasks, changes["weights"], penalty=2)
    assert_refused(verdict_on(proof, other, **changes), "another problem, by its criterion")
    assert_refused(verdict_on(proof, dataclasses.replace(model.problem_)), "another problem, by its criterion")
    assert_refused(verdict_on(proof, model.problem_, criterion=changes["criterion"]), "by its criterion")


def test_a_false_dependence(tmp_path, monkeypatch, verdict_on):
    """With a rank threshold far too high, the solver misses the jobs' lengths, which are differences of timestamps."""
    X, y = timestamp_table(0, 90)
    problem = Problem([(X - X.mean(axis=0), y - y.mean())])
    optimum = solve(problem).objective
    monkeypatch.setattr("tlcp_mip._core.singular._clear_threshold", lambda _distances: 1e-4)
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective > optimum + 100

    certify(problem, tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    assert_refused(verdict_on(proof), "takes columns 0.0001 apart for dependent")
    assert_refused(verdict_on(proof, **no_winner(proof, raised_by=0), dependence=1e-10), LEAF_FAILS)


def test_a_chain_of_near_dependences_is_no_dependence(tmp_path):
    """Column 0 is a huge multiple of 1 − 2, and 1 one of 3 − 4. What remains without both is orthogonal to column 0."""
    z, c, e = np.eye(5)[:3]
    b = c + 8e-6 * z
    certify(Problem([(np.column_stack([z, b, c, e + 8e-6 * b, e]), z)]), tmp_path / "proof.npz")
    statement = checker.Statement(checker.load(tmp_path / "proof.npz"), checker.Budget())
    dependences = checker.Dependences(statement, 1e-10)
    for column, others in ((0, [1, 2]), (1, [3, 4])):
        dependences._express(np.arange(5) == column, by=np.isin(np.arange(5), others))
    assert dependences.variable.tolist() == [0, 1]
    no_shift = checker.Shift(statement, np.zeros(0), np.zeros(0))
    with pytest.raises(checker.RefusedError, match="chain of near dependences"):
        dependences.remove(np.full((1, 5), checker.FREE), np.zeros((1, 5), dtype=bool), no_shift, level=1.0)


def test_huge_coefficients_cannot_pass_a_bad_subset_off_as_optimal(tmp_path, verdict_on):
    X, y = linear_tasks(0)[0]
    X[:, 5] = X[:, 4] * (1 + 2e-16 * np.sign(y))
    certify(Problem([(X, y)]), tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    for size in 10.0 ** np.arange(12, 19):
        assert not verdict_on(proof, support=[4, 5], coefficients=[-size, size]).optimal


def test_a_rule_is_summed_exactly(tmp_path, verdict_on):
    certify(Problem(linear_tasks(0, (40,), features=3), include=[0, 1, 2]), tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    assert_refused(verdict_on(proof, rule_matrix=[[1e17, 5, -1e17]], rule_limits=[0]), "breaks a rule")


def test_a_dependence_is_never_assumed_unless_the_file_allows_it(tmp_path, verdict_on):
    X, y = linear_tasks(0)[0]
    X[:, 5] = X[:, 0] + 1e-15 * y
    certify(Problem([(X, y)]), tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    assert "from a mix of others" in verdict_on(proof).reason
    assert_refused(verdict_on(proof, dependence=0), LEAF_FAILS)


@pytest.fixture
def hidden_pair():
    """Two columns explain the response together, and neither does alone, so local search misses them."""
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 8))
    difference = random.normal(size=60)
    X[:, 1] = X[:, 0] + 0.01 * difference
    arguments = {"tasks": [(X, difference + random.normal(size=60))], "weights": [1], "coupling": 0, "penalty": 15}
    return Problem(**arguments), brute_force.ranking(**arguments)[0]


def test_a_fault_planted_in_a_bound(tmp_path, monkeypatch, hidden_pair):
    problem, (optimum, _) = hidden_pair
    true_value = Subproblem.value.fget
    monkeypatch.setattr(Subproblem, "value", property(lambda subproblem: true_value(subproblem) + 1_000))
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective > optimum + 1

    certify(problem, tmp_path / "proof.npz")
    assert_refused(verify(tmp_path / "proof.npz"), LEAF_FAILS)


def test_a_fault_in_a_bound_that_a_certificate_does_without(tmp_path, monkeypatch, hidden_pair):
    problem, _ = hidden_pair
    monkeypatch.setattr(Subproblem, "closed_form_bound", lambda _subproblem: 1_000)
    assert solve(problem).status == "optimal"
    with pytest.raises(SolverError, match="is better than the solve allowed"):
        certify(problem, tmp_path / "proof.npz")
    assert not list(tmp_path.iterdir())


def test_no_edit_of_the_proof_makes_a_false_claim_hold(proof, verdict_on):
    false = proof | {name: np.asarray(value, proof[name].dtype) for name, value in no_winner(proof, 1e-3).items()}
    random = np.random.default_rng(0)
    numbers = [0, -1, 1, 2, 3, 1e9, -1e9, 1e-300, 1e300, np.inf, -np.inf, np.nan]
    for name in ("steps", "fixings", "witnesses", "spans", "dependence"):
        values = numbers if false[name].dtype == float else numbers[:7]
        for value in values:
            for share in (0.05, 1):
                edited = np.where(random.random(false[name].shape) < share, value, false[name])
                assert not verdict_on(false, **{name: edited}).holds


def test_numbers_that_are_not_finite_or_not_valid(proof, verdict_on):
    floats = [name for name, array in proof.items() if array.dtype == float and array.size]
    for name in floats:
        assert not verdict_on(proof, **{name: np.full(proof[name].shape, np.nan)}).holds, name
    for name in ("weights", "coupling", "ridge", "penalty", "task_rows", "unit_of", "state"):
        assert_refused(verdict_on(proof, **{name: np.full(proof[name].shape, -1)}), "not a valid one")
    assert_refused(verdict_on(proof, coupling=np.full(proof["coupling"].shape, 1.5e-323)), "too small")
    assert_refused(verdict_on(proof, names=np.full(14, 0x110000, dtype="<u4").view("<U1")), "not a valid one")


def test_a_damaged_file(tmp_path):
    certify(PROBLEMS["tree"], tmp_path / "proof.npz")
    whole = (tmp_path / "proof.npz").read_bytes()
    expected = verify(tmp_path / "proof.npz")
    random = np.random.default_rng(0)
    for place in random.integers(len(whole), size=60):
        (tmp_path / "damaged.npz").write_bytes(whole[:place])
        assert not verify(tmp_path / "damaged.npz").holds
        (tmp_path / "damaged.npz").write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        verdict = verify(tmp_path / "damaged.npz")
        assert not verdict.holds or verdict.reason == expected.reason  # a zip file has bytes that mean nothing


def test_files_of_other_kinds(tmp_path):
    certify(PROBLEMS["tree"], tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    others = {
        "not a certificate": {"claim": proof["claim"]},
        "Use a newer checker": proof | {"format": np.int32(2)},
        "one too many": proof | {"more": proof["claim"]},
        "The array names has the wrong type": proof | {"names": proof["names"].astype(object)},
        "The array weights has the wrong type or shape": proof | {"weights": np.ones(3)},
    }
    for reason, arrays in others.items():
        np.savez(tmp_path / "other.npz", **arrays)
        assert_refused(verify(tmp_path / "other.npz"), reason)
    for path in (tmp_path, tmp_path / "missing.npz"):
        assert_refused(verify(path), "cannot be read")
    assert_refused(verify(__file__), "not a NumPy archive")
    with pytest.raises(InputError, match=r"verify\(path, problem\)"):
        verify(PROBLEMS["tree"], tmp_path / "proof.npz")


def test_oversized_files_take_little_memory(tmp_path):
    certify(PROBLEMS["tree"], tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    np.savez_compressed(tmp_path / "zeros.npz", **proof | {"witnesses": np.zeros(10_000_000)})
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    np.savez(tmp_path / "boast.npz", **{name: array for name, array in proof.items() if name != "witnesses"})
    with zipfile.ZipFile(tmp_path / "boast.npz", "a") as archive:
        archive.writestr("witnesses.npy", header.getvalue())

    tracemalloc.start()
    assert_refused(verify(tmp_path / "zeros.npz"), "too large")
    assert_refused(verify(tmp_path / "boast.npz"), "wrong type or shape")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5e6


def test_an_endless_enumeration_is_refused_before_it_begins(tmp_path, verdict_on):
    certify(Problem(linear_tasks(0, (200,), features=80), penalty=50), tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    endless = {"steps": [[checker.ENUMERATE, 80, 0, 0]], "fixings": np.zeros((0, 3)), "witnesses": []}
    assert_refused(verdict_on(proof, **endless), "would take many hours")


def test_many_rules_and_fixings_are_taken_in_batches(tmp_path, verdict_on):
    certify(Problem(linear_tasks(0, (40,), features=3)), tmp_path / "proof.npz")
    proof = dict(np.load(tmp_path / "proof.npz"))
    rules = {"rule_matrix": np.zeros((2_000, 3)), "rule_limits": np.zeros(2_000)}
    fixings = np.tile([proof["support"][0], checker.OUT, 0], (50_000, 1))
    false = no_winner(proof, 1e-3) | {"steps": [[checker.CONTINUE, 0, 50_000, 0]], "fixings": fixings, "witnesses": []}
    tracemalloc.start()
    assert_refused(verdict_on(proof, **rules, **false), LEAF_FAILS)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2e8


def test_a_long_check_shows_progress(proof, monkeypatch, capsys):
    monkeypatch.setattr(checker.time, "monotonic", itertools.count(0, 20).__next__)
    checker.check(proof, progress=False)
    assert not capsys.readouterr().err
    checker.check(proof, progress=True)
    assert f"Checking step 2 of {len(proof['steps'])}." in capsys.readouterr().err


def test_the_checker_stands_alone(tmp_path):
    tree = ast.parse(Path(checker.__file__).read_text("utf-8"))
    modules = [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    modules += ["." * node.level + (node.module or "") for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    assert {module.split(".")[0] for module in modules} - sys.stdlib_module_names == {"numpy"}

    certify(PROBLEMS["tree"], tmp_path / "proof.npz")
    shutil.copy(checker.__file__, tmp_path)
    for name, code, words in (("proof.npz", 0, "The proof holds."), ("checker.py", 1, "The proof does not hold.")):
        done = subprocess.run([sys.executable, "checker.py", name], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == code
        assert (done.stdout + done.stderr).startswith(words)
