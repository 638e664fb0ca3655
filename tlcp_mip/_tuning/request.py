"""What a tuning is given, and what it gives back."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Mask
from .._core.limits import Limits
from .._core.problem import Problem
from .._core.wording import listing
from .least_squares import has_spare_rows


def never() -> bool:
    """The `must_stop` of work without a time limit."""
    return False


@dataclass(frozen=True)
class TuningRequest:
    """The data to tune on, and what is known about them.

    Attributes:
        base: The problem to tune. So far it has only its data, its rules and its notes.
        price: The criterion's price of a feature, in noise variances.
        noise: Each task's noise variance, if it is known.
        labels: Each task's name in messages.
        intercept: The target's column of ones, under its row weights, if the tasks are centred. Only the folds read
            its entries.
        must_stop: Says when time is up. A tuning then returns the parameters that it has reached.
        scales: What the user's columns and response were divided by, shape (tasks, features + 1). They are given
            only if the tuning may put the tasks on another scale. That turns `evidence` into `pooled`.
        is_joint: Whether every task is a target.
        is_cp: Whether the price is one per degree of freedom, and not simply one per feature.
        signs: As in `Limits`, if there are any. Of the limits, the tuning sees only these, and only in "cv".
    """

    base: Problem
    price: float
    noise: Floats | None
    labels: Sequence[str]
    intercept: Floats | None = None
    must_stop: Callable[[], bool] = never
    scales: Floats | None = None
    is_joint: bool = False
    is_cp: bool = False
    signs: Floats | None = None

    @property
    def centred(self) -> bool:
        """Have the tasks spent a row on their means?"""
        return self.intercept is not None

    @cached_property
    def is_short(self) -> Mask:
        """For each task: does its full fit leave no residual degrees of freedom?"""
        return np.array([not has_spare_rows(task, self.centred) for task in self.base.tasks])

    @property
    def nonzero_columns(self) -> Mask:
        """The columns that are not zero in every task. In centred tasks, those that vary in some."""
        nonzero: Mask = np.any([task.squares[:-1] for task in self.base.tasks], axis=0)
        return nonzero

    def with_tasks(self, kept: list[int]) -> "TuningRequest":
        """The request for these tasks only, in this order."""
        if kept == list(range(self.base.n_tasks)):
            return self
        base = dataclasses.replace(self.base, tasks=[self.base.tasks[t] for t in kept], weights=1)
        noise = None if self.noise is None else self.noise[kept]
        labels = [self.labels[t] for t in kept]
        return dataclasses.replace(self, base=base, noise=noise, labels=labels, scales=None)

    def scaled(self, multipliers: Floats) -> "TuningRequest":
        """The request on its final scale. There is one row of multipliers per task: its columns, then its response."""
        tasks = [task.scaled(row) for task, row in zip(self.base.tasks, multipliers, strict=True)]
        base = dataclasses.replace(self.base, tasks=tasks)
        noise = None if self.noise is None else self.noise * multipliers[:, -1] ** 2
        return dataclasses.replace(self, base=base, noise=noise, scales=None)

    def naming(self, tasks: Mask) -> str:
        """The labels of these tasks, as a list in words."""
        return listing(label for label, wanted in zip(self.labels, tasks, strict=True) if wanted)


class Parameters(NamedTuple):
    """What a tuning found. The first four are the fields of `Problem` with the same names."""

    weights: Floats
    coupling: Floats
    penalty: float
    ridge: float = 0.0
    dropped: Sequence[int] = ()  # columns that the tuning cannot serve
    notes: Sequence[str] = ()
    failure: str | None = None  # why the parameters are not the ones that the method defines


class TunedProblem(NamedTuple):
    """A problem with its parameters, and what the tuning did to the data on the way."""

    problem: Problem
    tuning: str  # the method that was used
    kept: list[int]  # the tasks that the problem still has
    failure: str | None = None  # as in `Parameters`
    dropped: Sequence[int] = ()  # as in `Parameters`
    multipliers: Floats | None = None  # if it scaled the tasks anew, as in `TuningRequest.scaled`
    emphasis: Floats | float = 1.0  # per feature: the part of those that widens its prior, as in `pooled`
    user_limits: Limits | None = None  # the problem's, in the user's units; a fit adds them after the tuning
