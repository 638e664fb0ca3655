"""What a `Pipeline` or a cross-validation around `fit` has done to `sources`.

scikit-learn tells an estimator neither that earlier steps have changed X, nor that it has cut a list to the training
rows. Both give a wrong fit without a word, and only the callers' frames show them.
"""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from .._columns.kinds import as_pandas
from .._core.errors import InputError

_SPLIT = (
    "There are as many sources as rows, so scikit-learn's cross-validation splits them as if they were rows. "
    "Pass a function that returns them, such as sources=lambda: my_sources."
)


def unsplit(sources: Any, rows: int) -> Any:
    """All the sources, where cross-validation has taken them for one per row."""
    if not isinstance(sources, list | tuple) or len(sources) != rows:
        return sources
    callers = list(_callers("sklearn.model_selection"))
    for params in (names["params"] for names in callers if isinstance(names.get("params"), dict)):
        for whole in (value for name, value in params.items() if name.rpartition("__")[2] == "sources"):
            if len(whole) != rows and not set(map(id, sources)) <= set(map(id, whole)):
                raise InputError(_SPLIT)
            return sources if len(whole) == rows else whole
    if callers:  # a worker process cannot see what was given
        warnings.warn(f"Some sources may be missing. {_SPLIT}", stacklevel=4)
    return sources


def require_transformed_alike(estimator: Any, X: Any, tables: Sequence[Any]) -> None:
    """`X` is what reached the estimator, and `tables` holds each source's X."""
    for names in _callers("sklearn.pipeline"):
        pipeline = names.get("self")
        if not isinstance(pipeline, Pipeline) or "X" not in names or "sources" in (pipeline.transform_input or ()):
            continue
        steps = [step for _, step in pipeline.steps]
        if not any(step is estimator or isinstance(step, Pipeline) for step in steps):
            continue
        raw, given = _frame(names["X"]), _frame(X)
        if not _is_unchanged(raw, given) and not all(_is_transformed(_frame(one), raw, given) for one in tables):
            raise InputError(
                "The Pipeline's earlier steps have transformed X, but not the sources. Enable metadata routing, build "
                "it with transform_input=['sources'], and fit it with sources=(X_1, X_2) and source_y=(y_1, y_2). "
                "Or transform every table alike yourself, and fit outside the Pipeline."
            )


def _callers(package: str) -> Iterator[dict[str, Any]]:
    """The local names of each caller in this package, from the nearest outwards."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(package):
            yield frame.f_locals
        frame = frame.f_back


def _frame(table: Any) -> pd.DataFrame:
    return pd.DataFrame(as_pandas(table.toarray() if hasattr(table, "toarray") else table))


def _is_unchanged(raw: pd.DataFrame, given: pd.DataFrame) -> bool:
    """Or its columns were only picked by name, as the sources' will be."""
    if all(isinstance(name, str) and name in raw for name in given):
        raw = raw[given.columns]
    return bool(np.array_equal(raw.to_numpy(), given.to_numpy()))


def _is_transformed(source: pd.DataFrame, raw: pd.DataFrame, given: pd.DataFrame) -> bool:
    """Has the user plainly done it beforehand? Then the source is far more like the new X than like the old."""
    if source.shape[1] != given.shape[1]:
        return False
    return _distance(source, raw) > 1 + 3 * _distance(source, given)


def _distance(first: pd.DataFrame, second: pd.DataFrame) -> float:
    """Between the columns' means and spreads, in units of the spreads."""
    one, other = (table.select_dtypes(["number", "bool"]).astype(float) for table in (first, second))
    if first.shape[1] != second.shape[1] or one.shape[1] != other.shape[1]:
        return np.inf
    means, spreads = (
        np.array([measure(table) for table in (one, other)]) for measure in (pd.DataFrame.mean, pd.DataFrame.std)
    )
    apart = np.abs(means[0] - means[1]) + np.abs(spreads[0] - spreads[1])
    return float(np.mean(apart / np.where(spreads.min(axis=0) > 0, spreads.min(axis=0), np.inf)))
