"""A fit's description as text."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich.cells import cell_len

from .._core.wording import counted, listing, printable

_MOST_ROWS = 200
_UNPROVED = {
    "time_limit": "the time limit was reached",
    "interrupted": "the solve was interrupted",
    "gap_limit": "the gap asked for was reached",
    "solver_limit": "a solver option ended the solve",
    "unverified": "the solver's answer failed a check",
}


def text_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: Sequence[int] = (0,)) -> str:
    """Columns are right-aligned, except those in `left`."""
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

    rows = [[cell(value) for value in row] for row in frame.head(_MOST_ROWS).itertuples(index=False)]
    if len(frame) > _MOST_ROWS:
        rows.append([f"({len(frame) - _MOST_ROWS:,} more)", *[""] * (frame.shape[1] - 1)])
    return [str(name) for name in frame.columns], rows


def frame_table(frame: pd.DataFrame, number: str = "{:.4g}") -> str:
    return text_table(*frame_cells(frame, number))


def headline(fit: dict[str, Any]) -> str:
    used = sum(source["used"] for source in fit["sources"])
    method = f"TLCp with {counted(used, 'source')}" if used else "Cp"
    return (
        f"{method} selects {len(fit['selected'])} of {counted(fit['features'], 'feature')} "
        f"to predict {fit['response']} from {counted(fit['rows'], 'row')}."
    )


def proof(fit: dict[str, Any]) -> str:
    objective = "infinite" if fit["objective"] is None else f"{fit['objective']:.8g}"
    if fit["status"] == "optimal":
        return f"Proved optimal by {fit['solver']} in {fit['seconds']:.2g} s. Objective {objective}."
    if fit["status"] == "approximate":
        return f"Approximate, by the {fit['solver']} method: nothing is proved. Objective {objective}."
    return (
        f"Not proved ({fit['status']}): {_UNPROVED[fit['status']]} after {fit['seconds']:.3g} s with {fit['solver']}. "
        f"Objective {objective}; no subset is below {fit['bound']:.8g} (gap {fit['gap']:.2%})."
    )


def borrowing(fit: dict[str, Any]) -> str | None:
    shares = [source["share"] for source in fit["sources"] if source["share"] is not None]
    if not shares or not fit["selected"]:
        return None
    share = min(sum(shares), 1)
    amount = "little" if share < 0.1 else "some" if share < 0.4 else "much" if share < 0.75 else "very much"
    return f"The fit borrows {amount}: about {share:.0%} of the weight in the target's coefficients is on source data."


def difference(selected: Sequence[str], other: Sequence[str]) -> str:
    dropped, added = (
        [name for name in selected if name not in other],
        [name for name in other if name not in selected],
    )
    return "; ".join(f"{word} {listing(names)}" for word, names in (("without", dropped), ("with", added)) if names)


def coefficient_rows(fit: dict[str, Any]) -> list[list[str]]:
    losses = fit["loss_without"]
    rows = [
        [name, f"{value:.6g}", f"{losses[name]:.4g}" if losses else ""] for name, value in fit["coefficients"].items()
    ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [[f"({len(rows) - _MOST_ROWS:,} more)", "", ""]]
    return [*rows, ["(intercept)", f"{fit['intercept']:.6g}", ""]]


def runner_up_rows(fit: dict[str, Any]) -> list[list[str]]:
    return [
        [f"{max(other['objective'] - fit['objective'], 0):+.4g}", difference(fit["selected"], other["selected"])]
        for other in fit["runners_up"]
    ]


def source_rows(fit: dict[str, Any]) -> list[list[str]]:
    return [
        [
            source["name"],
            f"{source['rows']:,}",
            "" if source["dissimilarity"] is None else f"{source['dissimilarity']:.3f}",
            "left out" if not source["used"] else "used" if source["share"] is None else f"{source['share']:.1%}",
        ]
        for source in fit["sources"]
    ]


def render_summary(fit: dict[str, Any]) -> str:
    settings = f"Criterion {fit['criterion']}, tuning {fit['tuning']}."
    blocks = [
        "\n".join(map(printable, [headline(fit), proof(fit), settings])),
        text_table(
            ["feature", "coefficient", "objective lost without it" if fit["loss_without"] else ""],
            coefficient_rows(fit),
        ),
    ]
    if fit["runners_up"]:
        title = "Runners-up:" if fit["runners_up_proved"] else "Runners-up (the best found, not proved):"
        blocks.append(f"{title}\n{text_table(['objective', 'subset'], runner_up_rows(fit), left=[1])}")
    if fit["sources"]:
        table = text_table(["source", "rows", "dissimilarity", "weight"], source_rows(fit))
        blocks.append("\n".join(filter(None, ["Sources, most similar first:", table, borrowing(fit)])))
    if fit["notes"]:
        blocks.append("\n".join(["Notes:", *(f"  - {printable(note)}" for note in fit["notes"])]))
    return "\n\n".join(blocks)
