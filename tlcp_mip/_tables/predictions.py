"""Apply a saved model to a table, and write the outcome so that a spreadsheet opens it safely."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._columns.dates import date_order, read_dates
from .._columns.derived import logarithm
from .._columns.matching import match_columns
from .._core.errors import InputError
from .._core.wording import counted, listing, printable
from .._model.model import FittedModel
from .assemble import checked_numbers
from .cells import is_number
from .levels import keep_levels
from .table import Table


def predict_table(
    model: FittedModel, table: Table, by_position: bool, level: float | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The table's rows in their order, then the predictions and, with a `level`, their intervals; and notes."""
    notes, output = table.notes, table.frame.copy()
    inputs = pd.DataFrame(index=table.frame.index)
    known = {term.name: term.categories.known for term in model.terms if term.categories} | model._recipe.levels
    known |= {} if model.task_column is None else {model.task_column: model.tasks}
    for column, name in zip(model._inputs, _their_names(model, table, by_position), strict=True):
        if column in known:
            keep_levels(table, name, known[column])
            inputs[column] = table.values(name, as_text=True)
        elif column in model._recipe.trends:
            values, fitted_order = table.values(name, as_text=True), model._recipe.trends[column].order
            order = table.options.date_order or date_order(values, table.label, otherwise=fitted_order)
            if order and fitted_order and order != fitted_order:
                notes.append(
                    f"{table.label}: read the dates in {name} as {order}, where the fit's were {fitted_order}."
                )
            inputs[column] = read_dates(values, order, table.label)
        else:
            inputs[column] = values = checked_numbers(table.values(name), table.label)
            output[name] = values.astype(object).where(values.notna(), output[name])
    for factor in (factor for factors in model._recipe.products.values() for factor in factors if factor.log):
        logarithm(inputs[factor.column].dropna(), table.label)  # so that an error names the file
    missing = inputs.isna()
    complete = ~missing.any(axis=1).to_numpy(dtype=bool)
    if not complete.all():
        where = listing(f"{name} ({count:,})" for name, count in missing.sum().items() if count)
        rows = listing(inputs.index[~complete])
        notes.append(
            f"No prediction for {counted(int((~complete).sum()), 'row')} with missing values in {where}: row {rows}."
        )
    headings = ["prediction"] if level is None else ["prediction", "lower", "upper"]
    added = np.full((len(inputs), len(headings)), np.nan)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        added[complete, 0] = model.predict(inputs[complete])
        if level is not None:
            added[complete, 1:] = model.predict_interval(inputs[complete], level)
    for heading, values in zip(headings, added.T, strict=True):
        while heading in output:
            heading += "_new"
        output[heading] = values
    return output, [*notes, *dict.fromkeys(str(warning.message) for warning in caught)]


def _their_names(model: FittedModel, table: Table, by_position: bool) -> list[str]:
    names = table.names
    if not by_position:
        if not table.has_header:
            table.notes.append("Without a header, the columns must stand exactly where they stood in the fitted file.")
        return [names[j] for j in match_columns(model._inputs, names, table.label, "Use --rename OLD=NEW.")]
    if len(names) != len(model.columns):
        raise InputError(
            f"To match by position, {table.label} must have exactly the {len(model.columns)} features of the fit, "
            f"but it has {len(names)} columns. Name them in a header, or with --rename OLD=NEW."
        )
    return [names[model.columns.index(name)] for name in model._inputs]


def to_csv(frame: pd.DataFrame, for_terminal: bool) -> str:
    def inert(cell: Any) -> Any:
        """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
        if not isinstance(cell, str):
            return cell
        if cell.lstrip().startswith(("=", "+", "-", "@")) and len(cell.strip()) > 1 and not is_number(cell):
            cell = f"'{cell}"
        return printable(cell) if for_terminal else cell

    safe = frame.apply(lambda column: column if column.dtype.kind in "fiub" else column.map(inert))
    return str(safe.to_csv(index=False, header=[inert(name) for name in frame.columns], lineterminator="\n"))
