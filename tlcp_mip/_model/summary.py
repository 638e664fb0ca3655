"""A fit's description as text. The HTML report is made from the same sentences and rows."""

import math
from collections.abc import Sequence

from .._core.wording import counted, listing, printable
from .description import Description, SourceDescription
from .text_tables import MOST_ROWS, Cells, omission_row, text_table

SOURCE_HEADER = ["source", "rows", "dissimilarity", "weight"]

_TIE = 1e-10  # relative; a runner-up this close differs only by rounding, and is shown as +0
_COLUMNS_PER_BLOCK = 8  # of the tasks' coefficients, so that the lines fit a terminal
_MOST_LIMITS = 12  # more would not be read
_PER_SUBSET_CRITERIA = {"aicc": "AICc", "bic": "BIC", "hq": "HQ", "ric": "RIC"}  # any other is shown as AIC
_WHY_UNPROVED = {
    "time_limit": "the time limit was reached",
    "interrupted": "the solve was interrupted",
    "gap_limit": "the gap asked for was reached",
    "solver_limit": "a solver option ended the solve",
    "unverified": "the solver's answer failed a check",
}


def render_summary(fit: Description) -> str:
    """The whole summary. A block that does not apply is empty, and is left out."""
    blocks = [
        _lines([headline(fit), proof(fit), _settings(fit), limits(fit)]),
        _coefficients_block(fit),
        _lines([close_call(fit), interval_width(fit)]),
        _tasks_block(fit),
        _runners_up_block(fit),
        _sources_block(fit),
        _notes_block(fit),
    ]
    return "\n\n".join(block for block in blocks if block)


# Sentences. One that does not apply to the fit is empty.


def headline(fit: Description) -> str:
    features = fit["features"]
    text = (
        f"{_method_name(fit)} selects {len(fit['selected'])} of {counted(features, 'feature')} "
        f"to predict {fit['response']} from {counted(fit['rows'], 'row')}."
    )
    if dropped := fit.get("dropped"):
        text += (
            f" The choice is the best among only {features - len(dropped)} of the {features} columns: "
            "the paper's tuning dropped the rest."
        )
    return text


def _method_name(fit: Description) -> str:
    if "tasks" in fit:
        return f"Joint TLCp on {counted(len(fit['tasks']), 'task')}"
    if "noise_variance" in fit:
        return _PER_SUBSET_CRITERIA.get(str(fit["criterion"]).lower(), "AIC")
    sources_used = sum(source["used"] for source in fit["sources"])
    return f"TLCp with {counted(sources_used, 'source')}" if sources_used else "Cp"


def proof(fit: Description) -> str:
    """What was proved, by which solver and how fast."""
    status = fit["status"]
    solver = fit["solver"]
    objective = "infinite" if fit["objective"] is None else f"{fit['objective']:.8g}"
    if status == "optimal":
        text = f"Proved optimal by {solver} in {fit['seconds']:.2g} s. Objective {objective}."
        if "left_to_solver" in fit:
            text += f" Our presolve left it {counted(fit['left_to_solver'], 'feature')}."
        return text
    if status == "approximate":
        return f"Approximate, by the {solver} method: nothing is proved. Objective {objective}."
    return (
        f"Not proved ({status}): {_WHY_UNPROVED[status]} after {fit['seconds']:.3g} s with {solver}. "
        f"Objective {objective}; {_lower_bound(fit)}."
    )


def _lower_bound(fit: Description) -> str:
    if fit["bound"] is None:
        return "there is no bound yet"
    text = f"no subset is below {fit['bound']:.8g}"
    if fit["gap"] is not None:
        text += f" (gap {fit['gap']:.2%})"
    return text


def _settings(fit: Description) -> str:
    if fit["tuning"] == "cv":
        return "Tuning cv."
    if "noise_variance" in fit:
        return f"Criterion {fit['criterion']}, noise estimated per subset."
    return f"Criterion {fit['criterion']}, tuning {fit['tuning']}."


def limits(fit: Description) -> str:
    words = fit.get("limits", [])
    if not words:
        return ""
    more = f"; and {len(words) - _MOST_LIMITS:,} more" if len(words) > _MOST_LIMITS else ""
    return f"Limits on the coefficients: {'; '.join(words[:_MOST_LIMITS])}{more}."


def borrowing(fit: Description) -> str:
    """How much the target's coefficients owe to the sources."""
    shares = [source["share"] for source in fit["sources"] if source["share"] is not None]
    if not shares or not fit["selected"]:
        return ""
    share = min(sum(shares), 1)
    if share < 0.1:
        amount = "little"
    elif share < 0.4:
        amount = "some"
    elif share < 0.75:
        amount = "much"
    else:
        amount = "very much"
    return f"The fit borrows {amount}: about {share:.0%} of the weight in the target's coefficients is on source data."


def close_call(fit: Description) -> str:
    """How to read the objective that is lost without each feature."""
    if not fit.get("penalty") or not fit["loss_without"]:
        return ""
    return f"A feature costs {fit['penalty']:.3g} in the objective, so a loss under about that is a close call."


def interval_width(fit: Description) -> str:
    intervals = fit.get("intervals")
    if intervals is None:
        return ""
    width = f"± {intervals['half_width']:.4g}"
    if "tasks" in fit:
        width += " in a typical task"
    return (
        f"The {intervals['level']:.0%} prediction interval for {fit['response']} is {width}, "
        f"from the errors on {counted(intervals['rows'], 'held-out row')}."
    )


def difference(selected: Sequence[str], other: Sequence[str]) -> str:
    """How the other subset differs from the selected one, as in "without a; with b, c"."""
    in_both = set(selected) & set(other)
    dropped = [name for name in selected if name not in in_both]
    added = [name for name in other if name not in in_both]
    parts = []
    if dropped:
        parts.append(f"without {listing(dropped)}")
    if added:
        parts.append(f"with {listing(added)}")
    return "; ".join(parts)


# The cells of tables.


def coefficient_table(fit: Description, loss_heading: str) -> Cells:
    """Each feature's name, its coefficient, the objective lost without it, and any limit that it sits at.

    The intercept comes last.
    """
    losses = fit["loss_without"]
    at_limit = fit.get("at_limit", {})
    header = ["feature", "mean coefficient" if "tasks" in fit else "coefficient", loss_heading if losses else ""]
    if at_limit:
        header.append("at a limit in some task" if "tasks" in fit else "at a limit")
    rows = []
    for name, coefficient in fit["coefficients"].items():
        loss = _loss_in_words(losses[name]) if losses else ""
        rows.append([name, f"{coefficient:.6g}", loss, at_limit.get(name, "")])
    if len(rows) > MOST_ROWS:
        rows[MOST_ROWS:] = [omission_row(len(rows), len(header))]
    rows.append(["(intercept)", f"{fit['intercept']:.6g}", "", ""])
    return header, [row[: len(header)] for row in rows]


def _loss_in_words(loss: float | None) -> str:
    return "the limits need it" if loss is None else f"{loss:.4g}"


def task_table(fit: Description) -> Cells:
    """One row per task of a joint fit."""
    tasks = fit["tasks"]
    features = list(fit["coefficients"])[:MOST_ROWS]
    header = ["task", "rows", "(intercept)", *features]
    rows = []
    for task in tasks[:MOST_ROWS]:
        coefficients = [f"{task['coefficients'][name]:.5g}" for name in features]
        rows.append([task["name"], f"{task['rows']:,}", f"{task['intercept']:.5g}", *coefficients])
    if len(tasks) > MOST_ROWS:
        rows.append(omission_row(len(tasks), len(header)))
    return header, rows


def runner_up_rows(fit: Description) -> list[list[str]]:
    """Each runner-up's objective above the selected subset's, and how the two subsets differ."""
    objective = fit["objective"] or 0.0
    rows = []
    for other in fit["runners_up"]:
        is_tie = math.isclose(other["objective"], objective, rel_tol=_TIE)
        excess = 0.0 if is_tie else other["objective"] - objective
        rows.append([f"{excess:+.4g}", difference(fit["selected"], other["selected"])])
    return rows


def source_rows(fit: Description) -> list[list[str]]:
    """The rows under `SOURCE_HEADER`."""
    rows = []
    for source in fit["sources"]:
        dissimilarity = "" if source["dissimilarity"] is None else f"{source['dissimilarity']:.3f}"
        rows.append([source["name"], f"{source['rows']:,}", dissimilarity, _source_weight(source)])
    return rows


def _source_weight(source: SourceDescription) -> str:
    if not source["used"]:
        return "left out"
    if source["share"] is None:
        return "used"
    return f"{source['share']:.1%}"


# The blocks of the summary.


def _lines(sentences: list[str]) -> str:
    return "\n".join(printable(sentence) for sentence in sentences if sentence)


def _coefficients_block(fit: Description) -> str:
    return text_table(*coefficient_table(fit, "objective lost without it"))


def _tasks_block(fit: Description) -> str:
    """Several tables of a few columns, each of which repeats the tasks' names."""
    if "tasks" not in fit:
        return ""
    header, rows = task_table(fit)
    tables = []
    for start in range(1, len(header), _COLUMNS_PER_BLOCK):
        columns = slice(start, start + _COLUMNS_PER_BLOCK)
        part = [[row[0], *row[columns]] for row in rows]
        tables.append(text_table([header[0], *header[columns]], part))
    return "Each task's coefficients:\n" + "\n\n".join(tables)


def _runners_up_block(fit: Description) -> str:
    if not fit["runners_up"]:
        ran_out_of_time = "runners_up_seconds" in fit and not fit["runners_up_proved"]
        return "No runners-up: the second solve ran out of time." if ran_out_of_time else ""
    remarks = []
    if "runners_up_seconds" in fit:
        remarks.append(f"from a second solve of {fit['runners_up_seconds']:.2g} s")
    if not fit["runners_up_proved"]:
        remarks.append("the best found, not proved")
    title = f"Runners-up ({'; '.join(remarks)}):" if remarks else "Runners-up:"
    table = text_table(["objective", "subset"], runner_up_rows(fit), left=[1])
    return f"{title}\n{table}"


def _sources_block(fit: Description) -> str:
    if not fit["sources"]:
        return ""
    parts = ["Sources, most similar first:", text_table(SOURCE_HEADER, source_rows(fit)), borrowing(fit)]
    return "\n".join(part for part in parts if part)


def _notes_block(fit: Description) -> str:
    if not fit["notes"]:
        return ""
    bullets = [f"  - {printable(note)}" for note in fit["notes"]]
    return "\n".join(["Notes:", *bullets])
