"""What the perspective bound gives a Pyomo model before it starts: fixed units, and the tilts for its cuts."""

from typing import NamedTuple, cast

import numpy as np

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats, Ints
from .._core.forms.dense import DenseForm
from .._core.rules import FREE, IN, OUT, agrees
from .._kernels.node import FIX, TUNE
from .frontier import ActiveNode
from .monitor import Monitor
from .run import Run
from .settings import Settings
from .tree import Tree

_CLOSE_CALLS = 8  # units that are always left to the solver, which so has the last word


class Tilts(NamedTuple):
    """The tilts of a perspective bound, and the square root of the price per column that they were tuned for."""

    tilt: Floats  # per variable
    sqrt_price: float

    @classmethod
    def none(cls, subproblem: Subproblem) -> "Tilts":
        """Zero tilts, for a model without perspective terms."""
        return cls(0 * subproblem.beta, 0.0)


def tuned_tilts(subproblem: Subproblem, monitor: Monitor) -> Tilts:
    """The tilts of the subproblem's perspective bound. The work goes to a run of its own, so it decides nothing."""
    run = Run(subproblem.form, Settings(), monitor)
    tree = Tree(run, subproblem, subproblem.value, goal=TUNE)
    while not tree.done and not monitor.must_stop():
        tree.advance()
    root = tree.root()
    return Tilts(root.tilt, root.sqrt_price)


class Presolver:
    """Fixes the units of one node by bounds and by probing, without branching."""

    def __init__(self, run: Run[DenseForm], node: ActiveNode) -> None:
        self._run = run
        self._node = node
        self._incumbents = run.incumbents
        self._must_stop = run.monitor.must_stop

    def presolve(self, subproblem: Subproblem) -> Subproblem | None:
        """What is left of the node's subproblem for the solver.

        It is None on a stop, or if the subproblem holds no ranked selection and none that could be ranked.
        """
        # Fix by bounds and by probing in turn, while probing achieves something.
        state = self.fix(subproblem, whole=True)
        while state is not None and _count_free(state) > _CLOSE_CALLS:
            if not self._probe(subproblem, state):
                break
            state = self.fix(_below(subproblem, state), whole=True)

        # If nothing is left to find, the solver still gets to confirm an incumbent.
        if state is None:
            state = self._incumbent_within(subproblem)
        if state is None or self._must_stop():
            return None
        _free_close_calls(subproblem, state)
        return _below(subproblem, state)

    def fix(self, subproblem: Subproblem, whole: bool) -> Ints | None:
        """The state after fixing by bounds, or None if that leaves nothing to find.

        `whole` says that the subproblem is all that is left of the node, whose bound then rises with its own.
        """
        tree = Tree(self._run, subproblem, subproblem.value, goal=FIX)
        while not tree.done and not self._must_stop():
            tree.advance()
            if whole:
                self._node.raise_bound(min(tree.bound(), self._incumbents.cutoff))
        return tree.root().state if tree.open_nodes else None

    def _probe(self, subproblem: Subproblem, state: Ints) -> bool:
        """Set each free unit against the incumbent's choice, and fix it in `state` if that side can be pruned.

        Unlike `fix` alone, this retunes the tilts for the side in question. Returns True if some unit got fixed.
        """
        free_before = _count_free(state)
        clearness = np.abs(np.sqrt(subproblem.drop_costs) - subproblem.form.problem.penalty**0.5)
        for unit in subproblem.units[np.argsort(-clearness)]:
            if self._must_stop() or _count_free(state) <= _CLOSE_CALLS:
                break
            if state[unit] != FREE:
                continue
            in_incumbent = self._incumbents.ranking.selections[0, unit]
            likely, unlikely = (IN, OUT) if in_incumbent else (OUT, IN)
            state[unit] = unlikely
            is_pruned = self.fix(_below(subproblem, state), whole=False) is None
            state[unit] = likely if is_pruned else FREE
        return _count_free(state) < free_before

    def _incumbent_within(self, subproblem: Subproblem) -> Ints | None:
        """The best ranked selection that the subproblem holds, as a state, or None if it holds none."""
        for selection in self._incumbents.selections():
            if agrees(subproblem.state, selection):
                return np.where(selection, IN, OUT)
        return None


def _below(subproblem: Subproblem, state: Ints) -> Subproblem:
    """That of a node below it, on the same form, which may be a shifted one."""
    return Subproblem.of(cast(DenseForm, subproblem.form), state)


def _count_free(state: Ints) -> int:
    return int((state == FREE).sum())


def _free_close_calls(subproblem: Subproblem, state: Ints) -> None:
    """If too few units are free in `state`, set free again those whose drop costs are closest to their prices."""
    prices = subproblem.form.problem.penalty * subproblem.sizes
    margins = np.abs(subproblem.drop_costs - prices)
    margins[state[subproblem.units] == FREE] = -1  # those that are still free count first
    closest = margins.argsort(kind="stable")[:_CLOSE_CALLS]
    state[subproblem.units[closest]] = FREE
