"""A fit as plain data: what the summary, the JSON output, the report and saved models all show."""

from typing import NotRequired, TypedDict


class Subset(TypedDict):
    """A runner-up."""

    objective: float
    selected: list[str]


class SourceDescription(TypedDict):
    name: str
    rows: int
    dissimilarity: float | None
    used: bool  # False if the fit left it out
    share: float | None  # of the weight in the target's coefficients


class TaskDescription(TypedDict):
    """One task's model in a joint fit."""

    name: str
    rows: int
    coefficients: dict[str, float]
    intercept: float


class IntervalDescription(TypedDict):
    rows: int  # that were held out
    level: float
    half_width: float  # for a joint fit, the median over its tasks


class Description(TypedDict):
    """The keys are part of the saved format. None stands for infinity, which JSON lacks.

    A key is not required if it applies only to some fits, or if older saved models lack it.
    """

    status: str
    solver: str
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    left_to_solver: NotRequired[int]  # coded columns, if a Pyomo solver was used
    response: str
    rows: int
    features: int  # how many there were to choose from
    criterion: str | float
    noise_variance: NotRequired[str]  # "per_subset", if the noise was estimated for each subset
    tuning: str
    penalty: NotRequired[float]  # what one feature costs in the objective
    dropped: NotRequired[list[str]]  # columns that the paper's tuning kept out of the search
    selected: list[str]
    coefficients: dict[str, float]
    intercept: float
    loss_without: dict[str, float | None]  # the rise in the objective if a selected feature is dropped; may be empty
    limits: NotRequired[list[str]]  # on the coefficients, in words
    at_limit: NotRequired[dict[str, str]]  # under limits: the coefficients that sit at one, and which one that is
    runners_up: list[Subset]
    runners_up_proved: bool
    runners_up_seconds: NotRequired[float]  # of the second solve, if there was one
    sources: list[SourceDescription]
    tasks: NotRequired[list[TaskDescription]]  # of a joint fit, whose `coefficients` and `intercept` are their mean
    intervals: NotRequired[IntervalDescription]
    notes: list[str]
