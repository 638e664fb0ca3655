"""What the reports of `validate` and `compare` show."""

from .. import plots
from .._model.text_tables import frame_cells
from .._studies.compare import CAVEAT, Comparison
from .._studies.validate import LEGEND, Validation
from .page import Section, picture, render_page


def validation_report(validation: Validation) -> str:
    overview = validation.overview
    sections = [
        Section(
            "Means", LEGEND, table=frame_cells(overview.reset_index()), bullets=validation.differences(), wide=True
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
