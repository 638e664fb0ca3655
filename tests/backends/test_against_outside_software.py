"""Against the authors' MATLAB code, Gurobi and R's leaps."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_diabetes
from support import (
    ALL_SOLVERS,
    CASES,
    CORE_SOLVERS,
    MIQP_SOLVERS,
    diabetes_tasks,
    need,
    reference_case,
    reference_folder,
)

from tlcp_mip import ApproximateTLCpRegressor, CpRegressor, Problem, TLCpRegressor, datasets, solve, tune

pytestmark = pytest.mark.slow

TWO_TASK_CASES = CASES[:-1]
RUNS = [
    *((solver, case) for solver in CORE_SOLVERS for case in CASES),
    *((solver, case) for solver in ALL_SOLVERS[3:] for case in ("diabetes", "school-1-18", "school-1-27-18")),
    *((solver, "furnace") for solver in MIQP_SOLVERS),
]


@pytest.mark.parametrize(("solver", "name"), RUNS)
def test_the_reference_optima(solver, name):
    need(solver)
    tasks, case = reference_case(name)
    # The authors' normal equations keep few digits on this pair.
    objective_digits, coef_digits = (1e-8, 2e-4) if name == "parkinsons-1-24" else (1e-9, 1e-9)
    for kind in {"cp", "tlcp"} & case.keys():
        wanted = case[kind]
        used = tasks if kind == "tlcp" else tasks[:1]
        result = solve(Problem(used, wanted.get("weights", 1), wanted.get("coupling", 0), wanted["penalty"]), solver)
        assert (result.status, result.solver, result.support.tolist()) == ("optimal", solver, wanted["support"])
        assert result.objective == pytest.approx(wanted["objective"], rel=objective_digits)
        assert result.coef[0] == pytest.approx(wanted["target_coef"], abs=coef_digits)


@pytest.mark.parametrize("name", TWO_TASK_CASES)
def test_tuning_up_to_the_common_factor(name):
    tasks, case = reference_case(name)
    problem = tune(tasks)
    wanted = case["tlcp"]
    factor = 1 / problem.weights.prod()
    assert problem.weights * factor == pytest.approx(wanted["weights"], rel=1e-9)
    assert problem.penalty * factor == pytest.approx(wanted["penalty"], rel=1e-9)
    assert problem.coupling * factor == pytest.approx(
        wanted["coupling"], rel=1e-6 if name == "parkinsons-1-24" else 1e-9
    )
    alone = tune(tasks[:1])
    assert alone.penalty / alone.weights[0] == pytest.approx(case["cp"]["penalty"], rel=1e-9)


@pytest.mark.parametrize("cutoff", [False, True])
@pytest.mark.parametrize("name", TWO_TASK_CASES)
def test_approximate_estimators(name, cutoff):
    tasks, case = reference_case(name)
    wanted = case["approximate"]
    model = ApproximateTLCpRegressor(cutoff=cutoff, order=wanted["order"], fit_intercept=False, standardize=False)
    model.fit(*tasks[0], sources=tasks[1:])
    assert model.coef_ == pytest.approx(wanted["cutoff_coef" if cutoff else "approximate_coef"], abs=1e-8)
    assert model.result_.status == "approximate"


@pytest.mark.parametrize("solver", CORE_SOLVERS)
def test_diabetes_without_any_files(solver):
    """The figures are the output of the authors' MATLAB code, in the paper's units."""
    problem = tune(diabetes_tasks())
    result = solve(problem, solver)
    assert result.support.tolist() == [0, 1, 2, 3, 4, 7]
    assert result.objective / problem.weights.prod() == pytest.approx(98.07400365427893, rel=1e-9)


def test_cp_picks_what_leaps_does():
    """The figures are from leaps::regsubsets 3.1."""
    model = CpRegressor().fit(*load_diabetes(return_X_y=True, as_frame=True, scaled=False))
    assert list(model.get_feature_names_out()) == ["sex", "bmi", "bp", "s1", "s2", "s5"]
    assert model.best_subsets(1).loc[0, ["rss", "cp"]].tolist() == pytest.approx([1271493.9972898606, 5.5601864046])


@pytest.mark.parametrize("run", ["best_of_each_size", "top5", "age_in", "no_intercept", "weighted"])
def test_every_leaps_run(run):
    wanted = pd.read_csv(reference_folder() / "leaps_diabetes.csv").query("run == @run")
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    model = CpRegressor(include="age" if run == "age_in" else None, fit_intercept=run != "no_intercept")
    model.fit(X, y, sample_weight=np.arange(len(y)) % 3 + 1 if run == "weighted" else None)
    path = model.size_path(5 if run == "top5" else 1)
    path = path[path["size"] > (run == "age_in")]
    assert path["features"].map(" ".join).tolist() == wanted["features"].tolist()
    assert path["rss"].tolist() == pytest.approx(wanted["rss"].tolist(), rel=1e-11)
    assert path["cp"].tolist() == pytest.approx(wanted["cp"].tolist(), abs=1e-8)


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize(("load", "count"), [(datasets.load_parkinsons, 41), (datasets.load_school, 48)])
def test_highs_and_search_agree_on_every_source(load, count):
    X, y, sources = load(sources="all")
    sources = [pair for pair in sources.values() if load is datasets.load_parkinsons or len(pair[1]) >= 130]
    assert len(sources) == count
    for source in sources:
        model = TLCpRegressor(solver="search", max_dissimilarity=None).fit(X, y, [source])
        result = solve(model.problem_, "highs")
        assert result.status == model.result_.status == "optimal"
        assert result.support.tolist() == model.result_.support.tolist()
