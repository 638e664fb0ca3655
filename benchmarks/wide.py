"""More features than rows: proofs beside El0ps, large synthetic problems, time limits, and error on new rows."""

import importlib.util
import itertools
import math
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from tlcp_mip import CpRegressor, Problem, TLCpRegressor, solve

from .common import rounded, run_studies, sets_folder, table, timed
from .scale import traced

_EL0PS_LIMIT = 60


class Case(NamedTuple):
    name: str
    ridge: float
    price: float
    optimum: float
    size: int


# With the columns and the response centred and at length 1. A separate branch and bound found these optima.
REFERENCE = [
    Case("riboflavin", 1, 0.03, 0.59887336, 7),
    Case("riboflavin", 1, 0.012, 0.44045694, 12),
    Case("riboflavin", 3, 0.003, 0.41123600, 44),
    Case("riboflavin", 0.3, 0.05, 0.51135192, 4),
    Case("trim32", 1, 0.01, 0.39058704, 10),
    Case("eyedata", 1, 0.01, 0.43958283, 10),
    Case("gasoline", 0.3, 0.02, 0.22999093, 4),
]


def read_set(path: Path) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def reference_task(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    rows = read_set(folder / "wide" / f"{name}.csv")
    rows = (rows - rows.mean(axis=0)) / (rows.std(axis=0) * math.sqrt(len(rows)))
    return np.asfortranarray(rows[:, 1:]), rows[:, 0].copy()


def sparse_tasks(rows: Sequence[int], features: int, seed: int, true: int = 10) -> list[tuple[np.ndarray, np.ndarray]]:
    """Independent Gaussian columns and noise. Evenly spaced features have coefficients near ±1."""
    random, support = np.random.default_rng(seed), np.arange(true) * (features // true)
    signs, designs = random.choice([-1.0, 1.0], true), [random.standard_normal((count, features)) for count in rows]
    return [(X, X[:, support] @ random.normal(signs, 0.1) + random.normal(size=len(X))) for X in designs]


def by_el0ps(X: np.ndarray, y: np.ndarray, case: Case, limit: float) -> tuple[float, bool]:
    """El0ps halves the squared error. Its own gap tolerance is 1e-8."""
    from el0ps.datafit import Leastsquares
    from el0ps.penalty import L2norm
    from el0ps.solver import BnbSolver, Status

    result = BnbSolver(time_limit=limit).solve(Leastsquares(y), L2norm(case.ridge / 2), X, case.price / 2)
    return 2 * result.objective_value, result.status == Status.OPTIMAL


def proofs(quick: bool) -> str:
    has_el0ps, lines = not quick and importlib.util.find_spec("el0ps") is not None, []
    for case in REFERENCE[-1:] if quick else REFERENCE:
        X, y = reference_task(sets_folder(), case.name)

        def ours(threads: int, X: np.ndarray = X, y: np.ndarray = y, case: Case = case) -> Any:
            return solve(Problem([(X, y)], penalty=case.price, ridge=case.ridge), threads=threads, progress=False)

        with threadpool_limits(1):
            ours(1)
            (seconds, result), both = (
                timed(partial(ours, 1), 0 if quick else 2),
                timed(partial(ours, 2), 0 if quick else 2)[0],
            )
            if result.status != "optimal" or abs(result.objective - case.optimum) > 1e-8:
                raise SystemExit(f"{case} came out as {result}")
            theirs = ["", ""]
            if has_el0ps:
                by_el0ps(X, y, case, 0.1)  # compiles
                slow, (objective, proved) = timed(partial(by_el0ps, X, y, case, _EL0PS_LIMIT), 2)
                if objective < case.optimum - 1e-6:
                    raise SystemExit(f"El0ps finds {objective} on {case}")
                theirs = [f"{'' if proved else '> '}{rounded(value)}" for value in (slow, slow / seconds)]
        lines.append(
            [
                f"{case.name}, {X.shape[0]} × {X.shape[1]:,}",
                case.ridge,
                case.price,
                case.size,
                f"{result.nodes:,}",
                rounded(both),
                rounded(seconds),
                *theirs,
            ]
        )
    return table(
        ["data", "ridge", "price", "selected", "nodes", "two threads, s", "one, s", "El0ps, s", "times faster"], lines
    )


def synthetic(quick: bool) -> str:
    """The ridge is in units of a column's energy, as in the reference cases."""
    shapes = [((500,), 5_000), ((500,), 50_000), ((100, 300), 2_000), ((100, 300), 20_000)]
    cases, lines = [*((*shape, 1) for shape in shapes), *((*shape, 0.1) for shape in shapes[:2])], []
    _solve_rows(sparse_tasks((50,), 500, seed=0), 1, penalty=5, ridge=50)  # loads the kernels
    for rows, features, ridge in [((100,), 500, 1)] if quick else cases:
        tasks, total = sparse_tasks(rows, features, seed=0), sum(rows)
        work = partial(_solve_rows, tasks, coupling=2 * total, penalty=0.1 * total, ridge=ridge * total)
        megabytes, data = traced(partial(work, 1)), sum(X.nbytes for X, _ in tasks) / 1e6
        seconds, result = timed(partial(work, 10), 0 if quick else 2)
        shape, found = f"{' + '.join(map(str, rows))} × {features:,}", len(result.support)
        outcome = "proved" if result.status == "optimal" else f"gap {result.gap:.0%}"
        lines.append([shape, ridge, outcome, found, rounded(seconds), f"{megabytes:.0f}", f"{megabytes / data:.2f}"])
    header = ["rows × features", "ridge", "outcome", "selected", "seconds", "extra memory, MB", "over the data's"]
    return table(header, lines)


def _solve_rows(tasks: Any, limit: float, **parameters: float) -> Any:
    return solve(Problem(tasks, **parameters), time_limit=limit, progress=False)


def _one_split(path: Path, seed: int, limit: float) -> dict[str, tuple[float, float, bool]]:
    rows = read_set(path)
    train, test = np.split(rows[np.random.default_rng(seed).permutation(len(rows))], [round(0.75 * len(rows))])
    methods = {"default": CpRegressor(time_limit=limit, threads=1, progress=False), "LassoCV": LassoCV()}
    if importlib.util.find_spec("abess") is not None:
        from abess import LinearRegression

        methods["abess"] = LinearRegression(cv=5)
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, method in methods.items():
            predicted = make_pipeline(StandardScaler(), method).fit(train[:, 1:], train[:, 0]).predict(test[:, 1:])
            proved = name == "default" and method.result_.status == "optimal"
            found[name] = (
                np.mean((predicted - test[:, 0]) ** 2) / rows[:, 0].var(ddof=1),
                np.count_nonzero(method.coef_),
                proved,
            )
    return found


def prediction(quick: bool) -> str:
    """The tuning's constants were chosen on other splits."""
    lines, means, names = [], [], ["gasoline"] if quick else ["riboflavin", "trim32", "eyedata", "gasoline"]
    for name in names:
        path = sets_folder() / "wide" / f"{name}.csv"
        runs = Parallel(1 if quick else -1)(delayed(_one_split)(path, seed, 2) for seed in range(1 if quick else 20))
        scores = np.array([list(run.values()) for run in runs], dtype=float).mean(axis=0)
        means.append(scores[:, 0])
        lines.append([name, *(f"{error:.3g} ({size:.0f})" for error, size, _ in scores), f"{scores[0, 2]:.0%}"])
    overall = np.exp(np.log(means).mean(axis=0))
    lines.append(["geometric mean over `LassoCV`'s", *(f"{ratio:.3f}" for ratio in overall / overall[1]), ""])
    return table(["test MSE over variance (features)", *runs[0], "proved in 2 s"], lines)


def limits(quick: bool) -> str:
    """Every file in the folder, under each tuning that suits it, with the summary."""
    worst: dict[float, tuple[float, str]] = {}
    paths = sorted(sets_folder().glob("*/*.csv"))
    for path, limit in itertools.product(paths[:1] if quick else paths, (0.5,) if quick else (0.2, 3)):
        frame, sources = pd.read_csv(path), []
        if path.parent.name == "tasks":
            frame, *others = (rows.iloc[:, 1:] for _, rows in frame.groupby(frame.columns[0]) if len(rows) > 1)
            sources = [(rows.iloc[:, 1:], rows.iloc[:, 0]) for rows in others]
        X, y = frame.iloc[:, 1:], frame.iloc[:, 0]
        for settings in ({}, {"tuning": "evidence"}, {"tuning": "cv"}, {"noise_variance": y.var() / 5}):
            model = TLCpRegressor(time_limit=limit, progress=False, **settings)
            seconds = timed(lambda model=model, data=(X, y, sources): model.fit(*data).summary(), 0)[0]
            worst[limit] = max(
                worst.get(limit, (-math.inf, "")), (seconds - limit, f"{path.stem}, tuning `{model.tuning_}`")
            )
            print(
                path.stem,
                limit,
                settings,
                model.result_.status,
                model.support_.sum(),
                f"{seconds:.2f}",
                file=sys.stderr,
            )
    lines = [
        f"- With a limit of {limit} s, the largest overrun is {over:.2f} s, on {where}."
        for limit, (over, where) in worst.items()
    ]
    if not quick:
        rows = read_set(sets_folder() / "wide/riboflavin.csv")
        seconds, model = timed(partial(CpRegressor(time_limit=6, progress=False).fit, rows[:, 1:], rows[:, 0]), 0)
        lines.append(
            f"- `CpRegressor(time_limit=6)` on riboflavin returns after {seconds:.1f} s with {model.support_.sum()} "
            f"features, as `{model.result_.status}` with a gap of {model.result_.gap:.2%}."
        )
    return "\n".join(lines)


STUDIES = {"wide-proofs": proofs, "wide-synthetic": synthetic, "wide-prediction": prediction, "limits": limits}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
