"""Collects the steps of a search from all its threads, and joins them into one tree."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Ints, Mask, Records, block_starts
from .._core.limit_rows import LimitRows
from .._core.rules import FREE, IN, OUT
from .._kernels.proof_log import BRANCH, CLOSE, CONTINUE, CURSOR, NO_WITNESS, STEP, TILTS, ProofLog
from . import checker

_LOGGED_STEPS = 10_000  # at least, in one tree's buffers; a call of the kernel seldom makes more
_ENTRIES_PER_STEP = 20  # fixings, and numbers of a witness, that those buffers expect
_SECONDS_PER_STEP = 1e-5  # to join the steps into a tree, and to store it


class Cost(NamedTuple):
    """What a proof takes: bytes in the file, and the checker's work on its own scale."""

    size: float = 0.0
    work: float = 0.0

    def plus(self, other: "Cost", times: float = 1.0) -> "Cost":
        return Cost(self.size + times * other.size, self.work + times * other.work)


class TooCostlyError(Exception):
    """The proof has outgrown what it was allowed."""


class Steps(NamedTuple):
    """Steps with their fixings and their witnesses' numbers, each end to end."""

    steps: Records  # of type STEP
    fixings: NDArray[np.int32]
    numbers: Floats

    @classmethod
    def one(cls, ending: int, argument: int = 0, key: int = 0, fixings: Ints | None = None) -> "Steps":
        """A step without a witness."""
        rows = np.zeros((0, 3)) if fixings is None else fixings
        step = np.array([(key, ending, argument, len(rows), NO_WITNESS, 0, -math.inf)], STEP)
        return cls(step, rows.astype(np.int32), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence["Steps"]) -> "Steps":
        return cls._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))

    @property
    def size(self) -> int:
        """The bytes that they take in the file, where a step is four integers."""
        return 16 * len(self.steps) + self.fixings.nbytes + self.numbers.nbytes

    def taken(self, order: Ints, with_fixings: Mask | bool = True, with_witness: Mask | bool = True) -> "Steps":
        """A copy of these steps in this order. The flags have one entry for each of the result's."""
        steps = self.steps[order]
        steps["n_fixings"] *= with_fixings
        steps["n_numbers"] *= with_witness
        steps["kind"] = np.where(with_witness, steps["kind"], NO_WITNESS)
        fixings = _ranges(block_starts(self.steps["n_fixings"])[order], steps["n_fixings"])
        numbers = _ranges(block_starts(self.steps["n_numbers"])[order], steps["n_numbers"])
        return Steps(steps, self.fixings[fixings], self.numbers[numbers])


class Recorder:
    """The `StepRecorder` of one search.

    Args:
        units: How many the problem has.
        variables_in: About how many variables a leaf has besides the free ones, for the estimate of the work.
        allowance: Beyond this, recording raises TooCostlyError.
        must_stop: Is told how long `tree` would now take, and stops the search if a time limit leaves no more.
    """

    def __init__(self, units: int, variables_in: int, allowance: Cost, must_stop: Callable[[float], bool]) -> None:
        limits = np.iinfo(np.int64)
        self._keys = np.random.default_rng(0).integers(limits.min, limits.max, (units, 3))
        self._keys[:, OUT] = 0  # so that the wide kernel need not look at the units that are out
        self._variables_in = variables_in
        self._allowance = allowance
        self._must_stop = must_stop
        self._n_steps = 0
        self._parts: list[Steps] = []
        self._lock = threading.Lock()
        self.cost = Cost()

    def new_log(self, witness_length: int) -> ProofLog:
        """Empty buffers. The caller fills in the fields that its kernel needs to translate a witness."""
        units = len(self._keys)
        entries = _LOGGED_STEPS * _ENTRIES_PER_STEP
        nothing = np.zeros(0, dtype=np.int64)
        return ProofLog(
            keys=self._keys,
            steps=np.empty(_LOGGED_STEPS + 2 * units, STEP),
            fixings=np.empty((entries + 2 * units, 3), dtype=np.int32),
            numbers=np.empty(entries + 2 * witness_length),
            cursor=np.zeros(1, CURSOR),
            rule_units=np.arange(units),
            tilt_maps=np.zeros((0, 0)),
            first_rows=nothing,
            widths=nothing,
            row_places=nothing,
        )

    def collect(self, log: ProofLog) -> None:
        cursor = log.cursor[0]
        steps = log.steps[: cursor["n_steps"]]
        does_something = (steps["ending"] != CONTINUE) | (steps["n_fixings"] > 0)
        found = Steps(steps, log.fixings, log.numbers).taken(np.flatnonzero(does_something))
        log.cursor[0] = 0

        # Under tilts each leaf takes a factorisation. Under a residual, all of a step's are checked at once.
        leaves = found.steps["n_fixings"] + 1
        sizes = found.steps["n_numbers"] + self._variables_in
        is_tilted = found.steps["kind"] == TILTS
        self._add(found, float(leaves[is_tilted] @ checker.leaf_work(sizes[is_tilted])))

    def fix(self, before: Ints, after: Ints) -> None:
        units = np.flatnonzero(before != after)
        if len(units):
            fixings = np.column_stack([units, after[units], np.zeros_like(units)])
            self._add(Steps.one(CONTINUE, key=self._key(before), fixings=fixings))

    def branch(self, state: Ints, unit: int) -> None:
        self.end(state, BRANCH, unit)

    def shift(self, state: Ints, rows: LimitRows, multipliers: Floats) -> None:
        tasks, features = rows.limits.lower.shape
        bounds = rows.task * features + rows.columns[rows.place]
        numbers = np.append(bounds, tasks * features + np.arange(len(rows.constraints)))
        used = np.flatnonzero(multipliers)
        step = Steps.one(checker.SHIFT, len(used), self._key(state))
        step.steps["n_numbers"] = 2 * len(used)
        self._add(step._replace(numbers=np.append(numbers[used], 2 * multipliers[used])))  # the file's have no factor

    def end(self, state: Ints, ending: int, argument: int, work: float = 0.0) -> None:
        """A step that only branches or enumerates. `work` is the checker's, for an enumeration."""
        self._add(Steps.one(ending, argument, self._key(state)), work)

    def tree(self, root: Ints, open_states: Sequence[Ints]) -> tuple[Steps, float]:
        """The steps in the order of the file, and the value that they prove if some nodes are still open, else inf."""
        # Two more steps stand for every node that was closed without a witness, and for every open one.
        recorded = Steps.joined([*self._parts, Steps.one(CLOSE), Steps.one(CLOSE)])
        self._parts.clear()
        steps = recorded.steps
        closed_step = len(steps) - 2
        open_step = len(steps) - 1
        is_shift = steps["ending"] == checker.SHIFT
        others = np.flatnonzero(~is_shift[:closed_step])
        step_at = dict(zip(steps["key"][others].tolist(), others.tolist(), strict=True))
        step_at.update((self._key(state), open_step) for state in open_states)

        # A node's shift comes before its other step.
        shift_at = dict(zip(steps["key"][is_shift].tolist(), np.flatnonzero(is_shift).tolist(), strict=True))
        after_shift = {shift: [step_at.get(key, closed_step)] for key, shift in shift_at.items()}
        step_at.update(shift_at)
        children = [[step_at.get(key, closed_step) for key in keys] for keys in self._keys_of_children(recorded)]
        for shift, following in after_shift.items():
            children[shift] = following
        first = step_at.get(self._key(root), closed_step)
        order = _depth_first(first, children)

        # A node's bound is the greater of its own and its lowest child's. A step whose own bound reaches the root's
        # becomes a leaf.
        proved = math.inf
        is_cut = np.zeros(len(steps), dtype=bool)
        if open_states:
            bounds = steps["bound"].tolist()
            for step in reversed(order):
                if step != open_step:
                    lowest_child = min((bounds[child] for child in children[step]), default=math.inf)
                    bounds[step] = max(bounds[step], lowest_child)
            proved = bounds[first]
            if proved <= 0:
                return Steps.one(CLOSE), 0.0
            is_cut = steps["bound"] >= proved
            steps["ending"][is_cut] = CLOSE
            order = _depth_first(first, [[] if cut else below for cut, below in zip(is_cut, children, strict=True)])

        # Leave out the witnesses that no leaf uses.
        needs_witness = (steps["ending"] == CLOSE) | is_shift
        step_of_fixing = np.arange(len(steps)).repeat(steps["n_fixings"])
        needs_witness[step_of_fixing[recorded.fixings[:, 2] != 0]] = True
        return recorded.taken(np.array(order), ~is_cut[order], needs_witness[order]), proved

    def _keys_of_children(self, recorded: Steps) -> list[list[int]]:
        """For each step, those of the nodes that it leaves, with a branch's IN side first."""
        keys, steps = self._keys, recorded.steps

        # A running exclusive or over all fixings. Its values at a step's two ends give the change in the step's key.
        units, marks, _ = recorded.fixings.T
        changes = np.bitwise_xor.accumulate(np.append(0, keys[units, FREE] ^ keys[units, marks]))
        at_starts = changes[block_starts(steps["n_fixings"])]
        after_fixings = steps["key"] ^ at_starts[:-1] ^ at_starts[1:]

        branched = np.where(steps["ending"] == BRANCH, steps["argument"], 0)
        sides = (after_fixings ^ keys[branched, FREE])[:, None] ^ keys[branched][:, [IN, OUT]]
        children = []
        for ending, key, both in zip(steps["ending"].tolist(), after_fixings.tolist(), sides.tolist(), strict=True):
            children.append({CONTINUE: [key], BRANCH: both}.get(ending, []))
        return children

    def _key(self, state: Ints) -> int:
        return int(np.bitwise_xor.reduce(self._keys[np.arange(len(state)), state]))

    def _add(self, steps: Steps, leaf_work: float = 0.0) -> None:
        # A step has about two sets of leaves: its fixings, and a child that is closed without a witness.
        cost = Cost(steps.size, leaf_work + 2 * checker.STEP_WORK * len(steps.steps))
        with self._lock:
            self._parts.append(steps)
            self._n_steps += len(steps.steps)
            self._must_stop(_SECONDS_PER_STEP * self._n_steps)
            self.cost = self.cost.plus(cost)
            if self.cost.size > self._allowance.size or self.cost.work > self._allowance.work:
                raise TooCostlyError


def _depth_first(first: int, children: Sequence[Sequence[int]]) -> list[int]:
    order = []
    waiting = [first]
    while waiting:
        step = waiting.pop()
        order.append(step)
        waiting.extend(reversed(children[step]))
    return order


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of these lengths from these starts, end to end."""
    offsets = block_starts(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
