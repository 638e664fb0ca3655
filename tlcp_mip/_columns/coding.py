"""From a user's columns to a matrix of numbers, with one coding for all tasks."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Floats, Ints
from .._core.errors import InputError
from .._core.wording import counted, folded, listing
from .kinds import holds_numbers, kind_of, level_names
from .matching import as_known_levels, respellings

_LONG = 10_000  # rows
MAX_LEVELS = 200
MAX_CELLS = 1_000_000_000  # 8 GB of doubles


@dataclass(frozen=True)
class Categories:
    levels: list[str]  # each gets an indicator
    baseline: str | None  # the level without one
    shares: list[float]  # of the target's rows; an unseen level gets the average effect

    @property
    def known(self) -> list[str]:
        return [*self.levels, *([] if self.baseline is None else [self.baseline])]


@dataclass(frozen=True)
class Coding:
    """An input column becomes itself, a group of indicators, or zeros if it is left out."""

    names: list[str]
    categories: dict[int, Categories] = field(default_factory=dict)
    left_out: dict[int, str] = field(default_factory=dict)

    @property
    def input_of(self) -> Ints:
        """The input column behind each coded one."""
        widths = np.ones(len(self.names), dtype=np.int64)
        for index, categories in self.categories.items():
            widths[index] = len(categories.levels)
        return np.arange(len(widths)).repeat(widths)

    @property
    def coded_names(self) -> list[str]:
        coded = []
        for index, name in enumerate(self.names):
            coded += (
                [f"{name}={level}" for level in self.categories[index].levels] if index in self.categories else [name]
            )
        return coded

    def restricted(self, inputs: Sequence[int]) -> "Coding":
        """The coding of these input columns alone. None of them is left out."""
        categories = {new: self.categories[old] for new, old in enumerate(inputs) if old in self.categories}
        return Coding([self.names[index] for index in inputs], categories)

    def encode(self, X: Any, label: str) -> Floats:
        """A new array, which the caller may overwrite."""
        if not isinstance(X, pd.DataFrame) and not self.categories and not self.left_out:
            return np.array(X, dtype=float)
        frame, input_of = pd.DataFrame(X), self.input_of
        if len(frame) * len(input_of) > MAX_CELLS:
            raise InputError(
                f"Coded as numbers, {label} would have {len(frame):,} rows and {len(input_of):,} columns, which is "
                f"more than {MAX_CELLS:,} values. Drop columns with many levels, or take a sample of the rows."
            )
        if not self.categories and not self.left_out and len(frame) < max(len(input_of), _LONG):
            matrix = frame.to_numpy()  # column by column saves a copy, but is slow unless the columns are long
            if matrix.dtype.kind in "fiub" and np.isfinite(matrix).all():
                return np.array(matrix, dtype=float)
        matrix = np.zeros((len(frame), len(input_of)), order="F")
        for index, start in enumerate(input_of.searchsorted(np.arange(len(self.names)))):
            where = f"Column {self.names[index]!r} of {label}"
            if index in self.categories:
                block = indicators(frame.iloc[:, index], self.categories[index], where)
                matrix[:, start : start + block.shape[1]] = block
            elif index not in self.left_out:
                matrix[:, start] = numbers(frame.iloc[:, index], where)
        return matrix


def learn_coding(
    tables: Sequence[Any], names: list[str], intercept: bool, notes: list[str], task_column: int | None = None
) -> Coding:
    frames = [table for table in tables if isinstance(table, pd.DataFrame)]
    textual = {
        i for frame in frames for i, dtype in enumerate(frame.dtypes) if not pd.api.types.is_numeric_dtype(dtype)
    }
    categories: dict[int, Categories] = {}
    left_out: dict[int, str] = {} if task_column is None else {task_column: "task"}
    for index in sorted(textual - left_out.keys()):
        parts = [frame.iloc[:, index] for frame in frames]
        kind = kind_of(parts)
        if kind == "category":
            categories[index] = _categories(parts, names[index], intercept, notes)
        elif kind != "number":
            left_out[index] = kind
    for kind in ("date", "identifier"):
        if named := [names[index] for index in left_out if left_out[index] == kind]:
            notes.append(f"Left out as {kind}s: {listing(named)}.")
    for index, found in categories.items():
        against = "" if found.baseline is None else f", measured against {found.baseline!r}"
        notes.append(f"{names[index]} is coded as {counted(len(found.levels), 'indicator')}{against}.")
    return Coding(names, categories, left_out)


def numbers(values: pd.Series, where: str) -> Floats:
    parsed = values if holds_numbers(values) else _parsed(values.astype(object))
    if parsed.dtype.kind == "c":
        raise InputError(f"{where} is complex. Complex data not supported: pass real numbers.")
    array: Floats = parsed.to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(array).all():
        position = int(np.argmin(np.isfinite(array)))
        value, row = values.iloc[position], values.index[position]
        if pd.isna(value) or np.isinf(array[position]):
            kind = "a missing value (NaN)" if pd.isna(value) else "infinity"
            raise InputError(f"{where} has {kind} in row {row}. Drop or fill such rows first.")
        raise InputError(
            f"{where} holds numbers, but row {row} has {value!r}. Correct it, or if these are categories, "
            "convert the column with .astype('category')."
        )
    return array


def _parsed(cells: pd.Series) -> pd.Series:
    """pandas says which text is a number, but before version 3 it misreads one with many leading zeros."""
    parsed = pd.to_numeric(cells, errors="coerce")
    is_text = parsed.notna() & cells.map(lambda cell: isinstance(cell, str)).astype(bool)
    return parsed.astype(float).mask(is_text, cells.where(is_text).map(float)) if is_text.any() else parsed


def indicators(values: pd.Series, categories: Categories, where: str) -> Floats:
    named = as_known_levels(level_names(values), categories.known)
    if named.isna().any():
        raise InputError(
            f"{where} has a missing value (NaN) in row {named.isna().idxmax()}. Drop or fill such rows first."
        )
    codes = pd.Index(categories.levels, dtype=object).get_indexer(named)
    block: Floats = (codes[:, None] == np.arange(len(categories.levels))).astype(float)
    unseen = (codes < 0) & (named != categories.baseline).to_numpy()
    if unseen.any():
        block[unseen] = categories.shares
        warnings.warn(
            f"{where} has levels that the fit never saw, in {counted(int(unseen.sum()), 'row')}: "
            f"{listing(map(repr, named[unseen].unique()))}. They get the average effect of the known levels.",
            stacklevel=2,
        )
    return block


def _categories(parts: list[pd.Series], name: str, intercept: bool, notes: list[str]) -> Categories:
    counts: list[Counter[str]] = []
    merged: dict[str, str] = {}
    for named in map(level_names, parts):
        found = named.dropna().unique()
        spellings = Counter(map(folded, found))
        # Short codes that one table spells in two ways, such as Aa and AA, really differ.
        respelt = respellings(
            [one for one in found if len(one) > 2 or spellings[folded(one)] == 1], set().union(*counts)
        )
        counts.append(Counter(named.replace(respelt).value_counts().to_dict()))
        merged |= respelt
    if merged:
        notes.append(f"In {name}, a source's {listing(f'{old!r} is taken as {new!r}' for old, new in merged.items())}.")
    overall = sum(counts, Counter())
    levels = sorted(overall)
    if not 0 < len(levels) <= MAX_LEVELS:
        raise InputError(
            f"Column {name!r} has {len(levels):,} levels, and a text column may have 1 to {MAX_LEVELS}. "
            "Merge rare levels, or drop the column."
        )
    spellings = Counter(folded(level).rstrip(".") for level in levels)
    if doubtful := [level for level in levels if spellings[folded(level).rstrip(".")] > 1 or overall[level] == 1]:
        notes.append(
            f"{name} has levels that look alike or occur only once: {listing(map(repr, doubtful))}. "
            "Each counts as a level of its own, so correct any that are typing errors."
        )
    # The commonest level is the baseline, so that neither row order nor spelling decides it.
    baseline = (
        max(levels, key=lambda level: (counts[0][level], overall[level])) if intercept and len(levels) > 1 else None
    )
    levels = [level for level in levels if level != baseline]
    return Categories(levels, baseline, [counts[0][level] / len(parts[0]) for level in levels])
