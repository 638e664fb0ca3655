"""One search over a Dask cluster.

The frontier and the incumbents stay here. A worker gets some nodes and the incumbents, searches for a *slice* of time,
and reports what it found and the nodes that are still open. Those it was sent stay active here until then, so none can
be lost with a worker.
"""

import contextlib
import dataclasses
import itertools
import math
import pickle
import queue
import uuid
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from .._bounds.checks import find_false_claim
from .._core.arrays import Ints
from .._core.blas import single_threaded_blas
from .._core.cluster import connect, unusable_worker, version_checked
from .._core.constrained_least_squares import CONVERGENCE_REMEDY, NOT_CONVERGED
from .._core.forms.protocol import Form
from .._core.problem import Problem
from .._core.result import Status
from .._search.frontier import ActiveNode
from .._search.monitor import Monitor
from .._search.run import Run, Scope, Slice
from .._search.settings import Settings
from .._search.switches import Switches, switched
from .protocol import Backend

_LOCAL_SECONDS = 0.1  # searched here first; easy problems end within it
_SHORTEST_SLICE = 0.05  # seconds; short slices split the first nodes quickly, so that every worker gets some
_LONGEST_SLICE = 1.0  # seconds; longer ones would hold back new incumbents from the other workers
_SLICE_GROWTH = 1.2  # per report, which reaches the longest after some 16 of them
_SLICES_PER_THREAD = 2  # so that a worker never waits for its next one
_MOST_NODES_PER_SLICE = 200  # keeps the messages small
_POLL_SECONDS = 0.05  # a stop is seen this soon
_RECOUNT_SECONDS = 1.0  # between counts of the workers, since each is a round trip to the scheduler
_WORKER_SECONDS = 15.0  # time for a lost worker to restart; after that without any, the search goes on here

_Nodes = list[tuple[Ints, float]]  # states and bounds


class Job(NamedTuple):
    """What all slices of one search share."""

    backend: Backend[Any]
    problem: Problem
    settings: Settings
    scope: Scope
    switches: Switches


class Report(NamedTuple):
    """The outcome of one slice."""

    supports: list[Ints]  # its incumbents
    open_nodes: _Nodes
    lowest_discarded: float
    nodes: int  # how many it visited
    notes: list[str]  # only if it failed


class OnCluster:
    """Wraps one of the search's back ends."""

    def __init__(self, inner: Backend[Any], address: str) -> None:
        self._inner = inner
        self._address = address
        self.form = inner.form
        self.refusal = inner.refusal

    def close_nodes(self, run: Run[Any]) -> None:
        with contextlib.ExitStack() as stack:
            # Connect first, so that a wrong address is reported even for an easy problem.
            client = None
            if not run.monitor.must_stop():
                client = stack.enter_context(connect(self._address, check_versions=False))  # each slice does that
            self._search_here(run, [], _LOCAL_SECONDS)
            if client is not None and not run.frontier.finished:
                _Dispatcher(run, client, self._job(run)).dispatch()
        if len(run.frontier) and not run.monitor.must_stop():
            run.notes.append(f"The cluster at {self._address} had no workers left, so the search went on locally.")
            self._search_here(run, run.frontier.open_nodes(), math.inf)

    def _search_here(self, run: Run[Any], nodes: _Nodes, seconds: float) -> None:
        """One slice on all that waits in the frontier. That must be `nodes`, or the root if there are none."""
        held = _take(run)
        monitor = run.monitor.nested(seconds=seconds)
        scope = run.scope._replace(starts=_supports(run))
        report = _search_slice(self._inner, run.form, run.settings, scope, nodes, monitor)
        _settle(run, held, report)

    def _job(self, run: Run[Any]) -> Job:
        """The workers get the tasks' factors in place of their rows. Dask, not the search, runs their threads."""
        tasks = [task.without_rows() for task in run.problem.tasks]
        problem = dataclasses.replace(run.problem, tasks=tasks)
        settings = dataclasses.replace(run.settings, threads=1)
        return Job(self._inner, problem, settings, run.scope, run.switches)


class _Dispatcher:
    """Sends slices to the workers, and enters their reports in the run."""

    def __init__(self, run: Run[Any], client: Any, job: Job) -> None:
        self._run = run
        self._client = client
        self._search_on_worker = version_checked(_search_on_worker)
        self._job_key = uuid.uuid4().hex
        # Unlike scattered data, the result of a Dask task is made again if its worker is lost.
        self._pickled_job = client.submit(bytes, pickle.dumps(job), pure=False)
        self._slice_seconds = _SHORTEST_SLICE
        self._sent: dict[Any, list[ActiveNode]] = {}  # the nodes of each slice that is under way, by its future
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads = 0  # of all workers together
        self._counted_at = -math.inf
        self._worker_seen_at = run.monitor.seconds

    def dispatch(self) -> None:
        """Until the search is finished or stopped, or the cluster is gone."""
        run = self._run
        try:
            while not run.frontier.finished and not run.monitor.must_stop() and self._has_workers():
                self._send()
                with contextlib.suppress(queue.Empty):
                    self._receive(self._ended.get(timeout=_POLL_SECONDS))
                run.record()
        finally:
            for future, held in self._sent.items():
                future.release()
                for node in held:
                    node.hand_back()

    def _has_workers(self) -> bool:
        """False once there has been none for too long."""
        now = self._run.monitor.seconds
        if now > self._counted_at + _RECOUNT_SECONDS:
            self._threads = self._count_threads()
            self._counted_at = now
            if self._threads:
                self._worker_seen_at = now
        return now < self._worker_seen_at + _WORKER_SECONDS

    def _count_threads(self) -> int:
        if self._client.status != "running":
            return 0
        try:
            return sum(self._client.nthreads().values())
        except OSError:
            return 0

    def _send(self) -> None:
        """Start as many slices as the workers have room for."""
        run = self._run
        room = _SLICES_PER_THREAD * self._threads - len(self._sent)
        if room <= 0 or self._client.status != "running":
            return
        fair_share = math.ceil(len(run.frontier) / max(room, self._threads))
        taken = _take(run, room * min(fair_share, _MOST_NODES_PER_SLICE))

        # A slice may have to wait for the one before it, and should still end within the time limit.
        seconds = min(self._slice_seconds, max(run.monitor.remaining / 2, _SHORTEST_SLICE))

        # Deal the lowest nodes out in turn, so that each slice gets large ones and small ones.
        for first in range(min(room, len(taken))):
            held = taken[first::room]
            nodes = [(node.state, node.bound) for node in held]
            message = pickle.dumps((nodes, _supports(run)))
            future = self._client.submit(
                self._search_on_worker, self._job_key, self._pickled_job, message, seconds, pure=False
            )
            self._sent[future] = held
            future.add_done_callback(self._ended.put)

    def _receive(self, future: Any) -> None:
        from distributed import KilledWorker

        held = self._sent.pop(future)
        try:
            report: Report = future.result(timeout=_WORKER_SECONDS)
        except (KilledWorker, CancelledError, OSError):
            for node in held:
                node.hand_back()
            return
        except ImportError as error:
            raise unusable_worker(error) from error
        _settle(self._run, held, report)

        # A slice that got nowhere was too short for its nodes, even if it was the longest.
        if report.open_nodes and report.nodes < 2:
            self._slice_seconds *= 2
        elif self._slice_seconds < _LONGEST_SLICE:
            self._slice_seconds = min(_SLICE_GROWTH * self._slice_seconds, _LONGEST_SLICE)


def _take(run: Run[Any], most: int | None = None) -> list[ActiveNode]:
    """Activate the waiting nodes, lowest bound first."""
    waiting = iter(run.frontier.take, None)
    return list(itertools.islice(waiting, most))


def _supports(run: Run[Any]) -> list[Ints]:
    return [run.rules.support(selection) for selection in run.incumbents.selections()]


def _settle(run: Run[Any], held: list[ActiveNode], report: Report) -> None:
    """Enter a slice's report. The nodes that it left open take the place of those that it was given."""
    for support in report.supports:
        run.incumbents.consider(run.rules.selection(support))
    for state, bound in report.open_nodes:
        run.frontier.push(state, bound)
    for node in held:
        node.close(report.lowest_discarded)
    run.count(report.nodes)
    if report.notes:
        run.notes += report.notes
        run.monitor.stop(Status.UNVERIFIED)


def _search_slice(
    backend: Backend[Any], form: Form, settings: Settings, scope: Scope, nodes: _Nodes, monitor: Monitor
) -> Report:
    """Search these nodes in a run of their own, until they are closed or the monitor stops."""
    run = Run(form, settings, monitor, scope, Slice(nodes))
    backend.close_nodes(run)

    # The other side refits what it is told of, so a value that pruning relied on must be checked here.
    incumbents = run.incumbents
    best = incumbents.best_selection
    if best is not None:
        claimed = incumbents.ranking.values.tolist()
        refitted = [incumbents.value(selection) for selection in incumbents.selections()]
        fault = find_false_claim(form, best, claimed, refitted)
        if fault:
            run.fail(fault)
    if incumbents.lowest_in_doubt < incumbents.cutoff:
        run.fail(NOT_CONVERGED, CONVERGENCE_REMEDY)
    return Report(_supports(run), run.frontier.open_nodes(), run.frontier.lowest_discarded, run.nodes, run.notes)


_latest_job: dict[str, tuple[Job, Form]] = {}  # on a worker, by its key, so that the form is factorised only once


def _search_on_worker(job_key: str, pickled_job: bytes, message: bytes, seconds: float) -> Report:
    """The arguments come pickled, so that nothing of ours is loaded before the worker's version has been checked."""
    with single_threaded_blas():
        loaded = _latest_job.get(job_key)
        if loaded is None:
            _latest_job.clear()
            job: Job = pickle.loads(pickled_job)
            loaded = (job, job.backend.form(job.problem))
            _latest_job[job_key] = loaded
        job, form = loaded

        nodes, supports = pickle.loads(message)
        scope = job.scope._replace(starts=supports)
        with switched(**job.switches._asdict()):
            return _search_slice(job.backend, form, job.settings, scope, nodes, Monitor(seconds))
