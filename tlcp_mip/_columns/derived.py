"""Columns that are made from the user's: trends, logarithms, squares and interactions. All of it is plain data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats
from .._core.errors import InputError
from .coding import Categories, indicators, numbers
from .dates import Trend


@dataclass(frozen=True)
class Factor:
    """A column's values, or their logarithm, or 1 where it has this level."""

    column: str
    log: bool = False
    level: str | None = None
    share: float = 0.0  # of that level in the target, which an unseen level gets


@dataclass(frozen=True)
class Recipe:
    trends: dict[str, Trend] = field(default_factory=dict)  # by column
    products: dict[str, list[Factor]] = field(default_factory=dict)  # by the name of the derived column
    levels: dict[str, list[str]] = field(default_factory=dict)  # all those of each text column in a product
    log_response: bool = False

    def inputs(self, names: Iterable[str]) -> list[str]:
        """The user's columns behind these."""
        return list(dict.fromkeys(factor.column for name in names for factor in self.factors(name)))

    def factors(self, name: str) -> list[Factor]:
        return self.products.get(name, [Factor(name)])

    def restricted(self, names: Sequence[str]) -> "Recipe":
        inputs = set(self.inputs(names))
        return Recipe(
            {column: trend for column, trend in self.trends.items() if column in inputs},
            {name: self.products[name] for name in names if name in self.products},
            {column: levels for column, levels in self.levels.items() if column in inputs},
            self.log_response,
        )

    def build(self, table: pd.DataFrame, names: Sequence[str], label: str) -> pd.DataFrame:
        """These columns, from a table that has their inputs."""
        table = table.copy(deep=False)
        for column, trend in self.trends.items():
            table[column] = trend.days(table[column], label)
        factors = {factor for name in names for factor in self.products.get(name, ())}
        values = {factor: self._values(table[factor.column], factor, label) for factor in sorted(factors, key=str)}
        columns: dict[str, Any] = {
            name: np.prod([values[factor] for factor in self.products[name]], axis=0)
            if name in self.products
            else table[name]
            for name in names
        }
        return pd.DataFrame(columns, index=table.index)

    def _values(self, column: pd.Series, factor: Factor, label: str) -> Floats:
        where = f"Column {factor.column!r} of {label}"
        if factor.level is None:
            return logarithm(column, label) if factor.log else numbers(column, where)
        known = self.levels[factor.column]
        shares = [factor.share * (level == factor.level) for level in known]
        return indicators(column, Categories(known, None, shares), where)[:, known.index(factor.level)]


def logarithm(column: pd.Series, label: str) -> Floats:
    values = numbers(column, f"Column {column.name!r} of {label}")
    if (values <= 0).any():
        position = int((values <= 0).argmax())
        raise InputError(
            f"{label}, row {column.index[position]}, column {column.name!r}: {values[position]:g} is not positive, so "
            "it has no logarithm. Correct it, name it with --missing, or fit without --log on this column."
        )
    return np.log(values)
