"""The clock, Ctrl-C and the progress line of one solve."""

import contextlib
import math
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial
from types import FrameType

from .._core.problem import non_negative
from .._core.result import Status, relative_gap
from .._kernels.jit import clock

_QUIET_SECONDS, _REFRESH_SECONDS, _HINT_SECONDS = 1.0, 0.25, 10.0
_HINT = "Ctrl-C, or a time limit (--time-limit), ends the search and keeps the best subset so far."


class Monitor:
    def __init__(self, time_limit: float | None, progress: bool | None = False) -> None:
        self._started, self._progress = clock(), progress
        self._time_limit = math.inf if time_limit in (None, math.inf) else non_negative(time_limit, "time_limit")
        self._stopped: Status | None = None
        self._interrupted_at = math.inf
        self._hints: list[Callable[[], object]] = []
        self._outer: Monitor | None = None
        self._on_record: Callable[[float, float], None] | None = None
        self.activity = ""  # if set, the progress line shows it
        self.trace: list[tuple[float, float, float]] = []

    def nested(
        self, share: float = 1.0, seconds: float = math.inf, on_record: Callable[[float, float], None] | None = None
    ) -> "Monitor":
        """For one step, which may take this share of the time left, or `seconds`.

        Ctrl-C reaches it, and its progress is shown."""
        inner = Monitor(min(max(self.remaining, 0) * share, seconds))
        inner._outer, inner._on_record = self, on_record or self.record
        return inner

    @property
    def stopped(self) -> Status | None:
        return self._stopped or (self._outer.stopped if self._outer else None)

    @property
    def seconds(self) -> float:
        return clock() - self._started

    @property
    def seconds_since_stop(self) -> float:
        """Since the time ran out or Ctrl-C came. It is negative until then."""
        own = max(-self.remaining, self.seconds - self._interrupted_at if self._interrupted_at < math.inf else -1)
        return max(own, self._outer.seconds_since_stop) if self._outer else own

    @property
    def remaining(self) -> float:
        return self._time_limit - self.seconds

    def stop(self, status: Status) -> None:
        """The first reason stands."""
        self._stopped = self.stopped or status

    def must_stop(self, next_step: float = 0.0) -> bool:
        """True once stopped, or if a step of this many seconds would overrun the limit."""
        if self.remaining <= next_step:
            self.stop(Status.TIME_LIMIT)
        self._hint_when_due()
        return self.stopped is not None

    def record(self, objective: float, bound: float) -> None:
        """Add to the trace, ever more sparsely."""
        now = self.seconds
        if len(self.trace) > 1 and now < 1.02 * self.trace[-2][0]:
            self.trace[-1] = (now, objective, bound)
        else:
            self.trace.append((now, objective, bound))
        if self._on_record is not None:
            self._on_record(objective, bound)

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            # A program that has its own handler, or ignores Ctrl-C, keeps it that way.
            in_main = threading.current_thread() is threading.main_thread()
            if in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, self._interrupt)
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            terminal = sys.stderr is not None and sys.stderr.isatty()
            if self._progress is not False and sys.stderr is not None:
                write = stack.enter_context(_standard_error())
                self._hints = [
                    partial(write, f"\r\x1b[K{_HINT}\n" if terminal else f"tlcp-mip: still working. {_HINT}\n")
                ]
                stack.callback(self._hints.clear)
            if sys.stderr is not None and (terminal if self._progress is None else self._progress):
                done = threading.Event()
                painter = threading.Thread(target=self._paint, args=(done, write, terminal), daemon=True)
                painter.start()
                stack.callback(painter.join)
                stack.callback(done.set)
            yield

    def _hint_when_due(self) -> None:
        if self._outer is not None:
            self._outer._hint_when_due()
        elif self._hints and self.seconds > _HINT_SECONDS:
            with contextlib.suppress(IndexError):  # another thread was first
                self._hints.pop()()

    def _interrupt(self, _signal: int, _frame: FrameType | None) -> None:
        if self.stopped is Status.INTERRUPTED:
            raise KeyboardInterrupt  # the second press does not wait
        self._stopped, self._interrupted_at = Status.INTERRUPTED, self.seconds

    def _paint(self, done: threading.Event, write: Callable[[str], object], terminal: bool) -> None:
        line = ""
        while not done.wait(_REFRESH_SECONDS if terminal else _QUIET_SECONDS):
            self._hint_when_due()
            if self.seconds >= _QUIET_SECONDS:
                text = f"{self.seconds:6.1f} s  preparing and tuning"
                for _, objective, bound in self.trace[-1:]:
                    gap = relative_gap(objective, bound)
                    text = f"{self.seconds:6.1f} s  incumbent {objective:.8g}  bound {bound:.8g}  gap {gap:.3%}"
                line = (f"{self.seconds:6.1f} s  {self.activity}" if self.activity else text).ljust(len(line))
                write(f"\r{line}" if terminal else f"{text}\n")
        if line and terminal:
            write(f"\r{' ' * len(line)}\r")


@contextlib.contextmanager
def _standard_error() -> Iterator[Callable[[str], object]]:
    """Write to standard error even while Pyomo has redirected it to catch a solver's log."""
    try:
        descriptor = os.dup(sys.stderr.fileno())
    except (OSError, ValueError, AttributeError):  # not a real file, as in a notebook
        yield sys.stderr.write
        return
    try:
        yield lambda text: os.write(descriptor, text.encode())
    finally:
        os.close(descriptor)
