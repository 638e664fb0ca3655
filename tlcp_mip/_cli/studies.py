"""`tlcp validate` and `tlcp compare`."""

from typing import Any

from .._core.errors import InputError
from .._core.wording import listing
from .._estimators.approximate import approximation_of
from .._estimators.exact import ExactRegressor, TLCpRegressor
from .._studies.compare import CAVEAT, compare
from .._studies.lineup import chosen_methods, default_lineup
from .._studies.validate import validate
from .._tables.assemble import checked_numbers, split_names
from .._tables.options import ReadOptions
from .._tables.reader import read_table
from .loading import files_of, load
from .modelling import criterion_of, fit_options, hierarchy_rules
from .options import Inputs, Modelling, Reading, Solving, Words
from .output import check_outputs, print_json, records, write_files


def run_validate(
    inputs: Inputs,
    modelling: Modelling,
    solving: Solving,
    reading: Reading,
    lasso: bool,
    supports: Words,
    coefficients: str | None,
    settings: dict[str, Any],
    as_json: bool,
    report: str | None,
) -> None:
    check_outputs([report], [*files_of(inputs), coefficients])
    loaded = load(inputs, reading)
    X, y, sources, notes, *_ = loaded.data
    options, takes = vars(fit_options(modelling, solving, loaded)), TLCpRegressor().get_params()
    exact = TLCpRegressor(**{name: options[name] for name in takes})
    candidates: dict[str, Any] = {
        "cutoff": approximation_of(exact, True),
        "approximate": approximation_of(exact, False),
    }
    if lasso:
        candidates["lasso"] = default_lineup(False, "cp", None)["lasso"]
    for number, support in enumerate(supports or [], 1):
        candidates[f"support {number}"] = split_names([support], list(X.columns))
    if coefficients is not None:
        candidates["coefficients"] = _read_coefficients(coefficients)
    validation = validate(X, y, sources, candidates=candidates, exact=exact, **settings)
    validation.notes[:0] = notes
    if as_json:
        print_json(
            {
                "overview": records(validation.overview.reset_index()),
                "runs": records(validation.table),
                "notes": validation.notes,
            }
        )
    else:
        print(validation.summary())
    if report is not None:
        from .._report.studies import validation_report

        write_files({report: validation_report(validation)})


def run_compare(
    inputs: Inputs,
    reading: Reading,
    methods: Words,
    criterion: str,
    scheduler: str | None,
    settings: dict[str, Any],
    as_json: bool,
    report: str | None,
) -> None:
    check_outputs([report], files_of(inputs))
    loaded = load(inputs, reading)
    X, y, sources, notes, *_ = loaded.data
    lineup = default_lineup(bool(sources), criterion_of(criterion), settings["time_limit"])
    chosen = chosen_methods(lineup, split_names(methods, []) if methods else None)
    for estimator in (one for one in chosen.values() if isinstance(one, ExactRegressor)):
        estimator.set_params(groups=loaded.groups, constraints=hierarchy_rules(loaded))
    if loaded.needs and (free := [name for name, one in chosen.items() if not isinstance(one, ExactRegressor)]):
        notes.append(f"These methods are not bound by the hierarchy: {listing(free)}.")
    comparison = compare(
        X, y, sources, methods=[], estimators=chosen, criterion=criterion_of(criterion), scheduler=scheduler, **settings
    )
    comparison.notes[:0] = notes
    if as_json:
        print_json(
            {
                "train_rows": comparison.train_rows,
                "test_rows": comparison.test_rows,
                "methods": records(comparison.table.reset_index()),
                "frequencies": comparison.frequencies.to_dict(),
                "notes": [*comparison.notes, CAVEAT],
            }
        )
    else:
        print(comparison.summary())
    if report is not None:
        from .._report.studies import comparison_report

        write_files({report: comparison_report(comparison)})


def _read_coefficients(file: str) -> dict[str, float]:
    table = read_table(file, ReadOptions(keep_rows=True))
    if len(table.names) != 2:
        raise InputError(
            f"{table.label} has {len(table.names)} columns. Give two: the feature's name and its coefficient."
        )
    table.levels[table.names[0]] = table.words(table.names[0])
    names, values = (
        table.values(table.names[0], as_text=True),
        checked_numbers(table.values(table.names[1]), table.label),
    )
    return {
        str(name): value
        for name, value in zip(names, values, strict=True)
        if str(name).strip("()").lower() != "intercept"
    }
