"""The price of a feature, in units of the noise variance."""

import math
from collections.abc import Callable
from typing import Any

from .._core.errors import InputError
from .._core.problem import non_negative

_PRICES: dict[str, Callable[[int, int], float]] = {
    "cp": lambda rows, features: 2.0,
    "aic": lambda rows, features: 2.0,
    "bic": lambda rows, features: math.log(rows),
    "hq": lambda rows, features: 2 * math.log(max(math.log(rows), 1)),  # negative below three rows otherwise
    "ric": lambda rows, features: 2 * math.log(features),
    "aicc": lambda rows, features: 2.0,  # before its correction
}


def feature_price(criterion: str | float, rows: int, features: int) -> float:
    if not isinstance(criterion, str):
        return non_negative(criterion, "criterion")
    if criterion.lower() not in _PRICES:
        raise InputError(f"criterion is {criterion!r}. Pass one of {', '.join(_PRICES)}, or a number from 0 up.")
    return _PRICES[criterion.lower()](rows, features)


def is_per_subset(criterion: str | float, noise_variance: Any) -> bool:
    """Is the noise to be estimated anew for each subset?"""
    asked = isinstance(noise_variance, str) and noise_variance.lower().replace("-", "_") == "per_subset"
    if is_corrected(criterion) and not asked and noise_variance is not None:
        raise InputError("AICc estimates the noise for each subset. Leave out noise_variance, or use criterion='aic'.")
    return asked or is_corrected(criterion)


def is_corrected(criterion: str | float) -> bool:
    return isinstance(criterion, str) and criterion.lower() == "aicc"
