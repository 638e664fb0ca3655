"""What the reports of `validate`, `compare` and `benchmark` show."""

import pandas as pd

from .. import plots
from .._model.text_tables import frame_cells
from .._studies import benchmark_summary
from .._studies.compare import CAVEAT, Comparison
from .._studies.validate import Validation
from .page import Section, picture, render_page


def validation_report(validation: Validation) -> str:
    overview = validation.overview
    sections = [
        Section(
            "Means",
            validation._legend,
            table=frame_cells(overview.reset_index()),
            bullets=validation.differences(),
            wide=True,
        ),
        Section(
            "Objective above the optimum", image=picture(plots.plot_validation, validation, rows=2 * len(overview))
        ),
    ]
    verdict = "Every exact solve was proved optimal." if validation.proved else "Not every exact solve was proved."
    return render_page(validation.headline(), verdict, validation.proved, sections, validation.notes)


def comparison_report(comparison: Comparison) -> str:
    table = comparison.table
    caption = "Thick bars are one plain standard error, thin bars one corrected."
    sections = [
        Section("Error on new rows", CAVEAT, table=frame_cells(table.reset_index(), "{:.3g}"), wide=True),
        Section("Unexplained variance", caption, picture(plots.plot_comparison, comparison, rows=len(table))),
        Section(
            "How often each feature is selected",
            image=picture(plots.plot_frequencies, comparison, rows=len(comparison.frequencies)),
        ),
    ]
    return render_page(comparison.headline(), comparison.design(), not comparison.notes, sections, comparison.notes)


def benchmark_report(runs: pd.DataFrame, time_limit: float, notes: list[str]) -> str:
    caption = (
        f"A dot is a proof. A cross is a run without one, as at the limit of {time_limit:g} s. "
        "A line that just ends belongs to a method that refused the next size."
    )
    reach = benchmark_summary.largest_proofs(runs)[["method", "features", "seconds", "nodes", "left_to_solver"]]
    image = picture(plots.plot_benchmark, runs, size=(9.5, 4.4))
    sections = [
        Section("Where each method stops being practical", caption, image, wide=True),
        Section(
            "Each method's largest proof",
            table=frame_cells(reach.rename(columns={"left_to_solver": "left"}), "{:.3f}"),
            wide=True,
        ),
        Section("All runs", benchmark_summary.LEGEND, table=frame_cells(benchmark_summary.shown_runs(runs)), wide=True),
    ]
    return render_page(
        benchmark_summary.headline(runs), benchmark_summary.verdict(runs), len(reach) > 0, sections, notes
    )
