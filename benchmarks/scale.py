"""Time and memory of whole fits, large inputs and the command."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.preprocessing import scale

from tlcp_mip import ApproximateTLCpRegressor, CpRegressor, TLCpRegressor, compare, datasets, solve, tune

from .common import rounded, run_studies, table, timed
from .ladder import synthetic

# The child reports its own peak, because the count in getrusage starts from the parent's size.
_PEAK = """import atexit, sys
atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr))
"""


def traced(work: Callable[[], Any]) -> float:
    """Peak megabytes allocated by Python and NumPy."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process(script: str, *arguments: object, patience: float = 8) -> tuple[float, float]:
    """Seconds and peak resident megabytes of a fresh interpreter (Linux only)."""
    command = [sys.executable, "-c", _PEAK + script, *map(str, arguments)]
    seconds, run = timed(partial(subprocess.run, command, capture_output=True, text=True, check=True), patience)
    return seconds, int(run.stderr.split()[-1]) / 1e3


def fits(quick: bool) -> str:
    X, y, sources = data = datasets.load_furnace()
    model, patience = TLCpRegressor().fit(*data), 0 if quick else 2
    lasso = timed(partial(LassoCV().fit, scale(X), y), patience)[0]
    works = {
        "`TLCpRegressor().fit`": partial(TLCpRegressor().fit, *data),
        "the same with `evidence`": partial(TLCpRegressor(tuning="evidence").fit, *data),
        "`best_subsets(100)`": partial(model.best_subsets, 100),
        "`size_path()`": model.size_path,
    }
    rows = [["`LassoCV().fit`, target alone", rounded(lasso), 1]]
    for name, work in works.items():
        seconds = timed(work, patience)[0]
        rows.append([name, rounded(seconds), rounded(seconds / lasso)])
    study = partial(compare, X, y, sources, methods=["TLCp paper"], splits=2 if quick else 300, test_rows=100, n_jobs=1)
    seconds = timed(lambda: [study(train_rows=rows) for rows in (210, 250, 290)], 0)[0]
    rows.append(["the paper's study: 900 exact fits, one process", rounded(seconds), ""])
    return table(["furnace data", "seconds", "over LassoCV"], rows)


def sources(quick: bool) -> str:
    rows = []
    for count, limit in [(3, None)] if quick else [(10, None), (40, None), (138, None), (138, 1)]:
        data = datasets.load_school(1, range(2, 2 + count))
        model = TLCpRegressor(tuning="evidence", time_limit=limit)
        seconds, result = timed(partial(model.fit, *data), 0 if quick else 2)[0], model.result_
        tuning = timed(partial(tune, model.problem_.tasks, tuning="evidence"), 0 if quick else 1)[0]
        rows.append([count, limit or "", rounded(tuning), rounded(seconds), result.status, f"{result.gap:.2%}"])
    return table(["sources of school 1", "time limit", "tuning, s", "whole fit, s", "status", "gap"], rows)


def threads(quick: bool) -> str:
    rows = []
    for tasks, features, rho, seed in (
        [(1, 40, 0.8, 0)] if quick else [(1, 180, 0.35, 0), (1, 130, 0.8, 0), (2, 120, 0.8, 0)]
    ):
        problem = tune(synthetic(features, rho, tasks, seed))
        one, two = (solve(problem, threads=count, time_limit=40, progress=False) for count in (1, 2))
        same = one.status == two.status == "optimal" and np.array_equal(one.support, two.support)
        rows.append(
            [
                f"{tasks} × {features}, ρ = {rho}",
                rounded(one.seconds),
                rounded(two.seconds),
                f"{one.seconds / two.seconds:.2f}",
                "yes" if same else "no",
            ]
        )
    return table(["problem", "one thread, s", "two, s", "speed-up", "same proved support"], rows)


def large(quick: bool) -> str:
    script = (
        "from benchmarks.ladder import synthetic; from tlcp_mip import solve, tune\n"
        "tasks, features = map(int, sys.argv[1:])\n"
        "assert solve(tune(synthetic(features, 0.35, tasks, 0))).status == 'optimal'"
    )
    sizes = [(1, 20)] if quick else [(1, 150), (2, 120)]
    lines = [
        f"- {t} × {k}, ρ = 0.35, is proved by a process that peaks at {process(script, t, k, patience=0)[1]:.0f} MB."
        for t, k in sizes
    ]
    features, limit = (60, 0) if quick else (1000, 20)
    ((X, y),) = synthetic(features, 0.35, 1, 0)
    problem = tune([(X, y)])
    result = solve(problem, time_limit=limit, progress=False)
    gram, moments, inside = X.T @ X, X.T @ y, set(result.support.tolist())

    def after_adding(base: list[int]) -> float:
        """The lowest objective of `base` and of `base` with any one more column, from the normal equations."""
        solved = np.linalg.solve(gram[np.ix_(base, base)], np.column_stack([gram[base], moments[base]]))
        rss, rest = y @ y - moments[base] @ solved[:, -1], np.setdiff1d(np.arange(features), [*inside])
        gains = (moments - solved[:, -1] @ gram[base])[rest] ** 2 / (
            gram.diagonal() - (gram[base] * solved[:, :-1]).sum(axis=0)
        )[rest]
        return min(problem.weights[0] * rss, problem.weights[0] * (rss - gains.max()) + 2) + 2 * len(base)

    best_move = min(after_adding(sorted(inside - {j})) for j in [-1, *inside])
    verdict = (
        "No single add, drop or swap improves" if best_move > result.objective - 1e-6 else "A single move improves"
    )
    lines.append(
        f"- With {features:,} features, {len(y):,} rows and a limit of {limit} s, the search returns after "
        f"{result.seconds:.1f} s with a gap of {result.gap:.2%}. "
        f"{verdict} its {len(inside)} features."
    )
    random = np.random.default_rng(0)
    wide = [
        (X, X[:, :4].sum(axis=1) + random.normal(size=30))
        for X in random.normal(size=(2, 30, 300 if quick else 30_000))
    ]
    fit = partial(ApproximateTLCpRegressor(noise_variance=1).fit, *wide[0], wide[1:])
    lines.append(
        f"- The cutoff estimator fits two tasks of 30 rows by {wide[0][0].shape[1]:,} features in "
        f"{rounded(timed(fit)[0])} s, allocating {traced(fit):.0f} MB."
    )
    return "\n".join(lines)


def rows(quick: bool) -> str:
    command, lines = "from tlcp_mip._cli.app import run; run()", []
    with tempfile.TemporaryDirectory() as folder:
        for count in (100,) if quick else (100, 100_000, 1_000_000):
            random, path, patience = np.random.default_rng(0), Path(folder) / "rows.csv", 0 if quick else 12
            X = random.normal(size=(count, 30))
            y = X[:, :5].sum(axis=1) + random.normal(size=count)
            pd.DataFrame(X).add_prefix("x").assign(y=y).round(6).to_csv(path, index=False)
            fit = partial(CpRegressor().fit, X, y)
            seconds, megabytes = process(command, "fit", path, "--response", "y", patience=patience)
            library = [rounded(timed(fit, patience / 4)[0]), rounded(traced(fit) * 1e6 / X.nbytes)]
            reading = timed(partial(pd.read_csv, path), patience / 4)[0]
            lines.append([f"{count:,}", *library, rounded(reading), rounded(seconds), f"{megabytes:.0f}"])
    header = [
        "rows × 30",
        "library fit, s",
        "its memory over the data's",
        "`pandas.read_csv`, s",
        "`tlcp fit`, s",
        "its peak, MB",
    ]
    helping = process(command, "--help", patience=0 if quick else 2)[0]
    return f"{table(header, lines)}\n\n`tlcp --help` answers in {rounded(helping)} s."


def start(quick: bool) -> str:
    """Each command and its imports take turns, so that both meet the same machine."""
    with tempfile.TemporaryDirectory() as folder:
        data, saved = Path(folder) / "rows.csv", Path(folder) / "model.json"
        X = np.random.default_rng(0).normal(size=(60, 11))
        pd.DataFrame(X[:, 1:]).add_prefix("x").assign(y=X[:, :4].sum(axis=1)).round(4).to_csv(data, index=False)
        pairs = {
            "import pandas, numba, scipy.linalg": ["fit", data, "--response", "y", "--save", saved],
            "import pandas": ["predict", saved, data],
        }
        run, lines = partial(subprocess.run, capture_output=True, check=True), []
        for imports, arguments in pairs.items():
            commands = [[sys.executable, "-m", "tlcp_mip", *arguments], [sys.executable, "-c", imports]]
            run(commands[0])  # fills the cache
            turns = [[timed(partial(run, command), 0)[0] for command in commands] for _ in range(1 if quick else 15)]
            ours, theirs = np.median(turns, axis=0)
            lines.append(
                [f"`tlcp {arguments[0]}`", f"{ours:.2f}", f"`{imports}`", f"{theirs:.2f}", f"{ours / theirs:.2f}"]
            )
    return table(["60 rows, 10 features", "seconds", "against", "seconds", "ratio"], lines)


STUDIES = {"start": start, "fits": fits, "sources": sources, "threads": threads, "large": large, "rows": rows}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
