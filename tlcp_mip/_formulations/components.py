"""Expressions and constraints that both the public model and the subproblems' models are made of."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, NumericExpression

from .._core.arrays import Floats

NEGLIGIBLE = 1e-9  # HiGHS drops coefficients this small
_NEGLIGIBLE_IN_A_RULE = 10 * NEGLIGIBLE  # stays clear of that threshold
_FAR_LIMIT = 1e10  # on a model's scale, where the variables stay many digits below it


class RuleRow(NamedTuple):
    """lower ≤ coefficients·variables ≤ upper. A limit that cannot bind is None."""

    coefficients: Floats
    lower: float | None
    upper: float | None


def linear(
    coefficients: Floats | Sequence[float], variables: Sequence[VarData], constant: float = 0.0
) -> LinearExpression:
    """constant + coefficients·variables, without the terms that are zero."""
    pairs = zip(np.asarray(coefficients).tolist(), variables, strict=True)
    terms = [MonomialTermExpression((coefficient, variable)) for coefficient, variable in pairs if coefficient]
    return LinearExpression([float(constant), *terms])


def rule_rows(matrix: Floats, lower: Floats, upper: Floats) -> list[RuleRow]:
    """The rules on binaries that can bind, with their negligible terms moved into the limits."""
    rows = []
    for row, low, high in zip(matrix, lower, upper, strict=True):
        is_negligible = np.abs(row) <= _NEGLIGIBLE_IN_A_RULE
        dropped = float(np.abs(row[is_negligible]).sum())
        coefficients = np.where(is_negligible, 0, row)
        least = float(low - dropped)
        most = float(high + dropped)
        lower_binds = least > np.minimum(coefficients, 0).sum()
        upper_binds = most < np.maximum(coefficients, 0).sum()
        if lower_binds or upper_binds:
            rows.append(RuleRow(coefficients, least if lower_binds else None, most if upper_binds else None))
    return rows


def scaled_rows(matrix: Floats, lower: Floats, upper: Floats, sizes: Floats) -> list[RuleRow]:
    """The rows with a largest entry of 1, and with their negligible terms moved into the limits.

    `sizes` is the largest magnitude that each variable can have. A row of zeros is left out, and so is a limit that
    is too far off for a solver to reach.
    """
    rows = []
    for row, low, high in zip(matrix, lower, upper, strict=True):
        largest = float(np.abs(row).max(initial=0))
        if not largest:
            continue
        is_negligible = (row != 0) & (np.abs(row) <= _NEGLIGIBLE_IN_A_RULE * largest)
        dropped = float(np.abs(row[is_negligible]) @ sizes[is_negligible])
        least = float(low - dropped) / largest
        most = float(high + dropped) / largest
        coefficients = np.where(is_negligible, 0, row / largest)
        lower_binds = least > -_FAR_LIMIT
        upper_binds = most < _FAR_LIMIT
        if lower_binds or upper_binds:
            rows.append(RuleRow(coefficients, least if lower_binds else None, most if upper_binds else None))
    return rows


def add_sos1(model: pyo.ConcreteModel, pairs: Mapping[Hashable, tuple[VarData, VarData]]) -> None:
    """For each (x, z), at most one of x and off = 1 − z is not zero. The keys index the SOS1 sets."""
    binaries = {z.index(): z for _, z in pairs.values()}

    def members(_: pyo.ConcreteModel, *index: int) -> list[VarData]:
        key = index if len(index) > 1 else index[0]  # Pyomo spreads a tuple over several arguments
        x, z = pairs[key]
        return [x, model.off[z.index()]]

    model.off = pyo.Var(list(binaries), bounds=(0, 1))
    model.opposite = pyo.Constraint(list(binaries), rule=lambda _, j: model.off[j] + binaries[j] == 1)
    model.either = pyo.SOSConstraint(list(pairs), rule=members, sos=1)


def add_cones(
    model: pyo.ConcreteModel, tilt: Floats, variables: Sequence[VarData], binaries: Sequence[VarData]
) -> NumericExpression:
    """Add p = tilt·x over the variables of each z, and the cone p² ≤ s·z. Returns Σ s.

    `tilt` and `binaries` have one entry for each of the variables.
    """
    owners = np.array([z.index() for z in binaries])
    tilted = np.unique(owners[tilt != 0]).tolist()

    def own_product(j: int) -> LinearExpression:
        return linear(np.where(owners == j, tilt, 0), variables)

    model.p = pyo.Var(tilted)
    model.s = pyo.Var(tilted, bounds=(0, None))
    model.tilted = pyo.Constraint(tilted, rule=lambda _, j: model.p[j] == own_product(j))
    model.cone = pyo.Constraint(tilted, rule=lambda _, j: model.p[j] * model.p[j] <= model.s[j] * model.z[j])
    return pyo.quicksum(model.s.values())
