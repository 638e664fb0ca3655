"""The optimisation problem, as the user states it."""

import operator
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, cast

import numpy as np

from .arrays import Floats, as_floats
from .errors import InputError
from .rules import IN, OUT, Rules, column_indices, linear_constraint, make_rules
from .task import as_tasks

_LARGEST_TERM = 1e150  # products of two must not overflow


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Choose one support S for all tasks, to minimise

        Σ_t weight_t ‖y_t − X_t w_t‖² + ½ Σ_t Σ_j coupling_j v_tj² + ridge ‖w_0‖² + penalty |S|

    where w_t = w_0 + v_t, and w_0 and v_t are zero outside S. With one task there is no v.
    The matrices are used as they are: no intercept, no scaling. `dataclasses.replace` gives a changed copy.

    Args:
        tasks: `(X, y)` pairs, the target first.
        weights: One positive number, or one per task.
        coupling: One number, one per feature, or shape (tasks, features). 0 shares only the support and
            `inf` forces equal coefficients.
        penalty: The price of one feature.
        ridge: Shrinks the shared coefficients w_0.
        include, exclude: Column indices that must, or must not, be selected.
        groups: One label per column. Columns with one label enter or leave together.
        min_size, max_size: Limits on the number of selected columns.
        constraints: A `scipy.optimize.LinearConstraint`, or a list of them, on the 0/1 selection vector.
        names: Column names, for messages and exported models.
        notes: What was done to the data on the way here. Results repeat them.
    """

    tasks: Sequence[Any]
    weights: Any = 1.0
    coupling: Any = 0.0
    penalty: float = 2.0
    _: KW_ONLY
    ridge: float = 0.0
    include: Any = None
    exclude: Any = None
    groups: Any = None
    min_size: int | None = None
    max_size: int | None = None
    constraints: Any = None
    names: Sequence[str] = ()
    notes: Sequence[str] = ()
    _rules: Rules = field(init=False)

    def __post_init__(self) -> None:
        tasks = as_tasks(self.tasks)
        count, features = len(tasks), tasks[0].features
        include = column_indices(self.include, features, "include")
        exclude = column_indices(self.exclude, features, "exclude")
        if len(self.names) not in (0, features):
            raise InputError(f"There are {len(self.names)} names for {features} columns. Give one for each.")
        checked = {
            "tasks": tasks,
            "weights": positive_per_task(self.weights, count, "weights"),
            "coupling": _coupling(self.coupling, count, features),
            "penalty": non_negative(self.penalty, "penalty"),
            "ridge": non_negative(self.ridge, "ridge"),
            "include": include,
            "exclude": exclude,
            "names": tuple(map(str, self.names)) or tuple(f"x{j}" for j in range(features)),
            "notes": tuple(self.notes),
            "_rules": make_rules(
                features, include, exclude, self.groups, self.min_size, self.max_size, self.constraints
            ),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        # This reduces the rows now, so that later edits to the arrays cannot change the problem.
        squares = (float(task.squares.sum()) for task in tasks)
        weighted = map(operator.mul, self.weights.tolist(), squares)
        if max(*weighted, self.penalty, self.ridge) > _LARGEST_TERM:
            raise InputError(f"A term of the objective exceeds {_LARGEST_TERM:g}. Scale all the parameters down.")

    @property
    def n_tasks(self) -> int:
        return len(self.tasks)

    @property
    def n_features(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Problem({self.n_tasks} task(s), {self.n_features} features, penalty={self.penalty:.6g})"


def rules_of(problem: Problem) -> Rules:
    """The one form in which the package reads and changes rules. The fields only record the user's words."""
    return problem._rules


def with_rules(problem: Problem, rules: Rules, **changes: Any) -> Problem:
    """A copy under other rules, with fields that say the same."""
    marks, constraints = rules.state[rules.unit_of], None
    if rules.has_constraints:
        rows = np.zeros((len(rules.matrix) - 1, problem.n_features))
        rows[:, rules.leaders] = rules.matrix[1:]
        constraints = [linear_constraint(rows, rules.lower[1:], rules.upper[1:])]
    return replace(
        problem,
        include=np.flatnonzero(marks == IN),
        exclude=np.flatnonzero(marks == OUT),
        groups=rules.unit_of,
        constraints=constraints,
        **changes,
    )


def stiffness(problem: Problem) -> Floats:
    """The coefficient of each v_tj², shape (tasks, features). A lone task is rigidly tied to w_0."""
    shape = (problem.n_tasks, problem.n_features)
    return np.full(shape, problem.coupling / 2 if problem.n_tasks > 1 else np.inf)


def column_energies(problem: Problem) -> Floats:
    """Each column's weighted squared length, shape (tasks, features)."""
    return cast(Floats, problem.weights[:, None] * [task.squares[:-1] for task in problem.tasks])


def non_negative(value: Any, what: str) -> float:
    number = as_floats(value, what)
    if number.ndim or not 0 <= number < np.inf:
        raise InputError(f"{what} is {value!r}. Pass one finite number that is not negative.")
    return float(number)


def positive_per_task(values: Any, count: int, what: str) -> Floats:
    numbers = as_floats(values, what)
    if numbers.shape not in ((), (count,)):
        raise InputError(f"{what} has {numbers.size} value(s) for {count} task(s). Give one for each task.")
    if not ((numbers > 0) & (numbers < np.inf)).all():
        raise InputError(f"{what} is {numbers.tolist()}. Pass finite, positive numbers.")
    return np.full(count, numbers)


def _coupling(values: Any, count: int, features: int) -> Floats:
    numbers = as_floats(values, "coupling")
    if numbers.shape not in ((), (features,), (count, 1), (count, features)):
        raise InputError(
            f"coupling has shape {numbers.shape}. Pass one number, one for each of the {features} features, "
            f"or an array of shape ({count}, {features})."
        )
    if not (numbers >= 0).all():
        raise InputError("coupling has a negative value or a NaN. Pass numbers from 0 to inf.")
    return np.full((count, features) if numbers.ndim == 2 else features, numbers)
