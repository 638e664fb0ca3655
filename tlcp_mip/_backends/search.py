"""The compiled branch and bound, on one thread or several."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

from .._bounds.tree import Tree
from .._core.result import Status
from .run import Run

_SOLO_SECONDS = 0.02  # most solves end before a second thread would pay for its start
_POLISH_SHARE = 0.05  # of the time, at most, goes to local search from new incumbents


def search(run: Run, threads: int) -> None:
    crew = _Crew(run, threads)
    try:
        crew.work()
    finally:
        crew.dismiss()


class _Crew:
    """Each thread explores its own tree. One that runs dry is given the oldest open node of another."""

    def __init__(self, run: Run, threads: int) -> None:
        self._run, self._threads = run, threads
        self._pool: ThreadPoolExecutor | None = None
        self._helpers: list[Future[None]] = []
        self._hungry: list[None] = []  # one entry per waiting thread; append and pop are atomic
        self._next_polish = 0.0

    def work(self) -> None:
        run, frontier = self._run, self._run.frontier
        try:
            while True:
                for part in run.parts():
                    self._explore(Tree(part, frontier.held, run.incumbents, frontier, self._threads))
                with frontier.changed:
                    if frontier.finished or run.monitor.must_stop():
                        return
                    if not len(frontier):
                        self._hungry.append(None)
                        frontier.changed.wait(0.05)
                        self._hungry.pop()
        except BaseException:
            run.monitor.stop(Status.UNVERIFIED)  # so that the other threads leave too
            raise

    def dismiss(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
        for helper in self._helpers:
            helper.result()

    def _explore(self, tree: Tree) -> None:
        run, step = self._run, 0.0
        while not run.monitor.must_stop(step if step > 0.2 else 0):
            started = run.monitor.seconds
            improved = tree.advance()
            step = run.monitor.seconds - started
            if not tree.open_nodes:
                return
            if tree.full or (self._hungry and tree.open_nodes > 1 and not len(run.frontier)):
                tree.give_away_oldest()
            run.frontier.hold(tree.bound())
            if improved and started > self._next_polish:
                before = time.perf_counter()
                run.polish()
                self._next_polish = started + (time.perf_counter() - before) / _POLISH_SHARE
            run.record()
            if self._pool is None and self._threads > 1 and started + step > _SOLO_SECONDS:
                self._pool = ThreadPoolExecutor(self._threads - 1)
                self._helpers = [self._pool.submit(self.work) for _ in range(self._threads - 1)]
