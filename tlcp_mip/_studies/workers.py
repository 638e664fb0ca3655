"""Run numbered jobs on local processes or on a Dask cluster, in order, with a progress bar."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import track

from .._core.cluster import connect
from .._core.errors import InputError

_Job = TypeVar("_Job")
_Outcome = TypeVar("_Outcome")
_WORKER_SECONDS = 60


def run_all(
    work: Callable[[_Job, int], _Outcome],
    job: _Job,
    count: int,
    n_jobs: int,
    scheduler: str | None,
    progress: bool | None,
) -> list[_Outcome]:
    """`job` should be a tuple. Joblib then sends it with each task, so losing a Dask worker loses no data."""
    if n_jobs == 0:
        raise InputError("n_jobs is 0. Pass a number of processes, or -1 for all cores.")
    with _cluster(scheduler) if scheduler else contextlib.nullcontext():
        parallel = joblib.Parallel(n_jobs=-1 if scheduler else n_jobs, return_as="generator")
        outcomes = parallel(joblib.delayed(work)(job, number) for number in range(count))
        return list(tracked(outcomes, count, "Fitting", progress))


def tracked(steps: Iterable[_Outcome], count: int, activity: str, progress: bool | None) -> Iterator[_Outcome]:
    """With a bar on a terminal. Elsewhere, if `progress` asks for it, with a line for every tenth of the steps."""
    is_terminal = sys.stderr.isatty()
    if is_terminal and progress is not False:
        # The bar is redrawn only between steps, since Pyomo takes over standard error during a solve.
        yield from track(steps, activity, total=count, console=Console(stderr=True), transient=True, auto_refresh=False)
        return
    for done, step in enumerate(steps):
        if progress and done % math.ceil(count / 10) == 0:
            print(f"{activity}: {done + 1} of {count}", file=sys.stderr)
        yield step


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Any]:
    with connect(address) as client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError as error:
            raise InputError(f"The scheduler at {address} has no workers. Start one: dask worker {address}") from error
        with joblib.parallel_config(backend="dask", client=client):
            yield client
