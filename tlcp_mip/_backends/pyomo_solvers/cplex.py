"""IBM CPLEX, through its Python package."""

import contextlib
import io
from typing import Any

from .base import ClassicSolver, End, Outcome, Request

# Pyomo reports most of CPLEX's limits as errors, so read its own codes.
_ENDS = {
    **dict.fromkeys((101, 102), End.SOLVED),
    **dict.fromkeys((103, 119), End.INFEASIBLE),
    **dict.fromkeys((104, 105, 106, 111, 112, 131, 132), End.LIMIT),
    **dict.fromkeys((107, 108), End.TIME),
    **dict.fromkeys((113, 114), End.INTERRUPTED),
}


class Cplex(ClassicSolver):
    name, interface = "cplex", "cplex_direct"
    install = "pip install cplex"

    def arguments(self, request: Request) -> dict[str, Any]:
        options = {
            "mip_tolerances_mipgap": 0.0,
            "mip_tolerances_absmipgap": request.absolute_gap,
            "mip_tolerances_integrality": 1e-7,
            "timelimit": request.seconds,
            "threads": request.threads,
        }
        return {"options": {key: value for key, value in options.items() if value is not None} | request.options}

    def solve(self, model: Any, request: Request) -> Outcome:
        # Pyomo silences CPLEX's log but not its warnings, which go to the streams in force when it starts.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return super().solve(model, request)

    def judge(self, results: Any, request: Request) -> tuple[End, float]:
        status = self.pyomo._solver_model.solution.get_status()
        return _ENDS.get(status, End.FAILED), super().judge(results, request)[1]
