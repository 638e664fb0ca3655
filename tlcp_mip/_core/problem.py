"""The optimisation problem, as the user states it."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, as_floats
from .errors import InputError
from .limit_arguments import make_limits
from .limits import Limits
from .rules import IN, OUT, Rules, column_indices, linear_constraint, make_rules
from .task import as_tasks

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

BoundPair = tuple[Any, Any] | Sequence[Any]  # each side is None, a number or an array
BoundsArgument = BoundPair | Mapping[Any, BoundPair]

_LARGEST_TERM = 1e150  # products of two must not overflow


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem:
    """A best-subset problem for one regression task, or for several that share one support.

    `solve` chooses the support S that minimises

        Σ_t weight_t ‖y_t − X_t w_t‖² + ½ Σ_t Σ_j coupling_j v_tj² + ridge ‖w_0‖² + penalty |S|

    where w_t = w_0 + v_t, and w_0 and v_t are zero outside S. With one task there is no v.
    The matrices are used as they are: no intercept, no scaling. `tune` makes a problem with the weights, coupling
    and penalty chosen from the data.

    A problem cannot be changed, but `dataclasses.replace` gives a changed copy without factorising the data again.
    Each argument is kept as an attribute of the same name. Those listed as attributes below are converted first.

    Args:
        tasks: `(X, y)` pairs, the target first. X has shape (rows, features) and y has shape (rows,). All tasks
            have the same columns in the same order, and any number of rows.
        weights: One positive number, or one per task.
        coupling: How strongly the tasks' coefficients are drawn together: one number, one per feature, or an array
            of shape (tasks, features) or (tasks, 1). 0 shares only the support, and `inf` forces equal coefficients.
        penalty: The price of one feature.
        ridge: Shrinks the shared coefficients w_0.
        include: The indices of columns that must be selected.
        exclude: The indices of columns that must not be selected.
        groups: One label per column. Columns with one label enter or leave together, and each pays the penalty.
        min_size: The least number of selected columns.
        max_size: The greatest number of selected columns.
        constraints: A `scipy.optimize.LinearConstraint`, or a list of them, on the vector that has a 1 for each
            selected column and a 0 for each other.
        positive: Whether no coefficient may be negative.
        bounds: `(lower, upper)` for the coefficients of the selected features, in every task. So `(0.1, 1)` means
            zero or within that range. Each side is None, one number, one per feature, or an array of shape
            (tasks, features). A dict of such pairs, by column index or name, bounds only those columns.
        coefficient_constraints: A `LinearConstraint`, or a list of them, on the coefficients, of which those of an
            unselected feature are zero. With one column per feature, it holds in every task. With tasks × features
            columns, task by task, it can tie the tasks together. One more column per feature after those multiplies
            the vector of `constraints`.
        names: One per column, for messages and exported models. By default "x0", "x1" and so on.
        notes: What was done to the data on the way here. Results repeat them.

    Attributes:
        tasks (tuple[tuple[ndarray, ndarray], ...]): The pairs, as arrays of floats.
        weights (ndarray): Shape (tasks,).
        coupling (ndarray): Shape (features,), or (tasks, features) if it was given with two axes.
        include (ndarray): Sorted column indices, perhaps none.
        exclude (ndarray): Sorted column indices, perhaps none.
        names (tuple[str, ...]): One per column.

    Raises:
        InputError: The data are not finite numbers of matching shapes, a parameter is out of range, or the rules
            or the bounds plainly contradict each other.

    Examples:
        >>> import dataclasses
        >>> import numpy as np
        >>> from tlcp_mip import Problem, solve
        >>> random = np.random.default_rng(0)
        >>> tasks = []
        >>> for rows in (20, 200):
        ...     X = random.normal(size=(rows, 5))
        ...     tasks.append((X, 2 * X[:, 1] - X[:, 4] + random.normal(size=rows)))
        >>> problem = Problem(tasks, coupling=50.0, penalty=10.0)
        >>> problem
        Problem(2 task(s), 5 features, penalty=10)
        >>> print(solve(problem).support)
        [1 4]
        >>> print(solve(dataclasses.replace(problem, include=[0], max_size=2)).support)
        [0 1]
        >>> print(solve(dataclasses.replace(problem, positive=True)).support)
        [1]
    """

    # `dataclasses.replace` passes these to `__init__`, and type checkers hold its arguments to these types.
    # So a field is `Any` if it can be given in another type than it is kept in.
    tasks: Sequence[Any]
    weights: Any
    coupling: Any
    penalty: float
    _: KW_ONLY
    ridge: float
    include: Any
    exclude: Any
    groups: Collection[Hashable] | None
    min_size: int | None
    max_size: int | None
    constraints: "LinearConstraint | Sequence[LinearConstraint] | None"
    positive: bool
    bounds: BoundsArgument | None
    coefficient_constraints: "LinearConstraint | Sequence[LinearConstraint] | None"
    names: Sequence[str]
    notes: Sequence[str]
    _rules: Rules = field(init=False)
    _limits: Limits | None = field(init=False)

    def __init__(
        self,
        tasks: Iterable[tuple[ArrayLike, ArrayLike]],
        weights: ArrayLike = 1.0,
        coupling: ArrayLike = 0.0,
        penalty: float = 2.0,
        *,
        ridge: float = 0.0,
        include: int | Iterable[int] | None = None,
        exclude: int | Iterable[int] | None = None,
        groups: Collection[Hashable] | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        constraints: "LinearConstraint | Sequence[LinearConstraint] | None" = None,
        positive: bool = False,
        bounds: BoundsArgument | None = None,
        coefficient_constraints: "LinearConstraint | Sequence[LinearConstraint] | None" = None,
        names: Sequence[str] = (),
        notes: Sequence[str] = (),
    ) -> None:
        checked_tasks = as_tasks(tasks)
        count = len(checked_tasks)
        features = checked_tasks[0].features
        included = column_indices(include, features, "include")
        excluded = column_indices(exclude, features, "exclude")
        if len(names) not in (0, features):
            raise InputError(f"There are {len(names)} names for {features} columns. Give one for each.")
        names = tuple(map(str, names)) or tuple(f"x{j}" for j in range(features))
        vars(self).update(  # a frozen class refuses assignment
            tasks=checked_tasks,
            weights=positive_per_task(weights, count, "weights"),
            coupling=_coupling(coupling, count, features),
            penalty=non_negative(penalty, "penalty"),
            ridge=non_negative(ridge, "ridge"),
            include=included,
            exclude=excluded,
            groups=groups,
            min_size=min_size,
            max_size=max_size,
            constraints=constraints,
            positive=positive,
            bounds=bounds,
            coefficient_constraints=coefficient_constraints,
            names=names,
            notes=tuple(notes),
            _rules=make_rules(features, included, excluded, groups, min_size, max_size, constraints),
            _limits=make_limits(count, names, positive, bounds, coefficient_constraints),
        )

        # This factorises the rows now, so that later edits to the arrays cannot change the problem.
        terms = [self.penalty, self.ridge]
        for weight, task in zip(self.weights.tolist(), checked_tasks, strict=True):
            terms.append(weight * float(task.squares.sum()))
        if max(terms) > _LARGEST_TERM:
            raise InputError(f"A term of the objective exceeds {_LARGEST_TERM:g}. Scale all the parameters down.")

    @property
    def n_tasks(self) -> int:
        """The number of tasks, with the target."""
        return len(self.tasks)

    @property
    def n_features(self) -> int:
        """The number of columns, with those that are excluded."""
        return len(self.names)

    def __repr__(self) -> str:
        return f"Problem({self.n_tasks} task(s), {self.n_features} features, penalty={self.penalty:.6g})"


def rules_of(problem: Problem) -> Rules:
    """The one form in which the package reads and changes rules. The fields only record the user's words."""
    return problem._rules


def limits_of(problem: Problem) -> Limits | None:
    """Likewise for the limits on the coefficients. None if there are none."""
    return problem._limits


def with_limits(problem: Problem, limits: Limits | None) -> Problem:
    """A copy under other limits, or none."""
    if limits is not None:
        return replace(problem, **limits.as_arguments())
    if limits_of(problem) is None:
        return problem
    return replace(problem, positive=False, bounds=None, coefficient_constraints=None)


def with_rules(problem: Problem, rules: Rules, **changes: Any) -> Problem:
    """A copy under other rules, with fields that say the same."""
    marks = rules.state[rules.unit_of]
    constraints = None
    if rules.has_constraints:
        # A unit's coefficient goes to its first column.
        rows = np.zeros((len(rules.matrix) - 1, problem.n_features))
        rows[:, rules.first_columns] = rules.matrix[1:]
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
    """The coefficient of each v_tj², which is half the coupling, shape (tasks, features)."""
    shape = (problem.n_tasks, problem.n_features)
    if problem.n_tasks == 1:
        return np.full(shape, np.inf)  # a lone task has no v
    return np.full(shape, problem.coupling / 2)


def weighted_column_squares(problem: Problem) -> Floats:
    """Each column's squared length times its task's weight, shape (tasks, features)."""
    return cast(Floats, problem.weights[:, None] * [task.squares[:-1] for task in problem.tasks])


def non_negative(value: Any, what: str) -> float:
    """Check a user's number. `what` names it in an error."""
    number = as_floats(value, what)
    if number.ndim or not 0 <= number < np.inf:
        raise InputError(f"{what} is {value!r}. Pass one finite number that is not negative.")
    return float(number)


def positive_per_task(values: Any, count: int, what: str) -> Floats:
    """Check one number for all `count` tasks or one for each, and return one for each."""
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
    shape = (count, features) if numbers.ndim == 2 else (features,)
    return np.full(shape, numbers)
