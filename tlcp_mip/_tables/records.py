"""Lines into cells, including text that is laid out in columns with spaces."""

import csv

import numpy as np

from .._core.errors import InputError
from .cells import is_number
from .layout import Layout, find_layout, sample_size
from .options import ReadOptions
from .table import Table, table_of_rows


def split_records(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The records, and the number of lines read after each. A space stands for any run of white space."""
    cleaned = [" ".join(line.split()) for line in lines] if delimiter == " " else lines
    reader = csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True)
    records = [(row, reader.line_num) for row in reader]
    return [row for row, _ in records], [end for _, end in records]


def read_columns(lines: list[str], layout: Layout, label: str, options: ReadOptions, decimal: str | None) -> Table:
    """Split at spaces if every row then has the same length. Otherwise go by where the cells stand."""
    rows, _ = split_records(lines, " ")
    all_named = layout.names is None or all(layout.names[1:])
    if all_named and {len(row) for row in rows[layout.start :] if row} == {layout.width}:
        return table_of_rows(rows, layout, label, options, decimal)
    first = max(layout.start - 1, 0) if layout.names else layout.start
    spans = _column_spans(lines[first:])
    aligned = [[line[start:end].strip() for start, end in spans] for line in lines[first:]]
    if len(spans) < 2 or any(_is_two_numbers(cell) for row in aligned[1:] for cell in row):
        odd = next((n for n, row in enumerate(rows[first:], first + 1) if row and len(row) != layout.width), first + 1)
        raise InputError(
            f"{label}: row {odd} has another number of cells than the rest, and the columns do not line up. "
            "Write NA for a missing value and quote text with spaces, or give --delimiter."
        )
    rows = [[] for _ in range(first)] + aligned
    found = find_layout(rows[: first + sample_size(layout.width)], options, label)
    return table_of_rows(rows, found._replace(notes=layout.notes), label, options, decimal)


def _column_spans(lines: list[str]) -> list[tuple[int, int]]:
    """The stretches between the positions that are blank in every line."""
    heading, body = ink = np.zeros((2, max(map(len, lines)) + 1), dtype=bool)
    for number, line in enumerate(lines):
        ink[min(number, 1), : len(line)] |= np.frombuffer(line.encode("utf-32-le"), dtype=np.uint32) != ord(" ")

    def is_whole(start: int, end: int) -> bool:
        return bool(heading[start:end].any() and body[start:end].any())

    spans: list[tuple[int, int]] = []
    for start, end in np.flatnonzero(np.diff(heading | body, prepend=False)).reshape(-1, 2).tolist():
        # A heading or a cell of two words can leave a stretch with nothing under it, or nothing over it.
        joins = spans and start - spans[-1][1] == 1 and not (is_whole(*spans[-1]) and is_whole(start, end))
        spans.append((spans.pop()[0] if joins else start, end))
    return spans


def _is_two_numbers(cell: str) -> bool:
    return " " in cell and all(map(is_number, cell.split())) and not is_number(cell)
