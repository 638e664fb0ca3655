"""What Cp and TLCp do on orthogonal designs (XᵀX = nI), before any data are collected.

These are the results of Sections 3 and 4 and Appendix A of Chen, Sahinidis and Gao (arXiv:2107.02847). They
assume Gaussian noise, and the paper's tuning with the true σ and δ. Estimating those costs some of the gain.

Arguments shared by the functions:
    beta: The target's true coefficients, one number or one per feature.
    n, m: The rows of the target and of the source. `m=0` gives Cp.
    delta: The source's coefficients minus the target's. All features share the smallest penalty they ask for.
    sigma, source_sigma: The noise's standard deviations. The source's defaults to the target's.
    criterion: As in `tune`.
"""

import math
from typing import Any

import numpy as np
from scipy.integrate import quad

from ._bounds.closed_form import orthogonal_fit
from ._core.arrays import Floats, as_floats, require_finite
from ._core.errors import InputError
from ._core.problem import non_negative, positive_per_task
from ._core.rules import whole_number
from ._tuning.criteria import feature_price, is_corrected
from ._tuning.paper import paper_rule

__all__ = ["critical_point", "mean_squared_error", "selection_probability", "significance_level", "source_benefit"]

_TAIL = 9.0  # standard deviations beyond which nothing is left to integrate


def selection_probability(
    beta: Any,
    n: int,
    m: int = 0,
    *,
    delta: Any = 0.0,
    sigma: float = 1.0,
    source_sigma: float | None = None,
    criterion: str | float = "cp",
) -> Any:
    """The probability that each feature is selected."""
    return _per_feature(beta, delta, n, _variances(n, m, sigma, source_sigma), criterion)[0]


def mean_squared_error(
    beta: Any,
    n: int,
    m: int = 0,
    *,
    delta: Any = 0.0,
    sigma: float = 1.0,
    source_sigma: float | None = None,
    criterion: str | float = "cp",
) -> float:
    """E‖ŵ − β‖² for the target's coefficients."""
    return float(np.sum(_per_feature(beta, delta, n, _variances(n, m, sigma, source_sigma), criterion)[1]))


def source_benefit(beta: Any, n: int, m: int, *, delta: Any = 0.0, **settings: Any) -> float:
    """The share of Cp's mean squared error that the source removes. Negative if the source does harm."""
    beta, delta = _paired(beta, delta)
    return 1 - mean_squared_error(beta, n, m, delta=delta, **settings) / mean_squared_error(beta, n, **settings)


def significance_level(n: int, m: int = 0, **settings: Any) -> Any:
    """The level of the test that selection amounts to: the probability of selecting a useless feature."""
    return selection_probability(0.0, n, m, **settings)


def critical_point(
    n: int,
    m: int = 0,
    *,
    sigma: float = 1.0,
    source_sigma: float | None = None,
    criterion: str | float = "cp",
    features: int = 1,
) -> float:
    """The |β| that is selected about half the time, with an identical source if `m` is given.

    `features` matters to the "ric" criterion only.
    """
    precision = (1 / _variances(n, m, sigma, source_sigma)).sum()
    return math.sqrt(_price(criterion, n, whole_number(features, "features", 1)) / precision)


def _price(criterion: str | float, n: int, features: int) -> float:
    if is_corrected(criterion):
        raise InputError("criterion 'aicc' estimates the noise, and the theory takes it as known. Use 'aic'.")
    return feature_price(criterion, n, features)


def _variances(n: int, m: int, sigma: float, source_sigma: float | None) -> Floats:
    """Of each task's least-squares coefficients."""
    rows = np.array([whole_number(n, "n", 1), whole_number(m, "m", 0)])
    sigmas = positive_per_task(
        [non_negative(sigma, "sigma"), sigma if source_sigma is None else source_sigma], 2, "sigma"
    )
    variances: Floats = sigmas[rows > 0] ** 2 / rows[rows > 0]
    return variances


def _paired(beta: Any, delta: Any) -> tuple[Floats, Floats]:
    beta, delta = as_floats(beta, "beta"), as_floats(delta, "delta")
    if max(beta.ndim, delta.ndim) > 1 or (beta.ndim and delta.ndim and len(beta) != len(delta)) or not beta.size:
        raise InputError("beta and delta do not fit together. Give each as one number, or one per feature.")
    require_finite(np.append(beta, delta), "beta or delta")
    return beta + 0 * delta, delta + 0 * beta


def _per_feature(beta: Any, delta: Any, n: int, variances: Floats, criterion: str | float) -> Floats:
    beta, delta = _paired(beta, delta)
    means = np.array([beta.ravel(), (beta + delta).ravel()])[: len(variances)]
    coupling, penalty = paper_rule(means, variances[:, None], _price(criterion, n, beta.size))
    found = [_moments(mean, variances, tie, penalty) for mean, tie in zip(means.T, coupling, strict=True)]
    return np.array(found).T.reshape(2, *beta.shape)


def _moments(means: Floats, variances: Floats, coupling: float, penalty: float) -> tuple[float, float]:
    """One feature's probability of selection and its squared error.

    In suitable independent unit normals (a, b) it is left out when major·a² + minor·b² ≤ penalty, and
    otherwise estimated as p·a + q·b. The integral over a has a closed form; the one over b is numerical.
    """
    count, spread, truth = len(means), np.sqrt(variances), float(means[0])
    smoother = orthogonal_fit(np.eye(count), 1 / variances[:, None], np.full((count, count), coupling / 2))[0]
    values, axes = np.linalg.eigh(smoother * spread / spread[:, None])
    (minor, major), (centre_b, centre_a), (q, p) = (
        np.pad(pair, (2 - count, 0)).tolist()
        for pair in (values, (means / spread) @ axes, (smoother[0] * spread) @ axes)
    )

    def left_out(b: float, error: bool) -> float:
        reach = math.sqrt(max(penalty - minor * b * b, 0) / major)
        low, high = -reach - centre_a, reach - centre_a
        mass = (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2
        first, second = _density(low) - _density(high), mass + low * _density(low) - high * _density(high)
        bias = p * centre_a + q * b - truth
        saved = (truth**2 - bias**2) * mass - 2 * bias * p * first - p * p * second
        return _density(b - centre_b) * (saved if error else mass)

    reach = math.sqrt(penalty / minor) if minor > 1e-14 else math.inf
    low, high = max(-reach, centre_b - _TAIL), min(reach, centre_b + _TAIL)
    missed, change = (quad(left_out, low, high, args=(error,))[0] if low < high else 0.0 for error in (False, True))
    return 1 - missed, (p * centre_a + q * centre_b - truth) ** 2 + p * p + q * q + change


def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)
