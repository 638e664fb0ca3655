"""Gurobi, through gurobipy."""

from typing import Any, ClassVar

from .base import ModernSolver


class Gurobi(ModernSolver):
    name, interface = "gurobi", "gurobi_persistent"  # the direct interface takes no quadratic terms
    install = "pip install gurobipy"
    defaults: ClassVar[dict[str, Any]] = {
        "IntFeasTol": 1e-7  # at the default of 1e-5, a z near 0 times its big-M lets a coefficient through
    }

    def version(self) -> str | None:
        # Not through Pyomo: in 6.11 an instance that never solves gives back a licence share that it never
        # took, which closes the environment under its other users.
        try:
            import gurobipy
        except ImportError:
            return None
        return ".".join(map(str, gurobipy.gurobi.version()))
