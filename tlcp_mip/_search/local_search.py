"""Local search within a run, for wide and singular problems, and to fill the places of `n_best`."""

import math
from typing import Any

import numpy as np

from .._bounds.closed_form import residual_products
from .._bounds.local_search import grown_optimum
from .._core.arrays import Ints, Mask
from .._core.forms.protocol import flipped
from .._core.rules import FREE, IN, OUT
from .._kernels.ranking import tie_width
from .run import Run

_NEIGHBOURS = 30  # to refit around each ranked selection; some to spare, since a rule may forbid the best ones
_MOST_BANS = 8  # rounds of search under limits, each without the units that the last one wanted with a wrong sign
_RIDGE_TOLERANCE = 1e-6  # of the penalty; the local search's slight ridge blurs its ties


class LocalSearch:
    """Improves the incumbents, by building up from the included units. It needs no C, so any form will do."""

    def __init__(self, run: Run[Any], pool: int) -> None:
        """`pool` is roughly how many unselected variables one round looks at."""
        self._run = run
        self._pool = pool
        self._last_polished = b""  # the incumbent after the last search, as bytes

    def warm_start(self) -> None:
        """Search from the smallest selection, which has only the included units."""
        included = self._run.rules.state == IN
        self._run.incumbents.consider(included)
        self.improve(included)

    def improve(self, start: Mask) -> None:
        """Search from this selection, and offer the result."""
        run = self._run
        if run.switches.warm_start:
            penalty = run.problem.penalty
            tolerance = _RIDGE_TOLERANCE * penalty + tie_width(penalty, run.incumbents.rounding)
            state = run.rules.state.copy()
            for _ in range(_MOST_BANS):
                selection = grown_optimum(
                    run.form, state, start & (state != OUT), tolerance, run.is_overdue, self._pool
                )
                run.incumbents.consider(selection)
                if not self._ban_wrong_signs(state, selection) or run.is_overdue():
                    break
                start = selection
        self._last_polished = run.incumbents.ranking.selections[0].tobytes()
        run.record()

    def polish(self) -> None:
        """Search from the incumbent, if it has changed since the last search."""
        best = self._run.incumbents.best_selection
        if best is not None and best.tobytes() != self._last_polished:
            self.improve(best)

    def _ban_wrong_signs(self, state: Ints, selection: Mask) -> bool:
        """The moves ignore the limits. So put out the selected units that those hold at zero. True if there are any.

        The unselected units whose bounds forbid the sign that would fit the residual go out with them.
        """
        run = self._run
        if run.limits is None:
            return False
        refit = run.incumbents.refit(selection)
        is_useless = (state == FREE) & ~run.rules.selection(np.flatnonzero(refit.coef.any(axis=0)))
        if refit.loss == math.inf or not (is_useless & selection).any():
            return False
        slopes = residual_products(run.problem, refit.coef).sum(axis=0)
        has_room = np.where(slopes > 0, run.limits.upper > 0, run.limits.lower < 0).any(axis=0)
        could_help = run.rules.selection(np.flatnonzero(has_room)) & ~selection
        state[is_useless & ~could_help] = OUT
        return True


def fill_places(run: Run[Any]) -> None:
    """Offer the neighbours of the ranked selections.

    With `n_best`, the cutoff is infinite until every place is taken, and so are the big-M values that follow from it.
    """
    incumbents = run.incumbents
    prices = run.rules.sizes * run.problem.penalty
    n_neighbours = max(incumbents.places, _NEIGHBOURS)
    for place in range(incumbents.places - 1):
        if incumbents.ranking.counts[place] < 0:  # the place is empty
            return
        selection = incumbents.ranking.selections[place].copy()
        changes = run.form.flip_changes(selection) + np.where(selection, -prices, prices)
        for unit in np.argsort(changes)[:n_neighbours]:
            if run.monitor.must_stop():
                return
            incumbents.consider(flipped(selection, unit))
