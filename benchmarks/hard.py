"""Hard real problems, beside the first release, R's leaps and Gurobi where those are installed."""

import shutil
import subprocess
import sys
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint
from threadpoolctl import threadpool_limits

from tlcp_mip import CpRegressor, Problem, SolverError, TLCpRegressor, datasets, solve, tune

from .common import rounded, run_studies, sets_folder, table, timed
from .ladder import synthetic
from .release import Outcome, both_versions
from .wide import read_set

_LIMIT, _SHORT_LIMIT = 60, 20  # for the release; the short one is for Gurobi and the Cp problems
CLUSTER_CASE = (140, 0.8, 2, 0)
_LEAPS = """
given <- commandArgs(TRUE); rows <- read.csv(given[1]); size <- as.integer(given[2]); seconds <- c()
X <- as.matrix(rows[, -1]); colnames(X) <- paste0("x", seq_len(ncol(X)) - 1)
fit <- function() suppressWarnings(leaps::regsubsets(X, rows[, 1], nvmax = size, really.big = TRUE))
while (sum(seconds) < 1) { capture.output(time <- system.time(found <- fit())); seconds <- c(seconds, time[[3]]) }
chosen <- suppressWarnings(summary(found))$which[1:size, -1]
writeLines(c(median(seconds), apply(chosen, 1, function(row) paste(names(which(row)), collapse = " "))))
"""


def arguments_of(problem: Problem) -> dict[str, Any]:
    """In plain types, which any release can read."""
    named = {name: getattr(problem, name) for name in ("weights", "coupling", "penalty", "ridge", "constraints")}
    return {"tasks": [(X, y) for X, y in problem.tasks], **named}


def diabetes64(criterion: str, hierarchy: bool = False) -> Problem:
    """Under the hierarchy, a square or an interaction needs its main effects."""
    X = pd.read_csv(sets_folder() / "single/diabetes64.csv")
    y, names, rows = X.pop(X.columns[0]), list(X), []
    for term in names[10:] if hierarchy else ():
        rows += [1.0 * (X.columns == term) - (X.columns == main) for main in term.removesuffix("^2").split(":")]
    rules = LinearConstraint(rows, -np.inf, 0) if hierarchy else None
    return CpRegressor(criterion, constraints=rules, gap=1).fit(X, y).problem_


def crime_states() -> Problem:
    frame = pd.read_csv(sets_folder() / "tasks/crime_states.csv")
    target, *sources = (
        (rows.iloc[:, 2:], rows.iloc[:, 1]) for _, rows in frame.groupby(frame.columns[0]) if len(rows) > 1
    )
    return TLCpRegressor(tuning="evidence", gap=1).fit(*target, sources).problem_


def _cell(outcome: Outcome) -> str:
    gap = 1 - outcome.bound / outcome.objective
    return rounded(outcome.seconds) if outcome.status == "optimal" else f"> {outcome.seconds:.0f}, gap {gap:.2%}"


def hard(quick: bool) -> str:
    problems = {"diabetes64, BIC": partial(diabetes64, "bic")} | (
        {}
        if quick
        else {
            "diabetes64, Cp": partial(diabetes64, "cp"),
            "diabetes64 with its hierarchy, BIC": partial(diabetes64, "bic", hierarchy=True),
            "diabetes64 with its hierarchy, Cp": partial(diabetes64, "cp", hierarchy=True),
            "school 1 with 138 sources": lambda: (
                TLCpRegressor(tuning="evidence").fit(*datasets.load_school(1, "all")).problem_
            ),
            "crime, 32 states × 100 features": crime_states,
        }
    )
    lines = []
    with both_versions() as (old, new):
        for name, make in problems.items():
            problem, limit = arguments_of(make()), 0.1 if quick else _SHORT_LIMIT if "Cp" in name else _LIMIT
            for ask in (old, new):
                ask(problem, time_limit=0.3)  # compiles
            before, now = old(problem, time_limit=limit), new(problem, time_limit=_LIMIT)
            if now.status != "optimal" or not before.bound - 1e-6 <= now.objective <= before.objective + 1e-6:
                raise SystemExit(f"The versions disagree on {name}: {before} and {now}")
            ratio = ("" if before.status == "optimal" else "> ") + rounded(before.seconds / now.seconds)
            lines.append(
                [
                    name,
                    f"{now.objective:.6f}",
                    _cell(now),
                    _cell(before),
                    ratio,
                    _by_gurobi(problem, min(limit, _SHORT_LIMIT)),
                ]
            )
            print(lines[-1], file=sys.stderr)
    return table(["seconds to a proof", "optimum", "now", "release 0.1.0", "times faster", "Gurobi"], lines)


def _by_gurobi(problem: dict[str, Any], limit: float) -> str:
    if len(problem["tasks"]) > 1:
        return "not run"  # too large for its free licence
    try:
        result = solve(Problem(**problem), "gurobi", time_limit=limit, progress=False)
    except SolverError:
        return "not installed"
    return _cell(Outcome(result.seconds, result.status, result.objective, result.bound))


def small_sizes(quick: bool) -> str:
    """From the rows, on one thread. R's time is that of `regsubsets` alone, which finds the best of each size."""
    lines, cases = [], [("tecator", 3), ("tecator", 4), ("tecator", 5), ("eyedata", 3), ("gasoline", 3)]
    for name, size in [("tecator", 2)] if quick else cases:
        rows, patience = read_set(path := sets_folder() / "wide" / f"{name}.csv"), 0 if quick else 2
        model = CpRegressor(0, noise_variance=1, max_size=size, threads=1, progress=False)
        fit = partial(model.fit, rows[:, 1:], rows[:, 0])
        with threadpool_limits(1):
            fit()
            seconds, (more, found) = timed(fit, patience)[0], timed(model.size_path, patience)
        ours, theirs = (seconds, seconds + more), ["", "", ""]
        if _has_leaps():
            slow, *subsets = subprocess.check_output(["Rscript", "-e", _LEAPS, path, str(size)], text=True).splitlines()
            agrees = [set(line.split()) for line in subsets] == list(map(set, found["features"][1:]))
            if not agrees or (found["status"] != "optimal").any():
                raise SystemExit(f"leaps disagrees on {name}: {subsets} against {found['features'].tolist()}")
            theirs = [rounded(float(slow) / divisor) for divisor in (1, *ours)]
        lines.append([f"{name}, {len(rows)} × {rows.shape[1] - 1}", size, *map(rounded, ours), *theirs])
    header = ["`max_size`", "fit, s", "with `size_path`, s", "`leaps`, s", "times faster, fit", "with the path"]
    return table(["data", *header], lines)


def _has_leaps() -> bool:
    probe = ["Rscript", "-e", "library(leaps)"]
    return shutil.which("Rscript") is not None and not subprocess.run(probe, capture_output=True).returncode


def cluster(quick: bool) -> str:
    """Single-threaded workers in local processes. The scheduler and the caller share their cores."""
    from distributed import LocalCluster

    from tlcp_mip._backends import cluster as spreading

    problem, lines, settle = tune(synthetic(*((60, 0.8, 1, 0) if quick else CLUSTER_CASE))), [], spreading._settle
    for workers in (1, 2):
        waiting: list[int] = []

        def watching(run: Any, claims: Any, report: Any, waiting: list[int] = waiting) -> None:
            settle(run, claims, report)
            waiting.append(len(run.frontier))

        with LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None
        ) as local:
            solve(
                problem, scheduler=local.scheduler_address, time_limit=0.5 if quick else 5, progress=False
            )  # loads the kernels
            with mock.patch.object(spreading, "_settle", watching):
                result = solve(problem, scheduler=local.scheduler_address, progress=False)
        lines.append(
            [
                workers,
                result.status,
                result.seconds,
                f"{result.nodes:,}",
                len(waiting),
                int(np.median(waiting)),
                max(waiting),
            ]
        )
    rows = [[*line[:2], rounded(line[2]), f"{lines[0][2] / line[2]:.2f}", *line[3:]] for line in lines]
    return table(["workers", "status", "seconds", "speed-up", "nodes", "tasks", "parts waiting, median", "most"], rows)


STUDIES = {"hard": hard, "small-sizes": small_sizes, "cluster": cluster}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
