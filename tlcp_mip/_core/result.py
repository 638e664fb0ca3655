"""What a solve returns, whichever back end did it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from .arrays import Floats, Ints


class Status(StrEnum):
    """Only OPTIMAL and INFEASIBLE are proofs. The rest carry the best support found and a valid bound."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    GAP_LIMIT = "gap_limit"  # within the gap that was asked for
    SOLVER_LIMIT = "solver_limit"  # stopped by one of the user's solver options
    UNVERIFIED = "unverified"  # the solver failed, or its claim failed a check
    APPROXIMATE = "approximate"


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve. With no feasible support in hand, `objective` is inf and `support` is empty.

    Attributes:
        support: Sorted column indices.
        coef: Shape (tasks, features), zero outside the support.
        bound: No allowed support has a lower objective.
        seconds: Wall time, without the one-off compilation.
        best: The `n_best` lowest `(objective, support)` pairs, best first.
        trace: `(seconds, objective, bound)` as the solve went on.
        nodes: Branch-and-bound nodes visited, or subsets enumerated. For a Pyomo solver, only its own count.
        left_to_solver: How many features the solver had to decide, after any fixing by this package.
    """

    status: Status
    support: Ints
    coef: Floats = field(repr=False)
    objective: float
    bound: float
    solver: str
    seconds: float
    best: list[tuple[float, Ints]] = field(default_factory=list, repr=False)
    trace: list[tuple[float, float, float]] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list, repr=False)
    nodes: int = field(default=0, repr=False)
    left_to_solver: int = field(default=0, repr=False)

    @property
    def gap(self) -> float:
        """(objective − bound) / |objective|."""
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    if bound >= objective:
        return 0.0
    return (objective - bound) / abs(objective) if objective and math.isfinite(objective) else math.inf


def contradiction(objective: float, penalty: float) -> float:
    """A difference between objectives that is well beyond any solver's tolerance."""
    return 1e-4 * penalty + 1e-7 * abs(objective) + 1e-12
