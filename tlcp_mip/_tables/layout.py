"""Find the table among the first rows of a file: its header, and where its data start."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._columns.kinds import level_name
from .._core.wording import counted
from .cells import is_blank, is_missing, is_number
from .options import NoRowsError, ReadOptions

_SAMPLE_CELLS = 20_000
_Row = Sequence[Any]


class Layout(NamedTuple):
    names: list[str] | None  # "" where a column has none
    start: int  # index of the first data row
    width: int
    notes: list[str]


def sample_size(width: int) -> int:
    return max(min(_SAMPLE_CELLS // max(width, 1), 300), 12)


class _Body:
    """What the data look like, judged on rows far enough down to be clear of any title."""

    def __init__(self, rows: list[_Row]) -> None:
        self.width = sorted(map(len, rows))[len(rows) // 2]
        self.columns = [[row[j] for row in rows if j < len(row) and not is_missing(row[j])] for j in range(self.width)]
        self.numeric = [j for j, cells in enumerate(self.columns) if sum(map(is_number, cells)) > len(cells) / 2]
        self._used = sum(len(cells) >= len(rows) / 2 for cells in self.columns)

    def numbers(self, row: _Row) -> int:
        return sum(j < len(row) and is_number(row[j]) for j in self.numeric)

    def words(self, row: _Row) -> int:
        """Text where the data have numbers."""
        return sum(j < len(row) and not is_missing(row[j]) and not is_number(row[j]) for j in self.numeric)

    def breadth(self, row: _Row) -> int:
        return min(sum(not is_blank(cell) for cell in row), self.width)

    def spans_table(self, row: _Row) -> bool:
        return self.breadth(row) > self._used / 2

    def is_data(self, row: _Row) -> bool:
        return not self.words(row) and self.numbers(row) > len(self.numeric) / 2

    def is_units(self, row: _Row) -> bool:
        return self.words(row) > 1 and not self.numbers(row)

    def header_rank(self, row: _Row) -> tuple[bool, int, int]:
        """Names are mostly words, fill the table's width, and do not run past it as a sentence would."""
        return self.words(row) > len(self.numeric) / 2, self.breadth(row), -abs(len(row) - self.width)

    def lacks_first_name(self, names: list[str]) -> bool:
        """R writes no heading over its row names."""
        short = len(names) == self.width - 1 and bool(self.columns[-1])
        return short and len(set(map(str, self.columns[0]))) == len(self.columns[0])


def find_layout(rows: Sequence[_Row], options: ReadOptions, label: str) -> Layout:
    filled = [index for index in range(options.skip_rows, len(rows)) if not all(map(is_blank, rows[index]))]
    if not filled:
        raise NoRowsError(f"{label} holds no data. Check the file, or --sheet and --skip-rows.")
    body = _Body([rows[index] for index in filled[len(filled) // 2 :]])
    header = _header_row(rows, filled, body, options.header)
    if header is None:
        # A row with gaps is data too, as long as it has no words among its numbers.
        data = (i for i in filled if body.spans_table(rows[i]) or (body.numbers(rows[i]) and not body.words(rows[i])))
        start = next(data, filled[0])
        note = f"{label} has no header, so its columns are called 0, 1, 2, ... (--header yes overrules that)."
        return Layout(None, start, body.width, [note, *_titles(filled.index(start), label)])

    names = [level_name(cell) for cell in rows[header]]
    names = ["", *names] if body.lacks_first_name(names) else names
    start, notes = header + 1, _titles(filled.index(header), label)
    for index in filled[filled.index(header) + 1 :]:
        if not body.is_units(rows[index]):
            break
        start = index + 1
        notes.append(f"{label}: skipped row {start}, which has text under the header where numbers belong (units?).")
    width = max(body.width, len(names))
    return Layout(names + [""] * (width - len(names)), start, width, notes)


def _header_row(rows: Sequence[_Row], filled: list[int], body: _Body, has_header: bool | None) -> int | None:
    if has_header is False:
        return None
    first_data = next((index for index in filled if body.is_data(rows[index])), len(rows))
    above = [index for index in filled if index < first_data and body.spans_table(rows[index])]
    above = [index for index in above if body.words(rows[index])] if body.numeric else above[:1]
    if above:
        return max(above, key=lambda index: body.header_rank(rows[index]))
    if has_header or _counts_up(rows[filled[0]]):
        return next((index for index in filled if body.spans_table(rows[index])), filled[0])
    return None


def _counts_up(row: _Row) -> bool:
    """The header that pandas writes for unnamed columns."""
    cells = [level_name(cell) for cell in row if not is_blank(cell)]
    return len(cells) > 2 and cells == [str(number) for number in range(len(cells))]


def _titles(rows: int, label: str) -> list[str]:
    return [f"{label}: skipped {counted(rows, 'title row')} above the table."] if rows else []
