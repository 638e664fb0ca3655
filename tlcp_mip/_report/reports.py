"""What the reports of `fit`, `validate` and `compare` show."""

from typing import Any

from .. import plots
from .._core.result import Status
from .._estimators import summary
from .._estimators.base import Regressor
from .._estimators.subsets import best_of_each_size, subset_table
from .._studies.compare import CAVEAT, Comparison
from .._studies.validate import LEGEND, Validation
from .page import Section, picture, render_page

_PATH_SECONDS = 10.0


def fit_report(model: Regressor, X: Any, y: Any) -> str:
    fit, result = model._describe(), model.result_
    worth = (
        "The last column is how much worse the criterion would be without the feature." if fit["loss_without"] else ""
    )
    header = ["feature", "coefficient", "lost without it" if worth else ""]
    sections = [
        Section(
            "The model",
            f"Coefficients are in the data's own units. {worth}",
            table=(header, summary.coefficient_rows(fit)),
        ),
        Section(
            "The target beside its sources" if len(result.coef) > 1 else "Coefficients on one scale",
            "Standard deviations of the response per standard deviation of the feature, or per step from 0 to 1.",
            picture(plots.plot_coefficients, model, rows=len(result.support)),
        ),
    ]
    if model.problem_ is not None and result.status not in (Status.APPROXIMATE, Status.INTERRUPTED):
        path = subset_table(model._fitted, best_of_each_size(model.problem_, _PATH_SECONDS, progress=False))
        if len(path):
            caption = "The best subset of each size. Sizes within about 2 of the lowest are about as good."
            sections.append(Section("Criterion against model size", caption, picture(plots.plot_size_path, path)))
    caption = "On the rows that were fitted, which flatters any model. tlcp compare measures the error on new rows."
    sections.append(Section("Predicted against observed", caption, picture(plots.plot_predictions, model, X, y)))
    if result.status is not Status.APPROXIMATE:
        caption = "No subset lies below the bound. Where the lines meet, the answer is proved."
        sections.append(Section("The bound against time", caption, picture(plots.plot_progress, result)))
    if fit["runners_up"]:
        caption = "The next best subsets." if fit["runners_up_proved"] else "The next best subsets found; not proved."
        sections.append(Section("Runners-up", caption, table=(["criterion", "subset"], summary.runner_up_rows(fit))))
    if fit["sources"]:
        table = (["source", "rows", "dissimilarity", "weight"], summary.source_rows(fit))
        sections.append(Section("Sources, most similar first", summary.borrowing(fit) or "", table=table))
    return render_page(
        summary.headline(fit), summary.proof(fit), result.status is Status.OPTIMAL, sections, fit["notes"]
    )


def validation_report(validation: Validation) -> str:
    overview = validation.overview
    sections = [
        Section(
            "Means",
            LEGEND,
            table=summary.frame_cells(overview.reset_index()),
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
        Section("Error on new rows", CAVEAT, table=summary.frame_cells(table.reset_index(), "{:.3g}"), wide=True),
        Section("Unexplained variance", caption, picture(plots.plot_comparison, comparison, rows=len(table))),
        Section(
            "How often each feature is selected",
            image=picture(plots.plot_frequencies, comparison, rows=len(comparison.frequencies)),
        ),
    ]
    return render_page(comparison.headline(), comparison.design(), not comparison.notes, sections, comparison.notes)
