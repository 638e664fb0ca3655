"""`tlcp fit` and `tlcp export`."""

import dataclasses
import sys

from .._core.errors import InputError
from .._core.problem import Problem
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
from .options import Inputs, Method, Modelling, Outcome, Reading, Solving, Tuning
from .output import check_outputs, print_json, tell, write_files


def run_fit(inputs: Inputs, modelling: Modelling, solving: Solving, reading: Reading, outcome: Outcome) -> None:
    files, is_exact = files_of(inputs), outcome.method is Method.EXACT
    check_outputs([outcome.save, outcome.report], files)
    if not is_exact:
        _refuse_exact_options(inputs, modelling, solving, outcome)
    loaded = load(inputs, reading, outcome.all_tasks)
    options = dataclasses.replace(
        fit_options(modelling, solving, loaded),
        n_best=outcome.best,
        intervals=outcome.intervals,
        cutoff=outcome.method is Method.CUTOFF,
    )
    fitted = (fit_exact if is_exact else fit_approximate)(data_of(loaded.data), options)
    tell(f"Warning: {doubt}" for doubt in fitted.doubts)
    description, texts = describe(fitted, find_runners_up(fitted, outcome.runners_up, RUNNERS_UP_SECONDS)), {}
    if outcome.save is not None:
        missing, recipe = (
            read_options(reading, inputs.file, files).missing,
            loaded.recipe.restricted(fitted.model.selected),
        )
        texts[outcome.save] = to_json(
            dataclasses.replace(
                fitted.model, columns=loaded.columns, missing=list(missing), fit=description, _recipe=recipe
            )
        )
    if outcome.report is not None:
        from .._report.fit import fit_report

        texts[outcome.report] = fit_report(fitted, description, loaded.data.X, loaded.data.y)
    if outcome.as_json:
        print_json({**description, **({"best": named_subsets(fitted, fitted.result.best)} if outcome.best > 1 else {})})
    else:
        print(render_summary(description))
    write_files(texts)
    if fitted.was_interrupted:
        sys.exit(130)


def _refuse_exact_options(inputs: Inputs, modelling: Modelling, solving: Solving, outcome: Outcome) -> None:
    rules = ("include", "exclude", "group", "min_size", "max_size", "constraint")
    given = [name for name in rules if getattr(modelling, name) is not None]
    given += (
        ["tuning"] * (modelling.tuning in (Tuning.EVIDENCE, Tuning.CV))
        + ["best"] * (outcome.best > 1)
        + [name for name in ("all_tasks", "intervals") if getattr(outcome, name)]
        + ["solver"] * (solving.solver != "auto")
        + ["scheduler"] * bool(solving.scheduler)
    )
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} needs --method exact. Leave out one or the other.")
    if inputs.hierarchy and (inputs.squares or inputs.interactions):
        raise InputError("Only --method exact keeps a derived term with its main effects. Use it, or --no-hierarchy.")


def run_export(inputs: Inputs, modelling: Modelling, reading: Reading, output: str, formulation: str) -> None:
    from .._formulations.export import export_model

    check_outputs([output], files_of(inputs))
    problem = tuned_problem(inputs, modelling, reading)
    export_model(problem, output, formulation)
    tell([*problem.notes, f"Wrote {output}."])


def tuned_problem(inputs: Inputs, modelling: Modelling, reading: Reading) -> Problem:
    loaded = load(inputs, reading)
    data, options = data_of(loaded.data), fit_options(modelling, Solving(), loaded)
    if is_per_subset(options.criterion, options.noise_variance):
        raise InputError("With the noise estimated per subset, the objective is not quadratic. Choose another one.")
    return tune_ready(make_ready(data, options), options).problem
