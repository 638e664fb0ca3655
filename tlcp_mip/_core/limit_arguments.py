"""From the arguments `positive`, `bounds` and `coefficient_constraints` to `Limits`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import Floats, as_floats
from .errors import InputError
from .limits import Limits
from .rules import as_list, column_indices, linear_rows

_LARGEST_BOUND = 1e70  # as for the data; a larger one that only stands for no limit is taken for none
_BOUNDS_USAGE = "Pass one pair (lower, upper), with None for no limit, or a dict of such pairs by column."


def make_limits(tasks: int, names: Sequence[str], positive: Any, bounds: Any, constraints: Any) -> Limits | None:
    """Check the limits among the arguments of `Problem`. None if they limit nothing."""
    if not isinstance(positive, bool | np.bool_):
        raise InputError(f"positive is {positive!r}. Pass True or False, or use bounds for single columns.")
    if not positive and bounds is None and constraints is None:
        return None
    lower, upper = _checked_bounds(bounds, tasks, names)
    if positive:
        if (upper < 0).any():
            name = names[int((upper < 0).any(axis=0).argmax())]
            raise InputError(f"positive=True conflicts with the negative upper bound on {name}. Remove one of the two.")
        lower = np.maximum(lower, 0)
    limits = Limits(lower, upper, *_checked_constraints(constraints, tasks, len(names)))
    return limits if limits.has_constraints or limits.is_bounded.any() else None


def bound_pair(pair: Any, what: str) -> tuple[Floats, Floats]:
    """The two sides of a user's `(lower, upper)` or `scipy.optimize.Bounds`, with infinities for None."""
    if hasattr(pair, "lb") and hasattr(pair, "ub"):
        pair = (np.squeeze(pair.lb), np.squeeze(pair.ub))
    is_sequence = isinstance(pair, tuple | list) or (isinstance(pair, np.ndarray) and pair.ndim == 1)
    if not is_sequence or len(pair) != 2:
        raise InputError(f"{what} is {pair!r}. {_BOUNDS_USAGE}")

    # SciPy takes one pair per column, and two of those must not pass for the two sides.
    inner = (tuple, list) if isinstance(pair, list) else tuple
    if all(isinstance(side, inner) and len(side) == 2 for side in pair):
        raise InputError(
            f"{what} is {pair!r}, which could be one pair per column or the two sides. Pass a dict of pairs by column, "
            "or a tuple of two lists."
        )
    return _bound_side(pair[0], -np.inf, what), _bound_side(pair[1], np.inf, what)


def _bound_side(side: Any, no_limit: float, what: str) -> Floats:
    if any(isinstance(label, str) for label in getattr(side, "keys", list)()):
        raise InputError(f"A side of {what} has labels, which would be ignored. Pass a dict of pairs by column.")
    entries = np.asarray(side)
    if entries.dtype == object:
        is_none = np.vectorize(lambda entry: entry is None, otypes=[bool])(entries)
        entries = np.where(is_none, no_limit, entries)
    numbers = as_floats(entries, what)
    outwards = np.sign(no_limit) * numbers
    if not (outwards > -_LARGEST_BOUND).all():
        raise InputError(f"{what} holds a NaN, or an infinity on the wrong side. Correct it, or leave that side open.")
    return np.where(outwards < _LARGEST_BOUND, numbers, no_limit)


def _checked_bounds(bounds: Any, tasks: int, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The lower and the upper bounds, each of shape (tasks, features)."""
    lower = np.full((tasks, len(names)), -np.inf)
    upper = np.full((tasks, len(names)), np.inf)

    def assign(columns: Any, pair: Any, what: str) -> None:
        for target, side in zip((lower, upper), bound_pair(pair, what), strict=True):
            try:
                target[:, columns] = side
            except ValueError:
                raise InputError(
                    f"A side of {what} has shape {side.shape}, for {len(names)} columns in {tasks} task(s). "
                    "Pass one number, one per column, or one per task and column."
                ) from None

    if isinstance(bounds, Mapping):
        for column, pair in bounds.items():
            position = names.index(column) if column in names else column_indices([column], len(names), "bounds")[0]
            assign(position, pair, f"The bound on {column}")
    elif bounds is not None:
        assign(slice(None), bounds, "bounds")
    if (lower > upper).any():
        name = names[int((lower > upper).any(axis=0).argmax())]
        raise InputError(f"The lower bound on {name} is above its upper bound. Change one, or exclude the column.")
    return lower, upper


def _checked_constraints(
    constraints: Any, tasks: int, features: int
) -> tuple[Floats, Floats, Floats, Floats, list[str]]:
    """The fields of `Limits` from `matrix` on."""
    given = as_list(constraints)
    matrices = [np.zeros((0, tasks + 1, features))]  # the last "task" stands for the selection
    lowers = [np.zeros(0)]
    uppers = [np.zeros(0)]
    labels: list[str] = []
    widths = (features, tasks * features, (tasks + 1) * features)
    for number, constraint in enumerate(given, start=1):
        ((rows, lower, upper),) = linear_rows([constraint], widths, "coefficient_constraints")
        is_finite = np.isfinite(lower) | np.isfinite(upper)
        blocks = rows[is_finite].reshape(is_finite.sum(), rows.shape[1] // features, features)
        copies = 1
        if blocks.shape[1] == 1:  # the same row in every task
            copies = tasks
            blocks = (np.eye(tasks)[:, :, None] * blocks[:, None]).reshape(-1, tasks, features)
        matrices.append(np.pad(blocks, ((0, 0), (0, tasks + 1 - blocks.shape[1]), (0, 0))))
        lowers.append(lower[is_finite].repeat(copies))
        uppers.append(upper[is_finite].repeat(copies))
        labels += [getattr(constraint, "label", f"coefficient constraint {number}")] * len(blocks)
    matrix = np.concatenate(matrices)
    return matrix[:, :-1], matrix[:, -1], np.concatenate(lowers), np.concatenate(uppers), labels
