"""A fit's description as text."""

import math
from collections.abc import Iterator, Sequence

from .._core.wording import counted, listing, printable
from .description import Description
from .text_tables import MOST_ROWS, text_table

_TIE = 1e-10
_COLUMNS_PER_BLOCK = 8
_UNPROVED = {
    "time_limit": "the time limit was reached",
    "interrupted": "the solve was interrupted",
    "gap_limit": "the gap asked for was reached",
    "solver_limit": "a solver option ended the solve",
    "unverified": "the solver's answer failed a check",
}


def headline(fit: Description) -> str:
    used = sum(source["used"] for source in fit["sources"])
    method = f"TLCp with {counted(used, 'source')}" if used else "Cp"
    if "noise_variance" in fit:
        method = {"aicc": "AICc", "bic": "BIC", "hq": "HQ", "ric": "RIC"}.get(str(fit["criterion"]).lower(), "AIC")
    if "tasks" in fit:
        method = f"Joint TLCp on {counted(len(fit['tasks']), 'task')}"
    among = ""
    if dropped := fit.get("dropped"):
        left = f"{fit['features'] - len(dropped)} of the {fit['features']}"
        among = f" The choice is the best among only {left} columns: the paper's tuning dropped the rest."
    return (
        f"{method} selects {len(fit['selected'])} of {counted(fit['features'], 'feature')} "
        f"to predict {fit['response']} from {counted(fit['rows'], 'row')}.{among}"
    )


def proof(fit: Description) -> str:
    objective = "infinite" if fit["objective"] is None else f"{fit['objective']:.8g}"
    if fit["status"] == "optimal":
        left = f" Our presolve left it {counted(fit['left_to_solver'], 'feature')}." if "left_to_solver" in fit else ""
        return f"Proved optimal by {fit['solver']} in {fit['seconds']:.2g} s. Objective {objective}.{left}"
    if fit["status"] == "approximate":
        return f"Approximate, by the {fit['solver']} method: nothing is proved. Objective {objective}."
    reach = "there is no bound yet"
    if fit["bound"] is not None:
        reach = f"no subset is below {fit['bound']:.8g}" + ("" if fit["gap"] is None else f" (gap {fit['gap']:.2%})")
    return (
        f"Not proved ({fit['status']}): {_UNPROVED[fit['status']]} after {fit['seconds']:.3g} s with {fit['solver']}. "
        f"Objective {objective}; {reach}."
    )


def borrowing(fit: Description) -> str | None:
    shares = [source["share"] for source in fit["sources"] if source["share"] is not None]
    if not shares or not fit["selected"]:
        return None
    share = min(sum(shares), 1)
    amount = "little" if share < 0.1 else "some" if share < 0.4 else "much" if share < 0.75 else "very much"
    return f"The fit borrows {amount}: about {share:.0%} of the weight in the target's coefficients is on source data."


def close_call(fit: Description) -> str | None:
    if not fit.get("penalty") or not fit["loss_without"]:
        return None
    return f"A feature costs {fit['penalty']:.3g} in the objective, so a loss under about that is a close call."


def interval_width(fit: Description) -> str | None:
    if (found := fit.get("intervals")) is None:
        return None
    typical = " in a typical task" * ("tasks" in fit)
    return (
        f"The {found['level']:.0%} prediction interval for {fit['response']} is ± {found['half_width']:.4g}{typical}, "
        f"from the errors on {counted(found['rows'], 'held-out row')}."
    )


def task_table(fit: Description) -> tuple[list[str], list[list[str]]]:
    """One row per task of a joint fit."""
    tasks, features = fit["tasks"], list(fit["coefficients"])[:MOST_ROWS]
    rows = [
        [task["name"], f"{task['rows']:,}", f"{task['intercept']:.5g}"]
        + [f"{task['coefficients'][name]:.5g}" for name in features]
        for task in tasks[:MOST_ROWS]
    ]
    if len(tasks) > MOST_ROWS:
        rows.append([f"({len(tasks) - MOST_ROWS:,} more)", *[""] * (len(features) + 2)])
    return ["task", "rows", "(intercept)", *features], rows


def _task_blocks(fit: Description) -> Iterator[str]:
    """A few columns at a time, so that the lines fit a terminal."""
    header, rows = task_table(fit)
    for start in range(1, len(header), _COLUMNS_PER_BLOCK):
        part = [[line[0], *line[start : start + _COLUMNS_PER_BLOCK]] for line in [header, *rows]]
        yield "Each task's coefficients:\n" * (start == 1) + text_table(part[0], part[1:])


def difference(selected: Sequence[str], other: Sequence[str]) -> str:
    ours, theirs = set(selected), set(other)
    dropped, added = [name for name in selected if name not in theirs], [name for name in other if name not in ours]
    return "; ".join(f"{word} {listing(names)}" for word, names in (("without", dropped), ("with", added)) if names)


def coefficient_rows(fit: Description) -> list[list[str]]:
    losses = fit["loss_without"]
    rows = [
        [name, f"{value:.6g}", f"{losses[name]:.4g}" if losses else ""] for name, value in fit["coefficients"].items()
    ]
    if len(rows) > MOST_ROWS:
        rows[MOST_ROWS:] = [[f"({len(rows) - MOST_ROWS:,} more)", "", ""]]
    return [*rows, ["(intercept)", f"{fit['intercept']:.6g}", ""]]


def runner_up_rows(fit: Description) -> list[list[str]]:
    rows, objective = [], fit["objective"] or 0.0
    for other in fit["runners_up"]:
        excess = 0.0 if math.isclose(other["objective"], objective, rel_tol=_TIE) else other["objective"] - objective
        rows.append([f"{excess:+.4g}", difference(fit["selected"], other["selected"])])
    return rows


def source_rows(fit: Description) -> list[list[str]]:
    return [
        [
            source["name"],
            f"{source['rows']:,}",
            "" if source["dissimilarity"] is None else f"{source['dissimilarity']:.3f}",
            "left out" if not source["used"] else "used" if source["share"] is None else f"{source['share']:.1%}",
        ]
        for source in fit["sources"]
    ]


def render_summary(fit: Description) -> str:
    noise = "noise estimated per subset" if "noise_variance" in fit else f"tuning {fit['tuning']}"
    settings = "Tuning cv." if fit["tuning"] == "cv" else f"Criterion {fit['criterion']}, {noise}."
    blocks = [
        "\n".join(map(printable, [headline(fit), proof(fit), settings])),
        text_table(
            [
                "feature",
                "mean coefficient" if "tasks" in fit else "coefficient",
                "objective lost without it" if fit["loss_without"] else "",
            ],
            coefficient_rows(fit),
        ),
        *filter(None, ["\n".join(map(printable, filter(None, [close_call(fit), interval_width(fit)])))]),
        *(_task_blocks(fit) if "tasks" in fit else ()),
    ]
    if fit["runners_up"]:
        remarks = [f"from a second solve of {fit['runners_up_seconds']:.2g} s"] if "runners_up_seconds" in fit else []
        remarks += [] if fit["runners_up_proved"] else ["the best found, not proved"]
        title = f"Runners-up ({'; '.join(remarks)}):" if remarks else "Runners-up:"
        blocks.append(f"{title}\n{text_table(['objective', 'subset'], runner_up_rows(fit), left=[1])}")
    elif "runners_up_seconds" in fit and not fit["runners_up_proved"]:
        blocks.append("No runners-up: the second solve ran out of time.")
    if fit["sources"]:
        table = text_table(["source", "rows", "dissimilarity", "weight"], source_rows(fit))
        blocks.append("\n".join(filter(None, ["Sources, most similar first:", table, borrowing(fit)])))
    if fit["notes"]:
        blocks.append("\n".join(["Notes:", *(f"  - {printable(note)}" for note in fit["notes"])]))
    return "\n\n".join(blocks)
