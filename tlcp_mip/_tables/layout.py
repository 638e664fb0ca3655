"""Find the table among the first rows of a file: its header, and where its data start."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from .._core.errors import InputError
from .._core.wording import counted
from .._estimators.kinds import level_name
from .cells import is_blank, is_missing, is_number
from .options import ReadOptions

_SAMPLE_CELLS = 20_000


class Layout(NamedTuple):
    names: list[str] | None  # "" where a column has none
    start: int  # index of the first data row
    width: int
    notes: list[str]


def sample_size(width: int) -> int:
    return max(min(_SAMPLE_CELLS // max(width, 1), 300), 12)


def find_layout(rows: Sequence[Sequence[Any]], options: ReadOptions, label: str) -> Layout:
    filled = [
        (index, row)
        for index, row in enumerate(rows)
        if index >= options.skip_rows and not all(map(is_blank, row))
    ]
    if not filled:
        raise InputError(f"{label} holds no data. Check the file, or --sheet and --skip-rows.")
    body = [row for _, row in filled[len(filled) // 2 :]]
    lengths = sorted(map(len, body))
    width = lengths[len(lengths) // 2]
    columns = [[row[j] for row in body if j < len(row) and not is_missing(row[j])] for j in range(width)]
    numeric = [j for j, cells in enumerate(columns) if sum(map(is_number, cells)) > len(cells) / 2]
    used = sum(len(cells) >= len(body) / 2 for cells in columns)

    def words(row: Sequence[Any]) -> int:
        """Text where the data have numbers."""
        return sum(j < len(row) and not is_missing(row[j]) and not is_number(row[j]) for j in numeric)

    def breadth(row: Sequence[Any]) -> int:
        return sum(not is_blank(cell) for cell in row[: width + 1])

    def is_data(row: Sequence[Any]) -> bool:
        return not words(row) and sum(j < len(row) and is_number(row[j]) for j in numeric) > len(numeric) / 2

    first_data = next((place for place, (_, row) in enumerate(filled) if is_data(row)), len(filled))
    above = [place for place in range(first_data) if breadth(filled[place][1]) > used / 2]
    if not numeric:
        above = above[:1]
    elif options.header is None:
        above = [place for place in above if words(filled[place][1])]
    if options.header is False or not (above or options.header or _counts_up(filled[0][1])):
        # A row with gaps is data too, as long as it has no words among its numbers.
        start = next(
            (
                index
                for index, row in filled
                if breadth(row) > used / 2 or (not words(row) and breadth(row) > 1)
            ),
            filled[0][0],
        )
        notes = [
            f"{label} has no header, so its columns are called 0, 1, 2, ... (--header yes overrules that)."
        ]
        return Layout(None, start, width, notes + _skipped(sum(index < start for index, _ in filled), label))

    # Names run furthest along the row. Of equals, take the first that is not a sentence cut into cells.
    place = max(
        above,
        key=lambda p: (
            words(filled[p][1]) > 0.5 * len(numeric),
            min(breadth(filled[p][1]), width),
            -abs(len(filled[p][1]) - width),
        ),
        default=0,
    )
    names = [level_name(cell) for cell in filled[place][1]]
    if len(names) == width - 1 and columns[-1] and len(set(map(str, columns[0]))) == len(columns[0]):
        names.insert(0, "")  # R leaves out the heading of its row names
    start, notes = filled[place][0] + 1, _skipped(place, label)
    for index, row in filled[place + 1 : first_data]:
        if (
            words(row) < min(2, len(numeric))
            or any(j < len(row) and is_number(row[j]) for j in numeric)
            or len(numeric) < 2
        ):
            break
        start = index + 1
        notes.append(
            f"{label}: skipped row {start}, which has text under the header where numbers belong (units?)."
        )
    width = max(width, len(names))
    return Layout(names + [""] * (width - len(names)), start, width, notes)


def _counts_up(row: Sequence[Any]) -> bool:
    """The header that pandas writes for unnamed columns."""
    cells = [level_name(cell) for cell in row if not is_blank(cell)]
    return len(cells) > 2 and cells == [str(number) for number in range(len(cells))]


def _skipped(rows: int, label: str) -> list[str]:
    return [f"{label}: skipped {counted(rows, 'title row')} above the table."] if rows else []
