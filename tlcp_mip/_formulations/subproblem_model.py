"""What the models of a subproblem share: a binary per unit, the rules, big-M rows and no-good cuts."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from .._bounds.subproblem import Subproblem
from .._core.arrays import Floats, Mask
from .big_m import proven_intervals, scaled_intervals
from .components import NEGLIGIBLE, linear, rule_rows, scaled_rows
from .limited_node import LimitedNode
from .scaling import objective_scale, subproblem_scale
from .split import precision_factor

_REACH_MARGIN = 1.01  # keeps the bounds on u clear of any refit that matters


class SubproblemModel:
    """A Pyomo model of one subproblem, to which a subclass adds the objective.

    That objective is in multiples of `scale`, above the subproblem's own value. A *choice* has one boolean for each
    free unit. `checkpoint` is called during long steps, and raises if the solve has to stop.

    Under limits on the coefficients, the objective must also hold the squares of the variables `u`.
    """

    has_cones = False
    bound_error = 0.0  # how far too high a solver's bound can be on such a model, relative to 1 + its size

    def __init__(self, node: Subproblem | LimitedNode, cutoff: float, checkpoint: Callable[[], None]) -> None:
        self.limited = node if isinstance(node, LimitedNode) else None
        self.subproblem = subproblem = node.subproblem if isinstance(node, LimitedNode) else node
        self.factor = precision_factor(subproblem) if self.limited is None else self.limited.factor
        self.checkpoint = checkpoint
        self._room = self._room_under(cutoff)
        self.scale = self._scale_for(self._room)
        self.beta = subproblem.beta / math.sqrt(self.scale)
        self.prices = subproblem.sizes * subproblem.form.problem.penalty / self.scale

        self.pyomo = pyo.ConcreteModel()
        self.pyomo.z = pyo.Var(range(len(subproblem.units)), domain=pyo.Binary)
        self.pyomo.x = pyo.Var(range(len(subproblem.beta)))
        self.pyomo.rows = pyo.ConstraintList()
        self.z: list[VarData] = list(self.pyomo.z.values())
        self.x: list[VarData] = list(self.pyomo.x.values())
        owners = subproblem.spread(np.arange(len(self.z)))
        self.z_of_x = [self.z[j] for j in owners]

        for rule in rule_rows(*subproblem.form.rules.on_free_units(subproblem.state)):
            if rule.coefficients.any():
                self.add_row(rule.coefficients, self.z, lower=rule.lower, upper=rule.upper)
        self.u: list[VarData] = [] if self.limited is None else self._add_limits(self.limited)

    @property
    def has_covariance(self) -> bool:
        """Only a model under limits can be of a singular node, whose subproblem has no real C."""
        return self.limited is None or self.limited.is_regular

    def scaled(self, value: float) -> float:
        """A value of the problem as the model's objective."""
        return (value - self.subproblem.value) / self.scale

    def unscaled(self, objective: float) -> float:
        """The model's objective as a value of the problem."""
        return self.subproblem.value + self.scale * objective

    def add_row(
        self,
        coefficients: Floats | Sequence[float],
        variables: Sequence[VarData],
        *,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        self.pyomo.rows.add((lower, linear(coefficients, variables), upper))

    def bound_variables(self) -> tuple[Floats, Floats]:
        """Bound each x by its proven interval, widened to hold zero. Returns the intervals themselves."""
        low, high = self._intervals()
        for x, least, most in zip(self.x, low.tolist(), high.tolist(), strict=True):
            x.bounds = min(least, 0), max(most, 0)
        return low, high

    def add_big_m(self) -> None:
        """Add low·z ≤ x ≤ high·z."""
        low, high = self.bound_variables()
        for x, z, least, most in zip(self.x, self.z_of_x, low, high, strict=True):
            self.add_row([1, -least], [x, z], lower=0)
            self.add_row([1, -most], [x, z], upper=0)

    def add_residuals(self, factor: Floats, centre: Floats) -> list[VarData]:
        """Add the variables r = factor·(x − centre), for an upper triangle `factor`."""
        self.pyomo.r = pyo.Var(range(len(factor)))
        residuals = list(self.pyomo.r.values())
        factor = np.where(np.abs(factor) > NEGLIGIBLE, factor, 0)
        for i, row in enumerate(factor):
            self.checkpoint()
            offset = float(row @ centre)
            self.add_row(np.append(row[i:], -1), [*self.x[i:], residuals[i]], lower=offset, upper=offset)
        return residuals

    def cap_objective(self, value: float) -> None:
        """Admit nothing above this value."""
        self.pyomo.rows.add(self.pyomo.objective.expr <= self.scaled(value))

    def add_no_good_cut(self, choice: Mask) -> None:
        """Exclude this choice, and no other."""
        signs = np.where(choice, -1, 1)
        self.add_row(signs, self.z, lower=1.0 - int(choice.sum()))

    def refine(self, choice: Mask) -> bool:
        """Make the model exact at this choice. False if it already was."""
        return False

    def is_outdated(self, cutoff: float) -> bool:
        """Would this cutoff give far tighter big-M values, or a finer scale and so a finer proof?"""
        new_scale = self._scale_for(self._room_under(cutoff))
        is_first_cutoff = math.isfinite(cutoff) and math.isinf(self._room)
        return new_scale < self.scale / 2 or is_first_cutoff

    def set_warm_start(self, choice: Mask | None) -> None:
        """Clear the last solution, and set the binaries to this choice if there is one."""
        for variable in self.pyomo.component_data_objects(pyo.Var):
            variable.set_value(None)
        if choice is not None:
            for z, is_in in zip(self.z, choice, strict=True):
                z.set_value(int(is_in))

    def binary_values(self) -> Floats:
        """The binaries as the solver left them, which is integral only to its tolerance."""
        return np.array([z.value or 0.0 for z in self.z])

    def _room_under(self, cutoff: float) -> float:
        return max(cutoff - self.subproblem.value, 0.0)

    def _scale_for(self, room: float) -> float:
        if self.limited is None:
            return subproblem_scale(self.subproblem, room)
        return objective_scale(self.subproblem.form, self.limited.room, room)  # limits can force a fit worse than none

    def _intervals(self) -> tuple[Floats, Floats]:
        if self.limited is None:
            return scaled_intervals(*proven_intervals(self.subproblem, self._room), self.scale)
        return scaled_intervals(self.limited.low, self.limited.high, self.scale)

    def _add_limits(self, node: LimitedNode) -> list[VarData]:
        """Add the variables u and n, and the limits' rows. Returns u."""
        reach = _REACH_MARGIN * math.sqrt(node.room / self.scale) + 1
        self.pyomo.u = pyo.Var(range(node.n_squares), bounds=(-reach, reach))
        self.pyomo.n = pyo.Var(range(node.rows.shape[1] - len(self.x) - node.n_squares))
        u = list(self.pyomo.u.values())
        variables = [*self.x, *u, *self.pyomo.n.values(), *self.z]

        # What each variable can be at most.
        x_sizes = np.abs(self._intervals()).max(axis=0)
        sizes = np.concatenate(
            [x_sizes, np.full(len(u), reach), np.full(len(self.pyomo.n), np.inf), np.ones(len(self.z))]
        )
        rows = np.hstack([node.rows * math.sqrt(self.scale), node.on_units])
        for row in scaled_rows(rows, node.lower, node.upper, sizes):
            self.add_row(row.coefficients, variables, lower=row.lower, upper=row.upper)
        return u
