"""GLPK, through glpsol. It has one thread, and takes no warm start."""

import math
from typing import Any

from .base import ClassicSolver, End, Request


class Glpk(ClassicSolver):
    name = interface = "glpk"
    install = "apt install glpk-utils (or: conda install -c conda-forge glpk)"
    takes_quadratic = False

    def arguments(self, request: Request) -> dict[str, Any]:
        # Stopped by its own gap option, GLPK reports no bound. So the gap is applied between rounds instead.
        options: dict[str, Any] = {"nointopt": ""}
        if request.seconds is not None:
            options["tmlim"] = math.ceil(request.seconds)
        return {"options": options | request.options}

    def judge(self, results: Any, request: Request) -> tuple[End, float]:
        end, bound = super().judge(results, request)
        if "HAS NO PRIMAL FEASIBLE SOLUTION" in self.pyomo._log:  # Pyomo knows only older wordings of this
            end = End.INFEASIBLE
        return end, bound - 1e-7 * (1 + abs(bound))  # GLPK's fixed tolerance for discarding a node
