"""The smooth part of the objective as one triangular least-squares problem.

    f(θ) = floor + ‖triangle · θ − rhs‖²

Each feature has one variable per task, and is out exactly when they are all zero. Working with the
triangle rather than with H = triangleᵀ·triangle keeps twice as many digits. Where columns depend on
each other, the triangle gives way to one row per dimension that they span.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Floats, Ints, Mask, blocks_by_width
from ..problem import Problem, rules_of
from ..rules import FREE, IN, OUT
from ..singular import SINGULAR_DISTANCE, USUAL_THRESHOLD, Basis, is_regular
from ..triangles import invert_triangle, squared_projections, triangulate
from ..wording import counted
from .protocol import Neglected, Refit, flips_by_refit
from .system import least_norm, normalised_system

# The form and a search on it hold several square matrices, of 300 MB each at this size.
MAX_FEATURES = 5_000
_MAX_VARIABLES = 6_000


class Projection(NamedTuple):
    """What the free variables and the right-hand side add to the variables that are in."""

    inside: Ints  # a basis of the variables that are in
    columns: Floats  # the free variables', less their projections on that basis
    recipes: Floats  # the multiples of the basis that were taken off; a column's rounding grows with them
    response: Floats
    idle: Mask  # free variables that add nothing to that basis and the rest of their unit; their columns are zero


class DenseForm:
    """Variables are ordered by unit, then column, then task. Excluded columns have none.

    Attributes:
        columns: The problem's columns, in that order.
        unit_of: Each variable's unit.
        to_coef: For each of those columns, the map from its variables to its coefficients in the tasks.
        system: [design | rhs], on columns of length 1, with a last row whose design is zero.
        inverse: Of the design, which is a triangle. None if the form is singular.
        threshold: The distance up to which a column counts as dependent.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = rules = rules_of(problem)
        order = rules.unit_of.argsort(kind="stable")
        self.columns = order[rules.state[rules.unit_of[order]] != OUT]
        self.unit_of = rules.unit_of[self.columns].repeat(problem.n_tasks)
        system, self.to_coef = normalised_system(problem, self.columns)
        self.constant = float(system[:, -1] @ system[:, -1])

        # Most designs are regular, and then one QR factorisation without pivoting is enough.
        inverse = None
        if len(system) >= len(self.unit_of):
            system = triangulate(system)
            inverse = invert_triangle(system[:-1, :-1])
        self.singular = inverse is None or not is_regular(inverse, SINGULAR_DISTANCE)
        self.inverse = None if self.singular else inverse
        self.neglected: Neglected | None = None
        if self.singular:
            system = self._reduce_to_rank(system)
        else:
            self.threshold = USUAL_THRESHOLD  # clear of every subset, however its distance is measured
            self.floor = float(system[-1, -1] ** 2)
            system[-1, -1] = 0
        self.system = system
        self.design = system[:-1, :-1]
        self.rhs = system[:-1, -1]

    def _reduce_to_rank(self, system: Floats) -> Floats:
        """Decide the threshold of dependence, and keep one row per dimension that the columns span."""
        basis = Basis(system[:, :-1], system[:, -1:])
        self.threshold = basis.threshold
        self.floor = float((basis.across**2).sum())
        if len(basis.rest):
            column = self.columns[basis.rest[0] // self.problem.n_tasks]
            self.neglected = Neglected(int(column), basis.neglected)
        return np.pad(np.hstack([basis.rows, basis.along]), ((0, 1), (0, 0)))

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return problem.n_tasks * problem.n_features

    def with_rhs(self, rhs: Floats, least_loss: float) -> "DenseForm":
        """A copy in which f = floor + least_loss + ‖design·θ − rhs‖²."""
        form = copy.copy(self)
        form.system = self.system.copy()
        form.system[:, -1] = np.append(rhs, math.sqrt(least_loss))
        form.rhs = form.system[:-1, -1]
        return form

    def with_rows(self, rows: Floats, rhs: Floats) -> "DenseForm":
        """A copy of a regular form, with ‖rows·θ − rhs‖² added to f. Its columns are longer than 1."""
        form = copy.copy(self)
        form.system = triangulate(np.vstack([self.system, np.column_stack([rows, rhs])]))
        form.design = form.system[:-1, :-1]
        form.rhs = form.system[:-1, -1]
        form.inverse = invert_triangle(form.design)
        return form

    def variables(self, selection: Mask) -> Ints:
        """Those of the selected units."""
        return np.nonzero(selection[self.unit_of])[0]

    def reduce(self, *blocks: Ints) -> Floats:
        """The triangle of these variables, in this order, with the right-hand side as its last column."""
        return triangulate(self.system.T[np.concatenate([*blocks, [-1]])].T)

    def basis(self, variables: Ints, *others: Ints) -> Basis:
        """A basis of these variables. It carries the other ones, and then the right-hand side."""
        carried = np.concatenate([*others, [-1]])
        return Basis(self.system[:, variables], self.system[:, carried], self.threshold)

    def refit(self, selection: Mask) -> Refit:
        tasks = self.problem.n_tasks
        variables = self.variables(selection)
        coef = np.zeros((tasks, self.problem.n_features))
        if self.singular:
            basis = self.basis(variables)
            features = variables[::tasks] // tasks
            coef[:, self.columns[features]] = least_norm(basis, self.to_coef[features]).reshape(-1, tasks).T
            return Refit(float((basis.across**2).sum()), coef, determined=not len(basis.rest))
        reduced = self.reduce(variables)
        theta = np.zeros(len(self.unit_of))
        theta[variables] = invert_triangle(reduced[:-1, :-1]) @ reduced[:-1, -1]
        coef[:, self.columns] = np.einsum("jta,ja->tj", self.to_coef, theta.reshape(-1, tasks))
        return Refit(float(reduced[-1, -1] ** 2), coef)

    def project(self, state: Ints) -> Projection:
        """Minimise over the variables that are in."""
        inside = self.variables(state == IN)
        basis = self.basis(inside, self.variables(state == FREE))
        rest = np.vstack([basis.across, np.zeros(basis.across.shape[1])])
        columns = rest[:, :-1]
        recipes = basis.inverse @ basis.along[:, :-1]
        idle = np.zeros(columns.shape[1], dtype=bool)
        for _, _, blocks in blocks_by_width(self.rules.sizes[state == FREE] * self.problem.n_tasks):
            idle[blocks] = _idle_variables(columns[:, blocks], recipes[:, blocks], self.threshold)
        columns[:, idle] = 0
        recipes[:, idle] = 0
        return Projection(inside[basis.kept], columns, recipes, rest[:, -1], idle)

    def flip_changes(self, selection: Mask) -> Floats:
        if self.singular:
            return self._singular_flips(selection)
        outside = ~selection & (self.rules.state != OUT)
        inside = self.variables(selection)
        size = len(inside)
        reduced = self.reduce(inside, self.variables(outside))

        # A flip moves the residual along these directions: R⁻¹'s rows for a drop, R's columns for an add.
        directions = np.zeros((len(reduced) - 1, len(reduced) - 1))
        directions[:size, :size] = invert_triangle(reduced[:size, :size])
        directions[size:, size:] = reduced[size:-1, size:-1].T
        units = np.concatenate([selection.nonzero()[0], outside.nonzero()[0]])
        widths = self.rules.sizes[units] * self.problem.n_tasks
        changes = np.zeros(len(selection))
        changes[units] = squared_projections(directions, widths, reduced[:-1, -1])
        return np.where(selection, changes, -changes)

    def magnitude(self, selection: Mask) -> float:
        if self.inverse is not None:
            theta = self.inverse @ self.rhs
        else:
            basis = self.basis(self.variables(selection))
            theta = basis.inverse @ basis.along
        return math.sqrt(self.constant) + float(np.abs(theta).sum())

    def _singular_flips(self, selection: Mask) -> Floats:
        widths = self.rules.sizes * self.problem.n_tasks
        outside = ~selection & (self.rules.state != OUT)
        changes = np.zeros(len(selection))

        # Adds.
        state = np.where(outside, FREE, OUT)
        state[selection] = IN
        projection = self.project(state)
        changes[outside] = -squared_projections(projection.columns.T, widths[outside], projection.response)

        # Drops. Others may stand in for only some of a unit's variables, and that takes a refit.
        variables = self.variables(selection)
        basis = self.basis(variables)
        changes[selection] = least_drop_costs(basis, np.arange(len(variables)), widths[selection])
        dependent = np.unique(self.unit_of[variables[basis.is_dependent]])
        refitted = dependent[widths[dependent] > 1]
        changes[refitted] = flips_by_refit(self, selection, refitted)[refitted]
        return changes


def too_large_for_dense(problem: Problem) -> str | None:
    """The limit of whatever works on this form, which has a row and a column per coefficient."""
    features = rules_of(problem).candidates
    tasks = problem.n_tasks
    if features <= MAX_FEATURES and features * tasks <= _MAX_VARIABLES:
        return None
    return (
        f"{features:,} features in {counted(tasks, 'task')} are beyond the limit of {MAX_FEATURES:,} features and "
        f"{_MAX_VARIABLES:,} coefficients. Use fewer of either, a ridge (tuning='cv'), or the "
        "approximate estimators (--method cutoff)."
    )


def least_drop_costs(basis: Basis, places: Ints, widths: Ints) -> Floats:
    """The rise in f on dropping each block of the variables at these places in the basis's matrix.

    It is exact for a single variable or an independent block, and otherwise too low.
    """
    directions = basis.spread(basis.inverse)
    directions[basis.is_dependent] = 0
    return squared_projections(directions[places], widths, basis.along[:, -1])


def _idle_variables(columns: Floats, recipes: Floats, threshold: float) -> Mask:
    """For each unit alone, the variables without which it adds as much. Both arrays are (rows, units, variables).

    A mix of a unit's projected columns is a mix of the original ones, with the recipes as further coefficients. It
    counts as zero if it is short for the length of all those coefficients.
    """
    _, count, width = columns.shape
    if width == 1:
        idle: Mask = (columns**2).sum(axis=0) <= threshold**2 * (1 + (recipes**2).sum(axis=0))
        return idle

    # Mixes whose coefficients are orthonormal, and among those the ones of least length.
    own = np.broadcast_to(np.eye(width), (count, width, width))
    coefficients = np.concatenate([recipes.swapaxes(0, 1), own], axis=1)
    mixes = np.linalg.inv(np.asarray(np.linalg.qr(coefficients, mode="r")))
    padded = np.pad(columns.swapaxes(0, 1), ((0, 0), (0, width), (0, 0)))
    _, lengths, turns = np.linalg.svd(padded @ mixes, full_matrices=False)

    # Each mix that is zero makes one variable idle. Pivoting takes those that the mixes move most.
    idle = np.zeros((count, width), dtype=bool)
    for unit in np.flatnonzero(lengths[:, -1] <= threshold):
        null_mixes = mixes[unit] @ turns[unit, lengths[unit] <= threshold].T
        order = scipy.linalg.qr(null_mixes.T, mode="r", pivoting=True)[1]
        idle[unit, order[: null_mixes.shape[1]]] = True
    return idle
