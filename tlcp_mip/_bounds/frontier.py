"""The parts of the problem that are still open, and with them the global lower bound."""

import heapq
import itertools
import math
import threading

from .._core.arrays import Ints
from .._core.rules import IN, OUT
from .incumbents import Incumbents


class Frontier:
    """States wait here, lowest bound first. A worker holds the bound of the one that it took."""

    def __init__(self, incumbents: Incumbents, gap: float) -> None:
        self._incumbents, self.gap = incumbents, gap
        self._waiting: list[tuple[float, int, Ints]] = []
        self._held: dict[int, float] = {}
        self._newest_first = itertools.count(0, -1)
        self.lowest_discarded = math.inf
        self.changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def finished(self) -> bool:
        return not self._waiting and not self._held

    @property
    def slack(self) -> float:
        """How far below the cutoff a bound may stay and still close its part, for the gap asked for."""
        best = self._incumbents.best
        return self.gap * (self._incumbents.form.floor + best) if math.isfinite(best) else 0.0

    def bound(self, held_at_least: float = -math.inf) -> float:
        with self.changed:
            waiting = self._waiting[0][0] if self._waiting else math.inf
            held = (max(bound, held_at_least) for bound in self._held.values())
            return min(waiting, self.lowest_discarded, self._incumbents.best, *held)

    def push(self, state: Ints, bound: float) -> None:
        if self._incumbents.rules.can_hold(state):
            with self.changed:
                heapq.heappush(self._waiting, (bound, next(self._newest_first), state))
                self.changed.notify()

    def split(self, state: Ints, unit: int, if_in: float, if_out: float) -> None:
        for mark, bound in ((OUT, if_out), (IN, if_in)):
            child = state.copy()
            child[unit] = mark
            self.push(child, bound)

    def take(self) -> tuple[Ints, float] | None:
        """Let go of the calling thread's last state, and hand it the next."""
        with self.changed:
            self._held.pop(threading.get_ident(), None)
            while self._waiting:
                bound, _, state = heapq.heappop(self._waiting)
                if not self.discards(bound):
                    self.hold(bound)
                    return state, bound
            if not self._held:
                self.changed.notify_all()
            return None

    @property
    def held(self) -> float:
        return self._held[threading.get_ident()]

    def hold(self, bound: float) -> None:
        """Set the bound of the calling thread's state."""
        with self.changed:
            self._held[threading.get_ident()] = bound

    def discards(self, bound: float) -> bool:
        """Is a part with this bound not worth opening? Ties are."""
        if bound <= self._incumbents.cutoff + self._incumbents.tolerance - self.slack:
            return False
        self.close(bound)
        return True

    def close(self, bound: float) -> None:
        with self.changed:
            self.lowest_discarded = min(self.lowest_discarded, bound)
