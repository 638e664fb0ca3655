"""Apply a saved model to a table, and write the outcome so that a spreadsheet opens it safely."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from .._columns.matching import match_columns
from .._core.errors import InputError
from .._core.wording import counted, listing, printable
from .._model.model import FittedModel
from .assemble import checked_numbers
from .cells import is_number
from .table import Table


def predict_table(model: FittedModel, table: Table, by_position: bool) -> tuple[pd.DataFrame, list[str]]:
    """The table's rows in their order, with a last column of predictions, and notes."""
    notes, names = table.notes, table.names
    if by_position:
        if len(names) != len(model.columns):
            raise InputError(
                f"To match by position, {table.label} must have exactly the {len(model.columns)} features of the fit, "
                f"but it has {len(names)} columns. Name them in a header, or with --rename OLD=NEW."
            )
        theirs = [names[model.columns.index(name)] for name in model.selected]
    else:
        theirs = [names[j] for j in match_columns(model.selected, names, table.label, "Use --rename OLD=NEW.")]
        if not table.has_header:
            notes.append("Without a header, the columns must stand exactly where they stood in the fitted file.")
    inputs, output = pd.DataFrame(index=table.frame.index), table.frame.copy()
    for term, name in zip(model.terms, theirs, strict=True):
        values = table.values(name, as_text=term.categories is not None)
        inputs[term.name] = values if term.categories else checked_numbers(values, table.label)
        if term.categories is None:
            output[name] = inputs[term.name].astype(object).where(values.notna(), output[name])
    missing = inputs.isna()
    complete = ~missing.any(axis=1).to_numpy(dtype=bool)
    if not complete.all():
        where = listing(f"{name} ({count:,})" for name, count in missing.sum().items() if count)
        rows = listing(inputs.index[~complete])
        notes.append(
            f"No prediction for {counted(int((~complete).sum()), 'row')} with missing values in {where}: row {rows}."
        )
    prediction = np.full(len(inputs), np.nan)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        prediction[complete] = model.predict(inputs[complete])
    heading = "prediction"
    while heading in names:
        heading += "_new"
    return output.assign(**{heading: prediction}), [*notes, *(str(warning.message) for warning in caught)]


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
