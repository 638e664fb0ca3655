"""`tlcp fit`, `tlcp predict` and `tlcp export`."""

import dataclasses
import sys

from .._core.errors import InputError
from .._core.result import Status
from .._estimators.approximate import approximation_of
from .._estimators.base import Regressor
from .._tables.assemble import rename_columns
from .._tables.predictions import predict_table, to_csv
from .._tables.reader import read_table
from .._tables.saved import load_model, to_json, to_saved
from .loading import exact_estimator, files_of, load, mentioning_guesses, read_options
from .options import Inputs, Match, Method, Modelling, Reading, Solving, Tuning
from .output import check_outputs, print_json, tell, write_files


def run_fit(
    inputs: Inputs,
    modelling: Modelling,
    solving: Solving,
    reading: Reading,
    method: Method,
    best: int,
    as_json: bool,
    save: str | None,
    report: str | None,
) -> None:
    files = files_of(inputs)
    check_outputs([save, report], files)
    if method is not Method.EXACT:
        _refuse_exact_options(modelling, solving, best)
    X, y, sources, notes = load(inputs, reading)
    model: Regressor = exact_estimator(modelling, solving, list(X.columns), best)
    if method is not Method.EXACT:
        model = approximation_of(model, cutoff=method is Method.CUTOFF)
    model._fit(X, y, sources, None, notes)
    texts = {}
    if save is not None:
        texts[save] = to_json(to_saved(model, read_options(reading, inputs.file, files).missing))
    if report is not None:
        from .._report.reports import fit_report

        texts[report] = fit_report(model, X, y)
    if as_json:
        ranked = [
            {"objective": objective, "selected": model._fitted.input_names(support)}
            for objective, support in model.result_.best
        ]
        print_json(model._describe() | ({"best": ranked} if best > 1 else {}))
    else:
        print(model.summary())
    write_files(texts)
    if model.result_.status is Status.INTERRUPTED:
        sys.exit(130)


def _refuse_exact_options(modelling: Modelling, solving: Solving, best: int) -> None:
    rules = ("include", "exclude", "group", "min_size", "max_size", "constraint")
    given = [name for name in rules if getattr(modelling, name) is not None]
    given += (
        ["tuning"] * (modelling.tuning is Tuning.EVIDENCE)
        + ["best"] * (best > 1)
        + ["solver"] * (solving.solver != "auto")
    )
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} needs --method exact. Leave out one or the other.")


def run_predict(path: str, file: str, reading: Reading, output: str | None) -> None:
    check_outputs([output], [path, file])
    model, options = load_model(path), read_options(reading, file, [file])
    if model.missing and not options.missing:
        options = dataclasses.replace(options, missing=tuple(model.missing))
        tell([f"As in the fit, {', '.join(model.missing)} marks a missing value (--missing '' turns that off)."])
    table = read_table(file, options, as_text=True)
    with mentioning_guesses([table]):
        rename_columns([table], reading.rename or [])
        frame, notes = predict_table(model, table, reading.match is Match.POSITION)
    tell(notes)
    if output is None:
        sys.stdout.write(to_csv(frame, sys.stdout.isatty()))
    else:
        text = to_csv(frame, for_terminal=False)
        write_files({output: text}, "utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def run_export(inputs: Inputs, modelling: Modelling, reading: Reading, output: str) -> None:
    from .._formulations.export import export_model

    check_outputs([output], files_of(inputs))
    X, y, sources, notes = load(inputs, reading)
    problem = exact_estimator(modelling, Solving(), list(X.columns))._problem(X, y, sources, notes)
    export_model(problem, output)
    tell([*problem.notes, f"Wrote {output}."])
