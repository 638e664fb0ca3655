"""Enumeration against MIP against the search: seconds to a proof, on real data and on the ladder."""

import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tlcp_mip import InputError, Problem, TLCpRegressor, benchmark, datasets, tune

from .common import DOCS, parser, publish, rounded, table
from .ladder import synthetic

LADDER = {
    (1, 0.35): (20, 25, 40, 60, 80, 100, 150),
    (1, 0.8): (20, 25, 40, 50, 60),
    (2, 0.35): (20, 24, 40, 50, 100, 120),
    (2, 0.8): (20, 24, 40, 60, 80),
}
METHODS = {  # by solver, and whether it gets our presolve
    ("search", True): "search",
    ("highs", True): "HiGHS after our presolve",
    ("highs", False): "HiGHS alone",
    ("enumerate", False): "enumerate",
    ("gurobi", False): "Gurobi",
    ("scip", False): "SCIP",
}
Method = tuple[str, bool]


class Case(NamedTuple):
    name: str
    tasks: int
    features: int
    rho: float
    arguments: tuple[Any, ...]  # tasks, weights, coupling, penalty


def case_of(name: str, problem: Problem, rho: float = math.nan) -> Case:
    columns = np.setdiff1d(np.arange(problem.n_features), problem.exclude)
    tasks = [(X[:, columns], y) for X, y in problem.tasks]
    return Case(
        name, len(tasks), len(columns), rho, (tasks, problem.weights, problem.coupling[columns], problem.penalty)
    )


def real_cases() -> list[Case]:
    loaders = {
        "furnace A, B": datasets.load_furnace,
        "Parkinson's 1, 24": datasets.load_parkinsons,
        "school 1, 18": datasets.load_school,
    }
    try:
        return [case_of(name, TLCpRegressor(tuning="paper").fit(*load()).problem_) for name, load in loaders.items()]
    except InputError as error:
        print(f"Skipping the real data. {error}", file=sys.stderr)
        return []


def measure(case: Case, methods: list[Method], limit: float) -> list[dict[str, Any]]:
    """Seconds are inf without a proof in time, and NaN where a method refuses. Missing solvers have no row."""
    problem, runs = Problem(*case.arguments), {}
    for presolve in (True, False):
        # The search runs both times, so that `benchmark` checks every other method against it.
        solvers = ["search", *(solver for solver, wanted in methods if wanted == presolve)]
        for run in benchmark(problem, solvers, [case.features], limit, presolve=presolve, progress=False).itertuples():
            if run.status != "unavailable":
                seconds = run.seconds if run.status in ("optimal", "refused") else math.inf
                runs.setdefault(METHODS[run.solver, run.presolve], seconds)
    runs = {method: runs[method] for method in METHODS.values() if method in runs}
    print(case.name, {method: round(seconds, 4) for method, seconds in runs.items()}, file=sys.stderr, flush=True)
    return [{**case._asdict(), "arguments": None, "method": method, "seconds": runs[method]} for method in runs]


def climb(ladder: dict[Any, Any], seeds: int, limit: float) -> list[dict[str, Any]]:
    """A method leaves a series after a rung on which it proves nothing, and that rung after two failures."""
    runs = []
    for (tasks, rho), sizes in ladder.items():
        left = list(METHODS)
        for features in sizes:
            proofs = Counter[str]()
            for seed in range(seeds):
                case = case_of(f"{tasks} × {features}, ρ = {rho}", tune(synthetic(features, rho, tasks, seed)), rho)
                found = measure(case, [method for method in left if seed - proofs[METHODS[method]] < 2], limit)
                proofs.update(run["method"] for run in found if run["seconds"] < math.inf)
                runs += [{**run, "seed": seed} for run in found]
            left = [method for method in left if proofs[METHODS[method]]]
    return runs


def seconds_table(runs: pd.DataFrame, limit: float) -> str:
    def cell(seconds: pd.Series) -> str:
        if seconds.dropna().empty:
            return "refused" if len(seconds) else ""
        middle = seconds.dropna().sort_values().iloc[seconds.count() // 2]
        return rounded(middle) if middle < math.inf else f"> {limit:g}"

    methods = runs["method"].unique()
    rows = [
        [name, *(cell(rung["seconds"][rung["method"] == method]) for method in methods)]
        for name, rung in runs.groupby("name", sort=False)
    ]
    return table(["problem (tasks × features)", *methods], rows)


def ratios_table(runs: pd.DataFrame, limit: float) -> str:
    """Seed by seed. A slower method that ran out of time counts with its limit, and a faster one as 0."""
    by_run = runs.fillna({"seed": 0, "rho": 0}).pivot(
        index=["name", "seed", "features", "rho"], columns="method", values="seconds"
    )
    keys, seconds = by_run.index.to_frame(index=False), by_run.reset_index(drop=True)
    names, real = keys["name"], keys["rho"] == 0
    gurobi_proves = ~real & (seconds.get("Gurobi", math.inf) < math.inf)
    claims = [
        *(("search", "Gurobi", name, names == name) for name in names[real]),
        ("search", "Gurobi", "what it proves of 40 features or more", gurobi_proves & (keys["features"] >= 40)),
        ("search", "Gurobi", "20 to 25 features", gurobi_proves & (keys["features"] < 40)),
        *(("HiGHS alone", "SCIP", name, names == name) for name in names[real]),
        ("HiGHS after our presolve", "HiGHS alone", "the ladder", ~real),
    ]
    rows = []
    for fast, slow, where, chosen in claims:
        if slow in seconds:
            ratios = (seconds[slow].replace(math.inf, limit) / seconds[fast])[chosen].dropna()
            summary = [len(ratios), rounded(ratios.min()), rounded(ratios.median())]
            rows += [[f"{fast} against {slow}", where, *summary]] if len(ratios) else []
    slowest = seconds["search"].groupby(names).max().nlargest(1)
    closing = f"The search's slowest run took {rounded(slowest.iloc[0])} s, on {slowest.index[0]}."
    return f"{table(['times faster', 'on', 'runs', 'least', 'median'], rows)}\n\n{closing}"


def draw(runs: pd.DataFrame, limit: float) -> Figure:
    ladder = runs.dropna(subset=["rho", "seconds"])
    figure = Figure((9, 6.5), layout="constrained")
    axes = figure.subplots(2, 2, sharey=True).flat
    colours = {method: f"C{index}" for index, method in enumerate(runs["method"].unique())}
    for ax, ((tasks, rho), series) in zip(axes, ladder.groupby(["tasks", "rho"]), strict=False):
        for method, own in series.groupby("method", sort=False):
            middle = own.groupby("features")["seconds"].agg(lambda s: s.sort_values().iloc[len(s) // 2])
            shown = middle.replace(math.inf, limit)
            ax.plot(shown.index, shown, marker=".", color=colours[method], label=method)
            ax.plot(
                shown.index[middle == math.inf], shown[middle == math.inf], "x", color=colours[method], markersize=9
            )
        ax.axhline(limit, color="grey", linewidth=0.6)
        ax.set(
            title=f"{tasks} task{'s' * (tasks > 1)}, ρ = {rho}",
            xlabel="features",
            ylabel="seconds to a proof",
            yscale="log",
        )
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False, fontsize="small"
    )
    return figure


def compile_times() -> str:
    script = (
        "import numpy as np; from tlcp_mip import Problem, solve; from tlcp_mip._kernels import jit; import time\n"
        "X = np.random.default_rng(0).normal(size=(20, 9)); p = Problem([(X[:, 1:], X[:, 0])])\n"
        "for solver in ('search', 'enumerate'):\n"
        "    t = time.perf_counter(); solve(p, solver, n_best=2); print(time.perf_counter() - t)"
    )
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.run, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, text=True, check=True
        )
        first, later = ([float(line) for line in run([sys.executable, "-c", script]).stdout.split()] for _ in range(2))
    return (
        f"Not in these times: the first search on a machine compiles for {rounded(first[0])} s, and the first "
        f"enumeration for {rounded(first[1])} s more. Later processes load that in {rounded(sum(later))} s."
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--limit", type=float, default=10, help="seconds for each run")
    given = arguments.parse_args()
    if given.quick:
        runs = climb({(1, 0.35): (12,)}, 1, given.limit)
    else:
        runs = [run for case in real_cases() for run in measure(case, list(METHODS), given.limit)]
        runs += climb(LADDER, given.seeds, given.limit)
    frame = pd.DataFrame(runs)
    publish("seconds", seconds_table(frame, given.limit), given.write)
    publish("ratios", ratios_table(frame, given.limit), given.write)
    figure = draw(frame, given.limit)
    if not given.quick:
        publish("compile", compile_times(), given.write)
        figure.savefig(DOCS / "speed.png" if given.write else "speed.png", dpi=110)


if __name__ == "__main__":
    main()
