"""Limits on the coefficients: index tracking and sign rules, against Gurobi, and against the search without signs."""

import dataclasses
import importlib.util
import math
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import LinearConstraint
from threadpoolctl import threadpool_limits

from tlcp_mip import CpRegressor, Problem, Result, certify, solve, verify

from .saved import Record
from .study import Study, run_studies, sets_folder
from .tables import Block, Table, rounded
from .timing import timed

_GUROBI_SECONDS = 20
_GUROBI_VARIABLES = 200  # the most that its free edition takes in a quadratic model
_SECONDS = 120
_LONG_SECONDS = 600
_REPEATS = 3  # of a solve that takes under a second; the fastest counts
_HEAVY_ROW = 5  # times the longest column; without the signs, one such row stands in for the sum


class Case(NamedTuple):
    data: str
    max_size: int | None = None  # with one, the coefficients are shares; without, it is Cp with positive coefficients
    least: float = 0.0  # of a share that is not zero

    @property
    def label(self) -> str:
        if self.max_size is None:
            return f"{self.data}, Cp"
        at_least = f" of {self.least} or more" if self.least else ""
        return f"{self.data}, {self.max_size} shares{at_least}"

    def problem(self) -> Problem:
        folder = "single" if self.max_size is None else "constrained"
        rows = pd.read_csv(sets_folder() / folder / f"{self.data}.csv").to_numpy(dtype=float)
        X, y = rows[:, 1:], rows[:, 0]
        if self.max_size is None:
            return dataclasses.replace(CpRegressor(max_size=0).fit(X, y).problem_, max_size=None, positive=True)
        total = LinearConstraint(np.ones(X.shape[1]), 1, 1)
        bounds = (self.least, None)
        return Problem([(X, y)], penalty=0, max_size=self.max_size, bounds=bounds, coefficient_constraints=total)


CASES = [
    Case("california", 3),
    Case("california", 4),
    Case("hang_seng", 5),
    Case("hang_seng", 10),
    Case("hang_seng", 10, 0.08),
    Case("dax", 5),
    Case("dax", 10),
    Case("ftse", 5),
    Case("sp100", 5),
    Case("sp100", 10),
    Case("nikkei", 5),
    Case("housing"),
    Case("breastcancer"),
    Case("diabetes64"),
    Case("crime"),
]
_CHECKED = [Case("california", 3), Case("california", 4), Case("hang_seng", 5), Case("diabetes64")]
_LONG = Case("ftse", 10)


def measure_limits(quick: bool) -> list[Record]:
    solve(Case("hang_seng", 10).problem(), progress=False)  # loads the kernels
    records = []
    with threadpool_limits(1):
        for case in [Case("california", 3), Case("housing")] if quick else CASES:
            problem = case.problem()
            ours = _fastest(problem)
            record = {"problem": case.label, "objective": ours.objective, "gap": ours.gap, "seconds": ours.seconds}
            record["without_signs"] = _fastest(_without_signs(problem, case)).seconds
            record["gurobi"] = None if quick else _by_gurobi(problem, case, ours)
            records.append(record)
    return records


def _fastest(problem: Problem) -> Result:
    run = partial(solve, problem, threads=1, time_limit=_SECONDS, progress=False)
    results = [run()]
    while len(results) < _REPEATS and results[-1].seconds < 1:
        results.append(run())
    return min(results, key=lambda result: result.seconds)


def _without_signs(problem: Problem, case: Case) -> Problem:
    """A problem with no limits at all."""
    if case.max_size is None:
        return dataclasses.replace(problem, positive=False)
    X, y = problem.tasks[0]
    weight = _HEAVY_ROW * np.linalg.norm(X, axis=0).max()
    task = (np.vstack([X, np.full(X.shape[1], weight)]), np.append(y, weight))
    return Problem([task], penalty=0, max_size=case.max_size)


def _by_gurobi(problem: Problem, case: Case, ours: Result) -> Record | None:
    """On the plain big-M model, with nothing from this package. It fails if Gurobi contradicts our result."""
    import gurobipy

    features = problem.n_features
    if 2 * features > _GUROBI_VARIABLES:
        return None
    X, y = (math.sqrt(problem.weights[0]) * array for array in problem.tasks[0])
    gram = X.T @ X
    big_m = np.ones(features) if case.max_size else np.linalg.norm(y) * np.sqrt(np.linalg.inv(gram).diagonal())
    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        w = model.addMVar(features, ub=big_m)
        z = model.addMVar(features, vtype="B")
        model.addConstr(w <= big_m * z)
        if case.max_size:
            model.addConstr(w >= case.least * z)
            model.addConstr(w.sum() == 1)
            model.addConstr(z.sum() <= case.max_size)
        model.setObjective(w @ gram @ w - 2 * (y @ X) @ w + y @ y + problem.penalty * z.sum())
        model.Params.Threads = 1
        model.Params.MIPGap = 1e-6
        model.Params.TimeLimit = _GUROBI_SECONDS
        model.optimize()
        if model.ObjVal < ours.bound * (1 - 1e-4) or model.ObjBound > ours.objective * (1 + 1e-4):
            raise SystemExit(f"On {case.label}, we give {ours.objective} and Gurobi gives {model.ObjVal}.")
        return {"seconds": model.Runtime, "gap": model.MIPGap}


def format_limits(records: list[Record]) -> Block:
    rows = []
    for record in records:
        ours = _seconds_or_gap(record)
        theirs = record["gurobi"]
        ratio = ""
        if theirs is not None:
            over = "over " if theirs["seconds"] >= _GUROBI_SECONDS else ""
            ratio = f"{over}{rounded(theirs['seconds'] / record['seconds'])}"
        gurobi = "too large" if theirs is None else _seconds_or_gap(theirs)
        rows.append(
            [record["problem"], f"{record['objective']:.6f}", ours, rounded(record["without_signs"]), gurobi, ratio]
        )
    return [Table(["problem", "optimum", "search, s", "without the signs, s", "Gurobi, s", "Gurobi / search"], rows)]


def _seconds_or_gap(record: Record) -> str:
    return rounded(record["seconds"]) if record["gap"] <= 1e-6 else f"gap {record['gap']:.0%}"


def measure_checks(quick: bool) -> list[Record]:
    """HiGHS without our presolve, and certificates."""
    records = []
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder) / "proof.npz"
        for case in _CHECKED[:1] if quick else _CHECKED:
            problem = case.problem()
            highs = solve(problem, "highs", presolve=False, threads=1, time_limit=_SECONDS, progress=False)
            certify(problem, path, threads=1, progress=False)  # loads the kernels
            writing, _ = timed(partial(certify, problem, path, threads=1, progress=False))
            checking, verdict = timed(partial(verify, path, problem, progress=False))
            if not verdict.optimal or highs.bound > verdict.objective * (1 + 1e-9) or highs.objective < verdict.claim:
                raise SystemExit(f"On {case.label}, HiGHS gives {highs} and the checker says: {verdict.reason}")
            by_highs = {"seconds": highs.seconds, "gap": highs.gap}
            records.append({"problem": case.label, "highs": by_highs, "certify": writing, "verify": checking})
    return records


def format_checks(records: list[Record]) -> Block:
    rows = []
    for record in records:
        seconds = [rounded(record[step]) for step in ("certify", "verify")]
        rows.append([record["problem"], _seconds_or_gap(record["highs"]), *seconds])
    return [Table(["problem", "HiGHS alone, s", "certify, s", "verify, s"], rows)]


def measure_long(quick: bool) -> list[Record]:
    result = solve(_LONG.problem(), threads=2, time_limit=0.2 if quick else _LONG_SECONDS, progress=False)
    return [{"problem": _LONG.label, "objective": result.objective, "bound": result.bound, "seconds": result.seconds}]


def format_long(records: list[Record]) -> Block:
    rows = []
    for record in records:
        gap = 1 - record["bound"] / record["objective"]
        rows.append([record["problem"], f"{record['objective']:.6f}", f"{gap:.1%}", rounded(record["seconds"])])
    return [Table(["problem", "best found", "gap", "seconds on two threads"], rows)]


def _has_gurobi() -> bool:
    return importlib.util.find_spec("gurobipy") is not None


STUDIES = {
    "constrained": Study(measure_limits, format_limits, needs={"Gurobi": _has_gurobi}),
    "constrained-checks": Study(measure_checks, format_checks),
    "constrained-long": Study(measure_long, format_long),
}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
