"""Certify a problem and verify the file: small ones with a known optimum, and large ones on real columns."""

import functools
import math
import tempfile
from pathlib import Path

import brute_force
import limited_problems
import near_dependence
import numpy as np
import singular_problems
from random_problems import KINDS, random_problem, random_rules
from scipy.optimize import LinearConstraint

from tlcp_mip import CpRegressor, Problem, certify, solve, verify
from tlcp_mip._search.switches import switched

# A family of small problems, and the method that the search is made to use. With none, it is free to choose.
WAYS = (
    "regular: tree",
    "singular: ",
    "singular: null vectors",
    "singular: splitting",
    "singular: forward",
    "near: null vectors",
    "near: ",
    "wide: wide",
    "limited: ",
    "limited: null vectors",
    "limited wide: wide",
)
REAL_SETS = (
    "single/diabetes64", "single/crime", "single/breastcancer", "single/forestfires", "single/automobile",
    "single/solarflareC", "wide/eyedata", "wide/tecator", "constrained/dax", "constrained/ftse",
)  # fmt: skip


def round_trip(subject, **settings):
    with tempfile.TemporaryDirectory() as folder:
        claim = certify(subject, Path(folder) / "proof.npz", progress=False, **settings)
        verdict = verify(Path(folder) / "proof.npz", subject, progress=False)
    assert claim == verdict.claim or not verdict.holds
    return verdict


def disagreement(verdict, optimum, tolerance, must_say_optimal=True):
    """What is wrong with a verdict, if anything. The claim must be at most the optimum, and close to it."""
    if not verdict.holds:
        return f"refused: {verdict.reason}"
    if optimum == math.inf:
        return None if verdict.claim == verdict.objective == math.inf else f"claim {verdict.claim}, but none is allowed"
    if must_say_optimal and not verdict.optimal:
        return verdict.reason
    if not (abs(verdict.objective - optimum) <= tolerance and optimum - 10 * tolerance <= verdict.claim <= optimum):
        return f"claim {verdict.claim} and objective {verdict.objective}, but the optimum is {optimum}"
    return None


def small_case(seed, family):
    """A problem, its optimum by brute force, and how closely double precision can match that."""
    if family == "near":
        problem, values = near_dependence.near_case(seed)
        optimum = min(values.values(), default=math.inf)
        return problem, optimum, near_dependence.TOLERANCE * optimum
    if family == "regular":
        arguments = random_problem(seed)
        ranking = brute_force.ranking(**arguments)
        features, choice = arguments["tasks"][0][0].shape[1], seed // len(KINDS) % 3
        rules = random_rules(seed, features, ranking[0][1], linear=choice == 2) if choice else {}
        problem = Problem(**arguments, **rules)
        ranking = [entry for entry in ranking if brute_force.allowed(entry[1], features, **rules)]
    elif family.startswith("limited"):
        problem, ranking = limited_problems.limited_case(seed, family == "limited wide")
    else:
        problem, ranking = (singular_problems.wide_case if family == "wide" else singular_problems.singular_case)(seed)
    optimum = ranking[0][0] if ranking else math.inf
    return problem, optimum, 1e-7 * optimum + 1e-13 * (problem.weights @ [y @ y for _, y in problem.tasks])


def check_small(seed, way):
    family, _, method = way.partition(": ")
    problem, optimum, tolerance = small_case(seed, family)
    with switched(warm_start=seed % 3 == 0, prefer=method):
        verdict = round_trip(problem, threads=1)
    if optimum == math.inf and family.startswith("limited"):  # that is proved as a very high bound
        empty_model = problem.weights @ [y @ y for _, y in problem.tasks]
        return None if verdict.holds and verdict.claim > 9_999 * empty_model else verdict.reason
    # On columns 1e-11 apart, a rigorous bound on the winner's rounding is too wide for the verdict to say so.
    return disagreement(verdict, optimum, tolerance, must_say_optimal=family != "near")


@functools.cache
def _real_set(path):
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    rows = rows[:, rows.std(axis=0) > 0]
    return (rows - rows.mean(axis=0)) / rows.std(axis=0)


def real_arguments(seed, folder):
    """Keyword arguments for `Problem` on 25 to 80 real columns. The price rises with them, to keep the tree small."""
    random = np.random.default_rng([seed, 8])
    name = REAL_SETS[seed % len(REAL_SETS)]
    rows = _real_set(Path(folder) / f"{name}.csv")
    count = 1 if random.random() < 0.7 else int(random.integers(2, 4))
    most = min(rows.shape[1] - 1, 80 if count == 1 else 36)
    if name == "wide/tecator":  # these spectra are so nearly dependent that more would take minutes
        most = 27
    features = int(random.integers(min(25, most), most + 1))
    rows = rows[random.permutation(len(rows))[:600]]
    X = rows[:, 1 + np.sort(random.choice(rows.shape[1] - 1, features, replace=False))]

    # The set's own response, or a planted one.
    y = rows[:, 0]
    if random.random() < 0.5:
        planted = X[:, random.choice(features, 6, replace=False)] @ random.normal(size=6)
        y = planted + planted.std() * random.uniform(0.2, 1) * random.normal(size=len(X))
    residuals = y - X @ np.linalg.lstsq(X, y)[0]
    noise = residuals @ residuals / (len(X) - np.linalg.matrix_rank(X))

    tasks = list(zip(np.array_split(X, count), np.array_split(y, count), strict=True))
    arguments = {
        "tasks": tasks,
        "weights": 1 / noise,
        "coupling": random.choice([np.inf, 0.3, 3]) * len(X) / noise,
        "penalty": random.uniform(1, 2) * features / 10,
        "ridge": len(X) / noise * 10 ** random.uniform(-3, -1) * (random.random() < 0.25),
    }
    return arguments | _real_rules(random, features)


def _real_rules(random, features):
    rules = {}
    if random.random() < 0.2:
        rules["groups"] = (random.permutation(features) // random.choice([2, 3])).tolist()
    elif random.random() < 0.2:
        rules["include"], rules["exclude"] = random.choice(features, (2, 2), replace=False)
    if random.random() < 0.3:
        rules["max_size"] = int(random.integers(3, 9))
        rules["min_size"] = rules["max_size"] - int(random.integers(0, 3))
    if random.random() < 0.25:
        costs = random.uniform(0.5, 3, features).round(1)
        needs = np.zeros(features)
        needs[random.choice(features, 4, replace=False)] = [1, 1, -1, -1]
        rules["constraints"] = LinearConstraint([costs, needs], [0, 0], [random.uniform(5, 12), 0])
    return rules


def check_real(seed, folder):
    """The checker is the judge of a solve without the warm start. One in eight is a fit with the noise per subset."""
    arguments = real_arguments(seed, folder)
    threads = 1 + seed // len(REAL_SETS) % 2
    with switched(warm_start=False):
        if seed % 8 == 7 and len(arguments["tasks"]) == 1:
            subject = CpRegressor("bic", noise_variance="per_subset", threads=threads).fit(*arguments["tasks"][0])
            result = subject.result_
        else:
            subject = Problem(**arguments)
            result = solve(subject, threads=threads, progress=False)
        if result.status not in ("optimal", "infeasible"):
            return f"status {result.status}: {result.notes}"
        return disagreement(round_trip(subject, threads=threads), result.objective, 1e-6 * (abs(result.objective) + 1))
