"""This checkout against the first release, rung by rung. It needs the git history."""

import contextlib
import io
import itertools
import math
import os
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tlcp_mip import tune

from .common import DOCS, rounded, run_studies, table
from .ladder import synthetic
from .speed import LADDER, case_of, real_cases

RELEASE = "1262cbb"
_WORKER = """
import pickle, sys, time
from tlcp_mip import Problem, solve
while sys.stdin.buffer.peek(1):
    problem, settings = pickle.load(sys.stdin.buffer)
    started = time.perf_counter()
    result = solve(Problem(**problem), progress=False, **settings)
    outcome = time.perf_counter() - started, str(result.status), result.objective, result.bound
    pickle.dump(outcome, sys.stdout.buffer)
    sys.stdout.flush()
"""


class Outcome(NamedTuple):
    seconds: float
    status: str
    objective: float
    bound: float


Version = Callable[..., Outcome]


@contextlib.contextmanager
def version(folder: Path) -> Iterator[Version]:
    """A process that solves with the package in this folder, given `Problem`'s arguments and `solve`'s."""
    # Idle BLAS threads would otherwise spin while the other version has its turn.
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | {"OPENBLAS_THREAD_TIMEOUT": "10"}}
    with subprocess.Popen([sys.executable, "-c", _WORKER], cwd=folder, **pipes) as worker:

        def ask(problem: dict[str, Any], **settings: Any) -> Outcome:
            pickle.dump((problem, settings), worker.stdin)
            worker.stdin.flush()
            return Outcome(*pickle.load(worker.stdout))

        yield ask


@contextlib.contextmanager
def both_versions() -> Iterator[tuple[Version, Version]]:
    """The release, and this checkout."""
    folder = DOCS.parent / "build" / RELEASE  # kept, with its compiled kernels
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "tlcp_mip"], cwd=DOCS.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
    with version(folder) as old, version(DOCS.parent) as new:
        yield old, new


def in_turns(versions: Sequence[Version], problem: dict[str, Any], patience: float, **settings: Any) -> np.ndarray:
    """Each version's median time. They must prove the same optimum."""
    for ask in versions:  # compiles, and fills the caches
        ask(problem, **settings, time_limit=patience)
    turns = []
    while len(turns) < 5 or (sum(map(sum, turns)) < patience and len(turns) < 100):
        old, new = (ask(problem, **settings) for ask in versions)
        if not old.status == new.status == "optimal" or not math.isclose(old.objective, new.objective, rel_tol=1e-7):
            raise SystemExit(f"The versions disagree: {old} and {new}")
        turns.append([old.seconds, new.seconds])
    return np.median(turns, axis=0)


def ladder(quick: bool) -> str:
    rungs = [[case] for case in real_cases()] + [
        [case_of(f"{tasks} × {features}, ρ = {rho}", tune(synthetic(features, rho, tasks, seed))) for seed in range(3)]
        for (tasks, rho), sizes in LADDER.items()
        for features in sizes
    ]
    largest, ratios = {"search": 150, "highs": 40, "enumerate": 21}, {}
    with both_versions() as versions:
        for solver, cases in itertools.product(largest, rungs[:1] if quick else rungs):
            if cases[0].features <= largest[solver]:
                problems = [
                    dict(zip(("tasks", "weights", "coupling", "penalty"), c.arguments, strict=True)) for c in cases
                ]
                old, new = np.sum([in_turns(versions, problem, 0.5, solver=solver) for problem in problems], axis=0)
                ratios.setdefault(solver, {})[cases[0].name] = new / old
                print(solver, cases[0].name, rounded(old), rounded(new), f"{new / old:.2f}", file=sys.stderr)
    lines = [
        [
            f"`{solver}`",
            len(own),
            *(f"{f(list(own.values())):.2f}" for f in (min, np.median, max)),
            max(own, key=own.get),
        ]
        for solver, own in ratios.items()
    ]
    return table(["time over the release's", "rungs", "least", "median", "most", "which is on"], lines)


if __name__ == "__main__":
    run_studies(__doc__, {"release": ladder})
