"""A fit's description as text."""

import math
from collections.abc import Sequence

from .._core.wording import counted, listing, printable
from .description import Description
from .text_tables import MOST_ROWS, text_table

_TIE = 1e-10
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
            ["feature", "coefficient", "objective lost without it" if fit["loss_without"] else ""],
            coefficient_rows(fit),
        ),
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
