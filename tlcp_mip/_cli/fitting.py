"""`tlcp fit`."""

import dataclasses
import math
import sys

from .._core.errors import InputError
from .._core.problem import Problem
from .._core.result import Status
from .._fitting.approximate import fit_approximate
from .._fitting.describe import describe, named_subsets
from .._fitting.exact import InfeasibleRulesError, fit_exact
from .._fitting.record import FitRecord
from .._fitting.runners_up import RUNNERS_UP_SECONDS, find_runners_up
from .._model.description import Description
from .._model.model import FittedModel
from .._model.saved import to_json
from .._model.summary import render_summary
from .._search.monitor import Monitor
from .._tables.terms import Expanded
from .exit_codes import INTERRUPTED
from .loading import files_of, load
from .modelling import exact_only_flags, fit_options, user_tables
from .options import Inputs, Method, Modelling, Outcome, Reading, Solving
from .output import check_outputs, print_json, tell, write_files
from .reading import read_options


def run_fit(inputs: Inputs, modelling: Modelling, solving: Solving, reading: Reading, outcome: Outcome) -> None:
    files = files_of(inputs)
    check_outputs([outcome.save, outcome.report, outcome.certificate], files)
    if outcome.method is not Method.EXACT:
        _refuse_exact_options(inputs, modelling, solving, outcome)

    # Fit.
    loaded = load(inputs, reading, outcome.all_tasks)
    options = fit_options(modelling, solving, loaded, outcome)
    fit = fit_exact if outcome.method is Method.EXACT else fit_approximate
    try:
        record = fit(user_tables(loaded.data), options)
    except InfeasibleRulesError as error:
        if outcome.certificate is not None:
            _write_certificate(error.problem, outcome.certificate, solving)
        raise
    tell(f"Warning: {message}" for message in record.warnings)
    runners_up = find_runners_up(record, outcome.runners_up, RUNNERS_UP_SECONDS)
    description = describe(record, runners_up)

    # Make the files' texts. They are written last, and together.
    texts = {}
    if outcome.save is not None:
        missing = read_options(reading, inputs.file, files).missing
        texts[outcome.save] = to_json(_model_to_save(record, description, loaded, missing))
    if outcome.report is not None:
        from .._report.fit import fit_report

        texts[outcome.report] = fit_report(record, description, loaded.data.X, loaded.data.y)

    if outcome.as_json:
        document = dict(description)
        if outcome.best > 1:
            document["best"] = named_subsets(record, record.result.best)
        print_json(document)
    else:
        print(render_summary(description))
    write_files(texts)
    was_interrupted = record.was_interrupted
    if outcome.certificate is not None:  # last, so that nothing else is lost if it would be too large
        was_interrupted |= _write_certificate(record, outcome.certificate, solving)
    if was_interrupted:
        sys.exit(INTERRUPTED)


def _write_certificate(given: FitRecord | Problem, path: str, solving: Solving) -> bool:
    """Returns whether Ctrl-C cut it short. It has the time limit anew, since the fit may have used all of it."""
    from .._certificates.certify import certify_subject, is_optimal
    from .._certificates.statement import subject_of

    sys.stdout.flush()
    subject = subject_of(given)
    monitor = Monitor(solving.time_limit, progress=None)
    claim = certify_subject(subject, path, monitor, solving.threads)
    written = f"Wrote {path}, with the data."
    cause = "the work was stopped early, so " if monitor.stopped else ""
    if claim == math.inf:
        tell([f"{written} It proves that no subset meets the rules."])
    elif subject.result is None:
        tell([f"{written} It proves that any subset within the limits would fit thousands of times worse than none."])
    elif is_optimal(subject, claim):
        tell([f"{written} It proves the subset optimal, to within {subject.result.objective - claim:.2g}."])
    else:
        proved = f"only the lower bound {claim:.8g}, and not that the subset is optimal"
        tell([written, f"Warning: {cause}it proves {proved}."])
    return monitor.stopped is Status.INTERRUPTED


def _refuse_exact_options(inputs: Inputs, modelling: Modelling, solving: Solving, outcome: Outcome) -> None:
    flags = exact_only_flags(modelling, solving, outcome)
    if outcome.certificate is not None:
        flags.append("--certificate")
    if flags:
        raise InputError(f"{flags[0]} needs --method exact. Leave out one or the other.")
    if inputs.hierarchy and (inputs.squares or inputs.interactions):
        raise InputError("Only --method exact keeps a derived term with its main effects. Use it, or --no-hierarchy.")


def _model_to_save(
    record: FitRecord, description: Description, loaded: Expanded, missing: tuple[str, ...]
) -> FittedModel:
    """The model, with what `tlcp predict` needs to get from a file's own columns to the selected terms."""
    recipe = loaded.recipe.restricted(record.model.selected)
    return dataclasses.replace(
        record.model, columns=loaded.columns, missing=list(missing), fit=description, _recipe=recipe
    )
