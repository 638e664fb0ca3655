"""Text files: their encoding, their delimiter, and the fast parse."""

import contextlib
import csv
import functools
import io
import itertools
import os
import re
import warnings
from collections import Counter
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from .._core.errors import InputError
from .._core.wording import folded
from .cells import MISSING, is_blank, is_missing, is_number
from .decoding import STRAY_BYTES, code_page, is_mostly_utf8, unicode_encoding
from .layout import Layout, find_layout, sample_size
from .options import ReadOptions, require_size
from .records import read_columns, split_records
from .table import Table, make_table, usual_decimal

_DELIMITERS = ("\t", ";", "|", ",", " ")  # the first wins a tie
_SAMPLE_BYTES = 2**22
_LONGEST_LINE = 2**23
_MISSING_SPELLINGS = sorted({form for word in MISSING for form in (word, word.upper())} | {"NaN", "Null"})


def read_text(file: IO[bytes], size: int, label: str, options: ReadOptions, as_text: bool | list[str]) -> Table:
    """`as_text` keeps all columns, or the named ones, exactly as written."""
    encoding = options.encoding or unicode_encoding(file.read(4096), label)
    try:
        return _read(file, size, encoding, label, options, as_text)
    except UnicodeError as error:
        if options.encoding or encoding not in ("utf-8", "utf-8-sig"):
            raise InputError(f"{label} is not valid {encoding}. Name its encoding with --encoding.") from error
        file.seek(0)
        foreign = b"".join(itertools.islice((line for line in file if not line.isascii()), 2_000))
    if encoding == "utf-8-sig" or is_mostly_utf8(foreign):
        table = _read(file, size, "utf-8", label, options, as_text, STRAY_BYTES)
        table.notes.append(f"{label} is UTF-8 but for stray bytes, which were read as cp1252 (--encoding overrules).")
        return table
    encoding = code_page(foreign)
    try:
        table = _read(file, size, encoding, label, options, as_text)
    except UnicodeError as error:
        raise InputError(f"{label} is not UTF-8. Name its encoding with --encoding.") from error
    table.notes.append(f"{label} is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding.")
    return table


def _read(
    file: IO[bytes],
    size: int,
    encoding: str,
    label: str,
    options: ReadOptions,
    as_text: bool | list[str],
    errors: str = "strict",
) -> Table:
    file.seek(0)
    try:
        stream = io.TextIOWrapper(file, "utf-8-sig" if re.fullmatch("utf-?8", encoding.lower()) else encoding, errors)
    except LookupError as error:
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8, cp1252 or gb18030.") from error
    try:
        lines = _first_lines(stream, options.skip_rows, label)
        declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
        hidden = max(options.skip_rows, bool(declared))
        lines[:hidden] = ["\n"] * min(hidden, len(lines))
        delimiter = options.delimiter or (declared and declared[1]) or max(_DELIMITERS, key=lambda d: _fit(lines, d))
        rows, line_ends = split_records(lines, delimiter)
        require_size(label, size * len(lines) // max(sum(map(len, lines)), 1), max(map(len, rows), default=0))
        layout = find_layout(rows, options, label)
        decimal = options.decimal or usual_decimal(rows[layout.start :], None if delimiter == ";" else ".")
        is_plain = stream.encoding == "utf-8-sig" and errors == "strict" and stream.newlines in ("\n", "\r\n")
        stream.seek(0)
        if delimiter == " ":
            return read_columns(stream.read().expandtabs().split("\n"), layout, label, options, decimal)
        above = line_ends[layout.start - 1] if layout.start else 0
        path = getattr(file, "name", None) if is_plain and above <= 1 and not hidden else None
        parse = partial(
            _parse_body, stream, path, above, delimiter=delimiter, decimal=decimal, layout=layout, label=label
        )
        frame = parse(as_text=as_text)
        # Numbers parse quickly only if NA and the like become NaN at once. In text, they may be levels.
        if as_text is not True and (texts := _text_with_gaps(frame)):
            frame[texts] = parse(as_text=True, columns=texts)
        return make_table(frame, layout, label, options, decimal)
    except csv.Error as error:
        raise InputError(
            f"{label} cannot be split into cells ({error}). Look for a quote that is not closed."
        ) from error
    finally:
        stream.detach()


def _parse_body(stream: IO[str], path: object, above: int, **settings: Any) -> Any:
    """Given a path, pandas parses on all cores. A faulty file is read again as a stream, for its row numbers."""
    if isinstance(path, str):
        with contextlib.suppress(InputError):
            return _parse(os.path.abspath(path), above, **settings)
    stream.seek(0)
    for _ in range(above):
        stream.readline()
    return _parse(stream, 0, **settings)


def _text_with_gaps(frame: pd.DataFrame) -> list[int]:
    gaps = frame.isna().to_numpy()
    is_text = [not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    return list(frame.columns[gaps.all(axis=0) | (gaps.any(axis=0) & is_text)]) if len(frame) else []


@functools.cache
def _float_precision() -> str | None:
    """The quick parser of some pandas versions counts leading zeros among the 17 digits that it reads."""
    trial = pd.read_csv(io.StringIO(f"0.{'0' * 20}15\n{'0' * 20}1.5"), header=None)[0]
    return None if np.allclose(trial, [1.5e-21, 1.5], atol=0) else "round_trip"


def _first_lines(stream: IO[str], skipped: int, label: str) -> list[str]:
    lines, characters = [], 0
    while line := stream.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"{label} has a line of over {_LONGEST_LINE:,} characters. Keep fewer columns.")
        lines.append(line)
        characters += len(line) * (len(lines) > skipped)
        if characters > _SAMPLE_BYTES or len(lines) > skipped + sample_size(characters // len(lines) // 8):
            break
    return lines


def _fit(lines: list[str], delimiter: str) -> float:
    """How well a delimiter does: rows of one length, and cells that hold one number each."""
    try:
        rows = [row for row in split_records(lines, delimiter)[0] if not all(map(is_blank, row))]
    except csv.Error:
        return -1
    rows = rows[len(rows) // 2 :][:30]
    width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
    if width < 2:
        return 0
    cells = [cell for row in rows for cell in row[:200]]
    clean = sum(
        is_number(cell) or is_missing(cell) or not re.search(r"[\t;|]|,.*,|\d\s+-?\d|[,;]$", cell) for cell in cells
    )
    numeric = any(map(is_number, cells))
    # Coarse, so that a few odd rows do not outweigh the order of preference.
    return (
        (count > len(rows) / 2)
        + (clean > 0.7 * len(cells))
        + numeric
        - (1.5 if delimiter == " " and not numeric else 0)
    )


def _parse(
    source: str | IO[str],
    skiprows: int,
    delimiter: str,
    decimal: str | None,
    layout: Layout,
    label: str,
    as_text: bool | list[str],
    columns: list[int] | None = None,
) -> Any:
    everything = as_text is True or decimal is None
    wanted = set(map(folded, as_text)) if isinstance(as_text, list) else set()
    names = layout.names or [str(j) for j in range(layout.width)]
    named = {j: object for j, name in enumerate(names) if folded(name) in wanted}
    na_values: Any = [""] if as_text is True else _MISSING_SPELLINGS
    if columns:
        na_values = dict.fromkeys(range(layout.width + 1), _MISSING_SPELLINGS) | {j: [""] for j in columns}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # mixed columns are sorted out later
            warnings.simplefilter("error", pd.errors.ParserWarning)  # it means that cells would be lost
            frame = pd.read_csv(
                source,
                skiprows=skiprows,
                compression=None,
                sep=delimiter,
                header=None,
                names=range(layout.width + 1),  # one spare, for rows that end in a delimiter
                index_col=False,
                float_precision=_float_precision(),
                decimal=decimal if decimal and decimal != delimiter else ".",
                dtype=dict.fromkeys(columns, object) if columns else object if everything else named,
                keep_default_na=False,
                na_values=na_values,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (pd.errors.ParserError, pd.errors.ParserWarning) as error:
        if "EOF inside string" in str(error):
            raise InputError(f"{label} has a quote that is never closed. Close or remove it.") from error
        found = re.search(r"line (\d+)", str(error))
        raise _too_many_cells(label, layout.start + int(found[1] if found else 1), layout.width) from error
    spare = frame.pop(layout.width).dropna()
    if len(overflow := spare[~spare.map(is_blank).astype(bool)]):
        raise _too_many_cells(label, layout.start + 1 + overflow.index[0], layout.width)
    return frame[columns] if columns else frame


def _too_many_cells(label: str, row: int, width: int) -> InputError:
    return InputError(
        f"{label}: row {row} has more than the {width} cells of the other rows. Put quotes around a cell that "
        "contains the delimiter, or give --delimiter."
    )
