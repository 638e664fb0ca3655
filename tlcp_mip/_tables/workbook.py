"""Excel and OpenDocument workbooks."""

import re
import zipfile
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook

from .._core.errors import InputError
from .._core.wording import folded, listing
from .cells import is_number
from .layout import find_layout, sample_size
from .options import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, ReadOptions, require_size
from .table import Table, table_of_rows, usual_decimal


def read_workbook(file: IO[bytes], label: str, options: ReadOptions) -> Table:
    try:
        if zipfile.is_zipfile(file):
            _require_modest(zipfile.ZipFile(file), label)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheet, notes = _choose_sheet(book, label, options.sheet)
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{label} cannot be opened as a workbook ({error}). Save it again, without a password."
        ) from error
    sample = rows[: options.skip_rows + 50 + sample_size(len(rows[0]) if rows else 0)]
    layout = find_layout(sample, options, label)
    table = table_of_rows(rows, layout, label, options, usual_decimal(sample[layout.start :], "."))
    table.notes += notes
    return table


def _choose_sheet(book: Any, label: str, wanted: str | None) -> tuple[str, list[str]]:
    names: list[str] = book.sheet_names
    if wanted is not None:
        matches = [name for name in names if folded(name) == folded(wanted)]
        if not matches and wanted.isdecimal():
            matches = names[int(wanted) - 1 : int(wanted)]
        if not matches:
            raise InputError(f"{label} has no sheet {wanted!r}. Its sheets are: {listing(names)}.")
        return matches[0], []
    if len(names) == 1:
        return names[0], []
    tables = [name for name in names if _holds_a_table(book.get_sheet_by_name(name).to_python(nrows=60))]
    if len(tables) != 1:
        raise InputError(f"{label} has the sheets {listing(map(repr, names))}. Choose one with --sheet.")
    return tables[0], [f"{label}: read the sheet {tables[0]!r}, the only one with a table of numbers."]


def _holds_a_table(rows: list[list[Any]]) -> bool:
    return sum(any(map(is_number, row)) and sum(cell != "" for cell in row) > 1 for row in rows) > 2


def _require_modest(archive: zipfile.ZipFile, label: str) -> None:
    """A small file can unpack to a huge one, and one stray far-off cell makes a sheet huge in memory."""
    if sum(item.file_size for item in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{label} unpacks to over {MAX_WORKBOOK_BYTES // 2**30} GB. Save the table as CSV or Parquet.")
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as sheet:
                corner = re.search(rb'dimension ref="(?:\w+:)?([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                require_size(label, int(corner[2]), columns, MAX_WORKBOOK_CELLS)
