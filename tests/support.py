"""Helpers that several test files share."""

import functools
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.stats import zscore
from sklearn.datasets import load_diabetes

from tlcp_mip._backends.pyomo_solvers.base import quiet_pyomo
from tlcp_mip._backends.pyomo_solvers.registry import KNOWN

ROOT = Path(__file__).parent.parent
CORE_SOLVERS = ["search", "enumerate", "highs"]
MIQP_SOLVERS = ["scip", "gurobi", "cplex", "xpress"]
ALL_SOLVERS = [*CORE_SOLVERS, *MIQP_SOLVERS, "cbc", "glpk"]
CASES = ["diabetes", "furnace-12", "furnace", "parkinsons-1-24", "parkinsons-1-3", "school-1-18", "school-1-27-18"]


@functools.cache
def _installed(name):
    with quiet_pyomo():
        return name not in KNOWN or KNOWN[name]().version() is not None


def need(solver):
    if not _installed(solver):
        required = solver in os.environ.get("TLCP_REQUIRED_SOLVERS", "").split(",")
        (pytest.fail if required else pytest.skip)(f"{solver} is not installed: {KNOWN[solver].install}")


def run_scip(model, options=None):
    """SCIP without this package. Its log is off, because a long one fills Pyomo's pipe and hangs."""
    need("scip")
    options = {"display/verblevel": 0, "limits/time": 60, **(options or {})}
    pyo.assert_optimal_termination(pyo.SolverFactory("scip_direct").solve(model, options=options))


def reference_folder():
    if not os.environ.get("TLCP_REFERENCE"):
        pytest.skip("set TLCP_REFERENCE to a folder with the answers of the authors' code and of R's leaps")
    return Path(os.environ["TLCP_REFERENCE"])


def public_sets():
    if not os.environ.get("TLCP_SETS"):
        pytest.skip("set TLCP_SETS to the folder of public data sets")
    return Path(os.environ["TLCP_SETS"])


def reference_case(name):
    """The prepared tasks, and what outside software found for them."""
    case = json.loads((reference_folder() / "expected.json").read_text())[name]
    table = pd.read_csv(reference_folder() / case["input"])
    return [
        (rows.iloc[:, 2 : 2 + case["features"]].to_numpy(), rows.y.to_numpy()) for _, rows in table.groupby("task")
    ], case


def diabetes_tasks():
    X, y = load_diabetes(return_X_y=True, scaled=False)
    return [
        (zscore(np.delete(X, 1, axis=1)[X[:, 1] == sex], ddof=1), zscore(y[X[:, 1] == sex], ddof=1)) for sex in (2, 1)
    ]


def linear_tasks(seed, rows=(40, 80), features=6, spread=0.1):
    """Alternate features matter."""
    random = np.random.default_rng(seed)
    truth = np.arange(1, features + 1) % 2 * 1.0
    designs = [random.normal(size=(count, features)) for count in rows]
    return [(X, X @ (truth + spread * random.normal(size=features)) + random.normal(size=len(X))) for X in designs]


def orthogonal_design(random, rows, features):
    return np.linalg.qr(random.normal(size=(rows, features)))[0] * np.sqrt(rows)
