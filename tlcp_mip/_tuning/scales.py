"""Scales for several tasks. Each is a matrix of multipliers, with a row per task for its columns and its response."""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Floats, Mask
from .._core.task import Task

_OTHER_UNITS = 4.0  # the ratio of two tasks' standard deviations


class Scales:
    def __init__(self, tasks: Sequence[Task], units: Floats, centred: bool) -> None:
        """`units` is what the user's numbers were divided by to give the tasks."""
        free_rows = np.array([task.rows - centred for task in tasks])
        self._units, self._own = units, units * np.sqrt([task.squares for task in tasks] / free_rows[:, None])
        pooled = np.sqrt(free_rows @ self._own**2 / free_rows.sum())
        self._pooled = np.where(pooled > 0, pooled, 1)

    def common(self) -> Floats:
        """Each column gets a pooled within-task standard deviation of 1."""
        return self._units / self._pooled

    def unlike(self) -> Mask:
        """The columns whose spread differs so much between tasks that their units may differ."""
        least = np.where(self._own > 0, self._own, np.inf).min(axis=0)
        unlike: Mask = self._own.max(axis=0) > _OTHER_UNITS * least
        return unlike

    def mixed(self) -> Floats:
        """The common scale, except that each task scales the unlike columns by itself."""
        return self._units / np.where(self.unlike() & (self._own > 0), self._own, self._pooled)
