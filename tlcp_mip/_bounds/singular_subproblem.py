"""A node whose free units depend on each other. It has no C, so it is enumerated, split, or given null vectors."""

import math

import numpy as np

from .._core.arrays import Floats, Ints, Mask, block_starts
from .._core.forms.dense import DenseForm, least_drop_costs
from .._core.rules import FREE, IN, OUT
from .._core.singular import Basis
from .subproblem import Layout, Subproblem, orthonormalise

_MOST_PIECES = 10**200  # so that the count fits a float


class SingularSubproblem:
    """The fit on all that is not out, which bounds the node, and the dependences among its free variables."""

    def __init__(self, form: DenseForm, state: Ints, inside: Ints, idle: Mask, basis: Basis) -> None:
        """The columns of `basis` are the variables `inside`, and then the free ones that are not `idle`."""
        self.form = form
        self.state = state
        self.units = (state == FREE).nonzero()[0]
        self.loss = float((basis.across**2).sum())
        self.value = self.loss + form.problem.penalty * int(form.rules.sizes @ (state == IN))
        self._basis = basis
        self._inside = inside
        self._idle = idle
        self._widths = form.rules.sizes[self.units] * form.problem.n_tasks
        self._circuits = self._on_free_variables(basis.circuits())

    def _on_free_variables(self, per_column: np.ndarray) -> np.ndarray:
        """From one row per column of the basis to one per free variable. Those of idle variables are zero."""
        rows = np.zeros((len(self._idle), *per_column.shape[1:]), dtype=per_column.dtype)
        rows[~self._idle] = per_column[len(self._inside) :]
        return rows

    @property
    def every_circuit_has_a_free_variable(self) -> bool:
        return bool(self._circuits.any(axis=0).all())

    @property
    def drop_costs(self) -> Floats:
        """The least rise in f on leaving out each free unit alone."""
        unit_of = np.arange(len(self.units)).repeat(self._widths)[~self._idle]
        widths = np.bincount(unit_of, minlength=len(self.units))
        places = len(self._inside) + np.arange(len(unit_of))
        costs = np.zeros(len(self.units))
        costs[widths > 0] = least_drop_costs(self._basis, places, widths[widths > 0])
        return costs

    @property
    def pieces(self) -> float:
        """About how many regular nodes it splits into: the ways to leave out enough of the dependent variables."""
        dependent = int(self._circuits.any(axis=1).sum())
        circuit_sizes = self._circuits.sum(axis=0).tolist()
        return float(min(math.comb(dependent, len(circuit_sizes)), math.prod(circuit_sizes), _MOST_PIECES))

    def with_null_vectors(self) -> Subproblem:
        """For the compiled search. C and β are those of one basis, and mean little on the dependent units."""
        basis = self._basis
        layout = Layout.of(self.form, self.state, self.form.problem.n_tasks)

        # One null vector for each dependence, and one for each idle variable.
        shared = self._on_free_variables(basis.null_space()) * self._circuits
        idle = np.zeros((int(self._idle.sum()), len(self._idle)))
        idle[np.arange(len(idle)), self._idle] = 1
        null = np.vstack([shared.T, idle])

        # Only the units that no null vector moves are rescaled.
        factor = self._on_free_variables(basis.spread(basis.inverse))
        is_independent = ~np.logical_or.reduceat(null.any(axis=0), layout.starts[:-1])
        variables = is_independent.repeat(self._widths)
        rows = factor[variables]
        own_mixing = orthonormalise(rows, block_starts(self._widths[is_independent]))
        factor[variables] = rows
        offsets = np.arange(len(factor)) - layout.starts[:-1].repeat(self._widths)
        mixing = np.eye(self._widths.max())[offsets]
        mixing[variables, : own_mixing.shape[1]] = own_mixing

        beta = factor @ basis.along[:, 0]
        none_replaced = np.zeros(len(factor), dtype=bool)
        cov = factor @ factor.T
        return Subproblem(self.form, self.state, self.loss, factor, beta, cov, *layout, mixing, none_replaced, null)

    def smallest_circuit(self) -> Ints:
        """The free units of a small dependent set."""
        smallest = self._circuits.sum(axis=0).argmin()
        return np.unique(self.units.repeat(self._widths)[self._circuits[:, smallest]])

    def dominated_unit(self, pair: Ints) -> int | None:
        """One of two units, if putting the other in its place never loses, not even a tie."""
        form = self.form
        rules = form.rules
        better, worse = pair[np.argsort(rules.sizes[pair], kind="stable")]
        size_with_better = rules.sizes @ (self.state == IN) + rules.sizes[better]
        if rules.matrix[1:, pair].any() or size_with_better < rules.min_size:
            return None
        with_better = np.concatenate([self._inside, np.flatnonzero(form.unit_of == better)])
        with_both = np.concatenate([with_better, np.flatnonzero(form.unit_of == worse)])
        adds_rank = len(form.basis(with_both).kept) > len(form.basis(with_better).kept)
        return None if adds_rank else int(worse)


def subproblem_at(form: DenseForm, state: Ints) -> Subproblem | SingularSubproblem | None:
    """Factorise the node with this state. None if its rank is in doubt, so that no bound may be drawn from it."""
    if not form.singular:
        return Subproblem.of(form, state)
    projection = form.project(state)
    variables = np.concatenate([projection.inside, form.variables(state == FREE)[~projection.idle]])
    basis = form.basis(variables)
    if not _is_confirmed(form, state, variables, basis):
        return None
    if not len(basis.rest):
        return Subproblem.of_projection(form, state, projection)
    singular = SingularSubproblem(form, state, projection.inside, projection.idle, basis)
    return singular if singular.every_circuit_has_a_free_variable else None


def _is_confirmed(form: DenseForm, state: Ints, variables: Ints, basis: Basis) -> bool:
    """The guard on a node's rank decisions. A column wrongly taken for dependent would raise the node's bound.

    The recipes must reproduce the form's own columns. And if variables were set aside before the `basis` was
    found, one factorisation of all that is not out must find the same rank.
    """
    if not basis.reproduces(form.system[:, variables]):
        return False
    not_out = form.variables(state != OUT)
    return len(not_out) == len(variables) or len(form.basis(not_out).kept) == len(basis.kept)
