"""The one declaration of the options of a fit: their names, types and defaults, grouped by who takes them.

The estimators' docstrings explain each option. To add one:

1. Declare it in its group below, and read it where the fit needs it, as `options.name`. Check its value there.
   One in `SolverOptions` needs a field of the same name in `Settings` instead, and is read from there.
2. Add it, with the same default, to the `__init__` signature and the docstring of each estimator that takes the group.
   scikit-learn reads the parameters from those signatures.
3. Add a field of the same name to `Modelling` or `Solving` in `_cli/options.py`, from which Typer makes the flag.
   Other commands share those two, so use `Outcome` for a flag of `tlcp fit` alone.
   If the flag's text has to be parsed, do that in `fit_options` in `_cli/modelling.py`.

Values are passed on by name, so that is all the code; the manual and the changelog remain. A parameter or a flag that
is not declared here raises a `TypeError` in every fit, and `tests/fitting/test_options.py` fails if a step is missed.
"""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from .._core.problem import BoundsArgument as BoundsArgument
from .._search.monitor import Monitor
from .._search.settings import Settings
from .._tuning.choice import Tuning as Tuning

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

Criterion = Literal["cp", "aic", "aicc", "bic", "hq", "ric"] | float
Standardize = bool | Literal["common"]
NoiseVariance = Literal["per_subset"] | ArrayLike
Column = str | int  # a name or a position
Columns = Column | Sequence[Column]
Groups = Sequence[Sequence[Column]] | Mapping[str, Sequence[Column]] | Sequence[Hashable]


@dataclass(frozen=True, kw_only=True)
class CommonOptions:
    """Every estimator takes these."""

    criterion: Criterion = "cp"
    fit_intercept: bool = True
    standardize: Standardize = True
    noise_variance: NoiseVariance | None = None


@dataclass(frozen=True, kw_only=True)
class ExactOptions:
    """The exact estimators take these."""

    include: Columns | None = None
    exclude: Columns | None = None
    groups: Groups | None = None
    min_size: int | None = None
    max_size: int | None = None
    constraints: "str | LinearConstraint | Sequence[str | LinearConstraint] | None" = None
    positive: bool = False
    bounds: BoundsArgument | None = None
    coefficient_constraints: "str | LinearConstraint | Sequence[str | LinearConstraint] | None" = None
    tuning: Tuning = "auto"
    n_best: int = 1
    is_joint: bool = False  # no parameter sets this: the estimator's class does
    intervals: bool = False
    time_limit: float | None = None
    progress: bool | None = None


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """The exact estimators take these too. Each goes to the field of `Settings` that has its name."""

    solver: str = "auto"
    gap: float = 0.0
    threads: int | None = None
    options: Mapping[str, Any] | None = None
    scheduler: str | None = None


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """The estimators that are fitted with sources take these."""

    max_dissimilarity: float | None = 3.0  # the paper's guideline


@dataclass(frozen=True, kw_only=True)
class JointOptions:
    """`JointTLCpRegressor` takes these."""

    task_column: Column | None = None


@dataclass(frozen=True, kw_only=True)
class ApproximateOptions:
    """The approximate estimators take these."""

    cutoff: bool = True
    order: Sequence[Column] | None = None


@dataclass(frozen=True, kw_only=True)
class Options(CommonOptions, ExactOptions, SolverOptions, SourceOptions, JointOptions, ApproximateOptions):
    """Everything that a fit can be told. The module's docstring says how to add to it."""

    def solver_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in option_names(SolverOptions)}

    def settings(self, n_best: int) -> Settings:
        """The settings for a solve that is to list so many subsets."""
        return Settings(n_best=n_best, **self.solver_options())

    def monitor(self) -> Monitor:
        """A monitor whose clock starts now."""
        return Monitor(self.time_limit, self.progress)


def option_names(*groups: type) -> list[str]:
    """The names of the options in these groups, in the order of their declaration."""
    return [field.name for group in groups for field in dataclasses.fields(group)]
