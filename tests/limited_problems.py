"""Seeded problems with limits on the coefficients, and a comparison with a brute force that has its own QP solver."""

import bisect
import functools
import itertools

import brute_force
import numpy as np
import singular_problems
from random_problems import random_problem, random_rules
from scipy.optimize import LinearConstraint, linprog

from tlcp_mip import Problem, solve
from tlcp_mip._search.switches import switched

WAYS = (
    "search",
    "search: tree",
    "search: forward",
    "search: splitting",
    "search: many tasks",
    "search: wide",
    "enumerate",
    "highs",
)
LIMITS = ("positive", "signs", "box", "away from zero", "simplex", "equations", "order", "across tasks", "mixed", "all")
MOST_PLACES = 4
_REGULAR = ("plain", "correlated", "scaled", "identical", "low_rank", "wide")


def least_squares_within(matrix, rhs, rows, limits):
    """The least ‖matrix·x − rhs‖² with rows·x ≤ limits, or inf. It is the textbook primal active-set method.

    A linear program finds the first point. Each limit is loosened by its own hair, so that no vertex is degenerate.
    """
    lengths = np.linalg.norm(rows, axis=1)
    if (limits[lengths == 0] < -1e-12).any():
        return np.inf
    rows, limits = rows[lengths > 0] / lengths[lengths > 0, None], limits[lengths > 0] / lengths[lengths > 0]
    x = np.linalg.lstsq(matrix, rhs, rcond=1e-12)[0]
    if (rows @ x <= limits).all():
        return np.sum((matrix @ x - rhs) ** 2)

    size = np.linalg.norm(rhs) + 1e-300
    rhs, limits = rhs / size, limits / size
    x = np.zeros(matrix.shape[1])
    if (limits < 0).any():
        scales = 1 / np.maximum(np.abs(rows).max(axis=0), 1e-9)
        start = linprog(x, rows * scales, limits, bounds=(None, None), options={"primal_feasibility_tolerance": 1e-10})
        if start.status == 2:
            return np.inf
        x = start.x * scales
    exact = limits
    limits = np.maximum(limits, rows @ x) + np.random.default_rng(0).uniform(1e-12, 2e-12, len(limits))

    held = []
    for _ in range(1000):
        free = np.linalg.svd(rows[held])[2][len(held) :].T if held else np.eye(len(x))
        step = free @ _fit(matrix @ free, rhs - matrix @ x)
        rates = rows @ step
        rates[held] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(rates > 1e-13 * np.linalg.norm(step), np.maximum(limits - rows @ x, 0) / rates, np.inf)
        if shares.min() < 1:
            x = x + shares.min() * step
            held.append(int(shares.argmin()))
            continue
        x = x + step
        multipliers = np.linalg.lstsq(rows[held].T, (rhs - matrix @ x) @ matrix)[0]
        if multipliers.min(initial=0) > -1e-14 * (1 + np.abs(x).sum()):
            # Take the loosening back, to first order.
            return size**2 * (np.sum((matrix @ x - rhs) ** 2) + 2 * multipliers @ (rows @ x - exact)[held])
        del held[multipliers.argmin()]
    raise RuntimeError("The brute force cycles.")


def _fit(matrix, rhs):
    """Directions that are short beside columns of length 1 count as zero."""
    left, lengths, right = np.linalg.svd(matrix, full_matrices=False)
    kept = lengths > 1e-11
    return right[kept].T @ (rhs @ left[:, kept] / lengths[kept])


def limited_value(arguments, limits, support):
    """A support's objective. The bounds must be two whole arrays, and the constraints must span all tasks."""
    tasks = arguments["tasks"]
    count, features, size = len(tasks), tasks[0][0].shape[1], len(support)
    ridge = arguments.get("ridge", 0)
    matrix, rhs, lengths, exists = brute_force.design(
        tasks, support, arguments["weights"], arguments["coupling"], ridge
    )
    to_coef = np.zeros((count, features, count + 1, size))
    for t, (place, j) in itertools.product(range(count), enumerate(support)):
        to_coef[t, j, [0, t + 1], place] = 1
    to_coef = to_coef.reshape(count, features, (count + 1) * size)[:, :, exists] / lengths

    lower, upper = limits["bounds"]
    rows = [to_coef[:, support].reshape(count * size, len(lengths))]
    lows, highs = [lower[:, support].ravel()], [upper[:, support].ravel()]
    for constraint in limits["coefficient_constraints"]:
        on_coef = constraint.A[:, : count * features]
        on_selection = constraint.A[:, count * features :]
        selected = on_selection[:, support].sum(axis=1) if on_selection.size else 0
        rows.append(on_coef @ to_coef.reshape(count * features, len(lengths)))
        lows.append(constraint.lb - selected)
        highs.append(constraint.ub - selected)
    rows, lows, highs = np.vstack(rows), np.concatenate(lows), np.concatenate(highs)
    rows, ends = np.vstack([rows, -rows]), np.append(highs, -lows)
    finite = np.isfinite(ends)
    return least_squares_within(matrix, rhs, rows[finite], ends[finite]) + arguments["penalty"] * size


def limited_ranking(arguments, limits, **rules):
    """The best few allowed (objective, support), best first. A subset whose free fit is far worse is passed over."""
    scale = sum(y @ y for _, y in arguments["tasks"]) * np.max(arguments["weights"])
    found = []
    for free_objective, support in brute_force.ranking(**arguments, **rules):
        if len(found) >= MOST_PLACES and free_objective > found[MOST_PLACES - 1][0] * (1 + 1e-6) + 1e-8 * scale:
            break
        if (objective := limited_value(arguments, limits, support)) < np.inf:
            bisect.insort(found, (objective, support))
    return found


def random_limits(seed, arguments, kind):
    """Limits on the scale of the coefficients, which more often than not bind."""
    random = np.random.default_rng([seed, 9])
    tasks = arguments["tasks"]
    count, features = len(tasks), tasks[0][0].shape[1]
    lengths = np.sqrt(sum((X**2).sum(axis=0) for X, _ in tasks))
    scales = np.sqrt(sum(y @ y for _, y in tasks)) / np.where(lengths > 1e-9 * lengths.max(), lengths, 1) / 2
    scales = 2.0 ** np.round(np.log2(scales + 1e-30))
    lower, upper = np.full((count, features), -np.inf), np.full((count, features), np.inf)
    constraints = []

    def some(share):
        return random.random(features) < share

    def in_every_task(row, low, high):
        constraints.append(LinearConstraint(np.kron(np.eye(count), row / scales), low, high))

    if kind in ("positive", "simplex"):
        lower[:] = 0
    if kind in ("signs", "all"):
        lower[:, some(0.4)] = 0
        upper[:, some(0.4)] = 0
    if kind == "box":
        lower = -random.uniform(0, 1, (count, features)) * some(0.8) * scales
        upper[:] = np.where(some(0.8), random.uniform(0, 1, features), np.inf) * scales
    if kind == "away from zero" or (kind in ("simplex", "all") and random.random() < 0.4):
        chosen = some(0.7)
        ends = np.sort(random.choice([0.1, 0.2, 0.25, 0.5, 1], (2, 1 if kind == "simplex" else features)), axis=0)
        ends = ends * [[1], [random.choice([1, 1, np.inf])]] * scales
        ends = np.where(some(0.3) & (kind != "simplex"), -ends[::-1], ends) * random.choice([1, 1.1], (count, 1, 1))
        lower[:, chosen], upper[:, chosen] = ends[:, 0, chosen], ends[:, 1, chosen]
    if kind == "simplex":
        in_every_task(np.ones(features), 1, 1)
    if kind in ("equations", "all"):
        for _ in range(random.integers(1, 3)):
            level = random.choice([0, 0.5, -1])
            in_every_task(random.integers(-1, 3, features), level, level + random.choice([0, 0, 0.3, np.inf]))
    if kind in ("order", "all"):
        for first, second in itertools.pairwise(random.permutation(features)[: random.integers(2, features + 1)]):
            in_every_task(np.eye(features)[first] - random.choice([1, 2]) * np.eye(features)[second], 0, np.inf)
    if kind == "across tasks":
        rows = random.integers(-1, 2, (2, count, features)) * (random.random((2, 1, features)) < 0.5) / scales
        constraints.append(LinearConstraint(rows.reshape(2, -1), [-0.1, 0], [0.1, random.choice([0, np.inf])]))
    if kind in ("mixed", "all"):
        on_coef = random.integers(-1, 2, (2, count, features)) * (random.random((2, 1, features)) < 0.5) / scales
        on_selection = random.choice([0, 0, -0.5, 0.25], (2, features))
        rows = np.hstack([on_coef.reshape(2, -1), on_selection])
        constraints.append(LinearConstraint(rows, [0, -np.inf], [random.choice([0, np.inf]), 0.25]))
    return {"bounds": (lower, upper), "coefficient_constraints": constraints}


def limited_arguments(seed, has_ridge=False):
    """The data, the limits and the rules, each as keyword arguments of `Problem`."""
    random = np.random.default_rng([seed, 10])
    features = int(random.integers(4, 7))
    if has_ridge:
        arguments = singular_problems.wide_problem(int(random.integers(10**9)), features)
    elif random.random() < 0.5:
        arguments = singular_problems.singular_problem(int(random.integers(10**9)), features=features)
    else:
        arguments = random_problem(seed, random.choice(_REGULAR), features)
        arguments |= {"tasks": arguments["tasks"][:3], "weights": arguments["weights"][:3]}
        if np.ndim(arguments["coupling"]) == 2:
            arguments["coupling"] = arguments["coupling"][:3]
    limits = random_limits(seed, arguments, LIMITS[seed % len(LIMITS)])
    choice = random.integers(3)
    some_support = np.flatnonzero(random.random(features) < 0.6).tolist()
    rules = random_rules(seed, features, some_support, linear=choice == 2) if choice else {}
    return arguments, limits, rules


@functools.lru_cache(maxsize=400)
def limited_case(seed, has_ridge=False):
    arguments, limits, rules = limited_arguments(seed, has_ridge)
    return Problem(**arguments, **limits, **rules), limited_ranking(arguments, limits, **rules)


def broken_limit(problem, support, coef):
    """Which limit these coefficients break by more than rounding, if any."""
    lower, upper = problem.bounds
    if (coef < lower)[:, support].any() or (coef > upper)[:, support].any():
        return "a coefficient is out of its bounds"
    point = np.append(coef, np.isin(range(problem.n_features), support))
    for constraint in problem.coefficient_constraints:
        terms = constraint.A * point[: constraint.A.shape[1]]
        margins = 1e-8 * np.abs(terms).sum(axis=1) + 1e-11
        if (terms.sum(axis=1) < constraint.lb - margins).any() or (terms.sum(axis=1) > constraint.ub + margins).any():
            return "the coefficients break a constraint"
    return None


def check(seed, way, warm_start, **settings):
    """Solve one case in one of the `WAYS`, or with another solver, for the best subset or the best four."""
    solver, _, method = way.partition(": ")
    problem, ranking = limited_case(seed, method == "wide")
    places = MOST_PLACES if seed % 7 > 4 else 1
    with switched(warm_start=warm_start, prefer=method):
        result = solve(problem, solver, n_best=places, threads=1, **settings)
    scale = problem.weights @ [y @ y for _, y in problem.tasks]
    fault = singular_problems.disagreement(result, ranking, places, 1e3 * scale)
    return fault or (broken_limit(problem, result.support, result.coef) if ranking else None)
