"""FICO Xpress."""

from typing import Any, ClassVar

from .base import ModernSolver, Outcome, Request


class Xpress(ModernSolver):
    name, interface = "xpress", "xpress_direct"
    install = "pip install xpress"
    warm_start_keyword = "warmstart"
    defaults: ClassVar[dict[str, Any]] = {
        "outputlog": 0,
        "miptol": 1e-6,
        # Apart from its gaps, Xpress discards nodes within 1e-4 of the incumbent unless told not to.
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
    }

    def solve(self, model: Any, request: Request) -> Outcome:
        # On nearly dependent columns its bound has been 3e-5 too high. No-good cuts close what this gives away.
        outcome = super().solve(model, request)
        return outcome._replace(bound=outcome.bound - 1e-4 * (1 + abs(outcome.bound)))
