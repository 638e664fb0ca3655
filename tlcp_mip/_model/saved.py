"""Saved models. docs/saved-models.md defines the format, which every later release must open."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._columns.coding import Categories, Coding
from .._core.arrays import as_floats
from .._core.errors import InputError
from .._core.files import PathLike, replacing
from .._core.version import __version__
from .description import Description
from .model import FittedModel

FORMAT, VERSION = "tlcp-mip model", 1
_MAX_BYTES = 2**28


def to_json(model: FittedModel) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "columns": model.columns,
        "intercept": model.intercept_,
        "terms": [asdict(term) for term in model.terms],
        "missing": model.missing,
        "fit": model.fit,
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def write_model(model: FittedModel, path: PathLike) -> None:
    text = to_json(model)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def load_model(path: PathLike) -> FittedModel:
    """Open a file from `save_model` or `tlcp fit --save`. It holds data only, never code."""
    try:
        with Path(path).open("rb") as file:
            document = json.loads(file.read(min(Path(path).stat().st_size or _MAX_BYTES, _MAX_BYTES)))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a whole saved model. Make one with `tlcp fit --save` or save_model.")
    if not isinstance(document.get("version"), int):
        raise InputError(f"{path} is damaged: its version is not a number. Save the model again.")
    if document["version"] != VERSION:
        raise InputError(f"{path} has format version {document['version']}, which needs a newer tlcp-mip. Upgrade.")
    try:
        return _from_document(document)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Save the model again.") from error


def _from_document(document: dict[str, Any]) -> FittedModel:
    columns, coef = [str(name) for name in document["columns"]], []
    coding, known = Coding([entry["name"] for entry in document["terms"]]), set(columns)
    for index, entry in enumerate(document["terms"]):
        categories = None if entry["categories"] is None else Categories(**entry["categories"])
        width = 1 if categories is None else len(categories.levels)
        if entry["name"] not in known or (categories and len(set(categories.levels)) != width):
            raise ValueError(f"the term {entry['name']!r} does not fit the columns")
        if categories is not None:
            _finite(categories.shares, width)
            coding.categories[index] = categories
        coef += _finite(entry["coefficients"], width)
    intercepts, missing = np.array(_finite([document["intercept"]], 1)), [str(mark) for mark in document["missing"]]
    return FittedModel(columns, coding, np.array([coef]), intercepts, missing, cast(Description, dict(document["fit"])))


def _finite(values: Any, count: int) -> list[float]:
    array = as_floats(values, "a term")
    if array.shape != (count,) or not np.isfinite(array).all():
        raise ValueError(f"expected {count} finite number(s)")
    return [float(value) for value in array]
