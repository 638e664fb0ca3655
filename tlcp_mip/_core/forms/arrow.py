"""The smooth part of the objective for many tasks, at a cost linear in their number.

Given w_0 the tasks are independent. Each is reduced on its own, and what is left of them all is one small
least-squares problem in w_0.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask, squared_norms
from ..problem import Problem, rules_of, stiffness
from ..rules import OUT
from ..singular import checked_inverse
from ..triangles import invert_triangle, triangulate
from .protocol import Fit, flips_by_refit
from .system import task_variables, weighted_factors


class _Reduced(NamedTuple):
    """f = total + ‖shared_root·e‖² + Σ_t ‖roots_t⁻¹(θ_t − own_t + pull_t·e)‖², where e = w_0 − shared."""

    total: float
    shared: Floats
    shared_root: Floats
    own: Floats
    pull: Floats
    roots: Floats


class ArrowForm:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.rules = problem, rules_of(problem)
        self.designs, self.responses = weighted_factors(problem, np.arange(problem.n_features))
        stiff = stiffness(problem)
        self.tied, self.step, self.root = task_variables(stiff, squared_norms(self.designs.transpose(0, 2, 1)))
        # Without coupling nothing involves w_0, so any ridge on it leaves the objective alone.
        self.ridge = np.where(stiff.max(axis=0) > 0, problem.ridge, 1)
        self.constant = float((self.responses**2).sum())
        self.floor = self._reduce(self.rules.support(self.rules.state != OUT), check=True).total

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        return problem.n_features

    def refit(self, selection: Mask) -> Fit:
        columns = self.rules.support(selection)
        reduced = self._reduce(columns)
        coef = np.zeros((self.problem.n_tasks, self.problem.n_features))
        coef[:, columns] = self.step[:, columns] * reduced.own + self.tied[:, columns] * reduced.shared
        return Fit(max(reduced.total - self.floor, 0), coef)

    def flip_changes(self, selection: Mask) -> Floats:
        return flips_by_refit(self, selection, np.flatnonzero(self.rules.state != OUT))

    def magnitude(self, selection: Mask) -> float:
        return math.sqrt(self.constant)

    def drop_costs(self, selection: Mask, units: Ints) -> tuple[float, Floats]:
        """The selection's loss, and its rise on dropping each of `units` alone."""
        rules = self.rules
        columns = rules.support(selection)
        reduced, costs = self._reduce(columns), np.empty(len(units))
        for index, unit in enumerate(units):
            block = np.flatnonzero(rules.unit_of[columns] == unit)
            # Zeroing a task's variables, given w_0, costs the squared length of these rows.
            scale = np.asarray(np.linalg.qr(reduced.roots[:, block].mT, mode="r")).mT
            rows = np.linalg.solve(scale, np.dstack([reduced.pull[:, block], reduced.own[:, block]]))
            stacked = np.vstack([rows.reshape(-1, len(columns) + 1), np.pad(reduced.shared_root, ((0, 0), (0, 1)))])
            stacked[:, -1] += stacked[:, block] @ reduced.shared[block]
            costs[index] = triangulate(np.delete(stacked, block, axis=1))[-1, -1] ** 2
        return max(reduced.total - self.floor, 0), costs

    def _reduce(self, columns: Ints, check: bool = False) -> _Reduced:
        designs, width = self.designs[:, :, columns], len(columns)
        count, height, _ = designs.shape
        tied, root, index = self.tied[:, columns], self.root[:, columns], np.arange(width)
        system = np.zeros((count, height + width, 2 * width + 1))
        system[:, :height, :width] = designs * self.step[:, None, columns]
        system[:, :height, width:-1] = designs * tied[:, None]
        system[:, :height, -1] = self.responses
        system[:, height + index, index] = root
        system[:, height + index, width + index] = np.where(tied, 0, -root)
        triangles = np.array([triangulate(rows) for rows in system])
        ridge_rows = np.sqrt(self.ridge[columns])[:, None] * np.eye(width, width + 1)
        top = triangulate(np.vstack([*triangles[:, width:, width:], ridge_rows]))
        if check:
            lengths = squared_norms(system.transpose(0, 2, 1))[:, :-1]
            for triangle, squares in zip(triangles, lengths, strict=True):
                self._check(triangle[:width, :width], squares[:width], columns)
            self._check(top[:-1, :-1], lengths[:, width:].sum(axis=0) + self.ridge[columns], columns)
        shared = invert_triangle(top[:-1, :-1]) @ top[:-1, -1]
        roots = np.array([invert_triangle(triangle[:width, :width]) for triangle in triangles])
        solved = roots @ triangles[:, :width, width:]
        pull = solved[:, :, :-1]
        return _Reduced(top[-1, -1] ** 2, shared, top[:-1, :-1], solved[:, :, -1] - pull @ shared, pull, roots)

    def _check(self, triangle: Floats, squared_lengths: Floats, columns: Ints) -> None:
        checked_inverse(triangle / np.sqrt(np.where(squared_lengths > 0, squared_lengths, 1)), columns, self.problem)
