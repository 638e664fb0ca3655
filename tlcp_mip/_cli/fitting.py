"""`tlcp fit` and `tlcp export`."""

import dataclasses
import sys

from .._core.errors import InputError
from .._core.problem import Problem
from .._core.result import Status
from .._fitting.approximate import fit_approximate
from .._fitting.data import make_ready
from .._fitting.describe import describe, named_subsets
from .._fitting.exact import fit_exact, tune_ready
from .._fitting.runners_up import RUNNERS_UP_SECONDS, find_runners_up
from .._model.saved import to_json
from .._model.summary import render_summary
from .._tuning.criteria import is_per_subset
from .loading import files_of, load, read_options
from .modelling import data_of, fit_options
from .options import Inputs, Method, Modelling, Reading, Solving, Tuning
from .output import check_outputs, print_json, tell, write_files


def run_fit(
    inputs: Inputs,
    modelling: Modelling,
    solving: Solving,
    reading: Reading,
    method: Method,
    best: int,
    runners_up: int,
    as_json: bool,
    save: str | None,
    report: str | None,
) -> None:
    files = files_of(inputs)
    check_outputs([save, report], files)
    if method is not Method.EXACT:
        _refuse_exact_options(modelling, solving, best)
    loaded = load(inputs, reading)
    data = data_of(loaded)
    options = dataclasses.replace(fit_options(modelling, solving, data.names, best), cutoff=method is Method.CUTOFF)
    fitted = (fit_exact if method is Method.EXACT else fit_approximate)(data, options)
    tell(f"Warning: {doubt}" for doubt in fitted.doubts)
    description, texts = describe(fitted, find_runners_up(fitted, runners_up, RUNNERS_UP_SECONDS)), {}
    if save is not None:
        missing = list(read_options(reading, inputs.file, files).missing)
        texts[save] = to_json(dataclasses.replace(fitted.model, missing=missing, fit=description))
    if report is not None:
        from .._report.fit import fit_report

        texts[report] = fit_report(fitted, description, loaded.X, loaded.y)
    if as_json:
        print_json({**description, **({"best": named_subsets(fitted, fitted.result.best)} if best > 1 else {})})
    else:
        print(render_summary(description))
    write_files(texts)
    if fitted.result.status is Status.INTERRUPTED:
        sys.exit(130)


def _refuse_exact_options(modelling: Modelling, solving: Solving, best: int) -> None:
    rules = ("include", "exclude", "group", "min_size", "max_size", "constraint")
    given = [name for name in rules if getattr(modelling, name) is not None]
    given += (
        ["tuning"] * (modelling.tuning in (Tuning.EVIDENCE, Tuning.CV))
        + ["best"] * (best > 1)
        + ["solver"] * (solving.solver != "auto")
        + ["scheduler"] * bool(solving.scheduler)
    )
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} needs --method exact. Leave out one or the other.")


def run_export(inputs: Inputs, modelling: Modelling, reading: Reading, output: str, formulation: str) -> None:
    from .._formulations.export import export_model

    check_outputs([output], files_of(inputs))
    problem = tuned_problem(inputs, modelling, reading)
    export_model(problem, output, formulation)
    tell([*problem.notes, f"Wrote {output}."])


def tuned_problem(inputs: Inputs, modelling: Modelling, reading: Reading) -> Problem:
    data = data_of(load(inputs, reading))
    options = fit_options(modelling, Solving(), data.names)
    if is_per_subset(options.criterion, options.noise_variance):
        raise InputError("With the noise estimated per subset, the objective is not quadratic. Choose another one.")
    return tune_ready(make_ready(data, options), options).problem
