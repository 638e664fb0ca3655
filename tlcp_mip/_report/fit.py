"""What the report of a fit shows."""

import dataclasses

import pandas as pd
from numpy.typing import ArrayLike

from .. import plots
from .._core.result import Status
from .._fitting.record import FitRecord
from .._fitting.subsets import size_path
from .._model import summary
from .._model.description import Description
from .._search.monitor import Monitor
from .page import Section, picture, render_page

# The plot against model size takes solves of its own. They get what the fit left of its time limit, within these
# seconds: enough to show something, and too few to hold up the report.
_LEAST_PATH_SECONDS = 0.5
_MOST_PATH_SECONDS = 5.0
_MOST_PATH_SIZES = 41

_INTERVAL_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)


def fit_report(record: FitRecord, fit: Description, X: ArrayLike | pd.DataFrame, y: ArrayLike) -> str:
    """The HTML page for a fit to the rows X and y. A section that does not apply is None, and is left out."""
    candidates = [
        _model_section(fit),
        _coefficients_section(record, fit),
        _tasks_section(fit),
        _size_path_section(record, fit),
        _predictions_section(record, X, y),
        _intervals_section(record, fit),
        _progress_section(record),
        _runners_up_section(fit),
        _sources_section(fit),
    ]
    sections = [section for section in candidates if section is not None]
    is_proved = record.result.status is Status.OPTIMAL
    return render_page(summary.headline(fit), summary.proof(fit), sections, fit["notes"], sure=is_proved)


def _model_section(fit: Description) -> Section:
    loss_legend = ""
    if fit["loss_without"]:
        loss_legend = "The third column is how much worse the criterion would be without the feature."
    caption = f"Coefficients are in the data's own units. {summary.limits(fit)} {loss_legend} {summary.close_call(fit)}"
    return Section("The model", caption, table=summary.coefficient_table(fit, "lost without it"))


def _coefficients_section(record: FitRecord, fit: Description) -> Section:
    title = "The target beside its sources" if fit["sources"] else "Coefficients on one scale"
    caption = "In standard deviations of the response and of the feature. A 0/1 column may be left unscaled."
    image = picture(plots.plot_coefficients, record, rows=len(record.result.support))
    return Section(title, caption, image)


def _tasks_section(fit: Description) -> Section | None:
    if "tasks" not in fit:
        return None
    return Section("Each task's coefficients", table=summary.task_table(fit), wide=True)


def _size_path_section(record: FitRecord, fit: Description) -> Section | None:
    if record.problem is None or record.result.status in (Status.APPROXIMATE, Status.INTERRUPTED):
        return None
    # Whichever solver the fit used, the built-in search on this machine is the quickest for these solves.
    quickest = dataclasses.replace(record.options, solver="auto", options=None, gap=0.0, scheduler=None)
    seconds = min(max(record.seconds_left, _LEAST_PATH_SECONDS), _MOST_PATH_SECONDS)
    path = size_path(dataclasses.replace(record, options=quickest), 1, Monitor(seconds), _MOST_PATH_SIZES)
    if path.empty:
        return None
    caption = f"The best subset of each size. Those within {fit['penalty']:.3g} of the lowest are about as good."
    return Section("Criterion against model size", caption, picture(plots.plot_size_path, path))


def _predictions_section(record: FitRecord, X: ArrayLike | pd.DataFrame, y: ArrayLike) -> Section:
    caption = "On the rows that were fitted, which flatters any model. tlcp compare measures the error on new rows."
    return Section("Predicted against observed", caption, picture(plots.plot_predictions, record.model, X, y))


def _intervals_section(record: FitRecord, fit: Description) -> Section | None:
    if record.intervals is None:
        return None
    highest_level = record.intervals.levels[-1]
    levels = [level for level in _INTERVAL_LEVELS if level <= highest_level]
    rows = [[f"{level:.0%}", f"± {record.typical_half_width(level):.4g}"] for level in levels]
    header = ["level", "around the prediction"]
    return Section("Prediction intervals", summary.interval_width(fit), table=(header, rows))


def _progress_section(record: FitRecord) -> Section | None:
    if record.result.status is Status.APPROXIMATE:
        return None
    caption = "No subset lies below the bound. Where the lines meet, the answer is proved."
    return Section("The bound against time", caption, picture(plots.plot_progress, record.result))


def _runners_up_section(fit: Description) -> Section | None:
    if not fit["runners_up"]:
        return None
    caption = "The next best subsets." if fit["runners_up_proved"] else "The next best subsets found; not proved."
    return Section("Runners-up", caption, table=(["criterion", "subset"], summary.runner_up_rows(fit)))


def _sources_section(fit: Description) -> Section | None:
    if not fit["sources"]:
        return None
    table = (summary.SOURCE_HEADER, summary.source_rows(fit))
    return Section("Sources, most similar first", summary.borrowing(fit), table=table)
