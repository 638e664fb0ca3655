"""The results for orthogonal designs, against the paper's figures and a simulation."""

import numpy as np
import pytest
from scipy.stats import norm
from support import orthogonal_design

from tlcp_mip import InputError, solve, theory, tune

pytestmark = pytest.mark.slow


def test_the_papers_figures():
    critical = theory.critical_point(20)
    assert critical == pytest.approx(np.sqrt(2 / 20))
    assert theory.significance_level(20) == pytest.approx(2 * norm.cdf(-np.sqrt(2)))
    assert round(theory.significance_level(20), 2) == round(theory.significance_level(20, 20), 2) == 0.16
    assert theory.selection_probability(critical, 20) == pytest.approx(0.5 + norm.cdf(-2 * np.sqrt(2)))
    assert round(theory.selection_probability(critical, 20, 20), 2) == 0.72
    assert theory.mean_squared_error([1, 0, 2], 20, criterion=0) == pytest.approx(3 / 20)


@pytest.mark.parametrize(("m", "spread", "criterion"), [(0, 0, "cp"), (30, 0, "bic"), (30, 0.15, "cp"), (12, 1, "cp")])
def test_against_a_simulation_of_the_exact_solver(m, spread, criterion):
    random = np.random.default_rng(m)
    n = 20
    runs = 1500
    settings = {"sigma": 1.2, "source_sigma": 0.8, "criterion": criterion}
    beta = np.array([0, theory.critical_point(n, m, **settings), 0.1, 0.5, -1])
    delta = spread * np.array([1, 0, -1, 0.5, 2])
    designs = [orthogonal_design(random, rows, 5) for rows in (n, m) if rows]
    known = {"noise_variance": [1.44, 0.64], "delta": delta} if m else {"noise_variance": 1.44}

    def estimate():
        tasks = [
            (X, X @ coef + random.normal(0, s, len(X)))
            for X, coef, s in zip(designs, (beta, beta + delta), (1.2, 0.8), strict=False)
        ]
        return solve(tune(tasks, criterion, **known)).coef[0]

    coef = np.array([estimate() for _ in range(runs)])
    errors = ((coef - beta) ** 2).sum(axis=1)
    frequencies = (coef != 0).mean(axis=0)
    probabilities = theory.selection_probability(beta, n, m, delta=delta, **settings)
    margins = 4 * np.sqrt(probabilities * (1 - probabilities) / runs) + 1 / runs
    assert (np.abs(frequencies - probabilities) < margins).all()
    assert abs(frequencies[0] - theory.significance_level(n, m, delta=delta, **settings)[0]) < margins[0]
    assert spread or abs(frequencies[1] - 0.5) < margins[1]
    mse = theory.mean_squared_error(beta, n, m, delta=delta, **settings)
    assert abs(errors.mean() - mse) < 4 * errors.std() / np.sqrt(runs)
    benefit = theory.source_benefit(beta, n, m, delta=delta, **settings)
    assert (1 - benefit) * theory.mean_squared_error(beta, n, **settings) == pytest.approx(mse)


@pytest.mark.parametrize("arguments", [{"n": 0}, {"m": -1}, {"sigma": 0}, {"beta": np.nan}, {"delta": [1, 2, 3]}])
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        theory.selection_probability(**{"beta": [0, 1], "n": 20, **arguments})
