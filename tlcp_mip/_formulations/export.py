"""Write the MIQP as an LP or MPS file."""

import json
import re
import unicodedata
from functools import partial
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.opt import ProblemFormat

from .._core.errors import InputError
from .._core.files import PathLike, replacing
from .._core.problem import Problem
from .edited import problem_of
from .miqp import SingleModel, build_model

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
_SOS_HEADING = "\nSOS\n"
# Readers limit the length of a name, and some cut a long line in two.
_LONGEST_IDENTIFIER = 48
_LONGEST_NAME_IN_A_COMMENT = 40


def export_model(problem: Problem | pyo.ConcreteModel, path: PathLike, formulation: SingleModel = "miqp") -> None:
    """Write the model from `build_model` as an LP or MPS file, for a solver outside Python.

    Feature 3, called "wind speed", gets the binary `z_3_wind_speed`. Letters outside ASCII become their code points,
    and comments at the top give the names. The continuous variables are rescaled coefficients (`x_…`) and residuals
    (`r_…`). The file stays exact under the same edits as that model.

    Args:
        problem: The problem, from `Problem`, from `tune`, or a fitted estimator's `problem_`. Or a model from
            `build_model`, with linear constraints added.
        path: The file to write. Its ending, ".lp" or ".mps", chooses the format. An existing file is replaced only
            once the new one is whole.
        formulation: "miqp" has proven big-M values. "perspective" adds a cone for each feature, and needs a regular
            design. "sos1" has no big-M, and takes any design. "auto" is "miqp".

    Raises:
        InputError: If the path has another ending or cannot be written, or if `build_model` refuses the problem.

    Examples:
        >>> import tempfile
        >>> from pathlib import Path
        >>> import numpy as np
        >>> from tlcp_mip import Problem, export_model
        >>> X = np.random.default_rng(0).normal(size=(20, 2))
        >>> problem = Problem([(X, X[:, 0])], names=["wind speed", "rain"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     export_model(problem, Path(folder, "model.mps"))
        ...     print(Path(folder, "model.mps").read_text().splitlines()[0])
        * z_0_wind_speed selects "wind speed"
    """
    ending = Path(path).suffix.lower()
    if ending not in _COMMENT_MARKS:
        raise InputError(f"Cannot tell the format of {path}. End its name in .lp or .mps.")
    if isinstance(problem, pyo.ConcreteModel):
        problem = problem_of(problem)
    model = build_model(problem, formulation)  # it checks the name

    stems = [f"{j}_{_identifier(name)}" for j, name in enumerate(problem.names)]
    legend = ""
    for stem, name in zip(stems, problem.names, strict=True):
        legend += f"{_COMMENT_MARKS[ending]} z_{stem} selects {_quoted(name)}\n"

    io_options = {"labeler": partial(_label, stems)}
    with replacing(path) as draft:
        if ending == ".mps":
            model.write(str(draft), format=ProblemFormat.mps, io_options=io_options, int_marker=True)
            text = _merge_sos_sections(draft.read_text())
        else:
            model.write(str(draft), format=ProblemFormat.cpxlp, io_options=io_options)
            text = draft.read_text()
        text = text.replace(" ^ 2", " ^2")  # SCIP 10 cannot read the power as Pyomo spaces it
        draft.write_text(legend + text, encoding="utf-8")


def _label(stems: list[str], component: ComponentData) -> str:
    """The name in the file of a variable, a constraint or the objective. `stems` has each feature's part of it."""
    family = str(component.parent_component().local_name)
    index = component.index()
    if family == "z":
        return f"z_{stems[index]}"
    if isinstance(index, tuple):
        feature, task = index
        return f"{family}_{stems[feature]}_{task}"
    return family if index is None else f"{family}_{index}"


def _merge_sos_sections(text: str) -> str:
    """Pyomo opens a section for each set, where the MPS format has one for all."""
    before, heading, sets = text.partition(_SOS_HEADING)
    return before + heading + sets.replace(_SOS_HEADING, "\n")


def _identifier(name: str) -> str:
    """Both formats allow little beyond ASCII letters and digits. Other letters become their code points."""
    unaccented = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    spelt = "".join(f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c for c in unaccented)
    identifier = re.sub(r"[^A-Za-z0-9]+", "_", spelt)
    return identifier[:_LONGEST_IDENTIFIER].strip("_") or "column"


def _quoted(name: str) -> str:
    """The name for a comment, on one short line."""
    return json.dumps(name[:_LONGEST_NAME_IN_A_COMMENT], ensure_ascii=not name.isprintable())
