"""The objective with one square per unit split off, for the perspective.

With the tilts V of the perspective bound and its minimiser u,

    (x − β)ᵀC⁻¹(x − β) = a linear part + ‖R(x − u)‖² + Σ_j (v_jᵀx_j)²,    RᵀR = C⁻¹ − VVᵀ.

Dividing a square of the last sum by its z_j changes nothing at z_j = 1 or x_j = 0, and tightens the relaxation.
"""

import math
from typing import NamedTuple

import numpy as np

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats
from .._core.triangles import invert_triangle, triangulate
from .._search.presolve import Tilts

_SMALLEST_TILT = 1e-5  # a smaller entry tightens next to nothing, and would put tiny coefficients into the cuts


class SplitObjective(NamedTuple):
    """constant + slope·x + ‖factor·(x − centre)‖² + Σ_j (v_jᵀx_j)², on a model's scale."""

    tilt: Floats  # per variable: its entry in its unit's v
    sqrt_prices: Floats  # per unit: the v·x at which its square equals its price
    factor: Floats  # R
    centre: Floats  # u
    slope: Floats
    constant: float


def precision_factor(subproblem: Subproblem) -> Floats:
    """The upper triangle R with RᵀR = C⁻¹."""
    # Triangulating with the variables reversed gives an upper triangle U with C = UUᵀ, whose inverse is R.
    reversed_factor = triangulate(subproblem.cov_factor[::-1].T.copy(order="F"))
    upper = np.ascontiguousarray(reversed_factor.T[::-1, ::-1])
    return invert_triangle(upper)


def split_objective(subproblem: Subproblem, whole_factor: Floats, scale: float, tilts: Tilts) -> SplitObjective:
    """`whole_factor` is the `precision_factor`. Raises LinAlgError if what the tilts leave is not convex."""
    beta = subproblem.beta / math.sqrt(scale)
    tilt = np.where(np.abs(tilts.tilt) > _SMALLEST_TILT, tilts.tilt, 0)
    sqrt_prices = tilts.sqrt_price * np.sqrt(subproblem.sizes / scale)
    if not tilt.any():
        return SplitObjective(tilt, sqrt_prices, factor=whole_factor, centre=beta, slope=0 * beta, constant=0.0)

    # V has a column per unit, which is zero outside that unit's variables.
    units = np.arange(len(subproblem.units))
    is_own = subproblem.spread(units)[:, None] == units
    V = np.where(is_own, tilt[:, None], 0)
    factor = np.linalg.cholesky(whole_factor.T @ whole_factor - V @ V.T).T

    # The minimiser of the perspective bound, in the notation of docs/solving.md.
    M = np.eye(len(units)) - V.T @ subproblem.cov @ V
    multipliers = np.linalg.solve(M, sqrt_prices - beta @ V)
    centre = beta - subproblem.cov @ V @ multipliers

    # The linear part is the tangent, at the centre, of the objective less the tilted squares.
    residuals = whole_factor @ (centre - beta)
    tilted = centre @ V
    slope = 2 * (whole_factor.T @ residuals - V @ tilted)
    constant = float(residuals @ residuals - tilted @ tilted - slope @ centre)
    return SplitObjective(tilt, sqrt_prices, factor, centre, slope, constant)
