"""Write the MIQP as an LP or MPS file."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

from pyomo.opt import ProblemFormat

from .._core.errors import InputError
from .._core.files import PathLike, replacing
from .._core.problem import Problem
from .miqp import build_model

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}


def export_model(problem: Problem, path: PathLike, formulation: str = "miqp") -> None:
    """Write `build_model(problem, formulation)` in the format that the path's ending names: .lp or .mps.

    Feature 3, called "wind speed", gets the binary `z_3_wind_speed`. Comments at the top give the full names.
    """
    ending = Path(path).suffix.lower()
    if ending not in _COMMENT_MARKS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .lp or .mps.")
    model = build_model(problem, formulation)
    stems = [f"{j}_{_plain(name)}" for j, name in enumerate(problem.names)]

    def label(component: Any) -> str:
        kind, index = component.parent_component().local_name, component.index()
        if kind == "z":
            return f"z_{stems[index]}"
        if isinstance(index, tuple):
            return f"{kind}_{stems[index[0]]}_{index[1]}"
        return str(kind) if index is None else f"{kind}_{index}"

    legend = "".join(
        f"{_COMMENT_MARKS[ending]} z_{stem} selects {_quoted(name)}\n"
        for stem, name in zip(stems, problem.names, strict=True)
    )
    with replacing(path) as draft:
        markers = {"int_marker": True} if ending == ".mps" else {}
        model.write(
            str(draft),
            format=ProblemFormat.mps if markers else ProblemFormat.cpxlp,
            io_options={"labeler": label},
            **markers,
        )
        text = draft.read_text().replace(" ^ 2", " ^2")  # SCIP 10 cannot read the power as Pyomo spaces it
        before, heading, sets = text.partition("\nSOS\n")
        if markers:  # Pyomo opens a section for each set, where the format has one for all
            text = before + heading + sets.replace("\nSOS\n", "\n")
        draft.write_text(legend + text, encoding="utf-8")


def _plain(name: str) -> str:
    """Both formats allow little beyond ASCII letters and digits. Other letters become their code points."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spelt = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in letters)
    return re.sub(r"[^A-Za-z0-9]+", "_", spelt)[:48].strip("_") or "column"


def _quoted(name: str) -> str:
    """On one line, and short enough for readers that cut long lines in two."""
    return json.dumps(name[:40], ensure_ascii=not name.isprintable())
