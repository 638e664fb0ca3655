"""AIC, AICc and BIC with the noise estimated for each subset: minimise n·ln(RSS/n) + penalty(size).

A subset beats the incumbent only if its RSS is under a curve in the size. An ordinary solve at price λ, with a ceiling
on its objective, finds every subset under the straight line RSS = ceiling − λ·size. So lines are laid over the curve
until every size is covered.
"""

import dataclasses
import math
from typing import NamedTuple, cast

import numpy as np

from .._backends.choice import form_of
from .._backends.dependence_notes import dependence_notes
from .._backends.solve import prove
from .._backends.verdict import status_when_closed
from .._bounds.conflict import conflict_note
from .._core.allowed_refit import allowed_refit
from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.problem import Problem, limits_of, rules_of
from .._core.result import Result, Status
from .._core.rules import IN, OUT
from .._core.wording import counted
from .._search.monitor import Monitor
from .._search.run import Scope
from .._search.settings import MAX_BEST, Settings
from .per_subset_criterion import PerSubset as PerSubset

_SPARE_PLACES = 24  # for subsets that are under a line but not under the curve
_SAG = 0.1  # how far the first line may lie above the curve, as a share of the price
_LEAST_PRICE = 1e-9  # stands in for a price of zero in a divisor
_PERFECT_FIT = 1e-20  # as a share of the empty model's RSS: a residual that is zero to ten digits
_TIE = 1e-10  # in the logarithm of the RSS: ten digits, as in an ordinary solve

_Support = tuple[int, ...]


def prove_per_subset(
    problem: Problem, criterion: PerSubset, settings: Settings, monitor: Monitor, names_a_conflict: bool = True
) -> Result:
    """Minimise the criterion. The problem's own weight and price do not count."""
    result = _LineCover(problem, criterion, settings, monitor).prove()
    if result.status is Status.INFEASIBLE and limits_of(problem) is not None and names_a_conflict:
        result.notes.append(conflict_note(problem, monitor.must_stop))
    return result


class _Line(NamedTuple):
    """RSS = ceiling − price·size."""

    price: float
    ceiling: float


class _LineCover:
    """Keeps a lower bound on the RSS of each size, and raises these by ordinary solves until all sizes are settled.

    A *span* is a range of adjacent sizes, given as positions in `_sizes`.
    """

    def __init__(self, problem: Problem, criterion: PerSubset, settings: Settings, monitor: Monitor) -> None:
        self._problem = dataclasses.replace(problem, weights=1, notes=())
        self._criterion = criterion
        self._settings = settings
        self._monitor = monitor
        self._tie = _TIE * criterion.rows

        rules = rules_of(problem)
        smallest = max(rules.min_size, int(rules.sizes @ (rules.state == IN)))
        largest = min(rules.max_size, criterion.largest_size)
        if smallest > largest:
            raise InputError(f"AICc is not defined for so many features on {criterion.rows} rows. Ask for fewer.")
        self._sizes = np.arange(smallest, largest + 1)
        self._every_size = np.arange(len(self._sizes))

        self._form = form_of(self._problem, settings)
        if not criterion.corrected and rules.allows(rules.state != OUT) and limits_of(problem) is None:
            self._require_a_minimum(self._form.floor, rules.candidates)

        self._incumbents: dict[_Support, float] = {}  # the best supports found, best first, each with its RSS
        self._least_rss = np.full(len(self._sizes), self._form.floor)  # by size, of the supports not yet found
        self._tried: list[tuple[int, int]] = []  # the ends of each span that has had a line
        self._notes = list(problem.notes)
        self._nodes = 0
        self._left_to_solver = 0

    def prove(self) -> Result:
        solver = self._warm_start()
        while True:
            unsettled = np.flatnonzero(self._bounds() < self._target() - self._tie)
            if not len(unsettled) or self._monitor.must_stop():
                return self._result(solver)
            self._cover(self._next_span(unsettled))

    def _warm_start(self) -> str:
        """Warm starts alone, at the price that suits the incumbent, until that stands still. Returns the solver."""
        rss = self._form.constant
        while True:
            line = _Line(self._tangent_price(rss), math.inf)
            result = self._solve(line, self._every_size, Monitor(time_limit=0))
            best_rss = self._incumbents[self._ranked()[0]] if self._incumbents else rss
            if best_rss == rss or self._monitor.must_stop():
                return result.solver
            rss = best_rss

    def _tangent_price(self, rss: float) -> float:
        """The fall in the RSS that pays for one more feature, where the curve has this height."""
        return self._criterion.price * rss / self._criterion.rows

    def _next_span(self, unsettled: Ints) -> Ints:
        """The unsettled sizes around the incumbent's, or else the worst bounded. A span that was tried is halved."""
        bounds = self._bounds()
        criterion = self._criterion
        if self._incumbents:
            best_size = len(self._ranked()[0])
            if self._sizes.searchsorted(best_size) in unsettled:
                # In noise variances, the curve bends by price²/n per size squared.
                reach = math.sqrt(2 * _SAG * criterion.rows / max(criterion.price, _LEAST_PRICE))
                is_near = np.abs(self._sizes[unsettled] - best_size) <= reach
                unsettled = unsettled[is_near]

        def lowest_bound(span: Ints) -> float:
            return float(bounds[span].min())

        breaks = np.flatnonzero(np.diff(unsettled) > 1) + 1
        span = min(np.split(unsettled, breaks), key=lowest_bound)
        while len(span) > 1 and self._was_tried(span):
            span = min(np.array_split(span, 2), key=lowest_bound)
        return span

    def _was_tried(self, span: Ints) -> bool:
        """Does the span make up more than half of one that has had a line? Its own would then be little better."""
        for first, last in self._tried:
            is_inside = first <= span[0] and span[-1] <= last
            if is_inside and 2 * len(span) > last - first + 1:
                return True
        return False

    def _cover(self, span: Ints) -> None:
        """Solve once, under a line that is nowhere below the curve on this span, and raise the bounds."""
        # Until every place is filled there is no curve. That of the empty model's RSS then gives the price.
        target = self._target()
        has_target = math.isfinite(target)
        level = target if has_target else self._criterion.objective(self._form.constant, self._sizes[span[0]])
        line = self._chord(span, level)
        if not has_target:
            line = line._replace(ceiling=math.inf)

        # Size limits weaken the search's bounds. They are needless if the line is under the curve outside the span.
        curve = self._criterion.rss(level + 2 * self._tie, self._sizes)
        is_above = line.ceiling - line.price * self._sizes > curve
        is_above[span] = False
        needs_limits = is_above.any() or self._was_tried(span)
        searched = span if needs_limits else self._every_size
        self._tried.append((span[0], span[-1]))

        places = self._settings.n_best
        if has_target and len(searched) > 1:
            places = min(places + _SPARE_PLACES, MAX_BEST)

        def show_progress(_objective: float, bound: float) -> None:
            least_rss = self._least_rss_given(bound, line.price, searched)
            lowest = self._criterion.objective(least_rss, self._sizes).min()
            best = self._objectives()[0] if self._incumbents else math.inf
            self._monitor.record(best, min(best, lowest))

        result = self._solve(line, searched, self._monitor.nested(on_record=show_progress), places)

        # Bound the supports that the solve did not list.
        if result.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            bound = result.bound
            self._monitor.stop(result.status)
            self._notes += [note for note in result.notes if note.startswith("Not proved")]
        elif len(result.best) == places:
            bound, _ = result.best[-1]
        else:
            bound = line.ceiling  # there was room for all that are under the line
        self._least_rss = self._least_rss_given(bound, line.price, searched)

    def _chord(self, span: Ints, level: float) -> _Line:
        """The lowest line that covers the span with the slope of its chord, for the curve of this objective."""
        sizes = self._sizes[span]
        curve = self._criterion.rss(level + self._tie, sizes)
        steps = len(span) - 1
        price = (curve[0] - curve[-1]) / steps if steps else self._tangent_price(curve[0])
        return _Line(price, ceiling=(curve + price * sizes).max())

    def _least_rss_given(self, bound: float, price: float, span: Ints) -> Floats:
        """The bounds on the RSS, given also that RSS + price·size is at least `bound` on this span."""
        least_rss = self._least_rss.copy()
        least_rss[span] = np.maximum(least_rss[span], bound - price * self._sizes[span])
        return least_rss

    def _solve(self, line: _Line, span: Ints, monitor: Monitor, places: int = 1) -> Result:
        """An ordinary solve for the best supports under the line, which then compete with the incumbents."""
        sizes = self._sizes[span].tolist()
        problem = dataclasses.replace(self._problem, penalty=line.price, min_size=sizes[0], max_size=sizes[-1])
        settings = dataclasses.replace(self._settings, gap=0.0, n_best=places)
        starts = [np.array(support, dtype=np.int64) for support in self._ranked()]
        scope = Scope(line.ceiling, starts, best_only=self._settings.n_best == 1, wants_notes=False)
        result = prove(problem, settings, monitor, scope)
        self._nodes += result.nodes
        self._left_to_solver = max(self._left_to_solver, result.left_to_solver)

        for _, support in result.best:
            refit = allowed_refit(self._form, self._form.rules.selection(support))
            rss = self._form.floor + refit.loss
            self._require_a_minimum(rss, len(support))
            self._incumbents[tuple(support.tolist())] = rss
        self._incumbents = {support: self._incumbents[support] for support in self._ranked()}
        return result

    def _require_a_minimum(self, rss: float, size: int) -> None:
        if rss <= _PERFECT_FIT * self._form.constant:
            raise InputError(
                f"{counted(size, 'feature')} can fit the response perfectly, so a criterion that estimates the noise "
                "per subset has no minimum. Set max_size (--max-size) well below the number of rows, give a number "
                "for noise_variance, or check that no column is a copy of the response."
            )

    def _ranked(self) -> list[_Support]:
        """The `n_best` best supports found. Ties go to fewer columns, then to earlier ones."""
        keys = []
        tie_group = 0
        previous = -math.inf
        for objective, support in sorted(zip(self._objectives(), self._incumbents, strict=True)):
            if objective - previous > self._tie:
                tie_group += 1
            keys.append((tie_group, len(support), support))
            previous = objective
        return [support for _, _, support in sorted(keys)[: self._settings.n_best]]

    def _objectives(self) -> list[float]:
        """The criterion of each incumbent, in their order."""
        return [float(self._criterion.objective(rss, len(support))) for support, rss in self._incumbents.items()]

    def _target(self) -> float:
        """What a bound must reach to settle its size: the cutoff, less what the gap allows."""
        objectives = self._objectives()
        if len(objectives) < self._settings.n_best:
            return math.inf
        return objectives[-1] - self._settings.gap * abs(objectives[0])

    def _bounds(self) -> Floats:
        """By size, the least criterion of the supports not yet found."""
        return cast(Floats, self._criterion.objective(self._least_rss, self._sizes))

    def _result(self, solver: str) -> Result:
        objectives = self._objectives()
        supports = [np.array(support, dtype=np.int64) for support in self._incumbents]
        if supports:
            objective = objectives[0]
            support = supports[0]
            cutoff = objectives[-1]
        else:
            objective = cutoff = math.inf
            support = np.zeros(0, dtype=np.int64)

        # The bounds on the sizes come from solves that have each had their own verdict.
        lowest = float(self._bounds().min())
        if lowest < self._target() - self._tie:
            status = self._monitor.stopped or Status.UNVERIFIED
        else:
            status = status_when_closed(
                has_incumbent=bool(supports), lowest_bound=lowest, cutoff=cutoff, tie=self._tie, gap=self._settings.gap
            )
        bound = objective if status is Status.OPTIMAL else min(lowest, objective)

        selection = self._form.rules.selection(support)
        refit = allowed_refit(self._form, selection)
        if self._form.singular and supports:
            rss = self._form.floor + refit.loss
            self._notes += dependence_notes(self._form, selection, refit, _TIE * rss)
        self._monitor.record(objective, bound)
        return Result(
            status=status,
            support=support,
            coef=refit.coef,
            objective=objective,
            bound=bound,
            solver=solver,
            seconds=self._monitor.seconds,
            best=list(zip(objectives, supports, strict=True)),
            trace=self._monitor.trace,
            notes=self._notes,
            nodes=self._nodes,
            left_to_solver=self._left_to_solver,
        )
