"""Saved models. docs/saved-models.md defines the format, which every later release must open."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import numpy as np

from .._columns.coding import Categories, Coding
from .._columns.dates import Trend, as_date
from .._columns.derived import Factor, Recipe
from .._core.arrays import as_floats
from .._core.errors import InputError
from .._core.files import PathLike, replacing
from .._core.version import __version__
from .description import Description
from .intervals import Intervals
from .model import FittedModel

FORMAT, VERSION = "tlcp-mip model", 2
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
        "task_column": model.task_column,
        "tasks": [
            {"name": name, "intercept": float(model._intercepts[t]), "coefficients": model._coef[t].tolist()}
            for t, name in enumerate(model.tasks, 1)
        ],
        "derived": asdict(model._recipe),
        "intervals": None if model._intervals is None else asdict(model._intervals),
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
    if not isinstance(document.get("version"), int) or document["version"] < 1:
        raise InputError(f"{path} is damaged: its version is not a number from 1 up. Save the model again.")
    if document["version"] > VERSION:
        raise InputError(f"{path} has format version {document['version']}, which needs a newer tlcp-mip. Upgrade.")
    try:
        return _from_document(_from_format_1(document) if document["version"] == 1 else document)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Save the model again.") from error


def _from_format_1(document: dict[str, Any]) -> dict[str, Any]:
    return document | {"task_column": None, "tasks": [], "derived": asdict(Recipe()), "intervals": None}


def _from_document(document: dict[str, Any]) -> FittedModel:
    columns, coef = [str(name) for name in document["columns"]], []
    coding, known = Coding([entry["name"] for entry in document["terms"]]), set(columns)
    recipe, tasks, task_column = _recipe(document["derived"]), document["tasks"], document["task_column"]
    for index, entry in enumerate(document["terms"]):
        categories = None if entry["categories"] is None else Categories(**entry["categories"])
        width = 1 if categories is None else len(categories.levels)
        if not known.issuperset(recipe.inputs([entry["name"]])) or (
            categories and len(set(categories.levels)) != width
        ):
            raise ValueError(f"the term {entry['name']!r} does not fit the columns")
        if categories is not None:
            _finite(categories.shares, width)
            coding.categories[index] = categories
        coef += _finite(entry["coefficients"], width)
    names = [str(task["name"]) for task in tasks]
    if len(set(names)) < len(names) or (task_column is not None and task_column not in known):
        raise ValueError("the tasks do not fit the columns")
    return FittedModel(
        columns,
        coding,
        np.array([coef, *(_finite(task["coefficients"], len(coef)) for task in tasks)]),
        np.array(_finite([entry["intercept"] for entry in [document, *tasks]], len(tasks) + 1)),
        [str(mark) for mark in document["missing"]],
        cast(Description, dict(document["fit"])),
        task_column,
        names,
        recipe.restricted(coding.names),
        None if document["intervals"] is None else _intervals(document["intervals"], len(tasks) + 1),
    )


def _recipe(entry: dict[str, Any]) -> Recipe:
    trends = {column: Trend(**trend) for column, trend in entry["trends"].items()}
    products = {name: [Factor(**factor) for factor in factors] for name, factors in entry["products"].items()}
    levels = {column: [str(level) for level in known] for column, known in entry["levels"].items()}
    if any(as_date(trend.origin, None) is None or trend.order not in (None, "dmy", "mdy") for trend in trends.values()):
        raise ValueError("a trend has no valid origin or order")
    for name, factors in products.items():
        _finite([factor.share for factor in factors], len(factors))
        if not factors or any(f.level is not None and f.level not in levels[f.column] for f in factors):
            raise ValueError(f"the term {name!r} has no valid factors")
    return Recipe(trends, products, levels, bool(entry["log_response"]))


def _intervals(entry: dict[str, Any], models: int) -> Intervals:
    levels = _finite(entry["levels"], max(len(entry["levels"]), 1))
    errors, spreads = _finite(entry["errors"], len(levels)), _finite(entry["spreads"], models)
    if levels != sorted(levels) or min(*errors, *spreads) < 0:
        raise ValueError("the intervals are out of order")
    return Intervals(int(entry["rows"]), levels, errors, spreads)


def _finite(values: Any, count: int) -> list[float]:
    array = as_floats(values, "a term")
    if array.shape != (count,) or not np.isfinite(array).all():
        raise ValueError(f"expected {count} finite number(s)")
    return [float(value) for value in array]
