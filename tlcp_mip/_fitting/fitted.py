"""What is kept from a fit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._backends.solve import prove
from .._columns.coding import Coding
from .._core.arrays import Ints
from .._core.problem import Problem
from .._core.result import Result, Status
from .._model.model import FittedModel
from .._search.monitor import Monitor
from .._search.settings import Settings
from .._tuning.brief import Tuned
from .options import Options
from .per_subset import PerSubset, prove_per_subset
from .prepare import Prepared


@dataclass(frozen=True, eq=False)
class Fitted:
    coding: Coding
    tasks: list[Prepared]
    response: str
    options: Options
    result: Result
    tuned: Tuned | None  # None if the data admit no exact problem under the paper's tuning
    seconds_left: float = math.inf  # of the time limit
    per_subset: PerSubset | None = None

    @property
    def problem(self) -> Problem | None:
        return self.tuned.problem if self.tuned else None

    @property
    def tuning(self) -> str:
        return self.tuned.tuning if self.tuned else "paper"

    @property
    def kept(self) -> list[int]:
        """The tasks in the result."""
        return self.tuned.kept if self.tuned else list(range(len(self.tasks)))

    @property
    def used(self) -> list[Prepared]:
        return [self.tasks[t] for t in self.kept]

    @property
    def doubts(self) -> list[str]:
        """What the user must be warned of."""
        result, doubts = self.result, [self.tuned.failure] if self.tuned and self.tuned.failure else []
        if result.status not in (Status.OPTIMAL, Status.GAP_LIMIT, Status.APPROXIMATE):
            doubts.append(f"The selection is not proved optimal: status {result.status}, gap {result.gap:.2%}.")
        return doubts

    @cached_property
    def model(self) -> FittedModel:
        input_of = self.coding.input_of
        inputs = np.unique(input_of[self.result.support])
        coef, intercepts = zip(*map(Prepared.in_user_units, self.used, self.result.coef), strict=True)
        selected = np.array(coef)[:, np.isin(input_of, inputs)]
        return FittedModel(self.coding.names, self.coding.restricted(inputs.tolist()), selected, np.array(intercepts))

    def prove(self, problem: Problem, settings: Settings, monitor: Monitor) -> Result:
        """Solve a variant of the problem under the fit's criterion."""
        if self.per_subset is None:
            return prove(problem, settings, monitor)
        return prove_per_subset(problem, self.per_subset, settings, monitor)

    def rescore(self, objective: float, size: int) -> float:
        """From the objective of `problem` to the one that the fit minimised."""
        if self.per_subset is None or self.problem is None:
            return objective
        return float(self.per_subset.rescore(self.problem, objective, size))

    def input_names(self, support: Ints) -> list[str]:
        return [self.coding.names[column] for column in dict.fromkeys(self.coding.input_of[support].tolist())]
