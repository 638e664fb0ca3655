"""Whether a cell such as NA or - is a level of a text column, or a missing value."""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from .._columns.kinds import level_name, looks_like_dates
from .._core.wording import folded, listing
from .cells import is_missing, is_number
from .table import Table

_ANSWERS = {"YES", "NO", "TRUE", "FALSE"}
# Codes of regions or countries, and chemical elements.
_KIN = {"NA": r"[A-Z]{2,5}", "na": r"[a-z]{2}", "Na": r"[A-Z][a-z]?"}


def settle_levels(
    columns: Sequence[tuple[Table, str]], as_text: bool, notes: list[str], named: Sequence[str] = ()
) -> None:
    """Decide for one column of all the tables together, and tell each table. What the user `named` is a level."""
    words = {word for table, name in columns for word in table.words(name)}
    doubtful = {word for word in words if is_missing(word) or word.lower() == "none"}
    if not doubtful:
        return
    others = sorted(set(map(level_name, sorted(words - doubtful)[:500])))
    if not as_text and (sum(map(_has_figures, others)) > len(others) / 2 or looks_like_dates(pd.Series(others))):
        return
    for table, name in columns:
        marked = set(map(folded, table.options.missing))
        kept = set(map(folded, [*table.options.not_missing, *named]))
        found = sorted(word for word in doubtful.intersection(table.words(name)) if folded(word) not in marked)
        undecided = [word for word in found if folded(word) not in kept and not table.is_typed]
        lost = [word for word in undecided if not _is_level(word, others)]
        table.levels[name] = set(found) - set(lost)
        if levels := [word for word in undecided if word not in lost]:
            notes.append(
                f"{table.label}: in {name}, read {listing(map(repr, levels))} as a level (--missing overrules)."
            )
        if lost and others:
            notes.append(
                f"{table.label}: in {name}, read {listing(map(repr, lost))} as missing (--not-missing overrules)."
            )


def keep_levels(table: Table, name: str, known: Collection[str]) -> None:
    """New rows follow the fit's decision."""
    wanted = {*map(folded, known), *map(folded, table.options.not_missing)}
    table.levels[name] = {word for word in table.words(name) if table.is_typed or folded(level_name(word)) in wanted}


def _has_figures(word: str) -> bool:
    return is_number(word) or is_number(word.split(" ")[0])


def _is_level(word: str, others: list[str]) -> bool:
    """It is if the other levels are written like it."""
    if word.lower() == "none":
        return True
    if not word.strip("-–—"):
        return any(other.startswith("+") or other == "±" for other in others)
    kin = [other for other in others if re.fullmatch(_KIN.get(word, "(?!)"), other) and other.upper() not in _ANSWERS]
    return len(kin) >= max(len(others) / 2, 1)
