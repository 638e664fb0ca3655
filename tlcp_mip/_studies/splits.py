"""Random subsets of the target's rows, and fitting any estimator on one."""

import functools
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import has_fit_parameter

from .._backends.solve import solve
from .._core.arrays import Floats, Ints
from .._core.problem import Problem
from .._core.result import Status
from .._estimators.base import Regressor
from .._estimators.coding import Coding, learn_coding
from .._estimators.inputs import Source, align_tasks


class Data(NamedTuple):
    names: list[str]
    target: Source
    sources: list[Source]

    @classmethod
    def checked(cls, X: Any, y: Any, sources: Any) -> "Data":
        names, tasks = align_tasks(X, y, sources, None, [])
        coding = learn_coding([task.X for task in tasks], names, True, [])
        for task in tasks:
            coding.encode(task.X, task.label)  # bad cells are reported once, and not by every fit
        tasks = [task._replace(X=pd.DataFrame(task.X).set_axis(names, axis=1)) for task in tasks]
        for index in coding.categories:  # a few rows of a text column could pass for identifiers
            tasks = [task._replace(X=task.X.astype({names[index]: "category"})) for task in tasks]
        return cls(names, tasks[0], tasks[1:])

    def with_rows(self, rows: Ints) -> "Data":
        return self._replace(target=self.target._replace(X=self.target.X.iloc[rows], y=self.target.y[rows]))


class Trained(NamedTuple):
    estimator: Any
    coding: Coding
    seconds: float

    def predict(self, X: pd.DataFrame) -> Floats:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message=".*levels that the fit never saw")  # usual with few rows
            rows = X if isinstance(self.estimator, Regressor) else self.coding.encode(X, "the test rows")
            return np.ravel(self.estimator.predict(rows))

    @property
    def coef(self) -> Floats | None:
        """One per coded column, if the estimator is linear."""
        coef = np.ravel(getattr(self.estimator, "coef_", []))
        return coef if len(coef) == len(self.coding.input_of) else None


def shuffled_rows(rows: int, seed: int, split: int) -> Ints:
    """Depends on the seed and the split's number alone, and not on who computes it."""
    return np.random.default_rng([seed, split]).permutation(rows)


def train(prototype: Any, data: Data, seed: int) -> Trained:
    """Fit a copy, with the sources if it takes them. Other packages' estimators get text coded as numbers."""
    estimator = clone(prototype)
    unseeded = (
        name for name, value in estimator.get_params().items() if name.endswith("random_state") and value is None
    )
    estimator.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    load_kernels()
    started = time.perf_counter()
    tasks = [data.target, *(data.sources if has_fit_parameter(estimator, "sources") else ())]
    if not isinstance(estimator, Regressor):
        coding = learn_coding([task.X for task in [data.target, *data.sources]], data.names, True, [])
        tasks = [task._replace(X=coding.encode(task.X, task.label)) for task in tasks]
    sources: Any = {task.label: (task.X, task.y, task.weights) for task in tasks[1:]}
    if not isinstance(estimator, Regressor):
        sources = [(task.X, task.y) for task in tasks[1:]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator.fit(tasks[0].X, tasks[0].y, **({"sources": sources} if sources else {}))
    if status_of(estimator) is Status.INTERRUPTED:
        raise KeyboardInterrupt  # the solve caught it, but it was meant for the whole study
    coding = estimator._fitted.coding if isinstance(estimator, Regressor) else coding
    return Trained(estimator, coding, time.perf_counter() - started)


def status_of(estimator: Any) -> Status | None:
    return getattr(getattr(getattr(estimator, "estimator_", estimator), "result_", None), "status", None)


@functools.cache
def load_kernels() -> None:
    """Keep the one-off loading of compiled code out of the first fit's time."""
    random = np.random.default_rng(0)
    solve(Problem([(random.normal(size=(9, 4)), random.normal(size=9))]), n_best=2, progress=False)
