"""The one reader behind every command. A file's content decides its format, not its name."""

import dataclasses
import io
import os
import stat
import sys
from pathlib import Path
from typing import IO

from .._columns.kinds import level_names
from .._core.errors import InputError
from .layout import Layout
from .options import MAX_BYTES, ReadOptions, require_size
from .table import Table, make_table
from .text import read_text

STANDARD_INPUT = "-"


def split_sheet(name: str) -> tuple[str, str | None]:
    """`book.xlsx::Sheet2` names one sheet of a workbook."""
    path, mark, sheet = name.rpartition("::")
    return (path, sheet) if mark and not os.path.exists(name) else (name, None)


def short_name(name: str) -> str:
    path, sheet = split_sheet(name)
    return "standard input" if name == STANDARD_INPUT else Path(path).name + (f"::{sheet}" if sheet else "")


def read_table(name: str, options: ReadOptions, as_text: bool | list[str] = False, label: str | None = None) -> Table:
    path, sheet = split_sheet(name)
    label, options = label or short_name(name), dataclasses.replace(options, sheet=sheet or options.sheet)
    try:
        if path == STANDARD_INPUT:
            return _read(_buffered(sys.stdin.buffer, label), label, options, as_text)
        with open(path, "rb") as file:
            regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            return _read(file if regular else _buffered(file, label), label, options, as_text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}. Check the path.") from error


def _buffered(stream: IO[bytes], label: str) -> IO[bytes]:
    """A pipe cannot be read twice."""
    buffer = io.BytesIO()
    while chunk := stream.read(2**20):
        buffer.write(chunk)
        _require_bytes(buffer.tell(), label)
        if buffer.tell() == len(chunk) and not chunk.strip(b"\0"):
            break  # no format starts with a megabyte of zeros
    return buffer


def _require_bytes(size: int, label: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{label} is larger than the limit of {MAX_BYTES // 2**30} GB. Keep fewer rows or columns.")


def _read(file: IO[bytes], label: str, options: ReadOptions, as_text: bool | list[str]) -> Table:
    size = file.seek(0, os.SEEK_END)
    _require_bytes(size, label)
    file.seek(0)
    magic = file.read(8)
    file.seek(0)
    if magic.startswith(b"PAR1\x15"):
        return _read_parquet(file, label, options)
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbook import read_workbook

        return read_workbook(file, label, options)
    return read_text(file, size, label, options, as_text)


def _read_parquet(file: IO[bytes], label: str, options: ReadOptions) -> Table:
    import pyarrow
    from pyarrow import parquet

    try:
        source = parquet.ParquetFile(file)
        require_size(label, source.metadata.num_rows, source.metadata.num_columns)
        table = source.read()
        if nested := [field.name for field in table.schema if pyarrow.types.is_nested(field.type)]:
            raise InputError(f"{label}: column {nested[0]!r} holds lists or records. Save the table without it.")
        fields = [
            field.with_type(pyarrow.float64()) if pyarrow.types.is_decimal(field.type) else field
            for field in table.schema
        ]
        frame = table.cast(pyarrow.schema(fields)).to_pandas(ignore_metadata=True)
    except pyarrow.ArrowException as error:
        raise InputError(f"{label} cannot be read as Parquet ({error}). Save it again.") from error
    names = ["" if name.startswith("__index_level_") else " ".join(name.split()) for name in table.column_names]
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    coded = {column.get("field_name") for column in described if column.get("pandas_type") == "categorical"}
    notes = []
    for position, field in enumerate(table.schema):
        if field.name in coded:  # Parquet itself keeps only categories of text
            frame.isetitem(position, level_names(frame.iloc[:, position]).astype("category"))
        elif pyarrow.types.is_duration(field.type):
            frame.isetitem(position, frame.iloc[:, position].dt.total_seconds())
            notes.append(f"{label}: read the durations in {names[position]} as seconds.")
    found = make_table(frame, Layout(names, 0, len(names), notes), label, options, ".")
    return dataclasses.replace(found, is_typed=True)
