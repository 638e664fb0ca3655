"""How far approximate or outside answers land from the proved optimum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._core.errors import InputError
from .._core.problem import rules_of
from .._core.result import Status
from .._core.rules import whole_number
from .._core.wording import counted, listing, printable
from .._estimators.approximate import approximation_of
from .._estimators.base import SourceCollection, TableLike
from .._estimators.exact import CpRegressor, TLCpRegressor
from .._model.text_tables import frame_table
from .candidates import breaks_a_limit, measure, read_answer
from .splits import Sample, shuffled_rows, train
from .workers import run_all

Candidate: TypeAlias = BaseEstimator | ArrayLike | Mapping[str, float]

_RESAMPLED_SHARE = 0.8  # of the target's rows, by default; the resamples differ, yet are nearly the size of the data
_MOST_NOTES = 10  # every resample can bring its own


@dataclass(frozen=True, eq=False)
class Validation:
    """What `validate` found: how far each candidate lands from the exact optimum.

    Attributes:
        table: One row for each `resample` and `candidate`, with these columns.

            - `objective`, `excess`: the objective with the target's coefficients as given and the sources' fitted to
                suit them, and that less the optimum. They are NaN for a candidate that is only a support.
            - `refit_objective`, `refit_excess`: the same after refitting the candidate's support.
            - `excess_max`, `refit_excess_max`: if the exact solve stopped early, the true excess lies between the
                plain column and this one.
            - `size`, `same_support`, `missed`, `added`: the candidate's support, against the exact one.
            - `distance`: the Euclidean distance between the target's standardised coefficients in the two.
            - `optimum`, `bound`, `penalty`, `exact_status`: of the exact solve.
            - `seconds`, `exact_seconds`: the times of the two fits.
        notes: What the fits changed or left out, and any doubt about the figures.

    Examples:
        >>> import numpy as np
        >>> from tlcp_mip import CpRegressor, validate
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(60, 4))
        >>> y = 2 * X[:, 0] + X[:, 1] + random.normal(size=60)
        >>> validation = validate(X, y, candidates={"guess": ["x0", "x3"]}, exact=CpRegressor(criterion="bic"))
        >>> validation.proved
        True
        >>> validation.differences()
        ['guess misses x1 and adds x3.']
    """

    table: pd.DataFrame
    notes: list[str]

    @property
    def overview(self) -> pd.DataFrame:
        """One row per candidate, with means over the resamples.

        `missed` and `added` are counts here. The `_max` columns appear if some exact solve stopped short of a proof.
        """
        excesses = ["excess", "excess_max", "refit_excess", "refit_excess_max"]
        if self.proved:
            excesses = ["excess", "refit_excess"]
        columns = ["same_support", *excesses, "missed", "added", "distance", "seconds", "exact_seconds"]
        counts = self.table.assign(missed=self.table["missed"].map(len), added=self.table["added"].map(len))
        return counts.groupby("candidate", sort=False)[columns].mean()

    @property
    def proved(self) -> bool:
        """Whether every exact solve was proved optimal."""
        is_optimal = self.table["exact_status"] == Status.OPTIMAL
        return bool(is_optimal.all())

    def headline(self) -> str:
        """Say how the first candidate did.

        Returns:
            One sentence on whether it finds the exact support, and on its excess after a refit.
        """
        first = self.overview.iloc[0]
        resamples = self.table["resample"].nunique()
        if resamples > 1:
            finding = f"finds the exact support in {first['same_support']:.0%} of {resamples} resamples"
        elif first["same_support"]:
            finding = "finds the exact support"
        else:
            finding = "misses the exact support"
        excess = f"{first['refit_excess']:.3g}"
        if not self.proved:
            excess += f" to {first['refit_excess_max']:.3g}"
        return f"{first.name} {finding}, and after a refit lands {excess} above the optimum."

    def differences(self) -> list[str]:
        """Name the features that each candidate misses and adds.

        Returns:
            One sentence per candidate, or none if there are several resamples.
        """
        if self.table["resample"].nunique() > 1:
            return []
        sentences = []
        for row in self.table.itertuples():
            missed = listing(row.missed) or "nothing"
            added = listing(row.added) or "nothing"
            sentences.append(f"{row.candidate} misses {missed} and adds {added}.")
        return sentences

    def summary(self) -> str:
        """Describe the validation in words.

        Returns:
            The text that `tlcp validate` prints: the headline, `overview`, the differences, a legend and the notes.
        """
        blocks = [printable(self.headline()), frame_table(self.overview.reset_index())]
        if differences := self.differences():
            blocks.append("\n".join(map(printable, differences)))
        blocks.append(self._legend)
        blocks += [f"Note: {printable(note)}" for note in self.notes]
        return "\n\n".join(blocks)

    @property
    def _legend(self) -> str:
        price = ""
        if "penalty" in self.table:  # the tables of release 0.1.0 lack it
            price = f": a feature costs about {self.table['penalty'].mean():.3g}"
        return (
            f"Excess is the objective above the optimum, in noise variances{price}. "
            "As given, the target's coefficients are kept and the sources' are fitted to suit them; a refit keeps only "
            "the support. Distance is between the target's standardised coefficients."
        )


class _Job(NamedTuple):
    """What every resample needs."""

    sample: Sample
    exact: CpRegressor | TLCpRegressor
    candidates: dict[str, Any]
    train_rows: int
    seed: int


def validate(
    X: TableLike,
    y: ArrayLike,
    sources: SourceCollection | None = None,
    *,
    candidates: Mapping[str, Candidate] | None = None,
    exact: CpRegressor | TLCpRegressor | None = None,
    resamples: int = 0,
    train_rows: int | None = None,
    random_state: int = 0,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Validation:
    """Score approximate or outside answers on the objective that an exact estimator minimises.

    Args:
        X: The target's features, of shape (rows, features). A DataFrame may have text columns.
        y: The target's response, of shape (rows,).
        sources: Similar tasks, as a list of `(X, y)` or `(X, y, sample_weight)`, or a dict of those by name. They are
            not used if `exact` is a `CpRegressor`.
        candidates: The answers to score, by name. Each is a linear estimator, of which a copy is fitted; or the
            target's coefficients on the scale of the data, as floats or a dict by name; or a support, as booleans,
            integer indices or names. By default they are the approximate estimator with its cutoff ("cutoff") and
            without it ("approximate").
        exact: The estimator that defines the objective and its time limit. A copy is fitted. By default it is
            `TLCpRegressor()`.
        resamples: 0 uses the data as they are. Otherwise everything is repeated this many times, on rows of the
            target that are drawn without replacement.
        train_rows: How many of the target's rows to draw. By default 80% with resamples, and all without.
        random_state: The seed. The same one gives the same figures with any number of processes.
        n_jobs: How many local processes share the resamples; -1 is one per core.
        progress: Whether to show the resamples' progress on standard error. By default it is shown on a terminal only.

    Returns:
        Each candidate's objective above the optimum and its differences from the exact support, for each resample.

    Raises:
        InputError: If the data or an argument cannot be used, or if a candidate does not fit the columns or is an
            estimator that is not linear.

    Examples:
        >>> import numpy as np
        >>> from tlcp_mip import CpRegressor, validate
        >>> random = np.random.default_rng(0)
        >>> X = random.normal(size=(60, 4))
        >>> y = 2 * X[:, 0] + X[:, 1] + random.normal(size=60)
        >>> candidates = {"truth": {"x0": 2.0, "x1": 1.0}, "first only": [0]}
        >>> validation = validate(X, y, candidates=candidates, exact=CpRegressor(criterion="bic"))
        >>> validation.table[["candidate", "same_support", "missed"]]
            candidate  same_support missed
        0       truth          True     ()
        1  first only         False  (x1,)
    """
    sample = Sample.checked(X, y, sources)
    if exact is None:
        exact = TLCpRegressor()
    if not isinstance(exact, CpRegressor | TLCpRegressor):
        raise InputError("exact is not an exact estimator. Pass a CpRegressor or a TLCpRegressor.")
    if not isinstance(exact, TLCpRegressor):
        sample = sample._replace(sources=[])  # the objective has none, so no candidate may use them

    if candidates is None:
        candidates = {"cutoff": approximation_of(exact, True), "approximate": approximation_of(exact, False)}
    if not isinstance(candidates, Mapping) or not candidates:
        raise InputError("Pass candidates as a dict by name, such as {'lasso': LassoCV()}.")

    rows = len(sample.target.y)
    resamples = whole_number(resamples, "resamples", 0)
    if train_rows is None:
        train_rows = round(_RESAMPLED_SHARE * rows) if resamples else rows
    if whole_number(train_rows, "train_rows", 2) > rows:
        raise InputError(f"train_rows is {train_rows}, but the target has {rows} rows. Ask for fewer.")
    seed = whole_number(random_state, "random_state", 0)
    if not resamples:
        progress = False

    job = _Job(sample, exact, dict(candidates), train_rows, seed)
    outcomes = run_all(_validate_once, job, max(resamples, 1), n_jobs, scheduler=None, progress=progress)
    return _collect(outcomes)


class _Outcome(NamedTuple):
    """Of one resample."""

    rows: list[dict[str, Any]]  # of `Validation.table`
    notes: list[str]


def _validate_once(job: _Job, resample: int) -> _Outcome:
    """The exact fit and every candidate on one resample. This is what a worker runs."""
    sample = job.sample
    target_rows = len(sample.target.y)
    if job.train_rows < target_rows:
        order = shuffled_rows(target_rows, job.seed, resample)
        sample = sample.with_rows(order[: job.train_rows])

    exact = train(job.exact, sample, job.seed)
    notes = list(exact.estimator.notes_)
    if exact.estimator.result_.status is not Status.OPTIMAL:
        notes.append("The exact solve stopped short of a proof, so each excess is a range that its bound allows.")

    rows = []
    for name, candidate in job.candidates.items():
        given = candidate
        seconds = math.nan
        if hasattr(candidate, "fit"):
            model = train(candidate, sample, job.seed + resample)
            if model.coef is None:
                raise InputError(f"{name} has no coef_ with one value per column. Pass a linear estimator.")
            given = model.coef.astype(float)
            seconds = model.seconds
            own_notes = getattr(model.estimator, "notes_", ())
            notes += [f"{name}: {note}" for note in own_notes if note not in notes]

        answer = read_answer(given, exact.coding, name)
        if not rules_of(exact.estimator.problem_).allows_support(answer.support):
            notes.append(f"{name} uses a subset that the exact problem does not allow, so its excess may be negative.")
        if breaks_a_limit(answer, exact):
            notes.append(f"{name} breaks a limit on the coefficients, so its excess as given may be negative or inf.")
        rows.append({"resample": resample, "candidate": name, **measure(answer, exact), "seconds": seconds})
    return _Outcome(rows, notes)


def _collect(outcomes: list[_Outcome]) -> Validation:
    rows = []
    all_notes = []
    for outcome in outcomes:
        rows += outcome.rows
        all_notes += outcome.notes
    notes = list(dict.fromkeys(all_notes))
    if len(notes) > _MOST_NOTES:
        omitted = counted(len(notes) - _MOST_NOTES, "more note")
        notes[_MOST_NOTES:] = [f"There are {omitted} of this kind from other resamples."]
    return Validation(pd.DataFrame(rows), notes)
