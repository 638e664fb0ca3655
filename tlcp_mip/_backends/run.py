"""The state of one solve, and the steps that every back end starts with."""

import math
from collections.abc import Iterator

import numpy as np

from .._bounds.closed_form import orthogonal_gains
from .._bounds.frontier import Frontier
from .._bounds.incumbents import Incumbents
from .._bounds.local_search import local_optimum
from .._bounds.part import Part
from .._core.arrays import Ints, Mask
from .._core.arrow import ArrowForm
from .._core.form import DenseForm
from .._core.result import Status
from .._core.rules import FREE, IN
from .._kernels.ranking import tie_width
from .monitor import Monitor

_POLISH_SECONDS = 0.7  # past the time limit, to leave a support that no single move improves


class Run:
    def __init__(self, form: DenseForm | ArrowForm, monitor: Monitor, gap: float, n_best: int) -> None:
        self.form, self.problem, self.rules, self.monitor = form, form.problem, form.problem._rules, monitor
        self.incumbents = Incumbents(form, n_best)
        self.frontier = Frontier(self.incumbents, gap)
        self.frontier.push(self.rules.state, self.problem.penalty * self.rules.min_size)
        self.allowance = 0.0  # what the back end's own tolerances may hide
        self.notes: list[str] = []
        self._root: Part | None = None
        self._polished, self._shown = b"", 0.0

    def record(self, held_at_least: float = -math.inf) -> None:
        """Update the trace. A solver's running bound may be shown here before it has been checked."""
        self._shown = min(max(self._shown, self.frontier.bound(held_at_least)), self.incumbents.best)
        self.monitor.record(self.form.floor + self.incumbents.best, self.form.floor + self._shown)

    def fail(self, reason: str) -> None:
        self.monitor.stop(Status.UNVERIFIED)
        self.notes.append(f"Not proved: {reason}. Try solver='search' or 'enumerate', and please report this.")

    def warm_start(self) -> None:
        """The closed form, as if the design were orthogonal, and then local search."""
        gains = np.bincount(self.rules.unit_of, orthogonal_gains(self.problem))
        wanted = np.where(
            self.rules.state == FREE, gains > self.problem.penalty * self.rules.sizes, self.rules.state == IN
        )
        if isinstance(self.form, DenseForm):
            self._root = Part.of(self.form, self.rules.state)
            self.improve(self._root, wanted[self._root.units])
            self._polished = self.incumbents.ranking.selections[0].tobytes()
        if math.isinf(self.incumbents.best):
            self.incumbents.consider(wanted)
            self.incumbents.consider(self.rules.state == IN)
        self.record()

    def improve(self, part: Part, start: Mask) -> None:
        tolerance = tie_width(part.value + self.problem.penalty, self.incumbents.rounding)
        selection = local_optimum(part, start, tolerance, lambda: self.monitor.remaining < -_POLISH_SECONDS)
        self.incumbents.consider(selection)

    def polish(self) -> None:
        """Local search from the incumbent, if it is new."""
        best = self.incumbents.ranking.selections[0].copy()
        if self._root is not None and self.incumbents.best < math.inf and best.tobytes() != self._polished:
            self.improve(self._root, best[self._root.units])
            self._polished = self.incumbents.ranking.selections[0].tobytes()

    def parts(self) -> Iterator[Part]:
        """Take well-conditioned parts until none is waiting.

        Asking for the next one declares the last one closed, unless the solve has been stopped.
        """
        while self.monitor.stopped is None and (taken := self.frontier.take()) is not None:
            if self.monitor.must_stop():
                return
            if (opened := self._open(*taken)) is not None:
                yield opened

    def _open(self, state: Ints, bound: float) -> Part | None:
        assert isinstance(self.form, DenseForm)
        incumbents, frontier = self.incumbents, self.frontier
        part = self._root if self._root is not None and state is self._root.state else Part.of(self.form, state)
        while (needed := part.value + part.drop_costs > incumbents.cutoff + incumbents.tolerance).any():
            part = part.with_units_in(needed)
        if not self.rules.can_hold(part.state):
            return None
        if not len(part.units):
            incumbents.consider(part.state == IN)
            return None
        own_bound = part.closed_form_bound()
        bound = max(bound, own_bound)
        if frontier.discards(bound):
            return None
        frontier.hold(bound)
        if (fragile := part.fragile_unit()) is not None:
            # Deciding one of the nearly dependent units, and refactorising, restores the lost digits.
            if_in = part.value + self.problem.penalty * self.rules.sizes[fragile]
            if_out = part.value + part.drop_costs[part.units == fragile][0]
            frontier.split(part.state, fragile, max(bound, if_in), max(bound, if_out))
            return None
        if state is not self.rules.state or len(part.units) > 30:
            self.improve(part, part.drop_costs > self.problem.penalty * part.sizes)
        # An orthogonal design ends here. Its local optimum is the answer, however many supports tie with it.
        if len(incumbents.ranking.values) == 1 and own_bound >= incumbents.cutoff - incumbents.tolerance:
            self.polish()
            return None
        return part
