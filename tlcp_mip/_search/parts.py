"""What the back ends on the dense form share: the warm start, and turning claims into well-conditioned parts."""

import math

from .._bounds.closed_form import orthogonal_selection
from .._bounds.local_search import local_optimum
from .._bounds.part import Part
from .._core.arrays import Mask
from .._core.forms.dense import DenseForm
from .._core.rules import IN
from .._kernels.ranking import tie_width
from .frontier import Claim
from .run import Run

_POLISH_SECONDS = 0.7  # past the time limit, to leave a support that no single move improves
_WORTH_A_LOCAL_SEARCH = 30  # free units


class Parts:
    def __init__(self, run: Run[DenseForm]) -> None:
        self._run, self._root, self._polished = run, Part.of(run.form, run.rules.state), b""

    def warm_start(self) -> None:
        """The closed form, as if the design were orthogonal, and then local search."""
        self.improve(self._root, orthogonal_selection(self._run.problem)[self._root.units])
        self._polished = self._run.incumbents.ranking.selections[0].tobytes()
        self._run.start_simply()

    def improve(self, part: Part, start: Mask) -> None:
        """Local search within the part, from this choice among its free units."""
        run, selection = self._run, part.state == IN
        if run.settings.switches.warm_start:
            tolerance = tie_width(part.value + run.problem.penalty, run.incumbents.rounding)
            selection = local_optimum(part, start, tolerance, lambda: run.monitor.remaining < -_POLISH_SECONDS)
        run.incumbents.consider(selection)

    def polish(self) -> None:
        """Local search from the incumbent, if it is new."""
        best = self._run.incumbents.leader
        if best is not None and best.tobytes() != self._polished:
            self.improve(self._root, best[self._root.units])
            self._polished = self._run.incumbents.ranking.selections[0].tobytes()

    def open(self, claim: Claim) -> Part | None:
        """The claim as a well-conditioned part. None if it could be closed, or had to be split."""
        run, incumbents, is_root = self._run, self._run.incumbents, claim.state is self._root.state
        part = self._root if is_root else Part.of(run.form, claim.state)
        while (needed := part.value + part.drop_costs > incumbents.cutoff + incumbents.tolerance).any():
            part = part.with_units_in(needed)
        claim.state = part.state
        if not len(part.units) or not run.rules.can_hold(part.state):
            incumbents.consider(part.state == IN)
            claim.close(math.inf)
            return None
        own_bound = part.closed_form_bound()
        if claim.close_if_beaten(own_bound):
            return None
        if (fragile := part.fragile_unit()) is not None:
            # Deciding one of the nearly dependent units, and refactorising, restores the lost digits.
            if_in = part.value + run.problem.penalty * run.rules.sizes[fragile]
            claim.split(fragile, if_in, if_out=part.value + part.drop_costs[part.units == fragile][0])
            return None
        if not is_root or len(part.units) > _WORTH_A_LOCAL_SEARCH:
            self.improve(part, part.drop_costs > run.problem.penalty * part.sizes)
        # An orthogonal design ends here. Its local optimum is the answer, however many supports tie with it.
        if incumbents.places == 1 and own_bound >= incumbents.cutoff - incumbents.tolerance:
            self.polish()
            claim.close(own_bound)
            return None
        return part
