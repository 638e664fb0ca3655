"""One tree of a certificate: a search that shows, with a witness for each step, that no subset is under a ceiling."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backends.solve import prove
from .._backends.wide import POOL, is_wide
from .._bounds.singular_subproblem import SingularSubproblem
from .._core.arrays import EPSILON, Floats, Ints
from .._core.blas import single_threaded_blas
from .._core.errors import InputError, SolverError
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.forms.wide import WideForm
from .._core.interruption import StoppedError, interruptible
from .._core.problem import Problem, rules_of, stiffness, weighted_column_squares
from .._core.result import Status
from .._core.rules import FREE, IN, OUT
from .._core.task import Task
from .._kernels.proof_log import CLOSE, ENUMERATE
from .._search.forward import largest_addition
from .._search.frontier import ActiveNode
from .._search.local_search import LocalSearch
from .._search.monitor import Monitor
from .._search.parallel import ParallelSearch, SubtreeSearch
from .._search.run import Run, Scope, Slice
from .._search.settings import Settings
from .._search.subproblems import Subproblems
from .._search.tree import Tree
from .._search.wide_tree import WideTree, single_precision
from . import checker
from .recorder import Cost, Recorder, Steps, TooCostlyError
from .statement import file_variables, rows_of
from .tilt_maps import TiltMaps

# A tree proves a little less than its ceiling, so that neither the search's rounding nor the checker's can spoil it.
_VALUE_TOLERANCE = 2e-7  # of the ceiling above the floor; twice the drift that the final check of a solve allows
_OBJECTIVE_TOLERANCE = 1e-9  # of the ceiling; with less, the checker would often need more than double precision
_ROUNDINGS = 10  # in one entry of a residual; that is several times what occurs
_PRUNING_SHARE = 0.25  # of the tolerance: the search prunes this far below the ceiling, and so passes over ties
CLAIM_MARGIN = 1e-9  # relative; the claim is this far below the trees' lines, so that it survives a price's last digits

_TREE_SHARE = 0.5  # of the checker's work on a plain enumeration; a tree that needs more gives way to that
_FEWEST_STEPS = 1_000  # but it may always have so many
_WORK_PER_PIECE = 100  # of a singular node; on real data with dummies, bounds prune nearly all pieces
_SHARE_LEFT = 0.8  # of its units, at which a node is shifted afresh; that costs little beside checking its leaves
_WEAKEST_COUPLING = 1e-20  # relative to a column's squared length; below it, a tilt's last digits would matter


class ProvedTree(NamedTuple):
    steps: Steps
    level: float  # no allowed subset has a lower objective
    threshold: float  # of dependence, or 0 if no columns were taken for dependent
    cost: Cost


class Line(NamedTuple):
    """A tree, for the subsets of these sizes and this price."""

    sizes: range
    price: float
    tree: ProvedTree


class Counterexample(NamedTuple):
    """An allowed subset that is under the ceiling."""

    support: Ints
    objective: float
    coef: Floats


def refuted(problem: Problem, support: Ints) -> SolverError:
    names = [problem.names[column] for column in support.tolist()]
    return SolverError(f"No certificate was written, since {names} is better than the solve allowed. Please report it.")


@dataclasses.dataclass(frozen=True)
class TreeWriter:
    """What the trees of one certificate share.

    Attributes:
        winner: The best support, if there is one. It guides the branching.
    """

    settings: Settings
    monitor: Monitor
    winner: Sequence[Ints]

    def write(self, problem: Problem, ceiling: float, allowance: Cost) -> ProvedTree | Counterexample:
        """Under a time limit, the tree may have a lower level. Without one, this may raise TooCostlyError."""
        form_type = WideForm if is_wide(problem, self.settings) else DenseForm
        with single_threaded_blas(form_type.matrix_size(problem)):
            try:
                with interruptible(self.monitor.must_stop):
                    form = _wide_form(problem) if form_type is WideForm else _dense_form(problem)
            except StoppedError:
                return ProvedTree(Steps.one(CLOSE), level=0.0, threshold=0.0, cost=Cost())
            while True:
                try:
                    return self._write_on(form, ceiling, allowance)
                except TooCostlyError:
                    if self.monitor.remaining == math.inf:
                        raise
                    # Under a time limit a weaker bound will do. Move the ceiling halfway to the floor.
                    ceiling = (form.floor + min(ceiling, form.constant)) / 2

    def _write_on(self, form: DenseForm | WideForm, ceiling: float, allowance: Cost) -> ProvedTree | Counterexample:
        # Search under a fixed limit. As for a slice of a cluster, a stop leaves every open node in the frontier.
        scope = Scope(ceiling - _PRUNING_SHARE * self._tolerance(form, ceiling), self.winner, wants_notes=False)
        run: Run[Any] = Run(form, self.settings, self._quiet_monitor(), scope, Slice())
        search = (
            _RecordedWideSearch(run, allowance) if isinstance(form, WideForm) else _RecordedDenseSearch(run, allowance)
        )
        steps, value, cost = search.record()
        if (better := run.incumbents.best_selection) is not None:
            objective = form.floor + run.incumbents.value(better)
            return Counterexample(run.rules.support(better), objective, run.incumbents.refit(better).coef)
        ceiling = min(ceiling, form.floor + value)

        # The search has not looked at what it left for the checker to enumerate. An ordinary solve does that quickly.
        if ENUMERATE in steps.steps["ending"]:
            result = prove(form.problem, self.settings, self._quiet_monitor(), scope)
            if result.best:
                return Counterexample(result.support, result.objective, result.coef)
            if result.status is not Status.INFEASIBLE:
                ceiling = min(ceiling, result.bound)

        level = max(ceiling - self._tolerance(form, ceiling), 0.0)
        threshold = form.threshold if isinstance(form, DenseForm) and form.singular else 0.0
        return ProvedTree(steps, level, threshold, cost)

    def _quiet_monitor(self) -> Monitor:
        """One that can be stopped by itself. What a search under a ceiling records is no progress of the whole."""
        return self.monitor.nested(on_record=lambda _objective, _bound: None)

    def _tolerance(self, form: DenseForm | WideForm, ceiling: float) -> float:
        """It grows where coefficients are large and cancel, as the rounding of any fit does."""
        if ceiling == math.inf:
            return 0.0
        selections = [form.rules.selection(support) for support in self.winner]
        magnitudes = [form.magnitude(selection) for selection in selections]
        if isinstance(form, DenseForm):
            magnitudes.append(_largest_magnitude(form))
        rounding = _ROUNDINGS * EPSILON * max(magnitudes, default=0.0)
        from_rounding = rounding * (math.sqrt(max(ceiling, 0)) + rounding)
        return _VALUE_TOLERANCE * max(ceiling - form.floor, 0) + _OBJECTIVE_TOLERANCE * abs(ceiling) + from_rounding


def _largest_magnitude(form: DenseForm) -> float:
    """That of the full fit. In a singular form, also that of each fit with one dependent column in place of another."""
    everything = form.rules.state != OUT
    if not form.singular:
        return form.magnitude(everything)
    basis = form.basis(form.variables(everything))
    coefficients = np.abs(basis.inverse @ basis.along)
    terms = np.abs(basis.recipes)
    swapped = coefficients / np.where(basis.replaces, terms, np.inf) * (1 + terms.sum(axis=0))
    return form.magnitude(everything) + float(swapped.max(initial=0))


def _dense_form(problem: Problem) -> DenseForm:
    rules = rules_of(problem)
    exists, _ = file_variables(problem)
    variables = int(exists[rules.support(rules.state != OUT)].sum())
    if variables >= checker.MAX_MATRIX or too_large_for_dense(problem):
        raise InputError(
            f"A certificate would be too large: each of its leaves would have up to {variables:,} coefficients. "
            "Use fewer features or tasks."
        )
    stiff = stiffness(problem)
    if ((stiff > 0) & (stiff < _WEAKEST_COUPLING * weighted_column_squares(problem))).any():
        raise InputError("A coupling is too weak for a certificate to tell it from none. Set it to 0.")
    return DenseForm(problem)


def _wide_form(problem: Problem) -> WideForm:
    """Its residuals must have an entry for each row of the file, so the rows serve as their own factor."""
    tasks = [Task.from_factor(rows_of(task, index), task.rows) for index, task in enumerate(problem.tasks)]
    return WideForm(dataclasses.replace(problem, tasks=tasks))


class _RecordedSearch:
    """What the two searches share. Either gives up as soon as it finds a subset under the ceiling."""

    def __init__(self, run: Run[Any], allowance: Cost) -> None:
        exists, _ = file_variables(run.problem)
        variables_in = max((int(exists[support].sum()) for support in run.scope.starts), default=0)
        self._run = run
        self._recorder = Recorder(len(run.rules.sizes), variables_in, allowance, run.monitor.must_stop)
        self._prices_length = 2 * len(run.rules.lower)
        run.frontier.recorder = self._recorder

    def _search(
        self, warm_start: Callable[[], None], begin: Callable[[ActiveNode], SubtreeSearch | None]
    ) -> tuple[Steps, float, Cost]:
        """The steps, the value that they prove if the search was stopped, and their cost."""
        run = self._run

        def begin_unless_refuted(node: ActiveNode) -> SubtreeSearch | None:
            self._stop_if_refuted()
            return begin(node)

        warm_start()
        self._stop_if_refuted()
        ParallelSearch(run, begin_unless_refuted, self._stop_if_refuted).search()
        open_states = [state for state, _ in run.frontier.open_nodes()]
        steps, value = self._recorder.tree(run.rules.state, open_states)
        return steps, value, self._recorder.cost

    def _stop_if_refuted(self) -> None:
        if self._run.incumbents.best_selection is not None:
            self._run.monitor.stop(Status.UNVERIFIED)


class _RecordedWideSearch(_RecordedSearch):
    def record(self) -> tuple[Steps, float, Cost]:
        return self._search(LocalSearch(self._run, POOL).warm_start, self._begin)

    def _begin(self, node: ActiveNode) -> WideTree:
        run = self._run
        data = single_precision(run.form)
        heights = np.diff(run.form.segments)
        places = [first + np.arange(height) for first, height in zip(data.segments, heights, strict=False)]
        log = self._recorder.new_log(self._prices_length + int(heights.sum()))
        return WideTree(run, data, node, log._replace(row_places=np.concatenate(places), rule_units=run.rules.ruled))


class _RecordedDenseSearch(_RecordedSearch):
    def __init__(self, run: Run[DenseForm], allowance: Cost) -> None:
        self._run = run
        self._maps = TiltMaps(run.form)
        self._subproblems = Subproblems(run)

        # Where bounds are weak, as under a small size limit, it is cheaper for the checker to try every subset.
        rules = run.rules
        paid = run.problem.penalty * int(rules.sizes @ (rules.state == IN))
        self._depth, self._enumeration_work = self._enumeration(rules.state, paid)
        self._may_enumerate = self._enumeration_work <= allowance.work and not run.switches.prefer
        self._may_enumerate &= run.limits is None  # each subset would need a shift of its own
        if self._may_enumerate:
            work = max(_TREE_SHARE * self._enumeration_work, _FEWEST_STEPS * checker.STEP_WORK)
            allowance = allowance._replace(work=min(work, allowance.work))
        super().__init__(run, allowance)

    def record(self) -> tuple[Steps, float, Cost]:
        try:
            return self._search(self._subproblems.warm_start, self._begin)
        except TooCostlyError:
            if not self._may_enumerate:
                raise
            return Steps.one(ENUMERATE, self._depth), math.inf, Cost(work=self._enumeration_work)

    def _begin(self, node: ActiveNode) -> Tree | None:
        """As in an ordinary search, but the choices go by the checker's work."""
        run, subproblems = self._run, self._subproblems
        subproblem = subproblems.open(node)
        if subproblem is None:
            return None

        priority = None
        if isinstance(subproblem, SingularSubproblem):
            prefer = run.switches.prefer
            depth, work = self._enumeration(subproblem.state, subproblem.value)
            if prefer == "forward" or (not prefer and work < subproblem.pieces * _WORK_PER_PIECE):
                if run.limits is None:
                    self._recorder.end(node.state, ENUMERATE, depth, work)
                    node.close(math.inf)
                else:
                    subproblems.split_on_largest(node, subproblem)
                return None
            with_null_vectors = subproblem.with_null_vectors()
            if prefer == "splitting" or with_null_vectors.fragile_unit() is not None:
                subproblems.split_singular(node, subproblem)
                return None
            subproblem = with_null_vectors
            priority = subproblems.branching_priority()
        elif (unit := self._maps.unsafe_unit(subproblem)) is not None:
            node.split(unit, if_in=subproblem.value, if_out=subproblem.value)
            return None

        log = self._recorder.new_log(self._prices_length + int(self._maps.widths.sum()))
        log = self._maps.fill(log, subproblem)
        share_left = 0.0 if run.limits is None else _SHARE_LEFT
        return Tree(run, subproblem, node.bound, share_left=share_left, branching_priority=priority, log=log)

    def _enumeration(self, state: Ints, least_value: float) -> tuple[int, float]:
        """How many columns a subset under the ceiling could add, and the checker's work to try all those subsets."""
        depth = largest_addition(self._run, state, least_value)
        widths = self._maps.widths
        sizes = self._run.rules.sizes[state == FREE]
        most_units = int(np.searchsorted(np.cumsum(np.sort(sizes)), depth, side="right"))
        work = 0.0
        for count in range(most_units + 1):
            variables = widths @ (state == IN) + count * widths.mean()
            work += math.comb(len(sizes), count) * (checker.leaf_work(variables) + checker.MARK_WORK * widths.sum())
            if work > checker.MAX_WORK:
                return depth, math.inf
        return depth, work
