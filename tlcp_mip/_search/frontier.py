"""The nodes that are still open, and with them the global lower bound.

A node leaves the frontier only when its holder closes it, with a bound. One that is merely dropped stays open
for ever, so a back end that returns early cannot produce a proof.
"""

import heapq
import itertools
import math
import threading
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints
from .._core.limit_rows import LimitRows
from .._core.rules import IN, OUT
from .._kernels.proof_log import ProofLog
from .incumbents import Incumbents


class StepRecorder(Protocol):
    """Is told every step of a search that writes a certificate, except the closing of a node without a witness."""

    def fix(self, before: Ints, after: Ints) -> None:
        """The other side of each changed unit is ruled out by its fit and price, in the node `before`."""

    def branch(self, state: Ints, unit: int) -> None: ...

    def shift(self, state: Ints, rows: LimitRows, multipliers: Floats) -> None:
        """From this node down, the bounds are those of the Lagrangian with these multipliers of the limits."""

    def collect(self, log: ProofLog) -> None:
        """Take over the steps that a kernel has written, and empty its log."""


class ActiveNode:
    """An open node in one worker's hands. No selection in it is below `bound`, except those already offered."""

    def __init__(self, frontier: "Frontier", state: Ints, bound: float) -> None:
        self._frontier = frontier
        self.state = state
        self.bound = bound
        self.is_open = True

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def fix(self, state: Ints) -> None:
        """Decide more units, each because the fit and the price of its other side pass the cutoff."""
        if self._frontier.recorder is not None:
            self._frontier.recorder.fix(self.state, state)
        self.state = state

    def close(self, bound: float) -> None:
        """Give the node up, with what has been proved about it: inf if every selection has been offered."""
        self._frontier.discard(bound)
        self._frontier.release(self)

    def prune_if_possible(self, bound: float) -> bool:
        """Raise the bound, and prune the node if that passes the cutoff. True if the node is now closed."""
        self.raise_bound(bound)
        if self._frontier.can_prune(self.bound):
            self.close(self.bound)
        return not self.is_open

    def hand_back(self) -> None:
        """Let the whole node wait in the frontier again."""
        self._frontier.push(self.state, self.bound)
        self._frontier.release(self)

    def share(self, state: Ints, bound: float) -> None:
        """Hand back a node below this one, and keep the rest."""
        self._frontier.push(state, max(bound, self.bound))

    def split(self, unit: int, if_in: float, if_out: float) -> None:
        """Branch on a unit, and hand back both children with these bounds."""
        if self._frontier.recorder is not None:
            self._frontier.recorder.branch(self.state, int(unit))
        for mark, bound in ((OUT, if_out), (IN, if_in)):
            child = self.state.copy()
            child[unit] = mark
            self.share(child, bound)
        self._frontier.release(self)


class Frontier:
    """The open nodes: those that wait, lowest bound first, and those that are active in a worker's hands.

    Attributes:
        gap: The relative gap that the user accepts.
        lowest_discarded: The lowest bound with which any selection was given up. The verdict rests on it.
        changed: The lock on all of this, on which idle threads wait for a node.
        recorder: Set only while a certificate is written. The search then does without steps that leave no witness.
    """

    def __init__(self, incumbents: Incumbents, gap: float) -> None:
        self._incumbents = incumbents
        self.gap = gap
        self._waiting: list[tuple[float, int, NDArray[np.int8]]] = []  # a heap of (bound, tie-break, state)
        self._active: set[ActiveNode] = set()
        self._newest_first = itertools.count(0, -1)
        self.lowest_discarded = math.inf
        self.changed = threading.Condition()
        self.recorder: StepRecorder | None = None

    def __len__(self) -> int:
        """The number of waiting nodes."""
        return len(self._waiting)

    @property
    def finished(self) -> bool:
        return not self._waiting and not self._active

    @property
    def slack(self) -> float:
        """How far below the cutoff a bound may stay and still prune its node, for the gap asked for."""
        best = self._incumbents.best
        if not math.isfinite(best):
            return 0.0
        return self.gap * (self._incumbents.form.floor + best)

    @property
    def lowest_waiting(self) -> float:
        with self.changed:
            return self._waiting[0][0] if self._waiting else math.inf

    def bound(self, active_at_least: float = -math.inf) -> float:
        """The global lower bound, if no active node is below `active_at_least`."""
        with self.changed:
            active_bounds = (max(node.bound, active_at_least) for node in self._active)
            lowest_offered = min(self._incumbents.best, self._incumbents.lowest_in_doubt)
            return min(self.lowest_waiting, self.lowest_discarded, lowest_offered, *active_bounds)

    def can_prune(self, bound: float) -> bool:
        """Does this bound pass the cutoff? A tie does not, since the node may hold the selection that wins it."""
        return bound > self._incumbents.cutoff + self._incumbents.tolerance - self.slack

    def push(self, state: Ints, bound: float) -> None:
        """Add a waiting node, unless its bound or the rules dispose of it."""
        if self.can_prune(bound):
            self.discard(bound)
        elif self._incumbents.rules.can_hold(state):
            with self.changed:
                heapq.heappush(self._waiting, (bound, next(self._newest_first), state.astype(np.int8)))
                self.changed.notify()

    def take(self) -> ActiveNode | None:
        """Activate the waiting node with the lowest bound, if there is one that cannot be pruned."""
        with self.changed:
            while self._waiting:
                bound, _, state = heapq.heappop(self._waiting)
                if not self.can_prune(bound):
                    node = ActiveNode(self, state.astype(np.int64), bound)
                    self._active.add(node)
                    return node
                self.discard(bound)
            if not self._active:
                self.changed.notify_all()  # the search is finished, so the idle threads can leave
            return None

    def open_nodes(self) -> list[tuple[Ints, float]]:
        """The state and the bound of every node that is waiting or active."""
        with self.changed:
            waiting = [(state.astype(np.int64), bound) for bound, _, state in self._waiting]
            active = [(node.state, node.bound) for node in self._active]
            return waiting + active

    def discard(self, bound: float) -> None:
        """Note that selections were given up for this bound."""
        with self.changed:
            self.lowest_discarded = min(self.lowest_discarded, bound)

    def collect(self, log: ProofLog | None) -> None:
        """Pass a tree's steps on to the recorder, if there are both."""
        if log is not None and self.recorder is not None:
            self.recorder.collect(log)

    def release(self, node: ActiveNode) -> None:
        """Only the node itself calls this, once it has accounted for all its selections."""
        with self.changed:
            self._active.remove(node)
            node.is_open = False
