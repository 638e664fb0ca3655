"""The problem with some units decided, in coordinates free of the user's units."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._core.arrays import Floats, Ints, Mask, block_starts
from .._core.forms.dense import DenseForm
from .._core.rules import FREE, IN, OUT
from .._core.triangles import invert_triangle
from .._kernels.linalg import orthonormalise_blocks
from .closed_form import separable_minimum

# Every drop cost computed from C has a relative error of about 1e-16 over C's least eigenvalue.
_LEAST_EIGENVALUE = 1e-6


@dataclass(frozen=True, eq=False)
class Part:
    """f = floor + loss + (x − β)ᵀC⁻¹(x − β), over the variables x of the free units.

    Units that are in have been minimised over. Each free unit's block of C = root·rootᵀ is the identity.
    """

    form: DenseForm
    state: Ints
    loss: float
    root: Floats
    beta: Floats
    cov: Floats
    units: Ints  # the free ones
    sizes: Ints  # their numbers of columns
    starts: Ints  # their first variables
    chosen: int  # columns that are in

    @classmethod
    def of(cls, form: DenseForm, state: Ints) -> "Part":
        rules = form.rules
        if ((state == OUT) == (rules.state == OUT)).all():
            loss, root, rhs = 0.0, form.inverse[form.variables(state == FREE)], form.rhs
        else:
            inside = form.variables(state == IN)
            reduced = form.reduce(inside, form.variables(state == FREE))[len(inside) :, len(inside) :]
            loss, root, rhs = (float(reduced[-1, -1] ** 2), invert_triangle(reduced[:-1, :-1]), reduced[:-1, -1])
        root = np.ascontiguousarray(root)
        units, sizes, starts, chosen = _layout(form, state)
        orthonormalise_blocks(root, starts)
        return cls(form, state, loss, root, root @ rhs, root @ root.T, units, sizes, starts, chosen)

    def with_units_in(self, inside: Mask) -> "Part":
        """Fixing units in only deletes their rows."""
        state = self.state.copy()
        state[self.units[inside]] = IN
        rows = self.spread(~inside).nonzero()[0]
        root, beta, cov = self.root[rows], self.beta[rows], self.cov[rows][:, rows]
        return Part(self.form, state, self.loss, root, beta, cov, *_layout(self.form, state))

    @property
    def value(self) -> float:
        """What every support in this part pays above the floor, at the least."""
        return self.loss + self.form.problem.penalty * self.chosen

    @property
    def drop_costs(self) -> Floats:
        return self.per_unit(self.beta**2)

    def selection(self, chosen: Mask) -> Mask:
        """The whole selection, given a choice among the free units."""
        selection: Mask = self.state == IN
        selection[self.units] = chosen
        return selection

    def spread(self, per_unit: np.ndarray) -> np.ndarray:
        """Repeat each free unit's entry for each of its variables."""
        return per_unit.repeat(self.sizes * self.form.problem.n_tasks)

    def per_unit(self, per_variable: Floats) -> Floats:
        return np.add.reduceat(per_variable, self.starts[:-1]) if len(self.units) else per_variable

    def limits(self) -> tuple[Floats, Floats, Floats]:
        """The rules as `(matrix, lower, upper)` on the free units."""
        rules = self.form.rules
        fixed, slack = rules.matrix @ (self.state == IN), rules.slack
        return rules.matrix.take(self.units, axis=1), rules.lower - fixed - slack, rules.upper - fixed + slack

    def closed_form_bound(self) -> float:
        """The closed form after replacing C by L·I ⪰ C. It is exact for orthogonal designs, where L = 1."""
        problem, rules = self.form.problem, self.form.rules
        largest = np.abs(self.cov).sum(axis=1).max(initial=1)
        least, most = rules.min_size - self.chosen, rules.max_size - self.chosen
        return self.value + separable_minimum(self.drop_costs / largest, self.sizes, problem.penalty, least, most)

    def fragile_unit(self) -> int | None:
        """A unit that takes part in a near dependence, if C is too ill conditioned to work with."""
        shifted = self.cov.copy()
        shifted.flat[:: len(shifted) + 1] -= _LEAST_EIGENVALUE
        failed = lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)[1]
        return int(self.units[self.starts.searchsorted(failed - 1, side="right") - 1]) if failed else None


def _layout(form: DenseForm, state: Ints) -> tuple[Ints, Ints, Ints, int]:
    sizes, units = form.rules.sizes, (state == FREE).nonzero()[0]
    return units, sizes[units], block_starts(sizes[units] * form.problem.n_tasks), int(sizes @ (state == IN))
