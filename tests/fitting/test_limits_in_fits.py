"""Limits on the coefficients in the estimators, the studies and the command, in the user's units."""

import itertools
import json
import tempfile

import numpy as np
import pandas as pd
import pytest
from limited_problems import least_squares_within
from scipy.optimize import LinearConstraint

from tlcp_mip import (
    CpRegressor,
    InputError,
    JointTLCpRegressor,
    TLCpRegressor,
    benchmark,
    compare,
    load_model,
    save_model,
    validate,
)

NAMES = list("abcde")
LIMITS = {"bounds": {"a": (None, 0.5), "c": (0, None), "e": (0.05, 1)}, "coefficient_constraints": "a + b + d = 1"}


def site(seed, rows=40, spread=1.0):
    """Columns in very different units. The free fit breaks each of `LIMITS`."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(5, 1, (rows, 5)) * [1, 3, 100, 0.5, 20] * spread, columns=NAMES)
    return X, X @ [0.9, 0.4, -0.01, 0, 0.03] + 0.3 * random.normal(size=rows) + 7


def least_rss(X, y, support):
    """Under `LIMITS`, with a free intercept, by the tests' own QP solver."""
    centred = (X - X.mean()).to_numpy()[:, support]
    lengths = np.linalg.norm(centred, axis=0)
    total = np.array([1.0, 1, 0, 1, 0])
    rows, ends = [total, -total], [1, -1]
    for column, sign, end in [(0, 1, 0.5), (2, -1, 0), (4, -1, -0.05), (4, 1, 1)]:
        if column in support:
            rows.append(sign * np.eye(5)[column])
            ends.append(end)
    rows = np.array(rows)[:, support] / lengths
    return least_squares_within(centred / lengths, (y - y.mean()).to_numpy(), rows, np.array(ends, dtype=float))


def rss_by_subset(X, y):
    subsets = itertools.chain.from_iterable(itertools.combinations(range(5), size) for size in range(6))
    every = {subset: least_rss(X, y, list(subset)) for subset in subsets}
    return {subset: rss for subset, rss in every.items() if rss < np.inf}


def assert_within_limits(coef):
    for a, b, c, d, e in np.atleast_2d(coef):
        assert a <= 0.5 + 1e-15
        assert c >= 0
        assert e == 0 or 0.05 - 1e-15 <= e <= 1
        assert a + b + d == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("standardize", [True, False, "common"])
@pytest.mark.parametrize("solver", ["search", "highs"])
def test_cp_against_brute_force_in_the_users_units(standardize, solver):
    X, y = site(0)
    model = CpRegressor(noise_variance=0.1, standardize=standardize, solver=solver, n_best=3, **LIMITS).fit(X, y)
    expected = sorted((rss / 0.1 + 2 * len(subset), subset) for subset, rss in rss_by_subset(X, y).items())[:3]
    assert [(pytest.approx(value), tuple(support)) for value, support in model.result_.best] == expected
    assert ((y - model.predict(X)) ** 2).sum() == pytest.approx(least_rss(X, y, list(expected[0][1])))
    assert (model.coef_[0], model.coef_[4]) == (0.5, 0.05)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_noise_per_subset(criterion):
    X, y = site(1)
    price = 2 if criterion == "aic" else np.log(40)
    best = min((40 * np.log(rss / 40) + price * len(subset), subset) for subset, rss in rss_by_subset(X, y).items())
    result = CpRegressor(criterion, noise_variance="per_subset", **LIMITS).fit(X, y).result_
    assert (result.status, result.objective, tuple(result.support)) == ("optimal", pytest.approx(best[0]), best[1])


def test_the_size_path_and_what_is_lost_without_a_feature_obey_the_limits():
    X, y = site(0)
    model = CpRegressor(noise_variance=0.1, **LIMITS).fit(X, y)
    rss = rss_by_subset(X, y)
    path = model.size_path()
    assert path["size"].tolist() == [1, 2, 3, 4, 5]
    assert path["rss"].tolist() == pytest.approx([min(v for s, v in rss.items() if len(s) == k) for k in range(1, 6)])

    support = tuple(model.result_.support)
    described = load_saved(model).fit
    for column in support:
        without = rss[tuple(other for other in support if other != column)]
        assert described["loss_without"][NAMES[column]] == pytest.approx((without - rss[support]) / 0.1 - 2)
    assert described["at_limit"] == {"a": "its upper bound", "e": "its lower bound"}
    assert "Limits on the coefficients: a <= 0.5; c >= 0; e from 0.05 to 1; a + b + d = 1." in model.summary()


def load_saved(model):
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, f"{folder}/model.json")
        return load_model(f"{folder}/model.json")


def test_the_summary_marks_limits_and_a_feature_that_they_need():
    model = CpRegressor(coefficient_constraints=["d >= 2", "a <= b"], include="a").fit(*site(0))
    lines = {line.split()[0]: line for line in model.summary().splitlines() if line.strip()}
    assert "at a limit" in lines["feature"]
    assert lines["d"].endswith("d >= 2")
    assert "the limits need it" in lines["d"]
    assert lines["a"].endswith("a <= b")
    assert lines["b"].endswith("a <= b")
    assert load_saved(model).summary().splitlines()[3:9] == model.summary().splitlines()[3:9]
    assert "at a limit" not in CpRegressor(bounds=(-9, 9)).fit(*site(0)).summary()


@pytest.mark.parametrize("tuning", ["auto", "paper", "evidence", "cv"])
def test_with_sources_on_other_scales_the_limits_hold_in_every_task(tuning):
    X, y = site(0, rows=15)
    sources = [site(1, spread=6), site(2)]
    model = TLCpRegressor(tuning=tuning, max_dissimilarity=None, **LIMITS).fit(X, y, sources, np.arange(1, 16))
    assert model.result_.status == "optimal"
    coef, _ = model._fitted.linear_models
    assert len(coef) == 3
    assert_within_limits(coef)
    assert any("one scale" in note for note in model.notes_) == (tuning == "auto")


def test_a_tie_between_tasks_follows_them_when_a_source_is_left_out():
    X, y = site(0)
    sources = [(X[:1], y[:1]), site(2, spread=3)]
    a = np.eye(5)[0]
    ties = [LinearConstraint(np.hstack(row), 0, 0) for row in ([a, -a, 0 * a], [a, 0 * a, -2 * a])]
    model = TLCpRegressor(tuning="evidence", coefficient_constraints=ties).fit(X, y, sources)
    coef, _ = model._fitted.linear_models
    assert coef[0, 0] == pytest.approx(2 * coef[1, 0]) != 0
    assert (
        "Where these involve a task that is left out, they are not imposed: coefficient constraint 1." in model.notes_
    )


def test_a_joint_fit_keeps_every_task_within_the_limits_even_those_outside_the_solve():
    tables = [site(seed, spread=1 + seed) for seed in range(3)] + [site(3, rows=1), site(4, rows=6)]
    tables[4] = (tables[4][0], 0 * tables[4][1] + 3)
    X = pd.concat([X.assign(site=task) for task, (X, _) in enumerate(tables)])
    model = JointTLCpRegressor(task_column="site", intervals=True, **LIMITS).fit(X, pd.concat([y for _, y in tables]))
    assert_within_limits(model._fitted.linear_models[0][:, :5])
    assert "at a limit in some task" in model.summary()


def test_the_folds_of_the_intervals_keep_to_the_limits():
    X, y = site(0)
    free, limited = (CpRegressor(intervals=True, **limits).fit(X, y).predict_interval(X[:1]) for limits in ({}, LIMITS))
    assert np.ptp(limited) > 2 * np.ptp(free)


def test_signs_on_wide_data_by_the_default_tuning():
    random = np.random.default_rng(0)
    X = random.normal(size=(40, 300))
    y = X[:, :4] @ [3, 2, -3, 2] + 0.1 * random.normal(size=40)
    model = CpRegressor(positive=True, time_limit=60).fit(X, y)
    assert (model.tuning_, model.result_.status) == ("cv", "optimal")
    assert model.coef_.min() == 0
    assert model.coef_[0] > 0
    assert not model.support_[2]


def test_text_columns_and_groups(plant):
    X = plant()
    y = X.pop("output")
    free = CpRegressor().fit(X, y)
    indicators = [name for name in free.coef_names_ if name.startswith("site=")]
    for limits in ({"bounds": {"site": (-0.5, 0.5)}}, {"bounds": ([None, None, -0.5, None, None], 0.5)}):
        model = CpRegressor(include="site", **limits).fit(X, y)
        coef = dict(zip(model.coef_names_, model.coef_, strict=True))
        assert max(abs(coef[name]) for name in indicators) == 0.5
    model = CpRegressor(bounds={indicators[0]: (7, 7)}, coefficient_constraints=f"{indicators[1]} = 2*drift").fit(X, y)
    coef = dict(zip(model.coef_names_, model.coef_, strict=True))
    assert coef[indicators[1]] == pytest.approx(2 * coef["drift"])
    assert coef[indicators[0]] in (0, 7)
    with pytest.raises(InputError, match="site holds text"):
        CpRegressor(coefficient_constraints=LinearConstraint(np.ones(5), 0, 1)).fit(X, y)
    by_input = CpRegressor(coefficient_constraints=LinearConstraint([0, 0, 0, 1, 0], 1, 1)).fit(X, y)
    assert by_input.coef_[by_input.coef_names_.index("drift")] == pytest.approx(1)


def test_limits_on_text_say_what_they_are_measured_against():
    X, y = site(0)
    X["treated"] = np.where(np.arange(40) % 4, "yes", "no")
    notes = CpRegressor(bounds={"treated": (0, None)}).fit(X, y).notes_
    assert any("hold for the effect of 'no' over 'yes'" in note for note in notes)
    assert not any("hold for the effect" in note for note in CpRegressor(bounds={"a": (0, 1)}).fit(X, y).notes_)
    for limits in ({"bounds": {"treated=yes": (0, 1)}}, {"coefficient_constraints": "treated=yes >= a"}):
        with pytest.raises(InputError, match="treated=yes has no coefficient"):
            CpRegressor(**limits).fit(X, y)


def test_a_constant_column_that_takes_up_a_constraint_is_named():
    X, y = site(0)
    model = CpRegressor(coefficient_constraints="sum = 5").fit(X.assign(k=1.0), y)
    assert model.notes_[-1].endswith("meet a constraint there without any effect: k.")


def test_sum_stands_for_all_coefficients_unless_a_column_has_that_name():
    X, y = site(0)
    assert CpRegressor(coefficient_constraints="sum = 2").fit(X, y).coef_.sum() == pytest.approx(2)
    named = CpRegressor(coefficient_constraints="sum = 2").fit(X.rename(columns={"b": "Sum"}), y)
    assert named.coef_[1] == pytest.approx(2)


@pytest.mark.parametrize("noise", [None, "per_subset"])
def test_limits_that_cannot_hold_are_named_in_the_users_words(noise):
    constraints = ["c <= 5", "a + b >= 3", "e >= -1"]
    with pytest.raises(InputError, match=r"together: a \+ b >= 3; the bounds on a, b\.$"):
        CpRegressor(noise_variance=noise, bounds=(0, 1), coefficient_constraints=constraints).fit(*site(0))


def test_validate_measures_within_the_limits():
    X, y = site(0)
    exact = CpRegressor(noise_variance=0.1, **LIMITS)
    own = dict(zip(NAMES, exact.fit(X, y).coef_.tolist(), strict=True))
    candidates = {"own": own, "free": CpRegressor(), "two": ["a", "b"], "impossible": ["c"]}
    validation = validate(X, y, exact=exact, candidates=candidates)
    table = validation.table.set_index("candidate")
    assert table.loc["own", ["excess", "refit_excess"]].tolist() == pytest.approx([0, 0], abs=1e-7)
    assert table.loc["two", "refit_objective"] == pytest.approx(least_rss(X, y, [0, 1]) / 0.1 + 4)
    assert table.loc["impossible", "refit_objective"] == np.inf
    assert table.loc["free", "excess"] < 0 <= table.loc["free", "refit_excess"] + 1e-7
    assert [note.split()[0] for note in validation.notes if "breaks a limit" in note] == ["free"]

    sources = [site(1)]
    exact = TLCpRegressor(**LIMITS)
    own = {"own": exact.fit(X, y, sources).coef_}
    assert validate(X, y, sources, exact=exact, candidates=own).table["excess"][0] == pytest.approx(0, abs=1e-6)


def test_compare_and_benchmark():
    X, y = site(0)
    estimators = {"free": CpRegressor(), "limited": CpRegressor(positive=True)}
    frequencies = compare(X, y, methods=[], estimators=estimators, splits=4, n_jobs=1).frequencies
    assert frequencies.loc["c"].tolist() == [1, 0]
    model = CpRegressor(**LIMITS).fit(X, y)
    runs = benchmark(model.problem_, solvers=["enumerate", "search", "highs"], sizes=[1, 5], progress=False)
    assert set(runs["status"][runs["features"] == 1]) == {"infeasible"}
    assert runs["objective"][runs["features"] == 5].tolist() == pytest.approx([model.result_.objective] * 4)


@pytest.fixture
def table(tmp_path):
    X, y = site(0)
    X.assign(y=y).to_csv(tmp_path / "site.csv", index=False)
    return "site.csv", "--response", "y"


FLAGS = ("--bound", "a=:0.5", "--bound", "c=0:", "--bound", "e=0.05:1", "--coefficient-constraint", "a + b + d = 1")


def test_the_command_fits_certifies_and_reports(tlcp, table, tmp_path):
    out, err = tlcp("fit", *table, *FLAGS, "--json", "--certificate", "proof.npz", "--report", "fit.html")
    fit = json.loads(out)
    expected = CpRegressor(**LIMITS).fit(*site(0))
    assert [fit["coefficients"].get(name, 0) for name in NAMES] == pytest.approx(expected.coef_)
    assert "proves the subset optimal" in err
    assert "bounds on 3 column(s)" in tlcp("verify", "proof.npz")[0]
    assert "its upper bound" in (tmp_path / "fit.html").read_text()


def test_the_other_commands_take_limits(tlcp, table, tmp_path):
    fit = json.loads(tlcp("fit", *table, "--positive", "--bound", ":0.6", "--bound", "a,b=0.5:", "--json")[0])
    assert (fit["coefficients"]["a"], fit["coefficients"]["b"]) == (0.6, 0.5)
    assert "c" not in fit["selected"]
    out, _ = tlcp("validate", *table, *FLAGS, "--support", "c", "--json", "--report", "validation.html")
    assert any("breaks a limit" in note for note in json.loads(out)["notes"])
    out, _ = tlcp("compare", *table, "--positive", "--methods", "Cp,lasso", "--splits", 3, "--jobs", 1, "--json")
    assert json.loads(out)["frequencies"]["Cp"]["c"] == 0
    assert "These methods are not bound by the limits on the coefficients: lasso." in json.loads(out)["notes"]
    tlcp("export", *table, *FLAGS, "--output", "model.lp")
    assert "limit_" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--bound", "a=1"), "Write it like"),
        (("--bound", "a=x:2"), "Write it like"),
        (("--bound", "=0:1"), "Write it like"),
        (("--bound", "aa=0:1"), "aa"),
        (("--bound", "a=2:1"), "lower bound on a is above"),
        (("--positive", "--method", "cutoff"), "--positive needs --method exact"),
        (("--coefficient-constraint", "a*b = 1"), "not linear"),
        (("--positive", "--coefficient-constraint", "a + b = -1"), "a + b = -1; the bounds on a, b"),
    ],
)
def test_the_command_refuses(tlcp, table, flags, message):
    assert message in tlcp("fit", *table, *flags, code=2)[1]
