"""Prove the optimum with a Pyomo solver, and believe nothing that it says unchecked."""

import contextlib
import math
import re

import numpy as np

from .._bounds.part import Part
from .._bounds.tangle import Tangle
from .._core.errors import InputError, SolverError
from .._core.forms.dense import DenseForm, too_large_for_dense
from .._core.patience import StoppedError
from .._core.problem import Problem
from .._core.result import Status
from .._core.rules import agrees
from .._formulations.big_m import PartModel
from .._formulations.miqp import QuadraticModel
from .._formulations.outer import OuterModel
from .._search.frontier import Claim
from .._search.growth import fill_places
from .._search.incumbents import Incumbents
from .._search.parts import Parts
from .._search.presolve import Presolver
from .._search.run import Run
from .._search.settings import Settings
from .pyomo_solvers.base import End, Outcome, Request, Solver, quiet_pyomo
from .pyomo_solvers.registry import find_solver

# In a model's units, where the penalty is 2.
_PROOF_TOLERANCE = 2e-6
_SOLVER_NOISE = 2e-5

_STATUSES = {End.TIME: Status.TIME_LIMIT, End.INTERRUPTED: Status.INTERRUPTED, End.LIMIT: Status.SOLVER_LIMIT}


class MipBackend:
    form = DenseForm

    def __init__(self, settings: Settings) -> None:
        name, formulation = settings.solver, settings.formulation
        if formulation not in ("auto", "miqp", "outer"):
            raise InputError(f"formulation is {formulation!r}. Pass 'auto', 'miqp' or 'outer'.")
        self._make_solver, self._options = find_solver(name), dict(settings.options or {})
        solver = self._make_solver()
        if formulation == "miqp" and not solver.takes_quadratic:
            raise InputError(f"{name} cannot solve an MIQP. Leave formulation at 'auto', or use SCIP.")
        self._name, self._separable = name, solver.wants_separable
        self._outer = formulation == "outer" or not solver.takes_quadratic
        self._calls = 0

    def refusal(self, problem: Problem) -> str | None:
        return too_large_for_dense(problem)

    def close_parts(self, run: Run[DenseForm]) -> None:
        parts = Parts(run)
        parts.warm_start()
        fill_places(run)
        with contextlib.suppress(StoppedError):
            for claim in run.claims():
                if isinstance(part := parts.open(claim), Tangle):
                    parts.untangle(claim, part)
                elif part is not None and (model := self._build(run, claim, part)) is not None:
                    self._close(run, parts, claim, model)
        best = run.incumbents.best
        run.allowance = _SOLVER_NOISE * max(run.problem.penalty / 2, best / 100 if math.isfinite(best) else 0)
        if run.frontier.finished and not self._calls:
            run.notes.append(f"The shared bounds settled every feature, which left nothing for {self._name} to do.")
        parts.polish()

    def _build(self, run: Run[DenseForm], claim: Claim, part: Part) -> PartModel | None:
        """None if presolving closed the claim."""

        def checkpoint() -> None:
            if run.monitor.must_stop():
                raise StoppedError

        cutoff = run.incumbents.cutoff + run.incumbents.tolerance
        if not self._outer:
            return QuadraticModel(part, cutoff, checkpoint, self._separable)
        tightened = Presolver(run, claim).presolve(part)
        run.record()
        checkpoint()
        if tightened is None:
            claim.close(run.incumbents.cutoff)
            return None
        return OuterModel(tightened.part, cutoff, checkpoint, tightened.tilt, tightened.root_price)

    def _close(self, run: Run[DenseForm], parts: Parts, claim: Claim, model: PartModel) -> None:
        """Solve, refit and cut until the solver's bound meets the cutoff."""
        incumbents, part = run.incumbents, model.part
        solver, built_for, trusted = self._make_solver(), incumbents.cutoff, claim.bound
        allowance = _PROOF_TOLERANCE * model.unit
        known = _prime(model, incumbents, allowance)
        while not run.monitor.must_stop():
            start = min(known, key=known.__getitem__, default=None)
            model.start_from(None if start is None else np.frombuffer(start, dtype=bool))
            outcome = self._call(run, solver, model, warm=start is not None)
            chosen, value = model.chosen() > 0.5, math.inf
            if outcome.has_solution:
                value = incumbents.consider(part.selection(chosen))
                parts.improve(part, chosen)
                if value <= built_for and value < math.inf:
                    known[chosen.tobytes()] = value
            bound = math.inf if outcome.end is End.INFEASIBLE else part.value + model.unit * outcome.bound
            if fault := self._fault(outcome, model, bound, min(known.values(), default=math.inf)):
                claim.bound = trusted
                if not run.monitor.must_stop():
                    run.fail(fault)
                return
            if model.is_outdated(incumbents.cutoff) and not run.monitor.must_stop():
                claim.state, claim.bound = part.state, trusted
                claim.hand_back()
                return
            # A support cut off by the big-M rows or a no-good cut is either ranked or above the cutoff.
            claim.raise_bound(min(bound, incumbents.cutoff))
            run.record()
            if bound >= incumbents.cutoff - allowance - run.frontier.slack:
                claim.close(incumbents.cutoff if bound >= incumbents.cutoff - allowance else claim.bound)
                return
            if outcome.end is not End.SOLVED:
                run.monitor.stop(_STATUSES[outcome.end])
            elif not model.refine(chosen) or math.isinf(value) or incumbents.places > 1:
                model.exclude(chosen)
                known.pop(chosen.tobytes(), None)

    def _call(self, run: Run[DenseForm], solver: Solver, model: PartModel, warm: bool) -> Outcome:
        self._calls += 1
        request = Request(
            monitor=run.monitor,
            absolute_gap=_PROOF_TOLERANCE / 4 + 0.9 * run.frontier.slack / model.unit,
            threads=run.settings.threads,
            options=self._options,
            warm=warm,
            on_bound=lambda bound: run.record(model.part.value + model.unit * bound),
        )
        try:
            with quiet_pyomo():
                return solver.solve(model.model, request)
        except (InputError, SolverError):
            raise
        except Exception as error:  # each solver has its own kinds
            if run.monitor.must_stop():
                return Outcome(End.FAILED, -math.inf, False, str(error))
            raise SolverError(_explain(self._name, error, bool(self._options))) from error

    def _fault(self, outcome: Outcome, model: PartModel, bound: float, lowest_known: float) -> str | None:
        chosen = model.chosen()
        if outcome.end is End.FAILED:
            return f"{self._name} ended with the status {outcome.status!r}"
        if outcome.end is End.SOLVED and (not outcome.has_solution or math.isinf(outcome.bound)):
            return f"{self._name} claims an optimum but gives no solution or no bound"
        if outcome.has_solution and np.abs(chosen - chosen.round()).max() > 1e-3:
            return f"{self._name} gives fractional binaries, so it is not a mixed-integer solver"
        if bound > lowest_known + _SOLVER_NOISE * model.unit + 1e-7 * lowest_known:
            return f"the bound from {self._name} lies above a support that is known to be allowed"
        return None


def _prime(model: PartModel, incumbents: Incumbents, allowance: float) -> dict[bytes, float]:
    """Tell the model of the ranked supports. Returns the exact values of those that it still admits."""
    known = {}
    for selection in incumbents.selections():
        if agrees(model.part.state, selection):
            chosen, value = selection[model.part.units], incumbents.value(selection)
            if value < incumbents.cutoff - allowance:  # one of several best: it would only come back
                model.exclude(chosen)
            else:
                model.refine(chosen)
                known[chosen.tobytes()] = value
    return known


def _explain(name: str, error: Exception, has_options: bool) -> str:
    reason = " ".join(str(error).split())[:300].rstrip(".")
    if re.search(r"licen[cs]|community|size limit|too large|too many", reason, re.IGNORECASE):
        remedy = "Get a licence that covers this size, or use solver='search' or 'highs', which have no limit."
    else:
        remedy = ("Check the options, or try" if has_options else "Try") + " solver='search' or 'highs'."
    return f"{name} failed: {reason}. {remedy}"
