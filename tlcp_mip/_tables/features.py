"""Which columns of a table are no features, or suspect ones."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from .._columns.dates import as_date
from .._columns.kinds import holds_numbers, kind_of
from .._core.wording import listing
from .table import Table

_IDENTIFIER = re.compile(
    r"(?i:(?:.*[ _.-])?(?:id|no\.?|nr\.?|number|key)|id[ _.-].*|index|row|#|rownames)|.*[a-z]I[dD]"
)
_DATE_NAME = re.compile(r"(?i:(?:.*[ _.-])?(?:date|datum|timestamp)(?:[ _.-].*)?)|.*[a-z]Date")
_COUNTER = re.compile(
    r"(?i:unnamed: ?\d+(?:\.\d+)?|\.\.\.\d+|index|idx|level_0|row[ _.]?(?:id|nr|num(?:ber)?|index|names?)?|obs)"
)
_COUNTER_IN_R = re.compile(r"X(?:\.\d)?")
_LEFT_OUT = {"date": "dates", "counter": "row counters", "identifier": "identifiers", "empty": "empty"}
_NEAR_COPY = 0.999  # correlation


def column_kind(table: Table, values: pd.Series, asked_for: bool) -> str:
    """A `Kind`, "trend" for a date that was asked for, "counter" or "empty"."""
    name, present = str(values.name), values.dropna()
    if not len(present):
        return "empty"
    if not holds_numbers(values):
        kind = kind_of([values])
        if asked_for and kind == "date":
            return "trend" if _has_dates(present) else kind  # times of day are no trend
        return "category" if asked_for and kind == "identifier" else kind
    if _DATE_NAME.fullmatch(name) and present.min() > 10_000:  # 20240131, or a serial number
        return "date" if not asked_for else "trend" if present.max() < 1e8 and _has_dates(present) else "number"
    is_counter = name in table.unnamed or _COUNTER.fullmatch(name)
    is_rs = _COUNTER_IN_R.fullmatch(name) and name in table.names[:2] and len(table.names) > 2
    if asked_for or not (is_counter or is_rs or _IDENTIFIER.fullmatch(name)) or (present % 1 != 0).any():
        return "number"
    counts_up = len(present) > 2 and (present.astype(float).diff() == 1).mean() > 0.5
    if is_rs:  # X is also a usual name for a feature
        is_dense = present.is_unique and present.min() in (0, 1) and present.max() <= len(present)
        return "counter" if counts_up or is_dense else "number"
    if is_counter and (present.is_unique or counts_up or name.lower().startswith(("unnamed", "..."))):
        return "counter"
    return "identifier" if present.is_unique or name.lower().endswith("id") else "number"


def _has_dates(present: pd.Series) -> bool:
    return any(as_date(cell, order) is not None for cell in present.iloc[:5] for order in ("dmy", "mdy"))


def usable(kinds: Mapping[str, str], notes: list[str]) -> list[str]:
    for kind, plural in _LEFT_OUT.items():
        if found := [name for name in kinds if kinds[name] == kind]:
            notes.append(f"Left out as {plural}: {listing(found)}.")
    return [name for name, kind in kinds.items() if kind not in _LEFT_OUT]


def mostly_empty(frames: list[pd.DataFrame], response: str, asked_for: Collection[str], marked: bool) -> list[str]:
    """The columns that would cost most of the target's rows, or of all rows.

    Values that the user `marked` as missing were meant to cost rows, so it then takes two thirds.
    """
    gaps = [frame[frame[response].notna()].isna() if frame[response].hasnans else frame.isna() for frame in frames]
    overall = sum(gap.sum() for gap in gaps) / max(sum(map(len, gaps)), 1)
    shares = np.fmax(gaps[0].mean(), overall)
    return [name for name in shares.index[shares > (2 / 3 if marked else 1 / 2)] if name not in asked_for]


def near_copy_notes(X: pd.DataFrame, y: pd.Series) -> list[str]:
    numeric = X.select_dtypes("number")
    if len(y) < 6 or not numeric.size:
        return []
    every = slice(None, None, -(-len(y) // 5_000))
    columns, response = numeric.iloc[every].to_numpy(float), y.iloc[every].to_numpy(float)
    with np.errstate(all="ignore"):
        columns, response = columns - columns.mean(axis=0), response - response.mean()
        correlations = response @ columns / np.linalg.norm(columns, axis=0) / np.linalg.norm(response)
    copies = numeric.columns[np.abs(correlations) > _NEAR_COPY]
    advice = "If that is the same quantity, or is unknown when you predict, --drop it."
    return [f"Nearly a copy of the response {y.name}: {listing(copies)}. {advice}"] * bool(len(copies))
