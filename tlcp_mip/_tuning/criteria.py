"""The price of a feature, in units of the noise variance."""

import math
from collections.abc import Callable

from .._core.errors import InputError
from .._core.problem import non_negative

_PRICES: dict[str, Callable[[int, int], float]] = {
    "cp": lambda rows, features: 2.0,
    "aic": lambda rows, features: 2.0,
    "bic": lambda rows, features: math.log(rows),
    "hq": lambda rows, features: 2 * math.log(max(math.log(rows), 1)),  # negative below three rows otherwise
    "ric": lambda rows, features: 2 * math.log(features),
}


def feature_price(criterion: str | float, rows: int, features: int) -> float:
    if not isinstance(criterion, str):
        return non_negative(criterion, "criterion")
    if criterion.lower() not in _PRICES:
        raise InputError(f"criterion is {criterion!r}. Pass one of {', '.join(_PRICES)}, or a number from 0 up.")
    return _PRICES[criterion.lower()](rows, features)
