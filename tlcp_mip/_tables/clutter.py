"""Rows that stand in a table without being data: totals, summary statistics and closing remarks.

A label alone proves nothing: SD is a state and Max a dog. The row's numbers or its place must bear it out.
"""

import re
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._columns.kinds import holds_numbers, looks_like_dates
from .._core.arrays import Floats, Ints, Mask
from .cells import is_blank, is_missing, is_number, to_number

_STATISTICS: dict[str, list[Any]] = {
    r"(?:(?:grand|sub)[ -]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|[合总小]计": [np.nansum],
    r"mean|average|avg|mittelwert|平均值?": [np.nanmean],
    r"median": [np.nanmedian],
    r"min(?:imum)?": [np.nanmin],
    r"max(?:imum)?": [np.nanmax],
    r"count|n": [lambda values, axis: np.isfinite(values).sum(axis)],
    r"sd|st(?:d|andard)?\.? ?(?:dev\w*)?": [partial(np.nanstd, ddof=1), np.nanstd],
    r"all|overall": [np.nansum, np.nanmean],
    r"sem|se|st(?:d|andard)\.? ?err\w*|(?:\d+ ?% )?ci|cv ?%?|variance|range|iqr": [],
}
_ANY = "|".join(f"({words})" for words in _STATISTICS)
_LABEL = re.compile(rf"\s*(?:{_ANY})[.:]?\s*(?:\(.*\))?\s*", re.IGNORECASE)
# As in "North Total" or "Average, south". Only its figures can show that such a row is no data.
_QUALIFIED = re.compile(rf"(?:^|\s)(?:{'|'.join(list(_STATISTICS)[:2])}|all)(?:[\s,:]|$)", re.IGNORECASE)
_WORD = re.compile(rf"(?<!\w)(?:{_ANY})(?!\w)", re.IGNORECASE)
_ALSO_A_NAME = re.compile(r"\s*(?:min|max|sd|std?|sum|count|n|all|sem?|ci|cv|range)\s*", re.IGNORECASE)
_FEWEST_ROWS = 3  # for a match with their statistic to mean something


def empty_cells(frame: pd.DataFrame) -> Mask:
    empty: Mask = frame.isna().to_numpy(copy=True)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = frame.iloc[:, position]
            empty[:, position] |= cells.isin([cell for cell in cells.unique() if is_blank(cell)]).to_numpy()
    return empty


def summary_rows(frame: pd.DataFrame, empty: Mask, decimal: str, by_place: bool) -> dict[int, str]:
    """The positions of such rows, each with how it begins. Without `by_place`, standing at an end is not enough."""
    columns, filled = np.flatnonzero(~empty.all(axis=0)), np.flatnonzero(~empty.all(axis=1))
    if len(columns) < 2:
        return {}
    found, rows, first = dict[int, str](), filled[-20:].tolist(), frame.iloc[:, columns[0]]
    while rows and (~empty[rows[-1]]).sum() == 1 and _is_remark(remark := first.iloc[rows[-1]]):
        if not (by_place or re.search("[:#]", remark) or _holds_values(first.iloc[filled[0] : rows[-1]])):
            break  # it may be the name of a row whose values are all missing
        found[rows.pop()] = remark
    table = filled[: len(filled) - len(found)]
    for place, column in enumerate(columns[:4]):
        if place < 2 or not _holds_values(frame.iloc[table, column]):
            found |= _labelled(frame, column, table, decimal, by_place and place < 2)
    if len(rows) > 5 and not found and _adds_up(frame.iloc[: rows[-1] + 1]):
        found[rows[-1]] = "the columns' sums"
    return found


def _labelled(frame: pd.DataFrame, column: int, table: Ints, decimal: str, by_place: bool) -> dict[int, str]:
    cells = frame.iloc[table, column]
    if holds_numbers(cells):
        return {}
    labels = [cell for cell in cells.dropna().unique() if isinstance(cell, str) and _is_label(cell)]
    if not labels:
        return {}
    marked = cells.isin(labels).to_numpy()
    suspects, data = table[marked], table[~marked]
    named = dict(zip(suspects.tolist(), cells[marked], strict=True))
    if not len(data):
        return {}
    if _holds_values(cells[~marked]):
        return named
    # In a column of categories, "min" or "average" may well be a level.
    counts = cells[marked].value_counts()
    named = {row: label for row, label in named.items() if counts[label] <= max(1, len(table) / (_FEWEST_ROWS + 1))}
    numbers = _numbers(frame, decimal) if named else np.zeros((0, 0))
    found = {row: label for row, label in named.items() if _is_statistic(numbers, row, label, data, suspects)}
    has_levels = cells[~marked].nunique() < len(data) / 2
    for row, label in named.items() if by_place else ():
        is_below, is_total = row > data[-1], _statistics(label) == [np.nansum]
        is_set_off = is_below and np.isin(np.arange(data[-1], row), table, invert=True).any()
        if not _LABEL.fullmatch(label):
            continue
        is_plain = not _ALSO_A_NAME.fullmatch(label) and (not has_levels or is_total)
        follows_one = is_below and any(data[-1] < other < row for other in found)
        if is_set_off or follows_one or (is_plain and (is_below or row < data[0] or re.match(r"(?i)\s*sub", label))):
            found[row] = label
    return found


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell) or _QUALIFIED.search(cell))


def _holds_values(cells: pd.Series) -> bool:
    """Numbers or dates, among which a word cannot be data."""
    sample = cells[[not is_missing(cell) for cell in cells.iloc[:200]] + [False] * max(len(cells) - 200, 0)]
    return len(sample) > 0 and (sum(map(is_number, sample)) > 0.9 * len(sample) or looks_like_dates(sample))


def _statistics(label: str) -> list[Any]:
    match = _LABEL.fullmatch(label) or _WORD.search(found[0] if (found := _QUALIFIED.search(label)) else label)
    assert match is not None
    assert match.lastindex is not None
    return list(_STATISTICS.values())[match.lastindex - 1]


def _numbers(frame: pd.DataFrame, decimal: str) -> Floats:
    def number(cell: Any) -> Any:
        return to_number(cell, decimal) if isinstance(cell, str) else cell if is_number(cell) else None

    columns = [cells if holds_numbers(cells) else cells.astype(object).map(number) for _, cells in frame.items()]
    return np.column_stack([cells.astype(float) for cells in columns])


def _is_statistic(numbers: Floats, row: int, label: str, data: Ints, suspects: Ints) -> bool:
    """Of all the data, or of the block just above or below it, as far as its figures are rounded."""
    filled = np.isfinite(numbers[row])
    figures, place = numbers[row, filled], data.searchsorted(row)
    decimals = [len(np.format_float_positional(float(f"{figure:.9g}")).partition(".")[2]) for figure in figures]
    runs = np.split(data, np.unique(data.searchsorted(suspects)))
    nearby = [run for run in runs if len(run) and (run[-1] in data[place - 1 : place] or run[0] in data[place:][:1])]
    statistics = _statistics(label)
    is_total = np.nansum in statistics
    for block in [data, *nearby]:
        if len(block) < _FEWEST_ROWS - is_total or not len(figures) or not statistics:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of columns without numbers
            expected = [statistic(numbers[block][:, filled], axis=0) for statistic in statistics]
            # Rounding that is coarse for its column would let any row match.
            slack = np.minimum(0.501 * 10.0 ** -np.array(decimals), np.nanstd(numbers[block][:, filled], axis=0) / 8)
        slack += (1e-3 if is_total else 1e-8) * np.abs(figures)  # a sum may be of figures with hidden digits
        agree = (np.abs(np.array(expected) - figures) <= slack).any(axis=0)
        telling = agree & (np.ptp(np.nan_to_num(numbers[block][:, filled]), axis=0) > 0) & (figures != 0)
        # A row of totals often has means or ratios in some columns.
        if telling.any() and agree.mean() >= (0.5 if is_total else 0.75):
            return True
    return False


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
