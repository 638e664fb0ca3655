"""Tables as aligned text."""

import math
from collections.abc import Sequence

import pandas as pd

from .._core.wording import listing, printable

MOST_ROWS = 200


def text_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: Sequence[int] = (0,)) -> str:
    """Columns are right-aligned, except those in `left`."""
    from rich.cells import cell_len  # predicting must work without it

    cells = [[printable(cell) for cell in row] for row in [header, *rows]]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def pad(index: int, cell: str) -> str:
        filler = " " * (widths[index] - cell_len(cell))
        return cell + filler if index in left else filler + cell

    return "\n".join(("  " + "  ".join(pad(*item) for item in enumerate(row))).rstrip() for row in cells)


def frame_cells(frame: pd.DataFrame, number: str = "{:.4g}") -> tuple[list[str], list[list[str]]]:
    """The header and the first rows of a DataFrame, as text."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else number.format(value)
        return (listing(value, 30) or "(none)") if isinstance(value, tuple) else str(value)

    rows = [[cell(value) for value in row] for row in frame.head(MOST_ROWS).itertuples(index=False)]
    if len(frame) > MOST_ROWS:
        rows.append([f"({len(frame) - MOST_ROWS:,} more)", *[""] * (frame.shape[1] - 1)])
    return [str(name) for name in frame.columns], rows


def frame_table(frame: pd.DataFrame, number: str = "{:.4g}") -> str:
    return text_table(*frame_cells(frame, number))
