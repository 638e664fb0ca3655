"""Test error of several methods on repeated random splits of the target."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from .._core.blas import single_threaded_blas
from .._core.errors import InputError
from .._core.result import Status
from .._core.rules import whole_number
from .._core.wording import counted, listing, printable
from .._model.text_tables import frame_table
from .._tuning.criteria import feature_price
from .lineup import chosen_methods, default_lineup
from .splits import Sample, load_kernels, shuffled_rows, status_of, train
from .workers import run_all

CAVEAT = (
    "The splits share rows, so the plain standard error and t-test are optimistic. The corrected ones "
    "(Nadeau and Bengio, 2003) allow for that, and are conservative when there are more test than training rows."
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Unexplained variance is the test rows' mean squared error over the variance of the whole response.

    Attributes:
        scores: One row per split and method: `unexplained`, `size` and `seconds`. NaN where a fit failed.
        frequencies: How often each method (columns) selects each feature (rows).
    """

    scores: pd.DataFrame
    frequencies: pd.DataFrame
    train_rows: int
    test_rows: int
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """One row per method: its means, standard errors, and tests against the first method."""
        by_method = self.scores.groupby("method", sort=False)
        spread, count = by_method["unexplained"].std(), by_method["unexplained"].count()
        table = pd.DataFrame(
            {
                "unexplained": by_method["unexplained"].mean(),
                "se": spread / np.sqrt(count),
                "corrected_se": spread * np.sqrt(1 / count + self.test_rows / self.train_rows),
                "size": by_method["size"].mean(),
                "seconds": by_method["seconds"].mean(),
                "splits": count,
            }
        )
        return table.join(self.tests(table.index[0]))

    def tests(self, baseline: str) -> pd.DataFrame:
        """Two-sided paired t-tests of each method against `baseline`. A negative difference is a gain."""
        errors = self.scores.pivot(index="split", columns="method", values="unexplained")[
            self.scores["method"].unique()
        ]
        if baseline not in errors:
            raise InputError(f"There is no method {baseline!r}. Choose from: {listing(errors)}.")
        differences = errors.drop(columns=baseline).sub(errors[baseline], axis=0)
        mean, spread, count = differences.mean(), differences.std(), differences.count()
        tests = pd.DataFrame({"difference": mean})
        for name, overlap in (("p", 0), ("corrected_p", self.test_rows / self.train_rows)):
            statistic = (mean.abs() / (spread * np.sqrt(1 / count + overlap))).where(mean != 0, 0)
            tests[name] = 2 * stats.t.sf(statistic.to_numpy(float), count.to_numpy(float) - 1)
        return tests

    def headline(self) -> str:
        table = self.table
        best, baseline = table["unexplained"].idxmin(), table.index[0]
        lowest = f"{best} leaves the least variance unexplained: {table.loc[best, 'unexplained']:.3g}"
        if best == baseline:
            return f"{lowest}."
        plain, corrected = table.loc[best, ["p", "corrected_p"]]
        against = f"against {table.loc[baseline, 'unexplained']:.3g} for {baseline}"
        return f"{lowest}, {against} (p = {plain:.2g}; corrected, {corrected:.2g})."

    def design(self) -> str:
        return (
            f"{counted(self.scores['split'].nunique(), 'split')} into {self.train_rows:,} training and "
            f"{self.test_rows:,} test rows. Differences and tests are against {self.scores['method'].iloc[0]}."
        )

    def summary(self) -> str:
        blocks = [
            f"{printable(self.headline())}\n{printable(self.design())}",
            frame_table(self.table.reset_index()),
            CAVEAT,
            "How often each feature is selected:\n" + frame_table(self.frequencies.reset_index(), "{:.0%}"),
        ]
        return "\n\n".join([*blocks, *(f"Note: {printable(note)}" for note in self.notes)])


class _Job(NamedTuple):
    data: Sample
    methods: dict[str, Any]
    train_rows: int
    test_rows: int
    seed: int


def compare(
    X: Any,
    y: Any,
    sources: Any = None,
    *,
    methods: Sequence[str] | None = None,
    estimators: Mapping[str, Any] | None = None,
    splits: int = 100,
    train_rows: int | None = None,
    test_rows: int | None = None,
    criterion: str | float = "cp",
    time_limit: float | None = None,
    random_state: int = 0,
    n_jobs: int = -1,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Does transfer help? Every method is prepared, tuned and fitted inside each split, with all source rows.

    Args:
        sources: As in `TLCpRegressor.fit`.
        methods: Which of "Cp", "pooled Cp", "TLCp" (the default tuning), "TLCp paper", "TLCp evidence", "cutoff",
            "lasso" and "pooled lasso" to run. By default, all. The first is the baseline of the tests.
        estimators: More scikit-learn regressors, by name. One whose `fit` takes `sources` is given them.
        train_rows, test_rows: By default 70% of the target's rows, and the rest.
        criterion, time_limit: For each fit of the built-in methods.
        random_state: The same seed gives the same scores with any number of workers.
        n_jobs: Local processes; -1 is one per core.
        scheduler: The address of a Dask scheduler, whose workers have this package installed.
    """
    data = Sample.checked(X, y, sources)
    rows = len(data.target.y)
    feature_price(criterion, rows, len(data.names))
    if np.ptp(data.target.y) == 0:
        raise InputError("The target's response is constant, so there is no variance to explain. Check that column.")
    test_rows = None if test_rows is None else whole_number(test_rows, "test_rows", 1)
    if train_rows is None:
        train_rows = round(0.7 * rows) if test_rows is None else rows - test_rows
    test_rows = test_rows or rows - whole_number(train_rows, "train_rows", 2)
    if train_rows < 2 or test_rows < 1 or train_rows + test_rows > rows:
        raise InputError(
            f"The target's {rows} rows do not give {train_rows} to train on and some to test. Ask for fewer."
        )
    lineup = default_lineup(bool(data.sources), criterion, time_limit)
    chosen = chosen_methods(lineup, methods) | dict(estimators or {})
    if not chosen:
        raise InputError("There is nothing to compare. Name some methods or estimators.")
    job = _Job(data, chosen, train_rows, test_rows, whole_number(random_state, "random_state", 0))
    load_kernels()  # so that the workers do not each compile them
    outcomes = run_all(_score_split, job, whole_number(splits, "splits", 2), n_jobs, scheduler, progress)
    return _collect(job, pd.DataFrame([score for outcome in outcomes for score in outcome]))


def _score_split(job: _Job, split: int) -> list[dict[str, Any]]:
    target = job.data.target
    order = shuffled_rows(len(target.y), job.seed, split)
    training, testing = job.data.with_rows(order[: job.train_rows]), order[job.train_rows :][: job.test_rows]
    scores = []
    for name, prototype in job.methods.items():
        score: dict[str, Any] = {"split": split, "method": name, "selected": None, "trouble": None}
        score |= dict.fromkeys(["unexplained", "size", "seconds"], math.nan)
        try:
            with single_threaded_blas():
                trained = train(prototype, training, job.seed + split)
                errors = trained.predict(target.X.iloc[testing]) - target.y[testing]
        except ValueError as error:  # such as too few rows for this method; the others go on
            score["trouble"] = f"failed: {error}"
        else:
            score |= {"unexplained": np.mean(errors**2) / target.y.var(ddof=1), "seconds": trained.seconds}
            if trained.coef is not None:
                score["selected"] = np.bincount(trained.coding.input_of, trained.coef != 0) > 0
                score["size"] = float(score["selected"].sum())
            if (status := status_of(trained.estimator)) not in (None, Status.OPTIMAL, Status.APPROXIMATE):
                score["trouble"] = f"was not proved optimal: {status}"
        scores.append(score)
    return scores


def _collect(job: _Job, scores: pd.DataFrame) -> Comparison:
    notes, frequencies = [], {}
    for name, rows in scores.groupby("method", sort=False):
        if len(trouble := rows["trouble"].dropna()):
            notes.append(f"In {counted(len(trouble), 'split')}, {name} {trouble.iloc[0]}")
        if len(selected := rows["selected"].dropna()):
            frequencies[name] = np.mean(selected.tolist(), axis=0)
    if scores["unexplained"].isna().all():
        raise InputError(f"No method could be fitted. {notes[0]}")
    table = pd.DataFrame(frequencies, index=pd.Index(job.data.names, name="feature"))
    return Comparison(scores.drop(columns=["selected", "trouble"]), table, job.train_rows, job.test_rows, notes)
