"""What a solve returns, whichever back end did it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum

from .arrays import Floats, Ints


class Status(StrEnum):
    """How a solve ended. Each member is a string, and compares equal to its name in lower case.

    Only `OPTIMAL` and `INFEASIBLE` are proofs. The others come with the best support found and a valid bound.

    Attributes:
        OPTIMAL: No allowed support has a lower objective, apart from ties within rounding.
        INFEASIBLE: No support meets the rules and the limits on the coefficients.
        TIME_LIMIT: The time ran out.
        INTERRUPTED: Ctrl-C was pressed.
        GAP_LIMIT: The objective is within the `gap` that was asked for of the bound.
        SOLVER_LIMIT: One of the `options` that were passed to a Pyomo solver stopped it.
        UNVERIFIED: The solver failed, or its claim failed a check. The result's `notes` say how.
        APPROXIMATE: The support comes from the paper's approximate method, which proves nothing.

    Examples:
        >>> from tlcp_mip import Problem, Status, solve
        >>> result = solve(Problem([([[1.0, 0.0], [0.0, 1.0]], [3.0, 1.0])]))
        >>> result.status is Status.OPTIMAL
        True
        >>> result.status == "optimal"
        True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    GAP_LIMIT = "gap_limit"
    SOLVER_LIMIT = "solver_limit"
    UNVERIFIED = "unverified"
    APPROXIMATE = "approximate"


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` returns, and a fitted estimator holds as `result_`.

    If no allowed support was found, `objective` is inf and `support` is empty.

    Attributes:
        status: How the solve ended, and so whether the support is proved optimal.
        support: The selected columns' indices, in ascending order.
        coef: Each task's coefficients on the problem's own scale, shape (tasks, features), the target first.
            They are zero outside the support.
        objective: The objective at `support` and `coef`.
        bound: No allowed support has a lower objective. It equals `objective` if that is proved optimal.
        solver: The name of the solver that was used, such as "search" or "highs".
        seconds: Wall time, without the one-off compilation.
        best: Up to `n_best` `(objective, support)` pairs, best first.
        trace: `(seconds, objective, bound)` as the solve went on.
        notes: Remarks for the user: the problem's own, on dependent columns, and on why a proof failed.
        nodes: Branch-and-bound nodes visited, or subsets enumerated. For a Pyomo solver, only its own count.
        left_to_solver: How many features the solver had to decide, after any fixing by this package.

    Examples:
        The first column lowers the residual sum of squares by 9, which pays its price of 2. The second does not.

        >>> from tlcp_mip import Problem, solve
        >>> X = [[1.0, 0.0], [0.0, 1.0]]
        >>> result = solve(Problem([(X, [3.0, 1.0])], penalty=2.0))
        >>> print(result.status, result.support, result.coef)
        optimal [0] [[3. 0.]]
        >>> print(f"{result.objective:g} {result.bound:g} {result.gap:g}")
        3 3 0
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
        """The relative gap, (objective − bound) / |objective|. It is 0 after a proof."""
        return relative_gap(self.objective, self.bound)


def relative_gap(objective: float, bound: float) -> float:
    if bound >= objective:
        return 0.0
    if not objective or not math.isfinite(objective):
        return math.inf
    return (objective - bound) / abs(objective)


def contradiction_margin(objective: float, penalty: float) -> float:
    """The least difference between two objectives that no solver's tolerance can explain.

    The terms cover a binary that is not quite 0 or 1, a relative error in the objective, and an objective of zero.
    """
    return 1e-4 * penalty + 1e-7 * abs(objective) + 1e-12
