"""Find columns by name, and match one table's columns and levels to another's."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from decimal import MAX_PREC, Context, Decimal

import pandas as pd

from .._core.errors import InputError
from .._core.wording import closest, folded, listing

_ALL_DIGITS = Context(prec=MAX_PREC)


def find_column(name: object, names: Sequence[str], what: str) -> int:
    """An exact match wins. Otherwise case and stray spaces are ignored."""
    if str(name) in names:
        return names.index(str(name))
    matches = [index for index, candidate in enumerate(names) if folded(candidate) == folded(name)]
    if len(matches) == 1:
        return matches[0]
    guess = closest(name, names)
    hint = f"Did you mean {guess!r}?" if guess else f"The columns are: {listing(names, 30)}."
    raise InputError(f"{what}: there is no column {str(name)!r}. {hint}")


def match_columns(names: Sequence[str], others: Sequence[str], label: str, remedy: str) -> list[int]:
    """Where each of `names` stands in `others`. Never falls back on position."""
    exact = {name: index for index, name in enumerate(others)}
    taken = set(names) & exact.keys()
    loose: dict[str, list[int]] = {}
    for index, name in enumerate(others):
        if name not in taken:
            loose.setdefault(folded(name), []).append(index)
    found: dict[str, int] = {}
    for name in names:
        if name in exact:
            found[name] = exact[name]
        elif len(loose.get(folded(name), ())) == 1:
            found[name] = loose.pop(folded(name))[0]
    if len(found) == len(names):
        return [found[name] for name in names]
    spare = [others[index] for index in sorted(set(range(len(others))) - set(found.values()))]
    missing = [name for name in names if name not in found]
    described = []
    for name in missing[:12]:
        position = names.index(name)
        same_place = others[position] if position < len(others) and others[position] in spare else None
        partner = closest(name, spare, 0.8) or same_place or closest(name, spare, 0.4)
        described.append(f"{name!r}" + (f" (likely {partner!r})" if partner else ""))
    left_over = f" It has these left over: {listing(map(repr, spare))}." if spare else ""
    raise InputError(f"{label} has no column for {listing([*described, *missing[12:]])}.{left_over} {remedy}")


def respellings(found: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """New levels that are exactly one known level in another case, or a number with other zeros."""
    spellings = Counter(map(_key, known))
    by_key = {_key(level): level for level in known if spellings[_key(level)] == 1}
    return {level: by_key[_key(level)] for level in found if level not in known and _key(level) in by_key}


def _key(level: str) -> str:
    return str(Decimal(level).normalize(_ALL_DIGITS)) if re.fullmatch(r"-?\d+(\.\d+)?", level) else folded(level)


def lookalike_notes(tasks: Collection[str], column: object) -> list[str]:
    spellings = Counter(map(_key, tasks))
    alike = [repr(task) for task in tasks if spellings[_key(task)] > 1]
    advice = "Each counts as a task of its own, so correct any that are typing errors."
    return [f"{column} has values that look alike: {listing(alike)}. {advice}"] * bool(alike)


def as_known_levels(named: pd.Series, known: Collection[str]) -> pd.Series:
    return named.replace(respellings(named.dropna().unique(), set(known)))
