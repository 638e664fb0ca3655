"""The paper's tuning rule, for its objective divided by the product of the noise variances."""

import numpy as np

from .._core.arrays import Floats


def paper_rule(coef: Floats, variances: Floats, price: float) -> tuple[Floats, float]:
    """The coupling of each feature, and the penalty. The weights are 1/σ².

    Args:
        coef: Each task's coefficients, shape (tasks, features). Only their differences matter.
        variances: Those of the coefficients under an orthogonal design, σ²/n, in a shape that broadcasts.
    """
    if len(coef) == 1:
        return np.zeros(coef.shape[1]), price
    with np.errstate(divide="ignore", over="ignore"):
        coupling = 2 / (coef - coef[0]).var(axis=0, ddof=1)  # 4/δ² for two tasks
    if len(coef) > 2 or not coef.size:
        return coupling, price
    squared, (a, b) = (coef[0] - coef[1]) ** 2, variances
    correlation = np.sqrt(a / (squared + a) * b / (squared + b))
    return coupling, float(np.min(price * (1 + correlation) / 2 * (2 * squared + a + b) / (squared + a + b)))
