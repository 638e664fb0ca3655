"""`tlcp compare`."""

from collections.abc import Mapping
from typing import Any

from .._core.wording import listing
from .._estimators.exact import ExactRegressor
from .._studies.compare import CAVEAT, compare
from .._studies.lineup import chosen_methods, default_lineup
from .._tables.names import split_names
from .._tables.terms import Expanded
from .loading import files_of, load
from .modelling import bounds_of, criterion_of, hierarchy_rules
from .options import Inputs, Reading, Words
from .output import check_outputs, print_json, records, write_files


def run_compare(
    inputs: Inputs,
    reading: Reading,
    *,
    methods: Words,
    splits: int,
    train_rows: int | None,
    test_rows: int | None,
    criterion: str,
    positive: bool,
    bounds: Words,
    coefficient_constraints: Words,
    time_limit: float | None,
    seed: int,
    jobs: int,
    scheduler: str | None,
    as_json: bool,
    report: str | None,
) -> None:
    check_outputs([report], files_of(inputs))
    loaded = load(inputs, reading)
    tasks = loaded.data
    lineup = default_lineup(bool(tasks.sources), criterion_of(criterion), time_limit)
    estimators = chosen_methods(lineup, split_names(methods, []) if methods else None)
    limits = {
        "positive": positive,
        "bounds": bounds_of(bounds, list(tasks.X.columns)),
        "coefficient_constraints": coefficient_constraints,
    }
    rule_notes = _impose_rules(estimators, loaded, limits)

    comparison = compare(
        tasks.X,
        tasks.y,
        tasks.sources,
        methods=[],
        estimators=estimators,
        splits=splits,
        train_rows=train_rows,
        test_rows=test_rows,
        criterion=criterion_of(criterion),
        time_limit=time_limit,
        random_state=seed,
        n_jobs=jobs,
        scheduler=scheduler,
    )
    comparison.notes[:0] = [*tasks.notes, *rule_notes]  # those on the files come first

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


def _impose_rules(estimators: Mapping[str, object], loaded: Expanded, limits: dict[str, Any]) -> list[str]:
    """Give the derived terms' rules and the limits to the estimators that take them. Returns notes on the others."""
    unbound = []
    for name, estimator in estimators.items():
        if isinstance(estimator, ExactRegressor):
            estimator.set_params(groups=loaded.groups, constraints=hierarchy_rules(loaded), **limits)
        else:
            unbound.append(name)
    demands = {"the hierarchy": loaded.needs, "the limits on the coefficients": any(limits.values())}
    imposed = [demand for demand, is_imposed in demands.items() if is_imposed and unbound]
    return [f"These methods are not bound by {demand}: {listing(unbound)}." for demand in imposed]
