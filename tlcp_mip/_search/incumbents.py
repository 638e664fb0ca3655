"""The best selections found so far, shared by all threads. Values are objectives minus the floor."""

import math
import threading

import numpy as np

from .._core.allowed_refit import allowed_refit
from .._core.arrays import Mask
from .._core.constrained_least_squares import NotConvergedError
from .._core.forms.protocol import Form, Refit
from .._core.problem import limits_of
from .._core.rules import IN
from .._kernels.ranking import Ranking, offer, tie_width

_RESIDUAL_ROUNDING = 1e-14  # of the response's length: some dozens of roundings in double precision
_MOST_CACHED_REFITS = 64  # only recent ones are asked for again, and each holds all coefficients
_MOST_COUNTED_UNITS = 62  # with more, there are certainly more selections than places


class Incumbents:
    """A ranking with a fixed number of places, one for each selection that is wanted.

    An empty place has the value `ceiling`, which a selection must be below to get it.

    Attributes:
        ranking: The places, best first, in the form that the kernels take.
        rounding: The error to expect in the length of a residual.
        lowest_in_doubt: The least that a selection could be worth whose refit within the limits failed.
    """

    def __init__(self, form: Form, places: int, ceiling: float = math.inf) -> None:
        self.form = form
        self.rules = form.rules
        units = len(self.rules.sizes)
        possible_selections = 2 ** min(units, _MOST_COUNTED_UNITS)
        places = min(places, possible_selections)
        self.ranking = Ranking(
            values=np.full(places, ceiling),
            counts=np.full(places, -1),  # a negative count marks an empty place
            selections=np.zeros((places, units), bool),
        )
        self.rounding = _RESIDUAL_ROUNDING * math.sqrt(form.constant)
        self.lowest_in_doubt = math.inf
        self._refits: dict[bytes, Refit] = {}
        self._lock = threading.Lock()

    @property
    def best(self) -> float:
        """The value in the first place."""
        return float(self.ranking.values[0])

    @property
    def cutoff(self) -> float:
        """The value in the last place, which a selection must match to get one."""
        return float(self.ranking.values[-1])

    @property
    def tolerance(self) -> float:
        """How close to the cutoff is a tie."""
        return tie_width(self.cutoff, self.rounding)

    @property
    def places(self) -> int:
        return len(self.ranking.values)

    @property
    def best_selection(self) -> Mask | None:
        """A copy of the best selection, or None if there is none yet."""
        with self._lock:
            if self.ranking.counts[0] < 0:
                return None
            best: Mask = self.ranking.selections[0].copy()
            return best

    def selections(self) -> Mask:
        """One row for each place that is filled, best first."""
        return self.ranking.selections[self.ranking.counts >= 0]

    def refit(self, selection: Mask) -> Refit:
        """The best allowed fit, remembered for a while. Its loss is inf if there is none, or none was found."""
        key = selection.tobytes()
        refit = self._refits.get(key)
        if refit is None:
            if len(self._refits) > _MOST_CACHED_REFITS:
                self._refits.clear()
            refit = self._refit_afresh(selection)
            self._refits[key] = refit
        return refit

    def value(self, selection: Mask) -> float:
        """The selection's value by a refit, whatever a back end has claimed for it."""
        size = int(self.rules.sizes @ selection)
        return self.refit(selection).loss + self.form.problem.penalty * size

    def consider(self, selection: Mask) -> float:
        """Refit and rank a selection. Returns its value, or inf if the rules or the limits forbid it."""
        if not self.rules.allows(selection):
            return math.inf
        value = self.value(selection)
        if value == math.inf:
            return value
        size = int(self.rules.sizes @ selection)
        with self._lock:
            offer(self.ranking, value, size, selection, self.rounding)

        # A unit that the limits hold at zero pays its price for nothing.
        if limits_of(self.form.problem) is not None:
            useful = self.rules.selection(np.flatnonzero(self.refit(selection).coef.any(axis=0)))
            useful |= self.rules.state == IN
            saving = self.form.problem.penalty * (size - self.rules.sizes @ useful)
            if (useful != selection).any() and value - saving <= self.cutoff + self.tolerance:
                self.consider(useful)
        return value

    def snapshot(self) -> Ranking:
        """A copy for a kernel to work on, and then to hand to `merge`."""
        with self._lock:
            return Ranking._make(array.copy() for array in self.ranking)

    def merge(self, found: Ranking) -> None:
        """Rank what a kernel found, at the values that it gives."""
        with self._lock:
            for value, size, selection in zip(found.values, found.counts, found.selections, strict=True):
                if size >= 0:
                    offer(self.ranking, value, size, selection, self.rounding)

    def _refit_afresh(self, selection: Mask) -> Refit:
        try:
            return allowed_refit(self.form, selection)
        except NotConvergedError:
            free_fit = self.form.refit(selection)
            least_value = free_fit.loss + self.form.problem.penalty * int(self.rules.sizes @ selection)
            with self._lock:
                self.lowest_in_doubt = min(self.lowest_in_doubt, least_value)
            return free_fit._replace(loss=math.inf)
