"""A node of the search, factorised, in coordinates that do not depend on the scales of the user's columns."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._core.arrays import Floats, Ints, Mask, block_starts
from .._core.forms.dense import DenseForm, Projection
from .._core.forms.protocol import Form
from .._core.interruption import checkpoint
from .._core.rules import FREE, IN, OUT
from .._core.triangles import invert_triangle, triangulate
from .._kernels.dependence import LEAST_EIGENVALUE
from .._kernels.linalg import orthonormalise_blocks
from .closed_form import separable_minimum


class Layout(NamedTuple):
    """Where the variables of a node's free units lie. `Subproblem` explains the fields."""

    units: Ints
    sizes: Ints
    starts: Ints
    columns_in: int

    @classmethod
    def of(cls, form: Form, state: Ints, variables_per_column: int) -> "Layout":
        units = (state == FREE).nonzero()[0]
        sizes = form.rules.sizes[units]
        return cls(units, sizes, block_starts(sizes * variables_per_column), int(form.rules.sizes @ (state == IN)))


def orthonormalise(rows: Floats, starts: Ints) -> Floats:
    """Make each block of rows orthonormal, in place. Returns each new row's multiples of its block's old ones."""
    widest = (starts[1:] - starts[:-1]).max(initial=1)
    mixing = np.zeros((len(rows), widest))
    orthonormalise_blocks(rows, starts, mixing)
    return mixing


@dataclass(frozen=True, eq=False)
class Subproblem:
    """f = floor + loss + (x − β)ᵀC⁻¹(x − β), over the variables x of the free units.

    Units that are in have been minimised over. Each free unit's variables are mixed so that its block of C is the
    identity, which leaves the unit out exactly when they are all zero.

    With `null` vectors, that holds only for the units that none of them moves. Such a subproblem is for `Tree` alone:
    its `drop_costs` are no bounds.
    """

    form: Form
    state: Ints
    loss: float
    cov_factor: Floats  # C is this times its transpose
    beta: Floats
    cov: Floats  # C
    units: Ints  # the free ones
    sizes: Ints  # their numbers of columns
    starts: Ints  # their first variables
    columns_in: int
    mixing: Floats  # each variable's multiples of its unit's variables in the form
    idle: Mask  # those of the form's that add nothing, and have been replaced by a direction of their own
    null: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # only in the search's view of a singular node

    @classmethod
    def of(cls, form: DenseForm, state: Ints) -> "Subproblem":
        """In a singular form, the free units must not depend on each other. `subproblem_at` checks that."""
        if form.inverse is None:
            return cls.of_projection(form, state, form.project(state))
        free = form.variables(state == FREE)
        if ((state == OUT) == (form.rules.state == OUT)).all():  # the form's own inverse serves
            return cls.of_factor(form, state, float(form.system[-1, -1] ** 2), form.inverse[free], form.rhs)
        inside = form.variables(state == IN)
        reduced = form.reduce(inside, free)
        return cls._of_triangle(form, state, reduced[len(inside) :, len(inside) :])

    @classmethod
    def of_projection(cls, form: DenseForm, state: Ints, projection: Projection) -> "Subproblem":
        """An idle variable gets a direction of its own, along which there is nothing to gain."""
        height = len(projection.response)
        idle = projection.idle.nonzero()[0]
        system = np.zeros((height + len(idle), len(projection.idle) + 1), order="F")
        system[:height, :-1] = projection.columns
        system[:height, -1] = projection.response
        system[height + np.arange(len(idle)), idle] = 1
        return replace(cls._of_triangle(form, state, triangulate(system)), idle=projection.idle)

    @classmethod
    def _of_triangle(cls, form: DenseForm, state: Ints, reduced: Floats) -> "Subproblem":
        loss = float(reduced[-1, -1] ** 2)
        return cls.of_factor(form, state, loss, invert_triangle(reduced[:-1, :-1]), reduced[:-1, -1])

    @classmethod
    def of_factor(
        cls, form: Form, state: Ints, loss: float, factor: Floats, rhs: Floats, variables_per_column: int = 0
    ) -> "Subproblem":
        """From C = factor·factorᵀ and β = factor·rhs. It may overwrite `factor`.

        Give `variables_per_column` if that is not the number of tasks.
        """
        checkpoint(2 * factor.size * len(factor))
        factor = np.ascontiguousarray(factor)
        layout = Layout.of(form, state, variables_per_column or form.problem.n_tasks)
        mixing = orthonormalise(factor, layout.starts)
        idle = np.zeros(len(factor), dtype=bool)
        return cls(form, state, loss, factor, factor @ rhs, factor @ factor.T, *layout, mixing, idle)

    def with_units_in(self, inside: Mask) -> "Subproblem":
        """Fixing units in only deletes their rows."""
        assert not len(self.null)
        state = self.state.copy()
        state[self.units[inside]] = IN
        rows = self.spread(~inside).nonzero()[0]
        layout = Layout.of(self.form, state, self.variables_per_column)
        return Subproblem(
            self.form,
            state,
            self.loss,
            self.cov_factor[rows],
            self.beta[rows],
            self.cov[rows][:, rows],
            *layout,
            mixing=self.mixing[rows],
            idle=self.idle[rows],
        )

    @property
    def variables_per_column(self) -> int:
        return int(self.starts[1] // self.sizes[0]) if len(self.units) else 1

    @property
    def value(self) -> float:
        """What every support in this node pays above the floor, at the least."""
        return self.loss + self.form.problem.penalty * self.columns_in

    @property
    def drop_costs(self) -> Floats:
        """The rise in f on leaving out each free unit alone."""
        return self.per_unit(self.beta**2)

    def selection(self, choice: Mask) -> Mask:
        """The whole selection, given a choice among the free units."""
        selection: Mask = self.state == IN
        selection[self.units] = choice
        return selection

    def spread(self, per_unit: np.ndarray) -> np.ndarray:
        """Repeat each free unit's entry for each of its variables."""
        return per_unit.repeat(self.sizes * self.variables_per_column)

    def per_unit(self, per_variable: Floats) -> Floats:
        """Sum over each free unit's variables."""
        return np.add.reduceat(per_variable, self.starts[:-1]) if len(self.units) else per_variable

    def closed_form_bound(self) -> float:
        """The closed form after replacing C by L·I ⪰ C. It is exact for orthogonal designs, where L = 1."""
        assert not len(self.null)
        rules = self.form.rules
        largest_eigenvalue = np.abs(self.cov).sum(axis=1).max(initial=1)  # at most, by Gershgorin's theorem
        costs = self.drop_costs / largest_eigenvalue
        least = rules.min_size - self.columns_in
        most = rules.max_size - self.columns_in
        return self.value + separable_minimum(costs, self.sizes, self.form.problem.penalty, least, most)

    def fragile_unit(self) -> int | None:
        """A unit that takes part in a near dependence, if C is too ill conditioned to work with."""
        # A Cholesky factorisation of the shifted C fails if an eigenvalue is below the shift.
        shifted = self.cov.copy()
        shifted.flat[:: len(shifted) + 1] *= 1 - LEAST_EIGENVALUE
        if len(self.null):  # the search checks the variables that null vectors move once they no longer do
            moved = self.null.any(axis=0)
            shifted[moved] = 0
            shifted[:, moved] = 0
            shifted[moved, moved] = 1
        cholesky, failed_at = lapack.dpotrf(shifted.T, clean=False)
        if not failed_at:
            return None

        # The last variable is nearly a mix of those before it. Deciding the one with the largest share restores most.
        last = failed_at - 1
        shares = np.ones(failed_at)
        if last:
            shares[:last] = lapack.dpotrs(cholesky[:last, :last], shifted[last, :last])[0]
        variable = np.abs(shares * np.sqrt(shifted.diagonal()[:failed_at])).argmax()
        return int(self.units[self.starts.searchsorted(variable, side="right") - 1])
