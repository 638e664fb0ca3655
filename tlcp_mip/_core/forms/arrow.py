"""The smooth part of the objective for many tasks, at a cost linear in their number.

Given w_0 the tasks are independent, so the whole system has the shape of an arrow. Each task is reduced on its own,
and what is left of them all is one small least-squares problem in w_0.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, squared_norms
from ..interruption import checkpoint
from ..problem import Problem, rules_of, stiffness
from ..rules import OUT
from ..singular import SINGULAR_DISTANCE, USUAL_THRESHOLD, Basis, is_regular, shortest
from ..triangles import invert_triangle, triangulate
from .protocol import Neglected, Refit, flips_by_refit
from .system import task_variables, weighted_factors

_SLOWNESS = 4  # of many small factorisations against one large one


class Reduced(NamedTuple):
    """The fit on some columns. With e = w_0 − shared,

    f = total + ‖shared_triangle·e‖² + Σ_t ‖own_inverses_t⁻¹(θ_t − own_t + pull_t·e)‖².
    """

    total: float
    shared: Floats  # the best w_0
    shared_triangle: Floats
    own: Floats  # each task's best variables θ
    pull: Floats  # how they follow w_0
    own_inverses: Floats  # of the tasks' triangles
    rhs: Floats  # of each task's triangle, and then of w_0's
    null: Sequence[Floats] = ()  # each task's undetermined directions, and then w_0's; none if the fit has factors


class ArrowForm:
    """A `Form` with one triangle per task, and one for w_0. `tied` and `step` are as `task_variables` gives them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rules = rules_of(problem)
        self.designs, self.responses = weighted_factors(problem, np.arange(problem.n_features))
        stiff = stiffness(problem)
        energies = squared_norms(self.designs.transpose(0, 2, 1))
        self.tied, self.step, self._sqrt_cost = task_variables(stiff, energies)
        # Without coupling nothing involves w_0, so any ridge on it leaves the objective alone.
        self.ridge = np.where(stiff.max(axis=0) > 0, problem.ridge, 1)
        self.constant = float((self.responses**2).sum())

        # The first reduction, of all columns, decides what counts as dependent in each task and then in w_0.
        self._thresholds: list[float | None] = [None] * (problem.n_tasks + 1)  # None until then
        self.neglected: Neglected | None = None
        columns = self.rules.support(self.rules.state != OUT)
        everything = self._reduce(columns, may_be_singular=True)
        self._last = (columns.tobytes(), everything)
        self.singular = bool(everything.null)
        self.floor = everything.total

    @property
    def threshold(self) -> float:
        return max(threshold or USUAL_THRESHOLD for threshold in self._thresholds)

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return problem.n_features

    def refit(self, selection: Mask) -> Refit:
        columns = self.rules.support(selection)
        reduced = self.reduce(columns)
        coef = np.zeros((self.problem.n_tasks, self.problem.n_features))
        coef[:, columns] = self.step[:, columns] * reduced.own + self.tied[:, columns] * reduced.shared
        if reduced.null:
            coef[:, columns] = self._least_norm(coef[:, columns], reduced, columns)
        return Refit(self._loss(reduced), coef, determined=not any(null.size for null in reduced.null))

    def flip_changes(self, selection: Mask) -> Floats:
        """An add that cannot pay its price is given only as a bound."""
        changes = np.zeros(len(selection))
        outside = ~selection & (self.rules.state != OUT)
        changes[selection] = self.drop_costs(selection, selection.nonzero()[0])[1]
        changes[outside] = -self._most_gains(selection)[outside]
        may_pay = np.flatnonzero(outside & (-changes > self.problem.penalty * self.rules.sizes))
        changes[may_pay] = flips_by_refit(self, selection, may_pay)[may_pay]
        return changes

    def magnitude(self, selection: Mask) -> float:
        terms = np.sqrt(squared_norms(self.designs.mT)) * self.refit(selection).coef
        return math.sqrt(self.constant) + float(np.linalg.norm(terms))

    def slopes(self, selection: Mask) -> Floats:
        """How f falls along each task's variable and then w_0, for the features outside the selection's fit."""
        residuals = self.responses - np.einsum("tij,tj->ti", self.designs, self.refit(selection).coef)
        products = np.einsum("tij,ti->tj", self.designs, residuals)
        return np.vstack([self.step * products, (self.tied * products).sum(axis=0)])

    def drop_costs(self, selection: Mask, units: Ints) -> tuple[float, Floats]:
        """The selection's loss, and its rise on dropping each of `units` alone."""
        columns = self.rules.support(selection)
        reduced = self.reduce(columns)
        if reduced.null:
            return self._loss(reduced), flips_by_refit(self, selection, units)[units]
        costs = [_drop_cost(reduced, np.flatnonzero(self.rules.unit_of[columns] == unit)) for unit in units]
        return self._loss(reduced), np.array(costs, dtype=float)

    def reduce(self, columns: Ints) -> Reduced:
        """The fit on these columns. The last one is remembered."""
        key, reduced = self._last  # read once, since another thread may replace it
        if key != columns.tobytes():
            reduced = self._reduce(columns, may_be_singular=self.singular)
            self._last = (columns.tobytes(), reduced)
        return reduced

    def _loss(self, reduced: Reduced) -> float:
        return max(reduced.total - self.floor, 0)

    def _most_gains(self, selection: Mask) -> Floats:
        """Only the coupling and the ridge are counted as holding a new feature back."""
        if not self.problem.ridge or not self.step.all():
            return np.full(len(selection), np.inf)
        products = self.slopes(selection)[:-1] / self.step
        with np.errstate(divide="ignore", invalid="ignore"):
            own_gains = (products**2 / stiffness(self.problem)).sum(axis=0)
        gains = own_gains + products.sum(axis=0) ** 2 / self.problem.ridge
        return np.bincount(self.rules.unit_of, np.nan_to_num(gains, nan=np.inf, posinf=np.inf)).astype(float)

    def _task_triangles(self, columns: Ints) -> Floats:
        """Each task's rows and coupling terms, reduced by QR. The columns are θ, then w_0, then the response."""
        designs = self.designs[:, :, columns]
        count, height, width = designs.shape
        checkpoint(_SLOWNESS * 8 * count * (height + width) * width**2)
        tied = self.tied[:, columns]
        sqrt_cost = self._sqrt_cost[:, columns]
        index = np.arange(width)
        system = np.zeros((count, height + width, 2 * width + 1))
        system[:, :height, :width] = designs * self.step[:, None, columns]
        system[:, :height, width:-1] = designs * tied[:, None]
        system[:, :height, -1] = self.responses
        system[:, height + index, index] = sqrt_cost
        system[:, height + index, width + index] = np.where(tied, 0, -sqrt_cost)
        triangles = np.zeros((count, 2 * width + 1, 2 * width + 1))
        triangles[:, : height + width] = np.linalg.qr(system, mode="r")
        return triangles

    def _reduce(self, columns: Ints, may_be_singular: bool) -> Reduced:
        width = len(columns)
        height = self.designs.shape[1]
        triangles = self._task_triangles(columns)

        # The rows that a task's own variables cannot absorb make up the problem in w_0.
        left_over = triangles[:, width : height + width, width:].reshape(-1, width + 1)
        ridge_rows = np.sqrt(self.ridge[columns])[:, None] * np.eye(width, width + 1)
        top = triangulate(np.vstack([left_over, ridge_rows]))
        shared_inverse = invert_triangle(top[:-1, :-1])
        inverses = np.array([invert_triangle(triangle[:width, :width]) for triangle in triangles])
        with np.errstate(over="ignore", invalid="ignore"):  # a singular triangle has an infinite inverse
            solved = inverses @ triangles[:, :width, width:]
        pull = solved[:, :, :-1]

        if may_be_singular:
            squares = squared_norms(triangles.mT)[:, :-1]
            shared_squares = squares[:, width:].sum(axis=0) + self.ridge[columns]
            lengths = np.sqrt(np.vstack([squares[:, :width], shared_squares]))
            lengths[lengths == 0] = 1
            if not _is_regular_arrow(inverses, pull, shared_inverse, lengths):
                return self._reduce_singular(columns, triangles, ridge_rows, lengths)

        # Back substitution: w_0 first, and then each task.
        shared = shared_inverse @ top[:-1, -1]
        own = solved[:, :, -1] - pull @ shared
        rhs = np.vstack([triangles[:, :width, -1], top[:-1, -1]])
        return Reduced(top[-1, -1] ** 2, shared, top[:-1, :-1], own, pull, inverses, rhs)

    def _reduce_singular(self, columns: Ints, triangles: Floats, ridge_rows: Floats, lengths: Floats) -> Reduced:
        """The same on a basis of each task's variables, and of w_0. It gives no factors."""
        width = len(columns)
        own_scales = lengths[:-1, :, None]
        bases = [
            Basis(triangle[:, :width] / own_lengths, triangle[:, width:], threshold)
            for triangle, own_lengths, threshold in zip(triangles, lengths, self._thresholds, strict=False)
        ]
        own_null = [basis.null_space() / scale for basis, scale in zip(bases, own_scales, strict=True)]
        recipes = np.array([basis.spread(basis.inverse @ basis.along) for basis in bases])
        solved = recipes / own_scales
        pull = solved[:, :, :-1]

        # A move of w_0 drags the tasks' variables along, and is judged by the length of all that moves.
        moves = np.vstack([*recipes[:, :, :-1], np.diag(lengths[-1])])
        mixes = invert_triangle(triangulate(moves))
        left_over = np.vstack([*(basis.across for basis in bases), ridge_rows])
        top = Basis(left_over[:, :-1] @ mixes, left_over[:, -1:], self._thresholds[-1])
        if self._thresholds[0] is None:
            self._keep_rank_decisions(columns, [*bases, top])

        shared = mixes @ top.spread(top.inverse @ top.along)[:, 0]
        own = solved[:, :, -1] - pull @ shared
        null = [*own_null, mixes @ top.null_space()]
        total = float((top.across**2).sum())
        nothing = np.zeros(0)
        return Reduced(total, shared, nothing, own, pull, nothing, nothing, null)

    def _keep_rank_decisions(self, columns: Ints, bases: list[Basis]) -> None:
        self._thresholds = [basis.threshold for basis in bases]
        furthest = max(bases, key=lambda basis: basis.neglected)
        if len(furthest.rest):
            self.neglected = Neglected(int(columns[furthest.rest[0]]), furthest.neglected)

    def _least_norm(self, coef: Floats, reduced: Reduced, columns: Ints) -> Floats:
        """Take out each task's own undetermined directions, and then what is left of the shared ones."""
        *own_null, shared_null = reduced.null
        step = self.step[:, columns, None]
        shared_moves = self.tied[:, columns, None] * shared_null - step * (reduced.pull @ shared_null)
        per_task = zip(np.dstack([coef, shared_moves]), step, own_null, strict=True)
        shortened = np.vstack([shortest(block, scale * null) for block, scale, null in per_task])
        return shortest(shortened[:, 0], shortened[:, 1:]).reshape(coef.shape)


def _is_regular_arrow(inverses: Floats, pull: Floats, shared_inverse: Floats, lengths: Floats) -> bool:
    """Judge by the rows of the whole arrow's inverse, since w_0 and a task's variables can be dependent together."""
    with np.errstate(over="ignore", invalid="ignore"):
        own_rows = lengths[:-1, :, None] * np.dstack([inverses, pull @ shared_inverse])
        shared_rows = lengths[-1, :, None] * shared_inverse
    return is_regular(own_rows, SINGULAR_DISTANCE) and is_regular(shared_rows, SINGULAR_DISTANCE)


def _drop_cost(reduced: Reduced, block: Ints) -> float:
    """The rise in f when the features at these places are held at zero in w_0 and in every task."""
    # Zeroing a task's variables, given w_0, costs the squared length of these rows.
    scale = np.asarray(np.linalg.qr(reduced.own_inverses[:, block].mT, mode="r")).mT
    rows = np.linalg.solve(scale, np.dstack([reduced.pull[:, block], reduced.own[:, block]]))
    shared_rows = np.pad(reduced.shared_triangle, ((0, 0), (0, 1)))
    stacked = np.vstack([rows.reshape(-1, len(reduced.shared) + 1), shared_rows])

    # Zero their entries of w_0, and minimise over the others.
    stacked[:, -1] += stacked[:, block] @ reduced.shared[block]
    return float(triangulate(np.delete(stacked, block, axis=1))[-1, -1] ** 2)
