"""The paper's guess for three tasks, which the library does not use. It is here to reproduce the paper's runs."""

import numpy as np


def three_task_rule(differences: np.ndarray, noise: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """Coupling and penalty for weights 1/σ². `differences` holds each source's coefficients minus the target's."""
    squared, product, own = differences.sum(axis=0) ** 2, noise.prod(), noise / rows
    total = squared + own.sum()
    terms = (noise * rows.prod() / rows)[:, None] * (squared + own[:, None]) / total  # the paper's M, N and W
    g_squared = rows.prod() / ((rows * product / noise) @ terms)
    penalty = np.min((2 + 2 * product / total / np.sqrt(terms.prod(axis=0))) / (2 * g_squared))
    with np.errstate(divide="ignore"):
        return 12 / squared, float(penalty / product)
