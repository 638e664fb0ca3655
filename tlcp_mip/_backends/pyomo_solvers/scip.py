"""SCIP, through PySCIPOpt."""

from typing import Any, ClassVar

from .base import ModernSolver


class Scip(ModernSolver):
    name, interface = "scip", "scip_direct"
    install = "pip install pyscipopt"
    wants_separable = True  # SCIP linearises quadratics, and one cut per square is far tighter than one in all
    defaults: ClassVar[dict[str, Any]] = {
        "display/verblevel": 0,  # SCIP keeps the GIL, so a long log would fill Pyomo's pipe and hang
        "presolving/maxrounds": 0,  # SCIP 10's presolve cuts off feasible points of badly scaled rules
        # Its NLP heuristics and long cut loops take most of the time here, and gain little.
        "nlp/disable": True,
        "separating/aggregation/freq": -1,
        "separating/maxroundsroot": 3,
        "separating/maxrounds": 1,
    }
