"""What is kept from a fit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._backends.solve import prove
from .._columns.coding import Coding
from .._core.arrays import Floats, Ints
from .._core.problem import Problem, limits_of
from .._core.result import Result, Status
from .._model.intervals import Intervals
from .._model.model import FittedModel
from .._search.monitor import Monitor
from .._search.run import WHOLE_SOLVE, Scope
from .._search.settings import Settings
from .._tuning.request import TunedProblem
from .options import Options
from .per_subset import PerSubset, prove_per_subset
from .prepare import StandardisedTask


class JointModels(NamedTuple):
    """Every task's model on the user's scale, also of the tasks that had no part in the solve."""

    column: str | None  # the name of the task column
    names: list[str]
    rows: list[int]
    coef: Floats
    intercepts: Floats


@dataclass(frozen=True, eq=False)
class FitRecord:
    """All that is kept of a fit. The fitted attributes, the description and the saved model are made from it."""

    coding: Coding
    tasks: list[StandardisedTask]  # also those that the tuning left out
    options: Options
    result: Result
    tuned: TunedProblem | None  # None if the data admit no exact problem under the paper's tuning
    per_subset: PerSubset | None = None
    response: str = "y"
    seconds_left: float = math.inf  # of the time limit
    joint: JointModels | None = None
    intervals: Intervals | None = None
    was_interrupted: bool = False  # in the solve, or later

    @property
    def problem(self) -> Problem | None:
        return self.tuned.problem if self.tuned else None

    @property
    def tuning(self) -> str:
        """The tuning that was used, which is never "auto"."""
        return self.tuned.tuning if self.tuned else "paper"

    @property
    def kept(self) -> list[int]:
        """The positions of the tasks that are in the result."""
        return self.tuned.kept if self.tuned else list(range(len(self.tasks)))

    @property
    def used(self) -> list[StandardisedTask]:
        """The tasks that are in the result."""
        return [self.tasks[t] for t in self.kept]

    @property
    def is_approximate(self) -> bool:
        return self.result.status is Status.APPROXIMATE

    @property
    def warnings(self) -> list[str]:
        """What the user must be warned of."""
        messages = []
        if self.tuned and self.tuned.failure:
            messages.append(self.tuned.failure)
        status = self.result.status
        if status not in (Status.OPTIMAL, Status.GAP_LIMIT, Status.APPROXIMATE):
            messages.append(f"The selection is not proved optimal: status {status}, gap {self.result.gap:.2%}.")
        if self.joint is not None and max(self.joint.rows) == 1 and self.options.fit_intercept:
            messages.append("Every row is a task of its own, so no feature can be judged. Check the task column.")
        return messages

    @property
    def standardised_coef(self) -> Floats:
        """The result's coefficients, without the emphasis that the tuning put on some columns."""
        emphasis = self.tuned.emphasis if self.tuned else 1
        return self.result.coef * emphasis

    @cached_property
    def linear_models(self) -> tuple[Floats, Floats]:
        """Coefficients and intercepts on the user's scale. First comes the target, or a joint fit's mean."""
        joint = self.joint
        if joint is not None:
            mean_coef = joint.coef.mean(axis=0)
            mean_intercept = joint.intercepts.mean()
            return np.vstack([mean_coef, joint.coef]), np.append(mean_intercept, joint.intercepts)
        models = [task.on_user_scale(coef) for task, coef in zip(self.used, self.result.coef, strict=True)]
        coefs, intercepts = zip(*models, strict=True)
        return self._exactly_within_bounds(np.array(coefs)), np.array(intercepts)

    def _exactly_within_bounds(self, coef: Floats) -> Floats:
        """The way back to the user's units must not round a coefficient off its bound, to either side."""
        if self.tuned is None or self.tuned.user_limits is None:
            return coef
        given = self.tuned.user_limits
        scaled = limits_of(self.tuned.problem)
        is_selected = np.isin(np.arange(coef.shape[1]), self.result.support)
        within = np.clip(coef, given.lower, given.upper)
        if scaled is not None:
            within = np.where(self.result.coef == scaled.lower, given.lower, within)
            within = np.where(self.result.coef == scaled.upper, given.upper, within)
        return np.where(is_selected, within, 0)

    @cached_property
    def model(self) -> FittedModel:
        """What predicts. It keeps only the selected input columns."""
        coef, intercepts = self.linear_models
        input_of = self.coding.input_of
        selected_inputs = np.unique(input_of[self.result.support])
        return FittedModel(
            self.coding.names,
            self.coding.restricted(selected_inputs.tolist()),
            coef[:, np.isin(input_of, selected_inputs)],
            intercepts,
            task_column=self.joint.column if self.joint else None,
            tasks=self.joint.names if self.joint else [],
            _intervals=self.intervals,
        )

    def typical_half_width(self, level: float) -> float:
        """Half the width of the target's prediction interval, or the median over the tasks of a joint fit."""
        assert self.intervals is not None
        half_widths = self.intervals.half_widths(level)
        if self.joint is not None:
            half_widths = half_widths[1:]  # the first is for an unseen task
        return float(np.median(half_widths))

    def prove(self, problem: Problem, settings: Settings, monitor: Monitor, scope: Scope = WHOLE_SOLVE) -> Result:
        """Solve a variant of the problem under the fit's criterion."""
        if self.per_subset is None:
            return prove(problem, settings, monitor, scope)
        return prove_per_subset(problem, self.per_subset, settings, monitor, scope.wants_notes)

    def rescore(self, objective: float, size: int) -> float:
        """From the objective of `problem` to the one that the fit minimised."""
        if self.per_subset is None or self.problem is None:
            return objective
        return float(self.per_subset.rescore(self.problem, objective, size))

    def input_names(self, support: Ints) -> list[str]:
        """The names of the input columns behind these coded ones, each once."""
        inputs = self.coding.input_of[support].tolist()
        return [self.coding.names[column] for column in dict.fromkeys(inputs)]
