"""The MIQP as a MILP with tangent cuts, for solvers that take no quadratic terms.

Each square of the split objective gets its own variable and cuts: t for a residual's square, and s for a unit's tilted
square. The cuts on s are perspective cuts.
"""

import math
from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats, Mask
from .._search.presolve import Tilts
from .components import linear
from .limited_node import LimitedNode
from .split import split_objective
from .subproblem_model import SubproblemModel

# The points of the first cuts on the residuals, on a model's scale.
_RESIDUAL_GRID = (-2, -1, -0.5, -0.25, 0.25, 0.5, 1, 2)
# Those of the first perspective cuts, in multiples of √price. A tilt points the way its coefficient does, so few are
# needed below zero.
_PERSPECTIVE_GRID = (-1.5, -0.5, 0.5, 1, 1.5, 2.5)
# A tangent this near to zero, or to another one, gains under 1e-8. Near zero, its constant would also be dropped.
_TANGENT_SPACING = 1e-4


class OuterModel(SubproblemModel):
    """An outer approximation, which `refine` tightens after each solve."""

    def __init__(
        self, node: Subproblem | LimitedNode, cutoff: float, checkpoint: Callable[[], None], tilts: Tilts
    ) -> None:
        super().__init__(node, cutoff, checkpoint)
        self.add_big_m()
        split = split_objective(self.subproblem, self.factor, self.scale, tilts)
        self._split = split
        self._r = self.add_residuals(split.factor, split.centre) + self.u

        # A variable stands for each square.
        tilted_squares = len(self.z) if split.tilt.any() else 0
        self.pyomo.t = pyo.Var(range(len(self._r)), bounds=(0, None))
        self.pyomo.s = pyo.Var(range(tilted_squares), bounds=(0, None))
        self._t = list(self.pyomo.t.values())
        self._s = list(self.pyomo.s.values())
        squares = self._t + self._s
        costs = np.concatenate([split.slope, self.prices, np.ones(len(squares))])
        self.pyomo.objective = pyo.Objective(expr=linear(costs, self.x + self.z + squares, split.constant))

        # The points at which each square has a tangent, and the choices that have been cut at.
        self._residual_points: list[list[float]] = [[] for _ in self._t]
        self._perspective_points: list[list[float]] = [[] for _ in self.z]
        self._refined: set[bytes] = set()
        for point in _RESIDUAL_GRID:
            self._add_residual_cuts(np.full(len(self._r), point))
        for multiple in _PERSPECTIVE_GRID:
            self._add_perspective_cuts(multiple * split.sqrt_prices)

    def refine(self, choice: Mask) -> bool:
        """Cut at this choice's refit, and at the point that the solver last gave. False if that was done before."""
        if choice.tobytes() in self._refined:
            return False
        self._refined.add(choice.tobytes())
        if (refit := self._refit(choice)) is not None:
            self._cut_at(refit)
        solution = [variable.value for variable in self.x + self.u]
        if None not in solution:
            self._cut_at(np.array(solution))
        return True

    def _refit(self, choice: Mask) -> Floats | None:
        """Its x, and then its u. None if the limits allow it no fit."""
        if self.limited is not None:
            refit = self.limited.refit(choice)
            return None if refit is None else np.concatenate(refit) / math.sqrt(self.scale)
        is_in = self.subproblem.spread(choice)
        x = np.zeros(len(self.x))
        x[is_in] = np.linalg.lstsq(self.factor[:, is_in], self.factor @ self.beta)[0]
        return x

    def _cut_at(self, point: Floats) -> None:
        split = self._split
        x, u = np.split(point, [len(self.x)])
        self._add_residual_cuts(np.append(split.factor @ (x - split.centre), u))
        self._add_perspective_cuts(self.subproblem.per_unit(split.tilt * x))

    def _add_residual_cuts(self, points: Floats) -> None:
        """t ≥ 2a·r − a², at one point a for each residual."""
        self.checkpoint()
        for i, a in enumerate(points.tolist()):
            if _is_new(a, self._residual_points[i]):
                self._residual_points[i].append(a)
                self.add_row([1, -2 * a], [self._t[i], self._r[i]], lower=-a * a)

    def _add_perspective_cuts(self, points: Floats) -> None:
        """s ≥ 2a·vᵀx − a²z, at one point a for each unit. It is a tangent when z = 1 and harmless when z = 0."""
        self.checkpoint()
        starts = self.subproblem.starts
        for j, a in enumerate(points.tolist()):
            own = slice(starts[j], starts[j + 1])
            tilt = self._split.tilt[own]
            if tilt.any() and _is_new(a, self._perspective_points[j]):
                self._perspective_points[j].append(a)
                coefficients = [1, a * a, *(-2 * a * tilt)]
                self.add_row(coefficients, [self._s[j], self.z[j], *self.x[own]], lower=0)


def _is_new(point: float, known: list[float]) -> bool:
    """Would a tangent here add to the known ones, and to the square's own bound of zero?"""
    if abs(point) < _TANGENT_SPACING:
        return False
    return not any(math.isclose(point, other, abs_tol=_TANGENT_SPACING) for other in known)
