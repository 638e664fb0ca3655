"""A file's cells, and their conversion to numbers when a column is asked for."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._columns.kinds import holds_numbers
from .._core.errors import InputError
from .._core.wording import counted, listing
from .cells import MISSING_NUMBER, decimal_evidence, is_missing, is_number, to_number
from .clutter import empty_cells, summary_rows
from .layout import Layout
from .options import NoRowsError, ReadOptions

_WITH_UNIT = re.compile(r"(?P<number>[-+−]?[\d.,' ]*\d)(?P<unit> [^\d\s.,-]\S{0,11}|°[CF]?)")
_FEW_ROWS = 6  # below a total, so few may be more statistics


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
    is_typed: bool = False  # the format has types and nulls of its own
    levels: dict[str, set[str]] = field(default_factory=dict)  # by column, the words that only look missing

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def words(self, name: str) -> set[str]:
        """The column's distinct cells of text."""
        cells = self.frame[name]
        distinct = () if holds_numbers(cells) else cells.unique()
        return {cell.strip() for cell in distinct if isinstance(cell, str) and (self.is_typed or cell.strip())}

    def values(self, name: str, as_text: bool = False) -> pd.Series:
        """Numbers if most cells are, with any others left as text. Missing values become NaN."""
        cells = self.frame[name]
        markers = {marker.strip().lower() for marker in self.options.missing}
        marked = [to_number(marker, "," if "," in marker else ".") for marker in markers]
        if holds_numbers(cells):
            return cells.mask(cells.isin(marked)) if markers else cells
        # Each distinct cell is looked at once. Code -1, a missing cell, picks the NaN at the end.
        codes, found = pd.factorize(cells)
        levels = self.levels.get(name, set())
        distinct = [_trimmed(cell, markers, levels) for cell in found] + [np.nan]
        distinct = distinct if as_text else self._without_unit(name, distinct)
        numeric = np.array([not is_missing(cell) and is_number(cell) for cell in distinct])
        absent = np.array([is_missing(cell) or str(cell).lower() in MISSING_NUMBER for cell in distinct])
        if not as_text and numeric[codes].sum() >= max((~absent[codes]).sum() / 2, 1):
            decimal = self._decimal_of(name, distinct)
            distinct = [np.nan if (number := _converted(cell, decimal)) in marked else number for cell in distinct]
        dtype = object if as_text or any(not isinstance(cell, int | float) for cell in distinct) else float
        return pd.Series(np.array(distinct, dtype=dtype)[codes], index=cells.index, name=name, dtype=dtype)

    def _without_unit(self, name: str, cells: list[Any]) -> list[Any]:
        """If most cells are a number and the same unit, take it off. A cell in another unit is then an error."""
        matches = [_WITH_UNIT.fullmatch(cell) if isinstance(cell, str) else None for cell in cells]
        units = Counter(match["unit"] for match in matches if match)
        unit, count = units.most_common(1)[0] if units else ("", 0)
        if count < max((len(cells) - 1) * 0.6, 1):
            return cells
        self.notes.append(f"{self.label}: read {name} as numbers in {unit.strip()}.")
        return [m["number"] if m and m["unit"] == unit else cell for cell, m in zip(cells, matches, strict=True)]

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


def _trimmed(cell: Any, markers: set[str], levels: set[str]) -> Any:
    cell = cell.strip() if isinstance(cell, str) else cell
    return np.nan if (is_missing(cell) and cell not in levels) or str(cell).lower() in markers else cell


def _converted(cell: Any, decimal: str) -> Any:
    if not isinstance(cell, str):
        return cell
    number = np.nan if cell.lower() in MISSING_NUMBER else to_number(cell, decimal)
    return cell if number is None else number


def make_table(frame: pd.DataFrame, layout: Layout, label: str, options: ReadOptions, decimal: str | None) -> Table:
    """Name the columns, and take off empty rows and columns and what stands below the table."""
    frame.index = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(frame))
    empty, given, notes = empty_cells(frame), layout.names or [""] * frame.shape[1], list(layout.notes)
    columns = np.flatnonzero(np.not_equal(given, "") | ~empty.all(axis=0)).tolist()
    rows = np.asarray(~empty.all(axis=1))
    found = {} if options.keep_rows else summary_rows(frame, empty, decimal or ".", not options.is_for_prediction)
    summaries = dict(sorted(found.items()))
    if summaries:
        named = listing(f"{frame.index[position]} ({start.strip()[:30]})" for position, start in summaries.items())
        notes.append(f"{label}: skipped as totals or remarks, not data: row {named} (--keep-rows overrules).")
        if 0 < (below := int(rows[max(summaries) + 1 :].sum())) <= min(_FEW_ROWS, max(summaries) / 4):
            notes.append(f"{label}: kept the {counted(below, 'row')} below that as data. Delete any that are not.")
    if not rows.any():
        raise NoRowsError(f"{label} has no rows of data. Check the file, or --sheet and --skip-rows.")
    inside = slice(rows.argmax(), len(rows) - rows[::-1].argmax())
    if len(columns) == 1:
        rows[inside] = True  # with one column, an empty row is a missing value
    if gaps := int((~rows[0 if options.is_for_prediction else inside.start : inside.stop]).sum()):
        notes.append(f"{label}: skipped {counted(gaps, 'row')} with no values.")
    rows[list(summaries)] = False
    names = [given[j] or (f"column {j}" if layout.names else str(j)) for j in columns]
    if len(set(names)) < len(names):
        repeated = pd.Index(names)[pd.Index(names).duplicated()]
        raise InputError(f"{label} has more than one column called {listing(map(repr, repeated))}. Rename all but one.")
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
