"""`tlcp predict`."""

import dataclasses
import sys

from .._model.saved import load_model
from .._tables.assemble import rename_columns
from .._tables.predictions import predict_table, to_csv
from .._tables.reader import read_table
from .loading import mentioning_guesses, read_options
from .options import Match, Reading
from .output import check_outputs, tell, write_files


def run_predict(path: str, file: str, reading: Reading, output: str | None, level: float | None) -> None:
    check_outputs([output], [path, file])
    model, options = load_model(path), read_options(reading, file, [file])
    saved = tuple(mark for mark in model.missing if mark not in options.not_missing)
    if saved and not options.missing:
        options = dataclasses.replace(options, missing=saved)
        tell([f"As in the fit, {', '.join(saved)} marks a missing value (--missing '' turns that off)."])
    table = read_table(file, dataclasses.replace(options, is_for_prediction=True), as_text=True)
    with mentioning_guesses([table]):
        rename_columns([table], reading.rename or [])
        frame, notes = predict_table(model, table, reading.match is Match.POSITION, level)
    tell(notes)
    if output is None:
        sys.stdout.write(to_csv(frame, sys.stdout.isatty()))
    else:
        text = to_csv(frame, for_terminal=False)
        write_files({output: text}, "utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark
