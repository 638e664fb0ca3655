"""From a name to a solver."""

from collections.abc import Callable
from functools import partial

from ..._core.errors import SolverError
from .base import Solver, quiet_pyomo
from .cbc import Cbc
from .cplex import Cplex
from .glpk import Glpk
from .gurobi import Gurobi
from .highs import Highs
from .other import OtherSolver
from .scip import Scip
from .xpress import Xpress

KNOWN: dict[str, Callable[[], Solver]] = {
    "highs": Highs,
    "scip": Scip,
    "gurobi": Gurobi,
    "cplex": Cplex,
    "xpress": Xpress,
    "cbc": Cbc,
    "glpk": Glpk,
}
_INTERFACE_WORDS = {"appsi", "direct", "persistent", "v2"}


def find_solver(name: str) -> Callable[[], Solver]:
    """Pyomo's other names for a known solver, such as appsi_highs, get its workarounds too."""
    known = KNOWN.get("_".join(word for word in name.lower().split("_") if word not in _INTERFACE_WORDS))
    other = partial(OtherSolver, name)
    with quiet_pyomo():
        for make in (known, other) if known else (other,):
            if make().version() is not None:
                return make
        if known:
            raise SolverError(f"The solver {name} is not installed. Run: {known().install}")
    raise SolverError(
        f"Pyomo finds no solver called {name!r}. Install it, or use search, enumerate or one of "
        f"{', '.join(KNOWN)}. `tlcp solvers` lists what is installed."
    )


def installed_solvers() -> list[str]:
    with quiet_pyomo():
        return [name for name, make in KNOWN.items() if make().version() is not None]


def default_formulation(name: str) -> str:
    try:
        return find_solver(name)().default_formulation()
    except SolverError:
        return "auto"
