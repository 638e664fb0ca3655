"""A file's cells, and their conversion to numbers when a column is asked for."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.wording import counted, listing
from .._estimators.kinds import holds_numbers
from .cells import MISSING_NUMBER, decimal_evidence, is_blank, is_missing, is_number, to_number
from .layout import Layout
from .options import ReadOptions

_TOTAL = re.compile(r"(?:grand )?(?:totals?|sum|summe|gesamt|mean|average|合计|总计):?", re.IGNORECASE)


@dataclass
class Table:
    """`frame` is indexed by the row numbers that the user sees in the file."""

    label: str
    frame: pd.DataFrame
    options: ReadOptions
    decimal: str | None = "."  # what the file as a whole suggests; None if it is in doubt
    has_header: bool = True
    unnamed: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def values(self, name: str, as_text: bool = False) -> pd.Series:
        """Numbers if most cells are, with any others left as text. Missing values become NaN."""
        cells = self.frame[name]
        markers = [marker.strip().lower() for marker in self.options.missing]
        numbers = [
            number
            for marker in markers
            if (number := to_number(marker, "," if "," in marker else ".")) is not None
        ]
        if holds_numbers(cells):
            return cells.mask(cells.isin(numbers)) if numbers else cells
        codes, found = pd.factorize(cells)
        distinct: list[Any] = [cell.strip() if isinstance(cell, str) else cell for cell in found]
        distinct = [np.nan if is_missing(cell) or str(cell).lower() in markers else cell for cell in distinct]
        counts = np.bincount(codes + 1, minlength=len(distinct) + 1)[1:]
        numeric = counts @ [cell == cell and is_number(cell) for cell in distinct] if distinct else 0
        textual = (
            counts @ [cell == cell and str(cell).lower() not in MISSING_NUMBER for cell in distinct] - numeric
            if distinct
            else 0
        )
        if not as_text and numeric >= max(textual, 1):
            decimal = self._decimal_of(name, distinct)
            distinct = [
                np.nan if (number := _converted(cell, decimal)) in numbers else number for cell in distinct
            ]
        texts = as_text or any(not isinstance(cell, int | float) for cell in distinct)
        dtype = object if texts else float
        return pd.Series(
            np.array([*distinct, np.nan], dtype=dtype)[codes], index=cells.index, name=name, dtype=dtype
        )

    def _decimal_of(self, name: str, cells: list[Any]) -> str:
        if self.options.decimal:
            return self.options.decimal
        votes, doubtful = decimal_evidence(cells)
        # One cell with the other mark is a typing error. It must not change how its neighbours are read.
        if self.decimal is not None and max(votes.values()) <= max(votes[self.decimal], 1):
            return self.decimal
        if any(votes.values()) or doubtful is None:
            return max(votes, key=votes.__getitem__)
        raise InputError(
            f"{self.label}, column {name!r}: in {doubtful!r} the mark could be a decimal or a thousands separator. "
            "Say which mark is the decimal one: --decimal . or --decimal ,"
        )


def _converted(cell: Any, decimal: str) -> Any:
    if not isinstance(cell, str):
        return cell
    number = np.nan if cell.lower() in MISSING_NUMBER else to_number(cell, decimal)
    return cell if number is None else number


def make_table(
    frame: pd.DataFrame, layout: Layout, label: str, options: ReadOptions, decimal: str | None
) -> Table:
    """Name the columns, and take off empty rows and columns and what stands below the table."""
    frame.index = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(frame))
    empty = frame.isna().to_numpy(copy=True)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            cells = frame.iloc[:, position]
            empty[:, position] |= cells.isin([cell for cell in cells.unique() if is_blank(cell)]).to_numpy()
    given, notes = layout.names or [""] * frame.shape[1], list(layout.notes)
    columns = [j for j, vacant in enumerate(empty.all(axis=0)) if given[j] or not vacant]
    rows = ~empty.all(axis=1)
    filled = np.flatnonzero(rows)
    for position in filled[:-6:-1] if len(columns) > 1 else ():
        cells = frame.iloc[position][~empty[position]].tolist()
        if not isinstance(cells[0], str) or is_number(cells[0]):
            break
        remark = (
            len(cells) == 1 and not is_missing(cells[0]) and (len(columns) > 2 or " " in cells[0].strip())
        )
        if not remark and not (
            _TOTAL.fullmatch(cells[0].strip())
            and (frame.iloc[:, empty[position].argmin()] == cells[0]).sum() == 1
        ):
            break
        rows[position] = False
        notes.append(
            f"{label}: skipped row {frame.index[position]} below the table, which begins {cells[0][:30]!r}."
        )
    if not rows.any():
        raise InputError(f"{label} has no rows of data. Check the file, or --sheet and --skip-rows.")
    inside = slice(rows.argmax(), len(rows) - rows[::-1].argmax())
    if len(columns) == 1:
        rows[inside] = True  # with one column, an empty row is a missing value
    if gaps := int((~rows[inside]).sum()):
        notes.append(f"{label}: skipped {counted(gaps, 'row')} with no values.")
    names = [
        given[j] or (f"column {place}" if layout.names else str(place)) for place, j in enumerate(columns)
    ]
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()]
        raise InputError(
            f"{label} has more than one column called {listing(map(repr, repeated))}. Rename all but one."
        )
    frame = frame if len(columns) == frame.shape[1] else frame.iloc[:, columns]
    frame = (frame if rows.all() else frame[rows]).set_axis(names, axis=1)
    unnamed = {name for name, j in zip(names, columns, strict=True) if layout.names and not given[j]}
    return Table(label, frame, options, decimal, layout.names is not None, unnamed, notes)


def table_of_rows(
    rows: list[list[Any]], layout: Layout, label: str, options: ReadOptions, decimal: str | None
) -> Table:
    frame = pd.DataFrame(rows[layout.start :], dtype=object).reindex(columns=range(layout.width))
    return make_table(frame.infer_objects(), layout, label, options, decimal)


def usual_decimal(rows: list[list[Any]], default: str | None) -> str | None:
    """The decimal mark of most cells in these rows."""
    votes, doubtful = decimal_evidence(cell for row in rows for cell in row)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "." if doubtful is None else default if "," not in doubtful else None
