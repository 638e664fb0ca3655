"""The problem solved the plainest way, sharing no code with the package."""

import itertools

import numpy as np
from scipy.linalg import lapack


def design(tasks, support, weights, coupling, ridge):
    """Least squares in (w_0, v_1, ..., v_T), on columns of length 1. An infinite coupling deletes its v."""
    count, features = len(tasks), tasks[0][0].shape[1]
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
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1
    return matrix / lengths, np.concatenate([*rhs, np.zeros(exists.sum())]), lengths, exists


def refit(tasks, support, weights, coupling, penalty, ridge=0.0):
    support = list(support)
    matrix, rhs, lengths, exists = design(tasks, support, weights, coupling, ridge)
    scaled, solution = np.linalg.lstsq(matrix, rhs, rcond=1e-12)[0], np.zeros(len(exists))
    solution[exists], residual = scaled / lengths, rhs - matrix @ scaled
    coef, parts = np.zeros((len(tasks), tasks[0][0].shape[1])), solution.reshape(len(tasks) + 1, len(support))
    coef[:, support] = parts[0] + parts[1:]
    return residual @ residual + penalty * len(support), coef


def allowed(support, features, include=(), exclude=(), groups=None, min_size=0, max_size=None, constraints=None):
    z = np.bincount(np.array(support, dtype=int), minlength=features) > 0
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
    features, found = tasks[0][0].shape[1], []
    matrix, rhs, _, exists = design(tasks, list(range(features)), weights, coupling, ridge)
    reduced, feature_of = np.linalg.qr(np.column_stack([matrix, rhs]), mode="r"), np.flatnonzero(exists) % features
    for z in itertools.product([False, True], repeat=features):
        if allowed(support := list(itertools.compress(range(features), z)), features, **rules):
            found.append(
                (
                    _least_squares(reduced[:, :-1][:, np.array(z)[feature_of]], reduced[:, -1])
                    + penalty * len(support),
                    support,
                )
            )
    return sorted(found)


def _least_squares(matrix, rhs):
    """By pivoted QR, which is several times faster than `lstsq`. There are no fewer rows than columns."""
    if count := matrix.shape[1]:
        rhs = (
            rhs
            - matrix @ lapack.dgelsy(matrix, rhs, np.zeros(count, dtype=np.int32), 1e-12, 40 * count + 100)[1][:count]
        )
    return rhs @ rhs
