"""The state of one solve, which its back end and all its threads share."""

import math
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from .._bounds.closed_form import orthogonal_selection
from .._core.arrays import Floats, Ints
from .._core.forms.protocol import Form
from .._core.limit_rows import LimitRows
from .._core.problem import limits_of
from .._core.result import Status
from .._core.rules import FREE, IN
from .frontier import ActiveNode, Frontier
from .incumbents import Incumbents
from .monitor import Monitor
from .settings import Settings
from .switches import current_switches

_GRACE_SECONDS = 0.5  # for local search after a stop; short enough that Ctrl-C still feels prompt
_Form = TypeVar("_Form", bound=Form)


class Scope(NamedTuple):
    """What a solve is for, when the package starts it as one step of something larger."""

    ceiling: float = math.inf  # only lower objectives are of interest
    starts: Sequence[Ints] = ()  # supports that are known to be good
    best_only: bool = False  # though there are several places, a subset may be skipped for an equal one
    wants_notes: bool = True  # on dependent columns; they cost refits


class Slice(NamedTuple):
    """One worker's share of a search on a cluster. On a stop, all its open nodes are left in the frontier."""

    nodes: Sequence[tuple[Ints, float]] = ()  # states and bounds to go on from; if none, the whole problem


WHOLE_SOLVE = Scope()


class Run(Generic[_Form]):
    """One solve of one form. A back end takes nodes from `frontier`, and offers selections to `incumbents`.

    Attributes:
        is_slice: Whether this is one share of a search on a cluster.
        resumed_nodes: The nodes that such a share goes on from. It then needs no warm start.
        allowance: What the back end's own tolerances may hide, as a difference of objectives.
        early_stop: A status and a note, if a user's options let a solver close nodes below the cutoff.
        left_to_solver: How many features the solver has to decide.
        notes: For the result.
        nodes: How many have been visited.
    """

    def __init__(
        self, form: _Form, settings: Settings, monitor: Monitor, scope: Scope = WHOLE_SOLVE, share: Slice | None = None
    ) -> None:
        self.form = form
        self.problem = form.problem
        self.rules = form.rules
        self.limits = limits_of(form.problem)
        self.settings = settings
        self.monitor = monitor
        self.scope = scope
        self.switches = current_switches()
        self.is_slice = share is not None
        self.resumed_nodes = () if share is None else share.nodes

        # What the back end reports.
        self.allowance = 0.0
        self.early_stop: tuple[Status, str] | None = None
        self.left_to_solver = int(self.rules.sizes @ (self.rules.state == FREE))
        self.notes: list[str] = []
        self.nodes = 0
        self._shown_bound = 0.0

        # Where the search begins.
        self.incumbents = Incumbents(form, settings.n_best, scope.ceiling - form.floor)
        self.frontier = Frontier(self.incumbents, settings.gap)
        if self.resumed_nodes:
            for state, bound in self.resumed_nodes:
                self.frontier.push(state, bound)
        else:
            self.frontier.push(self.rules.state, self.problem.penalty * self.rules.min_size)
        for support in scope.starts:
            self.incumbents.consider(self.rules.selection(support))

    @property
    def may_skip_equals(self) -> bool:
        """May a subset go unlisted if another fits equally well and wins the tie?

        Not in a certificate, and not under limits on the coefficients, which tell equal columns apart.
        """
        only_the_best = self.incumbents.places == 1 or self.scope.best_only
        return only_the_best and self.limits is None and self.frontier.recorder is None

    def is_overdue(self) -> bool:
        """Local search may go on a little after a stop, to leave a support that no single move improves."""
        return self.monitor.seconds_since_stop > _GRACE_SECONDS

    def count(self, nodes: int) -> None:
        """Add to the nodes visited, from any thread."""
        with self.frontier.changed:
            self.nodes += nodes

    def record(self, active_at_least: float = -math.inf) -> None:
        """Update the trace. A solver's running bound may be shown here before it has been checked."""
        highest = max(self._shown_bound, self.frontier.bound(active_at_least))
        self._shown_bound = min(highest, self.incumbents.best)
        self.monitor.record(self.form.floor + self.incumbents.best, self.form.floor + self._shown_bound)

    def record_shift(self, state: Ints, rows: LimitRows, multipliers: Floats, proved: float) -> None:
        """Tell a certificate, if one is being written. With these multipliers, the node's f is at least `proved`.

        If that is far more than is needed, or inf, they are scaled to prove less, since their rounding grows with them.
        """
        if self.frontier.recorder is not None:
            enough = 2 * max(self.form.floor + self.incumbents.cutoff, 0.0)
            multiple = 1.0
            if proved > enough:
                multiple = enough if proved == math.inf else enough / proved
            self.frontier.recorder.shift(state, rows, multiple * multipliers)

    def fail(self, reason: str, remedy: str = "Try solver='search' or 'enumerate', and please report this.") -> None:
        """Stop the solve as unverified, and tell the user why."""
        self.monitor.stop(Status.UNVERIFIED)
        self.notes.append(f"Not proved: {reason}. {remedy}")

    def refute(self, reason: str) -> None:
        """Take back a proof that has been completed, by opening the root again."""
        self.fail(reason)
        self.frontier.push(self.rules.state, 0.0)

    def nodes_to_search(self) -> Iterator[ActiveNode]:
        """Take nodes until none is waiting, or the solve stops. Each must be closed or handed back."""
        while self.monitor.stopped is None:
            node = self.frontier.take()
            if node is None:
                return
            if self.monitor.must_stop():
                node.hand_back()
                return
            yield node
            if node.is_open and self.monitor.stopped is None:
                self.fail("the back end left a node open")

    def ensure_incumbent(self) -> None:
        """If nothing is ranked yet, try the closed form's selection and the smallest one."""
        if self.incumbents.best_selection is None:
            self.incumbents.consider(orthogonal_selection(self.problem))
            self.incumbents.consider(self.rules.state == IN)
        self.record()
