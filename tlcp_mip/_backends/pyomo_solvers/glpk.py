"""GLPK, through glpsol. It has one thread, and takes no warm start."""

import dataclasses
import math
import re
from typing import Any, ClassVar

import pyomo.environ as pyo
from pyomo.opt import SolverResults

from ..._formulations.catalogue import Capability
from .base import Outcome, SolveRequest, Termination
from .interfaces import ClassicSolver
from .tolerances import OptionEffect, Tolerance

_PRUNING_TOLERANCE = 1e-7  # relative; GLPK's own, which no option changes
_CLEAR_INFEASIBILITY = 1e-5  # a sum over the rows; a hundred times GLPK's tolerance for one


class Glpk(ClassicSolver):
    name = "glpk"
    interface = "glpk"
    install = "apt install glpk-utils (or: conda install -c conda-forge glpk)"
    abilities = Capability.NONE
    option_effects: ClassVar[dict[str, OptionEffect]] = {"mipgap": Tolerance.RELATIVE_PRUNING}
    time_option = "tmlim"

    def solve(self, model: pyo.ConcreteModel, request: SolveRequest) -> Outcome:
        """Its primal simplex can stop a hair from a feasible point, and say infeasible. The dual one is then tried."""
        for extra in ({}, {"dual": ""}):
            outcome = super().solve(model, dataclasses.replace(request, options=request.options | extra))
            if not _is_barely_infeasible(self.pyomo._log):
                return outcome
        return Outcome(Termination.FAILED, "infeasible only within its own rounding")

    def solve_keywords(self, request: SolveRequest) -> dict[str, Any]:
        # Stopped by its own gap option, GLPK reports no bound. So our gap is applied between calls instead.
        options: dict[str, Any] = {"nointopt": ""}  # turns its MIP presolver off
        if request.time_limit is not None:
            options["tmlim"] = math.ceil(request.time_limit)
        return {"options": self.with_user_options(options, request)}

    def termination_and_bound(self, results: SolverResults, request: SolveRequest) -> tuple[Termination, float]:
        termination, bound = super().termination_and_bound(results, request)
        if "HAS NO PRIMAL FEASIBLE SOLUTION" in self.pyomo._log:  # Pyomo knows only older wordings of this
            termination = Termination.INFEASIBLE
        elif "RELATIVE MIP GAP TOLERANCE REACHED" in self.pyomo._log:
            # The objective stands in for the bound. The cut loop then takes the user's gap off it.
            termination = Termination.SOLVED
            objective = next(iter(results.solution(0).objective.values()))
            bound = objective["Value"]
        return termination, bound - _PRUNING_TOLERANCE * (1 + abs(bound))

    def node_count(self) -> int:
        """Each line of progress ends in the numbers of open and of finished nodes."""
        counts = re.findall(r"\((\d+); (\d+)\)", self.pyomo._log)
        totals = [int(waiting) + int(done) for waiting, done in counts]
        return max([1, *totals])


def _is_barely_infeasible(log: str) -> bool:
    last_sum = re.search(r"inf = +(\S+) \(\d+\)\s+LP HAS NO PRIMAL FEASIBLE SOLUTION", log)
    return last_sum is not None and float(last_sum[1]) < _CLEAR_INFEASIBILITY
