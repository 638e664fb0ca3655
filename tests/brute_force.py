"""The problem solved the plainest way, sharing no code with the package."""

import itertools

import numpy as np


def refit(tasks, support, weights, coupling, penalty, ridge=0.0):
    """Least squares in (w_0, v_1, ..., v_T). An infinite coupling deletes its v."""
    count, features, support = len(tasks), tasks[0][0].shape[1], list(support)
    weights = np.broadcast_to(weights, count)
    coupling = np.broadcast_to(coupling if count > 1 else np.inf, (count, features))[:, support]
    size = len(support)
    rows, rhs = [], []
    for t, (X, y) in enumerate(tasks):
        block = np.zeros((len(y), count + 1, size))
        block[:, 0] = block[:, t + 1] = X[:, support] * np.sqrt(weights[t])
        rows.append(block.reshape(len(y), (count + 1) * size))
        rhs.append(y * np.sqrt(weights[t]))
    prices = np.concatenate([np.full(size, float(ridge)), coupling.ravel() / 2])
    exists = np.isfinite(prices)
    exists[:size] = coupling.max(axis=0) > 0  # with no coupling, w_0 = 0 costs nothing
    matrix = np.vstack([np.vstack(rows)[:, exists], np.diag(np.sqrt(prices[exists]))])
    rhs = np.concatenate([*rhs, np.zeros(exists.sum())])
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    solution = np.zeros(len(prices))
    solution[exists] = np.linalg.lstsq(matrix / lengths, rhs, rcond=1e-12)[0] / lengths
    residual = rhs - matrix @ solution[exists]
    coef = np.zeros((count, features))
    parts = solution.reshape(count + 1, size)
    coef[:, support] = parts[0] + parts[1:]
    return residual @ residual + penalty * size, coef


def allowed(support, features, include=(), exclude=(), groups=None, min_size=0, max_size=None, constraints=None):
    z = np.isin(np.arange(features), support)
    if not z[list(include)].all() or z[list(exclude)].any():
        return False
    if groups is not None and any(len(set(z[np.equal(groups, label)])) > 1 for label in set(groups)):
        return False
    if constraints is not None:
        values = constraints.A @ z
        if (values < constraints.lb - 1e-9).any() or (values > constraints.ub + 1e-9).any():
            return False
    return min_size <= len(support) <= (features if max_size is None else max_size)


def ranking(tasks, weights, coupling, penalty, ridge=0.0, **rules):
    """Every allowed (objective, support), best first."""
    features = tasks[0][0].shape[1]
    subsets = (s for size in range(features + 1) for s in itertools.combinations(range(features), size))
    return sorted(
        (refit(tasks, subset, weights, coupling, penalty, ridge)[0], list(subset))
        for subset in subsets
        if allowed(subset, features, **rules)
    )
