"""The commands and their arguments. Each imports its work when it runs."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from .._core.errors import InputError, SolverError
from .._core.version import __version__
from .._core.wording import printable
from .exit_codes import BAD_INPUT, BROKEN_PIPE
from .option_groups import with_option_groups
from .options import (
    Bounds,
    CoefficientConstraints,
    CriterionName,
    Inputs,
    JsonFlag,
    Modelling,
    Outcome,
    Positive,
    Reading,
    ReportPath,
    Seed,
    Solving,
    TimeLimit,
    TrainRows,
    Words,
)

# Importing the libraries makes many objects and little garbage, so collections at Python's own pace only cost time.
_ALLOCATIONS_PER_COLLECTION = 500_000

app = Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise Exit


@app.callback()
def tlcp(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Exact feature selection for linear regression, with help from similar tasks."""


@app.command()
def demo() -> None:
    """Solve a real example that needs no download."""
    from .demo import run_demo

    run_demo()


@app.command()
@with_option_groups
def fit(inputs: Inputs, modelling: Modelling, solving: Solving, reading: Reading, outcome: Outcome) -> None:
    """Select features and fit the model."""
    from .fitting import run_fit

    run_fit(inputs, modelling, solving, reading, outcome)


@app.command()
@with_option_groups
def predict(
    model: Annotated[str, Argument(help="A file from tlcp fit --save.")],
    file: Annotated[str, Argument(help="New rows, with the selected columns.")],
    reading: Reading,
    output: Annotated[str | None, Option(metavar="FILE.csv", help="Default: standard output.")] = None,
    interval: Annotated[float | None, Option(metavar="LEVEL", help="Add lower and upper, such as for 0.9.")] = None,
) -> None:
    """Add a column of predictions to new rows."""
    from .predicting import run_predict

    run_predict(model, file, reading, output, interval)


@app.command()
def verify(
    certificate: Annotated[str, Argument(help="A file from tlcp fit --certificate.")], as_json: JsonFlag = False
) -> None:
    """Check a proof, without trusting the solver."""
    from .verifying import run_verify

    run_verify(certificate, as_json)


@app.command()
@with_option_groups
def validate(
    inputs: Inputs,
    modelling: Modelling,
    solving: Solving,
    reading: Reading,
    lasso: Annotated[bool, Option("--lasso", help="Also check a cross-validated lasso.")] = False,
    support: Annotated[Words, Option(metavar="A,B", help="Also check this subset.")] = None,
    coefficients: Annotated[str | None, Option(metavar="FILE", help="Also check a table of names and values.")] = None,
    resamples: Annotated[int, Option(min=0, help="Repeat on this many draws of the target's rows.")] = 0,
    train_rows: TrainRows = None,
    seed: Seed = 0,
    as_json: JsonFlag = False,
    report: ReportPath = None,
) -> None:
    """Check approximate answers against the proved optimum."""
    from .validating import run_validate

    run_validate(
        inputs,
        modelling,
        solving,
        reading,
        lasso=lasso,
        supports=support,
        coefficients=coefficients,
        resamples=resamples,
        train_rows=train_rows,
        seed=seed,
        as_json=as_json,
        report=report,
    )


@app.command()
@with_option_groups
def compare(
    inputs: Inputs,
    reading: Reading,
    methods: Annotated[Words, Option(metavar="A,B", help="Default: all. The first is the baseline.")] = None,
    splits: Annotated[int, Option(min=2, help="Random splits of the target's rows.")] = 100,
    train_rows: TrainRows = None,
    test_rows: Annotated[int | None, Option(min=1, help="Default: the rest.")] = None,
    criterion: CriterionName = "cp",
    positive: Positive = False,
    bound: Bounds = None,
    coefficient_constraint: CoefficientConstraints = None,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    jobs: Annotated[int, Option(help="Processes; -1 is one per core.")] = -1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: JsonFlag = False,
    report: ReportPath = None,
) -> None:
    """Measure the error on new rows, against baselines."""
    from .comparing import run_compare

    run_compare(
        inputs,
        reading,
        methods=methods,
        splits=splits,
        train_rows=train_rows,
        test_rows=test_rows,
        criterion=criterion,
        positive=positive,
        bounds=bound,
        coefficient_constraints=coefficient_constraint,
        time_limit=time_limit,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        as_json=as_json,
        report=report,
    )


@app.command()
@with_option_groups
def export(
    inputs: Inputs,
    output: Annotated[str, Option(metavar="FILE", help="Ends in .lp or .mps.")],
    modelling: Modelling,
    reading: Reading,
    formulation: Annotated[str, Option(help="miqp (big-M), perspective (cones) or sos1 (no M).")] = "miqp",
) -> None:
    """Write the tuned MIQP for another solver."""
    from .exporting import run_export

    run_export(inputs, modelling, reading, output, formulation)


@app.command()
@with_option_groups
def benchmark(
    inputs: Inputs,
    modelling: Modelling,
    reading: Reading,
    solvers: Annotated[Words, Option(metavar="A,B", help="Default: enumerate, all that are installed, search.")] = None,
    sizes: Annotated[Words, Option(metavar="10,15", help="Numbers of features. Default: from 5 up to all.")] = None,
    formulations: Annotated[
        Words, Option(metavar="A,B", help="miqp, perspective, sos1, outer, outer_plain. Default: each solver's own.")
    ] = None,
    presolve: Annotated[bool | None, Option(help="Give Pyomo solvers our presolve. Default: both ways.")] = None,
    time_limit: Annotated[float, Option(min=0, metavar="SECONDS", help="For each run.")] = 10,
    threads: Annotated[int | None, Option(min=1, help="Default: each method's own choice.")] = None,
    as_json: JsonFlag = False,
    report: ReportPath = None,
) -> None:
    """Time enumeration, MIP solvers and the search on your data."""
    from .benchmarking import run_benchmark

    run_benchmark(
        inputs,
        modelling,
        reading,
        solvers=solvers,
        sizes=sizes,
        formulations=formulations,
        presolve=presolve,
        time_limit=time_limit,
        threads=threads,
        as_json=as_json,
        report=report,
    )


@app.command()
def solvers() -> None:
    """List the installed solvers, and how to get the rest."""
    from .solvers import list_solvers

    list_solvers()


def run() -> None:
    """The process's entry point. Collecting garbage among the libraries' own objects would slow its start and end."""
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        main()
    finally:
        gc.freeze()


def main() -> None:
    """Run the command. A warning or a user's error becomes one line, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a user's letters
    warnings.showwarning = _show_warning
    try:
        app()
    except (InputError, SolverError) as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except MemoryError:
        print("Error: out of memory. Use fewer rows or columns, or --method cutoff.", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python flushes the output once more at its exit, which must not fail.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        sys.exit(BROKEN_PIPE)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {printable(message)}", file=sys.stderr)
