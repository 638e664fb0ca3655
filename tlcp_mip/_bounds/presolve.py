"""What the perspective bound gives a MILP before it starts: fixed units, and the tilts for its cuts."""

import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats
from .._core.rules import FREE, IN, OUT
from .._kernels.node import FIX, TUNE
from .frontier import Frontier
from .incumbents import Incumbents
from .part import Part
from .tree import Tree

_CLOSE_CALLS = 8  # units that are always left to the solver, which so has the last word
_CUT_BARRIER = float(os.environ.get("CB", 0.05))  # looser tilts than the search's, as they must serve a whole tree


class Presolved(NamedTuple):
    part: Part
    tilt: Floats
    root_price: float


def presolve(
    part: Part, bound: float, incumbents: Incumbents, frontier: Frontier, must_stop: Callable[[], bool]
) -> Presolved | None:
    """None if the part cannot hold a ranked support, or on a stop."""
    tree = Tree(part, bound, incumbents, frontier, goal=FIX)
    while not tree.done and not must_stop():
        tree.advance()
        frontier.hold(max(bound, min(tree.bound(), incumbents.cutoff)))
    ranked = next(filter(part.holds, incumbents.selections()), None)
    if tree.open_nodes:
        state = tree.root()[0]
    elif ranked is not None:
        state = np.where(ranked, IN, OUT)
    else:
        return None
    margins = np.abs(part.drop_costs - part.form.problem.penalty * part.sizes)
    margins[state[part.units] == FREE] = -1
    state[part.units[margins.argsort(kind="stable")[:_CLOSE_CALLS]]] = FREE
    if must_stop():
        return None
    part = Part.of(part.form, state)
    tree = Tree(part, bound, incumbents, frontier, goal=TUNE, barrier=_CUT_BARRIER)
    while not tree.done and not must_stop():
        tree.advance()
    return Presolved(part, *tree.root()[1:])
