"""One subproblem as an MIQP, for a solver that takes quadratic terms. The cutoff makes the big-M values tight."""

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import NumericExpression

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats
from .._search.presolve import Tilts
from .components import add_cones, add_sos1, linear
from .limited_node import LimitedNode
from .split import split_objective
from .subproblem_model import SubproblemModel

_CONE_BOUND_ERROR = 1e-4  # cones are solved less exactly than the rest


class QuadraticModel(SubproblemModel):
    """Without tilts it is the plain MIQP. With them, each tilted square becomes a cone.

    `separable` writes the objective as squares of residual variables, rather than as one dense quadratic.
    `sos1` puts SOS1 sets in the place of the big-M rows.
    """

    def __init__(
        self,
        node: Subproblem | LimitedNode,
        cutoff: float,
        checkpoint: Callable[[], None],
        tilts: Tilts,
        *,
        separable: bool,
        sos1: bool,
    ) -> None:
        super().__init__(node, cutoff, checkpoint)
        split = split_objective(self.subproblem, self.factor, self.scale, tilts)
        if sos1:
            pairs = zip(self.x, self.z_of_x, strict=True)
            add_sos1(self.pyomo, dict(enumerate(pairs)))
        else:
            self.add_big_m()

        if separable:
            residuals = self.add_residuals(split.factor, split.centre)
            objective = pyo.quicksum(r * r for r in residuals)
        else:
            objective = self._dense_quadratic(split.factor, split.centre)
        objective += pyo.quicksum(u * u for u in self.u)
        objective += linear(np.append(split.slope, self.prices), self.x + self.z, split.constant)
        if split.tilt.any():
            self.has_cones = True
            self.bound_error = _CONE_BOUND_ERROR
            objective += add_cones(self.pyomo, split.tilt, self.x, self.z_of_x)
        self.pyomo.objective = pyo.Objective(expr=objective)

    def _dense_quadratic(self, factor: Floats, centre: Floats) -> NumericExpression:
        """‖factor·(x − centre)‖², multiplied out."""
        gram = factor.T @ factor
        # Each product of two variables is written once, so it takes both of its entries.
        coefficients = 2 * gram - np.diag(gram.diagonal())
        terms = []
        for i, row in enumerate(coefficients):
            self.checkpoint()
            for coefficient, other in zip(row[i:].tolist(), self.x[i:], strict=True):
                if coefficient:
                    terms.append(coefficient * self.x[i] * other)
        moments = gram @ centre
        return pyo.quicksum(terms) + linear(-2 * moments, self.x, float(moments @ centre))
