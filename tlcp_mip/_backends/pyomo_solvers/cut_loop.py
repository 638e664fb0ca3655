"""Solve, refit and cut until one node is closed, and believe nothing that the solver says unchecked."""

import math
import re

import numpy as np
import pyomo.environ as pyo

from ..._core.arrays import Mask
from ..._core.errors import InputError, SolverError
from ..._core.forms.dense import DenseForm
from ..._core.result import Status
from ..._core.rules import agrees
from ..._core.wording import listing
from ..._formulations.subproblem_model import SubproblemModel
from ..._search.frontier import ActiveNode
from ..._search.run import Run
from ..._search.subproblems import Subproblems
from .base import Outcome, Solver, SolveRequest, Termination, quiet_pyomo
from .tolerances import SolverTolerances

# These four are on a model's scale, where the penalty is 2.
_PROOF_TOLERANCE = 2e-6  # a bound this near to the cutoff is a proof
_SOLVER_GAP = _PROOF_TOLERANCE / 4  # what the solver is asked for, so that its bound lands well within that
SOLVER_NOISE = 2e-5  # how far a solver's own tolerances can move its bound
_CAP_MARGIN = 1e-3  # keeps a solver's tolerances from cutting off a support that ties with the cutoff

_RELATIVE_NOISE = 1e-7  # the same as SOLVER_NOISE, as a share of a large value
_INTEGRALITY_TOLERANCE = 1e-3  # far above any solver's own, so only one that ignores integrality exceeds it
_SHARE_OF_USER_GAP = 0.9  # the solver gets less than `gap` allows, so that its answer is sure to close the node
_ACCEPTED_GAP_MARGIN = 1.01  # a solver that stops right at the gap in its options must still close the node

# The most characters of a solver's own message that are passed on.
_LONGEST_IN_A_NOTE = 100
_LONGEST_IN_AN_ERROR = 300

_STOP_STATUSES = {
    Termination.TIME_LIMIT: Status.TIME_LIMIT,
    Termination.INTERRUPTED: Status.INTERRUPTED,
    Termination.OTHER_LIMIT: Status.SOLVER_LIMIT,
}
_LICENCE_WORDS = re.compile(r"licen[cs]|community|size limit|too large|too many", re.IGNORECASE)


class ConeFailureError(Exception):
    """The solver broke down on a model with cones."""


class CutLoop:
    """Closes one node by calling a solver on its model, with more cuts each time.

    After each call the solver's choice is refitted, and the model is made exact there. If it already was, the choice
    is excluded by a no-good cut, since its value is known. The loop ends when the solver's bound meets the cutoff.
    """

    def __init__(
        self,
        run: Run[DenseForm],
        subproblems: Subproblems,
        node: ActiveNode,
        model: SubproblemModel,
        solver: Solver,
        tolerances: SolverTolerances,
    ) -> None:
        self._run = run
        self._subproblems = subproblems
        self._node = node
        self._model = model
        self._solver = solver
        self._tolerances = tolerances
        self._solver_name = run.settings.solver
        self._first_cutoff = run.incumbents.cutoff  # the big-M rows admit every choice up to it
        self._own_bound = node.bound  # it owes nothing to the solver
        self._proof_tolerance = _PROOF_TOLERANCE * model.scale
        self._cap = math.inf  # on the model's objective, as a value
        self._admitted: dict[bytes, float] = {}  # the exact values of choices that the model is known to admit
        self._solver_nodes = 0

    def close_node(self) -> int:
        """Close the node, hand it back, or stop the run. Returns the number of the solver's nodes."""
        run, model, node = self._run, self._model, self._node
        self._cut_at_incumbents()
        while node.is_open and not run.monitor.must_stop():
            outcome = self._call_solver()
            choice = model.binary_values() > 0.5
            outcome, bound = self._allow_for_tolerances(outcome)
            value = self._refit(choice) if outcome.has_solution else math.inf

            if fault := self._find_fault(outcome, bound):
                self._reject(fault, bound)
            elif model.is_outdated(run.incumbents.cutoff) and not run.monitor.must_stop():
                self._hand_back_for_a_new_model()
            else:
                self._accept_bound(bound)
                if self._is_within_gap(bound):
                    self._close(bound)
                else:
                    self._prepare_next_call(outcome, choice, value)
        return self._solver_nodes

    def _cut_at_incumbents(self) -> None:
        """Tell the model of the incumbents that lie in its subproblem."""
        incumbents, model = self._run.incumbents, self._model
        for selection in incumbents.selections():
            if not agrees(model.subproblem.state, selection):
                continue
            choice = selection[model.subproblem.units]
            value = incumbents.value(selection)
            if value < incumbents.cutoff - self._proof_tolerance:
                # It is one of several best, and the solver would only find it again.
                model.add_no_good_cut(choice)
            else:
                model.refine(choice)
                self._admitted[choice.tobytes()] = value

    def _call_solver(self) -> Outcome:
        """Raises `ConeFailureError` if the solver fails on cones, and `SolverError` if it raises on another model."""
        monitor, model = self._run.monitor, self._model
        request = self._prepare_request()
        try:
            with quiet_pyomo():
                outcome = self._solver.solve(model.pyomo, request)
        except (InputError, SolverError):
            raise
        except Exception as error:  # each solver has its own kinds
            if monitor.must_stop():
                return Outcome(Termination.FAILED, str(error))
            if not model.has_cones:
                raise SolverError(_failure_message(self._solver_name, error, bool(request.options))) from error
            outcome = Outcome(Termination.FAILED, _one_line(error)[:_LONGEST_IN_A_NOTE])
        if outcome.termination is Termination.FAILED and model.has_cones and not monitor.must_stop():
            self._node.bound = self._own_bound
            raise ConeFailureError(outcome.status)
        self._solver_nodes += outcome.nodes
        return outcome

    def _prepare_request(self) -> SolveRequest:
        """Put the cap and the warm start into the model, and work out the gap to ask for."""
        run, model = self._run, self._model
        user_gap = _SHARE_OF_USER_GAP * run.frontier.slack

        # A solver without a bound proves by finding nothing under a cap.
        cap = run.incumbents.cutoff + _CAP_MARGIN * model.scale - user_gap
        if not self._solver.reports_bound and cap < self._cap:
            model.cap_objective(cap)
            self._cap = cap

        start = None
        if self._admitted:
            best = min(self._admitted, key=self._admitted.__getitem__)
            start = np.frombuffer(best, dtype=bool)
        model.set_warm_start(start)

        # A solver that is asked for more digits than it has may never end, so it may stop within a tenth of its error.
        noise = 0.0
        if math.isfinite(cap):
            noise = model.bound_error / 10 * (1 + abs(model.scaled(cap)))
        return SolveRequest(
            monitor=run.monitor,
            absolute_gap=_SOLVER_GAP + noise + user_gap / model.scale,
            threads=run.settings.threads,
            options=dict(run.settings.options or {}),
            warm_start=start is not None,
            on_bound=self._show_running_bound,
        )

    def _show_running_bound(self, scaled_bound: float) -> None:
        if self._tolerances.gap_options or self._tolerances.unsafe_options:
            self._run.record()
        else:
            self._run.record(self._model.unscaled(scaled_bound))

    def _allow_for_tolerances(self, outcome: Outcome) -> tuple[Outcome, float]:
        """The outcome, and its bound as a value, after allowing for what the solver may have skipped."""
        model, tolerances = self._model, self._tolerances
        bound = outcome.bound
        if outcome.termination is Termination.INFEASIBLE:
            bound = model.scaled(self._cap)
        elif math.isfinite(bound):
            bound -= model.bound_error * (1 + abs(bound))
            if outcome.has_solution and tolerances.gap_options:
                objective = pyo.value(model.pyomo.objective)
                bound = min(bound, objective - tolerances.hidden_gap(objective))

        # The solver has not looked above a cutoff among the user's options.
        claims_proof = outcome.termination in (Termination.SOLVED, Termination.INFEASIBLE)
        if claims_proof and tolerances.cutoff < bound:
            outcome = outcome._replace(termination=Termination.OTHER_LIMIT)
        return outcome, model.unscaled(min(bound, tolerances.cutoff))

    def _refit(self, choice: Mask) -> float:
        """Offer the choice to the incumbents. Returns its exact value, which is inf if it is not allowed."""
        subproblem = self._model.subproblem
        value = self._run.incumbents.consider(subproblem.selection(choice))
        if self._run.settings.presolve and self._model.has_covariance:
            self._subproblems.improve(subproblem, choice)
        if value <= self._first_cutoff and value < math.inf:
            self._admitted[choice.tobytes()] = value
        return value

    def _find_fault(self, outcome: Outcome, bound: float) -> str | None:
        """Why the solver's answer cannot be right, if it cannot."""
        name = self._solver_name
        if outcome.termination is Termination.FAILED:
            return f"{name} ended with the status {outcome.status!r}"

        lacks_bound = self._solver.reports_bound and math.isinf(outcome.bound)
        if outcome.termination is Termination.SOLVED and (not outcome.has_solution or lacks_bound):
            return f"{name} claims an optimum but gives no solution or no bound"

        binaries = self._model.binary_values()
        if outcome.has_solution and np.abs(binaries - binaries.round()).max() > _INTEGRALITY_TOLERANCE:
            return f"{name} gives fractional binaries, so it is not a mixed-integer solver"

        lowest = min(self._admitted.values(), default=math.inf)
        if bound > lowest + SOLVER_NOISE * self._model.scale + _RELATIVE_NOISE * lowest:
            return f"the bound from {name} lies above a support that is known to be allowed"
        return None

    def _reject(self, fault: str, bound: float) -> None:
        """Forget every bound from the solver. The fault is blamed on the user's options if some are unsafe."""
        self._node.bound = self._own_bound
        if self._run.monitor.must_stop():
            return
        if self._tolerances.unsafe_options:
            self._close(bound)
        else:
            self._run.fail(fault)

    def _hand_back_for_a_new_model(self) -> None:
        """Keep the units that presolve fixed, but no bound from the coarser model."""
        self._node.state = self._model.subproblem.state
        self._node.bound = self._own_bound
        self._node.hand_back()

    def _accept_bound(self, bound: float) -> None:
        """It holds up to the cutoff: what the big-M rows or a no-good cut exclude is an incumbent or lies above."""
        if not self._tolerances.unsafe_options:
            self._node.raise_bound(min(bound, self._run.incumbents.cutoff))
            self._run.record()

    def _is_within_gap(self, bound: float) -> bool:
        """Is the bound as near to the cutoff as `gap` and the user's options ask for?"""
        run, model = self._run, self._model
        cutoff = run.incumbents.cutoff
        accepted = 0.0
        if self._tolerances.gap_options and math.isfinite(cutoff):
            scaled_gap = self._tolerances.accepted_gap(model.scaled(cutoff))
            accepted = _ACCEPTED_GAP_MARGIN * model.scale * scaled_gap
        return bound >= cutoff - self._proof_tolerance - run.frontier.slack - accepted

    def _close(self, bound: float) -> None:
        """Close the node, and say why if the user's options have left it short of a proof."""
        run, node, tolerances = self._run, self._node, self._tolerances
        name = self._solver_name
        cutoff = run.incumbents.cutoff
        if tolerances.unsafe_options:
            cause = f"with {listing(tolerances.unsafe_options)} set like that, the bound from {name} cannot be trusted"
            run.early_stop = Status.SOLVER_LIMIT, _not_proved_note(cause)
        elif bound >= cutoff - self._proof_tolerance:
            node.raise_bound(cutoff)
        elif bound < cutoff - self._proof_tolerance - run.frontier.slack:
            cause = f"{listing(tolerances.gap_options)} let {name} stop early, and the bound allows for that"
            run.early_stop = Status.GAP_LIMIT, _not_proved_note(cause)
        node.close(node.bound)

    def _prepare_next_call(self, outcome: Outcome, choice: Mask, value: float) -> None:
        """Cut at the solver's choice, unless the way that it ended rules out another call on this model."""
        run, model = self._run, self._model
        if outcome.termination is Termination.INFEASIBLE:  # under a cap that was set for a wider gap
            self._node.hand_back()
            return
        if outcome.termination is not Termination.SOLVED:
            run.monitor.stop(_STOP_STATUSES[outcome.termination])
            return
        was_exact = not model.refine(choice)
        breaks_a_rule = math.isinf(value)
        lists_several = run.incumbents.places > 1
        if was_exact or breaks_a_rule or lists_several:
            model.add_no_good_cut(choice)
            self._admitted.pop(choice.tobytes(), None)


def _not_proved_note(cause: str) -> str:
    return f"Not proved: {cause}. Leave that out of the options for a proof."


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())


def _failure_message(name: str, error: Exception, has_options: bool) -> str:
    reason = _one_line(error)[:_LONGEST_IN_AN_ERROR].rstrip(".")
    if _LICENCE_WORDS.search(reason):
        remedy = "Get a licence that covers this size, or use solver='search' or 'highs', which have no limit."
    elif has_options:
        remedy = "Check the options, or try solver='search' or 'highs'."
    else:
        remedy = "Try solver='search' or 'highs'."
    return f"{name} failed: {reason}. {remedy}"
