"""From a command's flags and tables to what the fitting functions take."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.errors import InputError
from .._core.rules import linear_constraint
from .._core.task import task_name
from .._fitting.data import TaskTable, UserTables
from .._fitting.options import ExactOptions, Options, SolverOptions, option_names
from .._tables.assemble import Assembled
from .._tables.names import split_names
from .._tables.terms import Expanded
from .._tuning.criteria import is_per_subset
from .options import Method, Modelling, Outcome, Solving, Standardize, Tuning, Words

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

# A flag sets the option of its own name, except for these.
OPTION_OF_FLAG = {
    "intercept": "fit_intercept",
    "group": "groups",
    "constraint": "constraints",
    "bound": "bounds",
    "coefficient_constraint": "coefficient_constraints",
    "best": "n_best",
    "all_tasks": "is_joint",
}
# These only bound the effort, so the approximate method can pass over them without changing what was asked for.
_EFFORT_LIMITS = ("time_limit", "gap", "threads")


def fit_options(modelling: Modelling, solving: Solving, loaded: Expanded, outcome: Outcome | None = None) -> Options:
    """The options of the fit. Each flag's value is passed on as it is, unless it is parsed here."""
    names = list(loaded.data.X.columns)
    groups = [split_names([group], names) for group in modelling.group or []]
    parsed = {
        "criterion": criterion_of(modelling.criterion),
        "tuning": str(modelling.tuning),
        "standardize": "common" if modelling.standardize is Standardize.COMMON else True,
        "noise_variance": _noise_variance_of(modelling.noise_variance),
        "include": split_names(modelling.include or [], names),
        "exclude": split_names(modelling.exclude or [], names),
        "groups": groups + loaded.groups,
        "constraints": [*(modelling.constraint or []), *hierarchy_rules(loaded)],
        "bounds": bounds_of(modelling.bound, names),
        "task_column": loaded.data.task_column,
        "is_joint": loaded.data.task_column is not None,
    }
    if outcome is not None:
        parsed["cutoff"] = outcome.method is Method.CUTOFF
    values = _flag_values(modelling, solving, outcome) | parsed
    return Options(**values)


def exact_only_flags(modelling: Modelling, solving: Solving, outcome: Outcome) -> list[str]:
    """The flags that were given, and that the approximate method cannot honour."""
    values = _flag_values(modelling, solving, outcome)
    if modelling.tuning is Tuning.PAPER:
        del values["tuning"]  # that is the approximate method's own
    if not solving.scheduler:
        del values["scheduler"]  # an empty address means none

    defaults = Options()
    flag_of_option = {option: flag for flag, option in OPTION_OF_FLAG.items()}
    flags = []
    for option in option_names(ExactOptions, SolverOptions):
        is_given = option in values and values[option] != getattr(defaults, option)
        if is_given and option not in _EFFORT_LIMITS:
            flag = flag_of_option.get(option, option)
            flags.append("--" + flag.replace("_", "-"))
    return flags


def criterion_of(text: str) -> Any:
    """A price as a number, or else the text, which the fit checks."""
    try:
        return float(text)
    except ValueError:
        return text


def bounds_of(texts: Words, names: list[str]) -> dict[str, tuple[float, float]] | None:
    """From the values of --bound. Where several name one column, all of them hold."""
    if not texts:
        return None
    bounds: dict[str, tuple[float, float]] = {}
    for text in texts:
        columns, has_columns, ends = text.rpartition("=")
        try:
            low, high = (end.strip() for end in ends.split(":"))
            lower = float(low or "-inf")
            upper = float(high or "inf")
        except ValueError:
            lower = upper = math.nan
        if math.isnan(lower) or math.isnan(upper) or (has_columns and not columns.strip()):
            raise InputError(f"--bound is {text!r}. Write it like 'dose=0:5' or 'dose=0:', or '0:5' for every column.")
        bounded = split_names([columns], names) if has_columns else names
        for column in bounded:
            known_lower, known_upper = bounds.get(column, (lower, upper))
            bounds[column] = (max(lower, known_lower), min(upper, known_upper))
    return bounds


def hierarchy_rules(loaded: Expanded) -> list["LinearConstraint"]:
    """The rules that a derived term is selected only with its main effects: term − main effect ≤ 0."""
    if not loaded.needs:
        return []
    columns = loaded.data.X.columns
    terms, main_effects = zip(*loaded.needs, strict=True)
    rows = np.arange(len(loaded.needs))
    matrix = np.zeros((len(rows), len(columns)))
    matrix[rows, columns.get_indexer(terms)] = 1
    matrix[rows, columns.get_indexer(main_effects)] = -1
    return [linear_constraint(matrix, -np.inf, 0)]


def user_tables(assembled: Assembled) -> UserTables:
    tables = [TaskTable(task_name(0), assembled.X, assembled.y.to_numpy(dtype=float))]
    for label, (X, y) in assembled.sources.items():
        tables.append(TaskTable(label, X, y.to_numpy(dtype=float)))
    return UserTables(list(assembled.X.columns), tables, str(assembled.y.name), assembled.notes)


def _flag_values(modelling: Modelling, solving: Solving, outcome: Outcome | None) -> dict[str, Any]:
    """The flags' values, not yet parsed, under the names of their options."""
    flags = vars(modelling) | vars(solving)
    values = {OPTION_OF_FLAG.get(flag, flag): value for flag, value in flags.items()}
    if outcome is not None:
        # Only some of these are options of the fit. The others are about its output.
        declared = option_names(Options)
        for flag, value in vars(outcome).items():
            option = OPTION_OF_FLAG.get(flag, flag)
            if option in declared:
                values[option] = value
    return values


def _noise_variance_of(text: str | None) -> str | float | list[float] | None:
    if text is None or is_per_subset("", text):
        return text
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError as error:
        raise InputError(f"--noise-variance is {text!r}. Pass a number, one per task, or per-subset.") from error
    return numbers[0] if len(numbers) == 1 else numbers
