"""Saved models. docs/saved-models.md defines the format, which every later release must open."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from .._core.arrays import Floats, as_floats
from .._core.errors import InputError
from .._core.files import PathLike, replacing
from .._estimators.base import Regressor
from .._estimators.coding import Categories, indicators, numbers
from .._estimators.matching import match_columns
from .._estimators.summary import render_summary

FORMAT, VERSION = "tlcp-mip model", 1
_MAX_BYTES = 2**28


@dataclass(frozen=True)
class Term:
    """One selected column: a number with one coefficient, or a text column with one per level."""

    name: str
    coefficients: list[float]
    categories: Categories | None = None


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A fitted model that needs nothing but its selected columns.

    Attributes:
        columns: All columns of the fit, in order.
        missing: What marked a missing value in the target's file.
        fit: The fit's description, as `tlcp fit --json` prints it.
    """

    columns: list[str]
    terms: list[Term]
    intercept_: float
    missing: list[str]
    fit: dict[str, Any]

    @property
    def selected(self) -> list[str]:
        return [term.name for term in self.terms]

    def predict(self, X: Any) -> Floats:
        """A DataFrame needs the selected columns, by name. An array needs all columns, in order."""
        if isinstance(X, pd.DataFrame):
            positions = match_columns(self.selected, list(map(str, X.columns)), "X", "Rename them, or pass an array.")
        elif np.ndim(X) != 2 or np.shape(X)[1] != len(self.columns):
            raise InputError(f"X has shape {np.shape(X)}. Pass all {len(self.columns)} columns, or a DataFrame.")
        else:
            X, positions = pd.DataFrame(X), [self.columns.index(name) for name in self.selected]
        prediction = np.full(len(X), self.intercept_)
        for term, position in zip(self.terms, positions, strict=True):
            values, where = X.iloc[:, position], f"Column {term.name!r}"
            coded = indicators(values, term.categories, where) if term.categories else numbers(values, where)[:, None]
            prediction += coded @ term.coefficients
        return prediction

    def summary(self) -> str:
        return render_summary(self.fit)


def to_saved(model: Regressor, missing: tuple[str, ...] = ()) -> SavedModel:
    fit = model._describe()
    coding = model._fitted.coding
    input_of = coding.input_of
    terms = [
        Term(coding.names[index], model.coef_[input_of == index].tolist(), coding.categories.get(int(index)))
        for index in np.flatnonzero(model.support_)
    ]
    return SavedModel(coding.names, terms, model.intercept_, list(missing), fit)


def to_json(model: SavedModel) -> str:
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


def save_model(model: Regressor | SavedModel, path: PathLike) -> None:
    """Write a fitted estimator as JSON. An earlier file is replaced only once the new one is complete."""
    if not isinstance(model, Regressor | SavedModel):
        raise InputError(f"Cannot save a {type(model).__name__}. Pass a fitted estimator of this package.")
    text = to_json(model if isinstance(model, SavedModel) else to_saved(model))
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def load_model(path: PathLike) -> SavedModel:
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


def _from_document(document: dict[str, Any]) -> SavedModel:
    columns, terms = [str(name) for name in document["columns"]], []
    for entry in document["terms"]:
        categories = None if entry["categories"] is None else Categories(**entry["categories"])
        width = 1 if categories is None else len(categories.levels)
        if entry["name"] not in columns or (categories and len(set(categories.levels)) != width):
            raise ValueError(f"the term {entry['name']!r} does not fit the columns")
        _finite(categories.shares if categories else [0], width)
        terms.append(Term(entry["name"], _finite(entry["coefficients"], width), categories))
    missing = [str(marker) for marker in document["missing"]]
    return SavedModel(columns, terms, _finite([document["intercept"]], 1)[0], missing, dict(document["fit"]))


def _finite(values: Any, count: int) -> list[float]:
    array = as_floats(values, "a term")
    if array.shape != (count,) or not np.isfinite(array).all():
        raise ValueError(f"expected {count} finite number(s)")
    return [float(value) for value in array]
