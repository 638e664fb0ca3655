"""Any other solver that Pyomo knows."""

import math
from typing import Any

from .base import ClassicSolver, End, Request, usable_bound

_USUAL_GAP = 1e-4


class OtherSolver(ClassicSolver):
    install = "see `tlcp solvers` for the usual names, and Pyomo's documentation for the rest"

    def __init__(self, name: str) -> None:
        self.name = self.interface = name
        super().__init__()
        capable = getattr(type(self.pyomo), "has_capability", None)
        self.takes_quadratic = capable is not None and bool(self.pyomo.has_capability("quadratic_objective"))

    def version(self) -> str | None:
        try:
            return super().version()
        except Exception:  # an interface whose solver is missing may fail in any way
            return None

    def arguments(self, request: Request) -> dict[str, Any]:
        limit = {} if request.seconds is None else {"timelimit": math.ceil(request.seconds)}
        return {"options": request.options, **limit}

    def judge(self, results: Any, request: Request) -> tuple[End, float]:
        """We cannot set this solver's gap, so we allow for the usual default. No-good cuts close the rest."""
        end, bound = super().judge(results, request)
        if end is End.SOLVED and math.isinf(bound):
            bound = usable_bound(results.problem.upper_bound)
        return end, bound - _USUAL_GAP * (1 + abs(bound))
