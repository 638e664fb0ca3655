"""What the perspective bound gives a MILP before it starts: fixed units, and the tilts for its cuts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints
from .._core.rules import FREE, IN, OUT
from .._kernels.node import FIX, TUNE
from .frontier import Frontier
from .incumbents import Incumbents
from .part import Part
from .tree import Tree

_CLOSE_CALLS = 8  # units that are always left to the solver, which so has the last word
_CUT_BARRIER = 0.04  # shorter tilts than the search's, since they must serve a whole tree


class Presolved(NamedTuple):
    part: Part
    tilt: Floats
    root_price: float


class Presolver:
    def __init__(self, incumbents: Incumbents, frontier: Frontier, must_stop: Callable[[], bool]) -> None:
        self._incumbents, self._frontier, self._must_stop = incumbents, frontier, must_stop

    def presolve(self, part: Part) -> Presolved | None:
        """None if the part holds no ranked support and none that could be, or on a stop."""
        state = self._fix(part, whole=True)
        while state is not None and (state == FREE).sum() > _CLOSE_CALLS and self._probe(part, state):
            state = self._fix(Part.of(part.form, state), whole=True)
        if state is None:
            ranked = next(filter(part.holds, self._incumbents.selections()), None)
            state = None if ranked is None else np.where(ranked, IN, OUT)
        if state is None or self._must_stop():
            return None
        margins = np.abs(part.drop_costs - part.form.problem.penalty * part.sizes)
        margins[state[part.units] == FREE] = -1
        state[part.units[margins.argsort(kind="stable")[:_CLOSE_CALLS]]] = FREE
        part = Part.of(part.form, state)
        tree = Tree(part, part.value, self._incumbents, self._frontier, goal=TUNE, barrier=_CUT_BARRIER)
        while not tree.done and not self._must_stop():
            tree.advance()
        return Presolved(part, *tree.root()[1:])

    def _fix(self, part: Part, whole: bool) -> Ints | None:
        """The state after fixing by bounds, without branching. None if that leaves nothing to find."""
        tree = Tree(part, part.value, self._incumbents, self._frontier, goal=FIX)
        while not tree.done and not self._must_stop():
            tree.advance()
            if whole:
                self._frontier.hold(max(self._frontier.held, min(tree.bound(), self._incumbents.cutoff)))
        return tree.root()[0] if tree.open_nodes else None

    def _probe(self, part: Part, state: Ints) -> bool:
        """Try each unit against the incumbent's choice, with tilts retuned for that. True if one got fixed."""
        before = (state == FREE).sum()
        for unit in part.units[np.argsort(-np.abs(np.sqrt(part.drop_costs) - part.form.problem.penalty**0.5))]:
            if self._must_stop() or (state == FREE).sum() <= _CLOSE_CALLS:
                break
            if state[unit] == FREE:
                likely, unlikely = (IN, OUT) if self._incumbents.ranking.selections[0, unit] else (OUT, IN)
                state[unit] = unlikely
                state[unit] = likely if self._fix(Part.of(part.form, state), whole=False) is None else FREE
        return bool((state == FREE).sum() < before)
