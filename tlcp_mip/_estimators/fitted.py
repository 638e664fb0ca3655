"""What an estimator keeps from a fit."""

from typing import NamedTuple

from .._core.arrays import Ints
from .._core.problem import Problem
from .._core.result import Result
from .coding import Coding
from .prepare import Prepared


class Selection(NamedTuple):
    result: Result
    problem: Problem | None  # None if the data admit no exact problem under the paper's tuning
    tuning: str
    kept: list[int]  # the tasks in the result
    dissimilarities: list[float]  # of all the sources, or of none


class Fitted(NamedTuple):
    coding: Coding
    tasks: list[Prepared]
    selection: Selection
    response: str
    has_intercept: bool

    @property
    def used(self) -> list[Prepared]:
        return [self.tasks[t] for t in self.selection.kept]

    def input_names(self, support: Ints) -> list[str]:
        return [self.coding.names[column] for column in dict.fromkeys(self.coding.input_of[support].tolist())]
