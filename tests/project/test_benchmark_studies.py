"""The benchmarks' quick modes."""

import re
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.linear_model import MultiTaskLasso
from support import ROOT, linear_tasks, public_sets

from benchmarks import (
    baselines,
    certificates,
    constrained,
    hard,
    prediction,
    public_aic,
    real_data,
    scale,
    simulations,
    speed,
    wide,
)
from benchmarks.paper_tuning import three_task_rule
from benchmarks.tables import markdown

pytestmark = pytest.mark.slow


def quick_run(study):
    return markdown(study.format(study.run(quick=True)))


def assert_has_figures(text):
    assert re.search(r"\d\.\d", text)
    assert "nan" not in text


@pytest.mark.parametrize("study", simulations.STUDIES)
def test_simulations(study):
    text = quick_run(simulations.STUDIES[study])
    assert_has_figures(text)
    assert text == quick_run(simulations.STUDIES[study])


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("study", [*real_data.STUDIES, "fits", "sources"])
def test_studies_of_the_real_data(study):
    assert_has_figures(quick_run((real_data.STUDIES | scale.STUDIES)[study]))


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.parametrize("study", ["start", "threads", "large", "rows"])
def test_scale_studies(study, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert_has_figures(quick_run(scale.STUDIES[study]))


ON_PUBLIC_SETS = wide.STUDIES | public_aic.STUDIES | hard.STUDIES | certificates.STUDIES | constrained.STUDIES


@pytest.mark.parametrize("study", ON_PUBLIC_SETS)
def test_studies_of_the_public_sets(study):
    public_sets()
    assert_has_figures(quick_run(ON_PUBLIC_SETS[study]))


def test_the_speed_benchmark(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["speed", "--quick"])
    speed.main()
    out = capsys.readouterr().out
    assert "| search | HiGHS after our presolve |" in out
    assert re.search(r"\| 1 × 12, ρ = 0.35( \| [\d.]+){4}", out)


def test_baselines_against_outside_software():
    (X, y), (_, other) = [(X - X.mean(axis=0), y - y.mean()) for X, y in linear_tasks(0, (40, 40))]
    assert (baselines.Univariate().fit(X, y).coef_ != 0).tolist() == [stats.pearsonr(x, y).pvalue < 0.05 for x in X.T]
    chosen = baselines.Stepwise().fit(X, y).coef_ != 0
    for j in range(6):
        columns = [*np.flatnonzero(chosen & (np.arange(6) != j)), j]
        assert (sm.OLS(y, sm.add_constant(X[:, columns])).fit().pvalues[-1] < 0.05) == chosen[j]
    responses = np.array([y, y + other])
    found = baselines.grouped_descent(np.array([X.T @ X] * 2), responses @ X, 12.0, power=2)
    assert found == pytest.approx(
        MultiTaskLasso(12 / 40, fit_intercept=False, tol=1e-10).fit(X, responses.T).coef_, abs=1e-3
    )


def test_the_papers_three_task_penalty_tends_to_half_its_stated_limit():
    assert three_task_rule(np.zeros((2, 3)), np.ones(3), np.full(3, 1e6))[1] == pytest.approx(1, rel=1e-2)


@pytest.mark.parametrize("study", prediction.STUDIES)
def test_studies_of_prediction(study):
    public_sets()
    assert_has_figures(quick_run(prediction.STUDIES[study]))
