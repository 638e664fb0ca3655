"""What the report of a fit shows."""

import dataclasses
from typing import Any

from .. import plots
from .._core.result import Status
from .._fitting.fitted import Fitted
from .._fitting.subsets import size_path
from .._model import summary
from .._model.description import Description
from .._search.monitor import Monitor
from .page import Section, picture, render_page

_PATH_SECONDS, _LEAST_PATH_SECONDS, _PATH_SIZES = 5.0, 0.5, 41


def fit_report(fitted: Fitted, fit: Description, X: Any, y: Any) -> str:
    result = fitted.result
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
            picture(plots.plot_coefficients, fitted, rows=len(result.support)),
        ),
    ]
    if fitted.problem is not None and result.status not in (Status.APPROXIMATE, Status.INTERRUPTED):
        quickest = dataclasses.replace(fitted.options, solver="auto", options=None, gap=0.0, scheduler=None)
        seconds = min(max(fitted.seconds_left, _LEAST_PATH_SECONDS), _PATH_SECONDS)
        path = size_path(dataclasses.replace(fitted, options=quickest), 1, Monitor(seconds), _PATH_SIZES)
        if len(path):
            caption = "The best subset of each size. Sizes within about 2 of the lowest are about as good."
            sections.append(Section("Criterion against model size", caption, picture(plots.plot_size_path, path)))
    caption = "On the rows that were fitted, which flatters any model. tlcp compare measures the error on new rows."
    sections.append(Section("Predicted against observed", caption, picture(plots.plot_predictions, fitted.model, X, y)))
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
