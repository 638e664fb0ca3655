"""`tlcp benchmark`."""

import sys
from typing import Any

from .._core.errors import InputError
from .._core.result import Status
from .._core.wording import printable
from .._model.text_tables import frame_cells, text_table
from .._studies import benchmark_summary as summary
from .._studies.benchmark import benchmark
from .._tables.assemble import split_names
from .fitting import tuned_problem
from .loading import files_of
from .options import Inputs, Modelling, Reading, Words
from .output import check_outputs, print_json, records, write_files


def run_benchmark(
    inputs: Inputs,
    modelling: Modelling,
    reading: Reading,
    solvers: Words,
    sizes: Words,
    formulations: Words,
    settings: dict[str, Any],
    as_json: bool,
    report: str | None,
) -> None:
    check_outputs([report], files_of(inputs))
    counts = split_names(sizes or [], [])
    if not all(count.isdecimal() for count in counts):
        raise InputError(f"--sizes is {','.join(counts)}. Pass numbers of features, such as 10,15,20.")
    problem = tuned_problem(inputs, modelling, reading)
    runs = benchmark(
        problem,
        split_names(solvers or [], []) or None,
        list(map(int, counts)) or None,
        formulations=split_names(formulations or ["auto"], []),
        progress=True,
        **settings,
    )
    notes = [*problem.notes, *summary.notes(runs)]
    if as_json:
        print_json({"runs": records(runs), "notes": notes})
    else:
        table = text_table(*frame_cells(summary.shown_runs(runs)), left=(0, 2))
        blocks = [printable(summary.headline(runs)) + "\n" + summary.verdict(runs), table, summary.LEGEND]
        print("\n\n".join(filter(None, [*blocks, "\n".join(f"Note: {printable(note)}" for note in notes)])))
    if report is not None:
        from .._report.studies import benchmark_report

        write_files({report: benchmark_report(runs, settings["time_limit"], notes)})
    if (runs["status"] == Status.INTERRUPTED).any():
        sys.exit(130)
