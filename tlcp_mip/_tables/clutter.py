"""Rows that stand in a table without being data: totals, summary statistics and closing remarks."""

import re

import numpy as np
import pandas as pd

from .._columns.kinds import holds_numbers
from .._core.arrays import Mask
from .cells import is_blank, is_missing, is_number

_TOTAL = r"(?:(?:grand|sub)[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|[合总小]计"
_STATISTIC = (
    r"mean|average|avg|median|min(?:imum)?|max(?:imum)?|count|sd|st(?:d|andard)?\.? ?(?:dev\w*)?|mittelwert|平均值?"
)
_LABEL = re.compile(rf"\s*(?:(?P<total>{_TOTAL})|{_STATISTIC})[.:]?\s*", re.IGNORECASE)


def empty_cells(frame: pd.DataFrame) -> Mask:
    empty: Mask = frame.isna().to_numpy(copy=True)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = frame.iloc[:, position]
            empty[:, position] |= cells.isin([cell for cell in cells.unique() if is_blank(cell)]).to_numpy()
    return empty


def summary_rows(frame: pd.DataFrame, empty: Mask) -> dict[int, str]:
    """The positions of such rows, each with how it begins."""
    columns = np.flatnonzero(~empty.all(axis=0))
    found: dict[int, str] = {}
    if len(columns) < 2:
        return {}
    for column in columns[:2]:
        found |= _labelled(frame.iloc[:, column])
    rows = [position for position in np.flatnonzero(~empty.all(axis=1))[-20:].tolist() if position not in found]
    while rows and (~empty[rows[-1]]).sum() == 1 and _is_remark(first := frame.iloc[rows[-1], columns[0]]):
        found[rows.pop()] = first
    if len(rows) > 5 and not found and _adds_up(frame.iloc[: rows[-1] + 1]):
        found[rows[-1]] = "the columns' sums"
    return found


def _labelled(cells: pd.Series) -> dict[int, str]:
    """In a column of categories, "min" or "average" may well be a level. Only a rare total counts there."""
    if holds_numbers(cells):
        return {}
    distinct = cells.dropna().unique()
    labels = {cell: match for cell in distinct if isinstance(cell, str) and (match := _LABEL.fullmatch(cell))}
    if not labels:
        return {}
    others = [cell for cell in distinct if cell not in labels]
    has_levels = len(others) < len(cells) / 2 and not any(map(is_number, others[:50]))
    rare_totals = [cell for cell, match in labels.items() if match["total"] and (cells == cell).mean() < 0.1]
    positions = np.flatnonzero(cells.isin(rare_totals if has_levels else list(labels)))
    return {int(position): cells.iloc[position] for position in positions}


def _is_remark(cell: object) -> bool:
    return (
        isinstance(cell, str) and not is_missing(cell) and not is_number(cell) and bool(re.search(r"\S \S|[:#]", cell))
    )


def _adds_up(frame: pd.DataFrame) -> bool:
    """Is the last row the sum of the others, in several columns and in most that it fills?"""
    numbers = frame.select_dtypes("number")
    last, sums = numbers.iloc[-1].dropna(), numbers.iloc[:-1].sum()
    equal = np.isclose(last.to_numpy(float), sums[last.index].to_numpy(float), rtol=1e-4, atol=0)
    dense = (numbers.iloc[:-1].head(50).fillna(0) != 0).sum()[last.index].to_numpy() > 3
    return bool((equal & dense & (last != 0).to_numpy()).sum() >= max(2, len(last) / 2))
