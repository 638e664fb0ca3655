"""Seeded problems that are hard on a solver's numerics, as keyword arguments for `Problem`."""

import numpy as np
from scipy.optimize import LinearConstraint

KINDS = (
    "plain", "correlated", "dependent", "low_rank", "scaled", "identical", "empty", "full", "wide", "sharp",
)  # fmt: skip


def random_problem(seed, kind=None, features=None):
    random = np.random.default_rng(seed)
    kind = kind or KINDS[seed % len(KINDS)]
    count, features = int(random.integers(1, 5)), features or int(random.integers(3, 9))
    truth = random.normal(size=features) * (random.random(features) < 0.6) * 0.4
    truth = {"empty": 0 * truth, "full": 3 + truth}.get(kind, truth)
    mixing = np.eye(features)
    if kind in ("correlated", "scaled", "sharp"):
        mixing += random.normal(size=(features, features))
    elif kind == "dependent":
        for column in random.choice(np.arange(1, features), 2, replace=False):
            recipe = random.normal(size=column) * (random.random(column) < 0.5)
            recipe[0] += 1
            mixing[:, column] = mixing[:, :column] @ recipe + 10 ** random.uniform(-6, -2) * mixing[:, column]
    elif kind == "low_rank":
        mixing = random.normal(size=(features, 2)) @ random.normal(size=(2, features))
        mixing += 10 ** random.uniform(-5, -1) * np.eye(features)
    sigma = 1e-4 if kind == "sharp" else 1.0
    tasks = []
    for _ in range(count):
        rows = features - 1 if kind == "wide" else int(random.integers(features + 3, 40))
        X = random.normal(size=(rows, features)) @ mixing
        tasks.append((X, X @ (truth * random.normal(1, 0.3, features)) + sigma * random.normal(size=rows)))
    weights = random.uniform(0.3, 3, count) / sigma**2
    coupling = 10 ** random.uniform(-2, 4, (count, features) if random.random() < 0.25 else features)
    coupling[random.random(coupling.shape) < 0.15] = np.inf
    ridge = random.uniform(0.1, 5) if kind == "wide" or random.random() < 0.2 else 0.0
    if kind != "wide":
        coupling[random.random(coupling.shape) < 0.15] = 0
    penalty = 60.0 if kind == "empty" else random.uniform(0.5, 5)
    if kind == "identical":
        tasks, coupling = [tasks[0]] * count, np.full(features, np.inf)
    if kind == "scaled":
        columns, response = 10 ** random.uniform(-6, 6, features), 10 ** random.uniform(-6, 6)
        tasks = [(X * columns, y * response) for X, y in tasks]
        coupling, penalty, ridge = coupling * columns**2, penalty * response**2, 0.0
    return {"tasks": tasks, "weights": weights, "coupling": coupling, "penalty": penalty, "ridge": ridge}


def random_rules(seed, features, optimum, linear):
    """Rules that are not plainly contradictory, and that more often than not forbid `optimum`."""
    random = np.random.default_rng([seed, 1])
    groups = random.integers(0, features, features) if random.random() < 0.4 else np.arange(features)
    first, second = random.choice(features, 2, replace=False)
    include = [int(first)] if random.random() < 0.35 else []
    exclude = [int(second)] if random.random() < 0.35 and groups[first] != groups[second] else []
    forced, available = np.isin(groups, groups[include]).sum(), (~np.isin(groups, groups[exclude])).sum()
    rules = {"groups": groups.tolist(), "include": include, "exclude": exclude}
    choice = random.random()
    if choice < 0.35:
        rules["max_size"] = int(max(forced, len(optimum) - random.integers(1, 3)))
    elif choice < 0.6:
        rules["min_size"] = int(min(available, len(optimum) + random.integers(1, 3)))
    elif choice < 0.75:
        rules["min_size"] = rules["max_size"] = int(random.integers(forced, available + 1))
    if linear:
        rows = random.integers(-2, 4, (2, features)) * 0.1
        at_optimum = rows[0, optimum].sum()
        rules["constraints"] = LinearConstraint(rows, [-np.inf, 0], [at_optimum - 0.1, np.inf])
    return rules
