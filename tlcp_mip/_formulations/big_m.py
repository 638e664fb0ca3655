"""Proven big-M values: for each variable, an interval that holds it in every refit that matters."""

import math

import numpy as np

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats
from .scaling import explained_by

_MARGIN = 1e-4  # keeps a solver's tolerances from cutting off a point on the edge of its interval


def proven_intervals(subproblem: Subproblem, room: float) -> tuple[Floats, Floats]:
    """Where each variable lies in any refit whose f is at most `room` above the subproblem's least."""
    beta = subproblem.beta
    # Every refit is a projection of β, so it lies on the sphere through 0 and β. That holds under any rule. Under
    # limits that allow zero, it is a projection on a convex set that holds zero, and lies within that sphere.
    centre = beta / 2
    radius = math.sqrt(explained_by(subproblem)) / 2
    # Moving one variable by d from β raises f by at least d².
    reach = math.sqrt(room)
    low = np.maximum(centre - radius, beta - reach)
    high = np.minimum(centre + radius, beta + reach)
    return low, high


def scaled_intervals(low: Floats, high: Floats, scale: float) -> tuple[Floats, Floats]:
    """The intervals on a model's scale, rounded outwards."""
    low = low / math.sqrt(scale)
    high = high / math.sqrt(scale)
    low = low - _MARGIN * (1 + np.abs(low))
    high = high + _MARGIN * (1 + np.abs(high))
    # Each end becomes a coefficient of z, which a solver would drop if it were too near zero.
    low = np.where(np.abs(low) < _MARGIN, -_MARGIN, low)
    high = np.where(np.abs(high) < _MARGIN, _MARGIN, high)
    return low, high
