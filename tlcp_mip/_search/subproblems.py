"""What the back ends on the dense form share: the warm start, and turning nodes into well-conditioned subproblems."""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from .._bounds.closed_form import orthogonal_selection
from .._bounds.limited_subproblem import LimitedSubproblem, limited_subproblem, stiffened
from .._bounds.local_search import local_optimum
from .._bounds.shift import Shift, Shifter
from .._bounds.singular_subproblem import SingularSubproblem, subproblem_at
from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats, Ints, Mask
from .._core.forms.dense import DenseForm
from .._core.forms.protocol import Form
from .._core.rules import FREE, IN, OUT
from .._kernels.ranking import node_loses_ties, tie_width
from .frontier import ActiveNode
from .local_search import LocalSearch
from .run import Run

_POOL = 500  # variables in a local search that builds upward; its table then still fits the cache
_WORTH_A_LOCAL_SEARCH = 30  # free units; with fewer, the tree ends before a second start would pay
_STRONG_SHIFT = 0.1  # of the cutoff; limits that raise a node's bound by more are ill served by enumeration


class Subproblems:
    """Opens the nodes of one run, and runs the local search on them.

    Under limits on the coefficients, each subproblem is on its node's shifted form, and so is only a relaxation.
    """

    def __init__(self, run: Run[DenseForm]) -> None:
        self._run = run
        self.shifter = None if run.limits is None else Shifter(run.form, run.limits)
        self._root_shift = None if self.shifter is None else self.shifter.shift(run.rules.state)
        self._shifts: WeakKeyDictionary[Form, Shift] = WeakKeyDictionary()  # by the shifted form
        self._root = self._subproblem_at(run.rules.state, self._root_shift)
        self._upward_search = LocalSearch(run, _POOL)
        self._polished = b""  # the last incumbent that local search has been run from
        self._priority = np.zeros(len(run.rules.sizes))
        self._priority_is_for = b""

    def warm_start(self) -> None:
        """The closed form, as if the design were orthogonal, and then local search."""
        run, root = self._run, self._root
        start = orthogonal_selection(run.problem)
        if isinstance(root, Subproblem):
            if len(root.beta) > _POOL:  # working down from the full fit may take longer than there is time
                self._upward_search.warm_start()
                if (incumbent := run.incumbents.best_selection) is not None:
                    start = incumbent
            self._polish_from(root, start)
        else:
            self._upward_search.warm_start()
            if run.rules.sizes @ start < len(run.form.system) / 2:  # over half the rank, a start overfits
                self._upward_search.improve(start)
        run.ensure_incumbent()

    def improve(self, subproblem: Subproblem, start: Mask) -> None:
        """Local search within the subproblem, from this choice among its free units."""
        run = self._run
        selection = subproblem.state == IN
        if run.switches.warm_start:
            tolerance = tie_width(subproblem.value + run.problem.penalty, run.incumbents.rounding)
            selection = local_optimum(subproblem, start, tolerance, run.is_overdue)
        run.incumbents.consider(selection)

    def polish(self) -> None:
        """Local search from the incumbent, if it is new."""
        if not isinstance(self._root, Subproblem):
            self._upward_search.polish()
            return
        incumbent = self._run.incumbents.best_selection
        if incumbent is not None and incumbent.tobytes() != self._polished:
            self._polish_from(self._root, incumbent)

    def open(self, node: ActiveNode) -> Subproblem | SingularSubproblem | None:
        """Fix what cheap bounds can fix, and give what is left as a well-conditioned or a singular subproblem.

        None if the node could be closed, or had to be split.
        """
        subproblem = self._factorise(node)
        while isinstance(subproblem, SingularSubproblem):
            if node.prune_if_possible(subproblem.value) or self._close_if_ties_lose(node):
                return None
            state = self._with_more_fixed(subproblem)
            if state is None:
                return subproblem
            node.fix(state)
            subproblem = self._factorise(node)
        return None if subproblem is None else self._open_regular(node, subproblem)

    def open_whole(self, node: ActiveNode) -> Subproblem | SingularSubproblem | None:
        """Like `open`, but it fixes nothing. It still splits where columns are too nearly dependent for a model."""
        subproblem = self._factorise(node)
        if subproblem is None:
            return None
        if subproblem is not self._root and node.prune_if_possible(subproblem.value):
            return None
        if isinstance(subproblem, SingularSubproblem):
            return subproblem
        if self._close_if_decided(node) or self._split_if_fragile(node, subproblem):
            return None
        return subproblem

    def split_singular(self, node: ActiveNode, subproblem: SingularSubproblem) -> None:
        """Split on the dependent unit that good selections want least, so that its IN side soon closes."""
        circuit = subproblem.smallest_circuit()
        unit = circuit[self.branching_priority()[circuit].argmax()]
        node.split(unit, if_in=subproblem.value + self._price(unit), if_out=subproblem.value)
        self._run.record()

    def with_limits(self, state: Ints) -> LimitedSubproblem | None:
        """The node for a tree that keeps to the limits itself. None if there are none, or too few digits for that."""
        if self.shifter is None:
            return None
        rows = self.shifter.rows
        limited = limited_subproblem(self._stiffened_form, rows, state)
        if limited is None and self._stiffened_form is not self._run.form:
            return limited_subproblem(self._run.form, rows, state)
        return limited

    @cached_property
    def _stiffened_form(self) -> DenseForm:
        assert self.shifter is not None
        return stiffened(self._run.form, self.shifter.rows)

    def is_strongly_shifted(self, subproblem: Subproblem | SingularSubproblem | None = None) -> bool:
        """Do the limits raise this subproblem's bound by much, or else the root's?"""
        shift = self._root_shift if subproblem is None else self._shifts.get(subproblem.form)
        return shift is not None and shift.rise > _STRONG_SHIFT * self._run.incumbents.cutoff

    def split_on_largest(self, node: ActiveNode, subproblem: SingularSubproblem) -> None:
        """Split on the free unit that the node's convex problem uses most, so that the OUT side's bound rises."""
        form = subproblem.form
        shift = self._shifts.get(form)
        if shift is None:
            self.split_singular(node, subproblem)
            return
        use = np.bincount(form.unit_of, shift.optimum**2, minlength=len(node.state))
        if self._run.switches.warm_start:
            self._run.incumbents.consider((use > 0) | (node.state == IN))
        unit = subproblem.units[use[subproblem.units].argmax()]
        node.split(unit, if_in=subproblem.value + self._price(unit), if_out=subproblem.value)
        self._run.record()

    def branching_priority(self) -> Floats:
        """Highest for the units that would add least to the incumbent, and lowest for those that it needs most."""
        run = self._run
        incumbent = run.incumbents.best_selection
        if incumbent is None and run.scope.starts:  # under a ceiling, the best selection known may have no place
            incumbent = run.rules.selection(run.scope.starts[0])
        if incumbent is not None and incumbent.tobytes() != self._priority_is_for:
            worth = np.abs(run.form.flip_changes(incumbent)) / run.rules.sizes
            self._priority = -worth - run.problem.penalty * incumbent
            self._priority_is_for = incumbent.tobytes()
        return self._priority

    def _polish_from(self, root: Subproblem, start: Mask) -> None:
        self.improve(root, start[root.units])
        self._polished = self._run.incumbents.ranking.selections[0].tobytes()

    def _price(self, unit: int) -> float:
        return float(self._run.problem.penalty * self._run.rules.sizes[unit])

    def _factorise(self, node: ActiveNode) -> Subproblem | SingularSubproblem | None:
        """A node whose rank is in doubt gives no bound. It is split, if need be down to single selections."""
        is_root = node.state.tobytes() == self._run.rules.state.tobytes()
        shift = self._root_shift if is_root or self.shifter is None else self.shifter.shift(node.state)
        if shift is not None and self.shifter is not None:
            self._run.record_shift(node.state, self.shifter.rows, shift.multipliers, shift.rise)
            if shift.form is None:
                node.close(math.inf)
                return None
        subproblem = self._root if is_root else self._subproblem_at(node.state, shift)
        if subproblem is None and not self._close_if_decided(node):
            first_free = int((node.state == FREE).argmax())
            node.split(first_free, if_in=node.bound, if_out=node.bound)
        return subproblem

    def _subproblem_at(self, state: Ints, shift: Shift | None) -> Subproblem | SingularSubproblem | None:
        if shift is None or shift.form is self._run.form:
            return subproblem_at(self._run.form, state)
        if shift.form is None:
            return None
        self._shifts[shift.form] = shift._replace(form=None)  # which would keep the key alive
        return subproblem_at(shift.form, state)

    def _close_if_ties_lose(self, node: ActiveNode) -> bool:
        """Limits that hold many coefficients at zero can make all the supersets of a selection tie."""
        run = self._run
        if run.limits is not None and run.frontier.recorder is None:
            chosen = int(run.rules.sizes @ (node.state == IN))
            ranking = run.incumbents.snapshot()
            if node_loses_ties(float(node.bound), node.state, chosen, run.rules, ranking, run.incumbents.rounding):
                node.close(math.inf)
        return not node.is_open

    def _with_more_fixed(self, subproblem: SingularSubproblem) -> Ints | None:
        """Its state with more units decided, if any can be without a split."""
        run, units = self._run, subproblem.units
        state = subproblem.state.copy()

        # Units that do not fit or cannot pay their price are out. Those that cost too much to drop are in.
        limit = run.incumbents.cutoff + run.incumbents.tolerance
        sizes = run.rules.sizes[units]
        too_large = sizes > run.rules.max_size - run.rules.sizes @ (state == IN)
        too_dear = subproblem.value + run.problem.penalty * sizes > limit
        state[units[too_large | too_dear]] = OUT
        state[units[subproblem.value + subproblem.drop_costs > limit]] = IN
        if (state != subproblem.state).any():
            return state

        # Of two units that add the same, one is enough.
        if run.may_skip_equals:
            circuit = subproblem.smallest_circuit()
            if len(circuit) == 2 and (unit := subproblem.dominated_unit(circuit)) is not None:
                state[unit] = OUT
                return state
        return None

    def _open_regular(self, node: ActiveNode, subproblem: Subproblem) -> Subproblem | None:
        run, incumbents = self._run, self._run.incumbents
        is_root = subproblem is self._root

        # Units that cost too much to drop are in. Their prices raise the value, which may fix more.
        limit = incumbents.cutoff + incumbents.tolerance
        while (needed := subproblem.value + subproblem.drop_costs > limit).any():
            subproblem = subproblem.with_units_in(needed)
            node.fix(subproblem.state)
        if self._close_if_decided(node):
            return None

        # The closed form leaves no witness for a certificate.
        bound = subproblem.closed_form_bound() if run.frontier.recorder is None else subproblem.value
        if node.prune_if_possible(bound) or self._split_if_fragile(node, subproblem):
            return None
        if not is_root or len(subproblem.units) > _WORTH_A_LOCAL_SEARCH:
            self.improve(subproblem, subproblem.drop_costs > run.problem.penalty * subproblem.sizes)

        # An orthogonal design ends here. Its local optimum is the answer, however many supports tie with it.
        if is_root and incumbents.places == 1 and bound >= incumbents.cutoff - incumbents.tolerance:
            self.polish()
            node.close(bound)
            return None
        return subproblem

    def _close_if_decided(self, node: ActiveNode) -> bool:
        """Close a node that holds one selection, or none that the rules allow."""
        if FREE not in node.state or not self._run.rules.can_hold(node.state):
            self._run.incumbents.consider(node.state == IN)
            node.close(math.inf)
        return not node.is_open

    def _split_if_fragile(self, node: ActiveNode, subproblem: Subproblem) -> bool:
        """Deciding one of the nearly dependent units, and refactorising, restores the lost digits."""
        unit = subproblem.fragile_unit()
        if unit is not None:
            drop_cost = subproblem.drop_costs[subproblem.units == unit][0]
            node.split(unit, if_in=subproblem.value + self._price(unit), if_out=subproblem.value + drop_cost)
        return not node.is_open
