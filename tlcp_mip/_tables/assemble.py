"""From tables as read to a target and its sources: match columns, judge them, and drop incomplete rows."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns.dates import Trend, date_order, read_dates
from .._columns.kinds import holds_numbers, kind_of, level_name, level_names
from .._columns.matching import find_column, lookalike_notes, match_columns, respellings
from .._core.errors import InputError
from .._core.wording import counted, folded, listing
from .features import column_kind, mostly_empty, near_copy_notes, usable
from .levels import settle_levels
from .table import Table

_FEWEST_ROWS = 2
_Task = tuple[pd.DataFrame, pd.Series]


class Roles(NamedTuple):
    """What the user said about the columns, by name."""

    response: str
    features: Sequence[str] = ()
    drop: Sequence[str] = ()
    categorical: Sequence[str] = ()
    task_column: str | None = None
    target: str | None = None
    sources: Sequence[str] = ()
    by_position: bool = False
    all_tasks: bool = False


class Assembled(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    sources: dict[str, _Task]
    notes: list[str]
    trends: dict[str, Trend]  # the columns that were dates, and now count days
    task_column: str | None  # if X has one, for a joint fit


def split_names(values: Sequence[str], names: Sequence[str]) -> list[str]:
    """Lists are separated by commas, except for the commas inside a known name."""
    known, found = set(map(folded, names)), []
    for value in values:
        parts = value.split(",")
        while parts:
            length = next((n for n in range(min(len(parts), 9), 1, -1) if folded(",".join(parts[:n])) in known), 1)
            found.append(",".join(parts[:length]).strip())
            del parts[:length]
    return list(filter(None, found))


def rename_columns(tables: Sequence[Table], renames: Sequence[str]) -> None:
    """Each OLD=NEW applies to every file that has a column OLD."""
    pairs = [rename.partition("=") for rename in renames]
    for old, mark, new in pairs:
        if not mark or not new.strip():
            raise InputError(f"--rename {old}: write it as OLD=NEW.")
        find_column(old, list(dict.fromkeys(folded(name) for table in tables for name in table.names)), "--rename")
    new_names = {folded(old): new.strip() for old, _, new in pairs}
    for table in tables if pairs else ():
        names = [new_names.get(folded(name), name) for name in table.names]
        if len(set(names)) < len(names):
            raise InputError(f"--rename would give two columns of {table.label} one name. Choose another.")
        table.frame = table.frame.set_axis(names, axis=1)
        table.unnamed = {name for name in table.unnamed if name in names}


def assemble(tables: Sequence[Table], roles: Roles) -> Assembled:
    first, names = tables[0], tables[0].names
    notes: list[str] = []

    def named(values: Sequence[str], option: str) -> list[str]:
        return [names[find_column(name, names, f"{option} in {first.label}")] for name in split_names(values, names)]

    response = names[find_column(roles.response, names, f"--response in {first.label}")]
    splitter = names[find_column(roles.task_column, names, "--task-column")] if roles.task_column else None
    listed, categorical = named(roles.features, "--features"), set(named(roles.categorical, "--categorical"))
    unwanted = {response, splitter, *named(roles.drop, "--drop")}
    features = [name for name in dict.fromkeys(listed or names) if name not in unwanted]
    categorical |= {name for name in features if _is_coded(first, name)}
    asked_for = {*listed, *categorical}
    _settle_levels(tables, features, categorical, roles.by_position, notes)
    columns = {name: first.values(name, name in categorical) for name in [response, *features]}
    kinds = {name: column_kind(first, columns[name], name in asked_for) for name in features}
    features = _some_left(usable(kinds, notes), first, notes)
    wanted, dated = [response, *features], [name for name in features if kinds[name] == "trend"]
    tasks = {first.label: pd.DataFrame({name: columns[name] for name in wanted}, copy=False)}
    for table in tables[1:]:
        theirs = _matched(first, table, wanted, roles.by_position, notes)
        values = {name: table.values(other, name in categorical) for name, other in zip(wanted, theirs, strict=True)}
        tasks[table.label] = pd.DataFrame(values, copy=False)
    trends = {name: _count_days(name, tables, list(tasks.values()), notes) for name in dated}
    if splitter is not None:
        settle_levels([(first, splitter)], True, notes, named=split_names([roles.target or "", *roles.sources], []))
        keys = first.values(splitter, as_text=True)
        if roles.all_tasks:
            tasks[first.label][splitter] = keys
        else:
            tasks = _split_tasks(tasks.pop(first.label), keys, roles, notes) | tasks

    is_marked = any(table.options.missing for table in tables)
    if sparse := mostly_empty(list(tasks.values()), response, {*asked_for, str(splitter)}, is_marked):
        notes.append(
            f"Left out as mostly empty, to keep the rows: {listing(sparse)}. Name one in --features to use it."
        )
        features = _some_left([name for name in features if name not in sparse], first, notes)
        tasks = {label: frame.drop(columns=sparse) for label, frame in tasks.items()}
    task_column = splitter if roles.all_tasks else None
    categorical |= _text_columns(list(tasks.values())) | ({task_column} if task_column else set())
    (X, y), sources = _complete_tasks(tasks, categorical - {response}, response, notes)
    notes = [*(note for table in tables for note in table.notes), *notes, *near_copy_notes(X, y)]
    return Assembled(X, y, sources, notes, {name: trends[name] for name in dated if name in features}, task_column)


def _is_coded(table: Table, name: str) -> bool:
    """A file with types may declare numbers to be categories."""
    is_declared = table.is_typed and isinstance(table.frame[name].dtype, pd.CategoricalDtype)
    return is_declared and holds_numbers(table.values(name))


def _settle_levels(
    tables: Sequence[Table], features: list[str], categorical: set[str], by_position: bool, notes: list[str]
) -> None:
    first = tables[0]
    partners = [
        dict(zip(map(folded, first.names if by_position else table.names), table.names, strict=False))
        for table in tables[1:]
    ]
    for name in (name for name in features if not holds_numbers(first.frame[name])):
        others = [
            (table, own[folded(name)]) for table, own in zip(tables[1:], partners, strict=True) if folded(name) in own
        ]
        settle_levels([(first, name), *others], name in categorical, notes)


def _some_left(features: list[str], table: Table, notes: list[str]) -> list[str]:
    if not features:
        cause = f"{table.label} has no usable feature besides the response."
        raise InputError(" ".join([cause, *notes, "Check the file, --features and --drop."]))
    return features


def _count_days(name: str, tables: Sequence[Table], frames: list[pd.DataFrame], notes: list[str]) -> Trend:
    """In each frame, replace the dates by the days since the first file's earliest."""
    for table, frame in zip(tables, frames, strict=True):
        order = table.options.date_order or date_order(frame[name], table.label)
        frame[name] = read_dates(frame[name], order, table.label)
        if table is tables[0]:
            trend = Trend(frame[name].min().date().isoformat(), order)
        frame[name] = trend.days(frame[name], table.label)
    notes.append(f"{name} is a trend, in days since {trend.origin}.")
    return trend


def _text_columns(frames: list[pd.DataFrame]) -> set[str]:
    is_numeric = pd.api.types.is_numeric_dtype
    texts = {name for frame in frames for name, dtype in frame.dtypes.items() if not is_numeric(dtype)}
    return {name for name in texts if kind_of([frame[name] for frame in frames]) != "number"}


def _complete_tasks(
    frames: dict[str, pd.DataFrame], categorical: set[str], response: str, notes: list[str]
) -> tuple[_Task, dict[str, _Task]]:
    tasks: dict[str, _Task] = {}
    for label, frame in frames.items():
        frame = _complete_rows(_typed(frame, label, categorical, response), label, notes, is_needed=not tasks)
        if tasks and len(frame) < _FEWEST_ROWS:
            notes.append(f"Left out {label}: it has {counted(len(frame), 'complete row')}, and a source needs two.")
        else:
            tasks[label] = (frame.iloc[:, 1:], frame[response])
    return tasks.pop(next(iter(tasks))), tasks


def checked_numbers(values: pd.Series, label: str, remedy: str = "") -> pd.Series:
    if not holds_numbers(values):
        parsed = values.map(lambda cell: cell if isinstance(cell, int | float) else np.nan).astype(float)
        if len(wrong := values[parsed.isna() & values.notna()]):
            more = f" (and {counted(len(wrong) - 1, 'more row')})" if len(wrong) > 1 else ""
            raise InputError(
                f"{label}, row {wrong.index[0]}, column {values.name!r}: {str(wrong.iloc[0])[:60]!r} "
                f"is not a number{more}. Correct it, or name it with --missing if it marks a missing value.{remedy}"
            )
        values = parsed
    values = values.astype(float)
    if (infinite := np.isinf(values.to_numpy())).any():
        row = values.index[infinite.argmax()]
        raise InputError(f"{label}, row {row}, column {values.name!r} is infinite. Correct it, or add --missing inf.")
    return values


def _typed(frame: pd.DataFrame, label: str, categorical: set[str], response: str) -> pd.DataFrame:
    remedy = " If the column holds categories, add it to --categorical."
    columns = {
        name: level_names(values).astype("category")
        if name in categorical
        else checked_numbers(values, label, "" if name == response else remedy)
        for name, values in frame.items()
    }
    return pd.DataFrame(columns, copy=False)


def _matched(first: Table, table: Table, wanted: list[str], by_position: bool, notes: list[str]) -> list[str]:
    """This table's names for the wanted columns."""
    if by_position or not (first.has_header or table.has_header):
        if len(table.names) != len(first.names):
            raise InputError(
                f"{table.label} has {len(table.names)} columns and {first.label} has {len(first.names)}, so they "
                "cannot be matched by position. Give them the same columns, or match them by name."
            )
        partner = dict(zip(first.names, table.names, strict=True))
        unlike = [f"{partner[name]} as {name}" for name in wanted if folded(name) != folded(partner[name])]
        notes.append(
            f"{table.label}: columns matched by position" + (f", taking {listing(unlike)}." if unlike else ".")
        )
        return [partner[name] for name in wanted]
    remedy = "Use --rename OLD=NEW, or --drop; or --match position if the columns are in the same order."
    known = set(map(folded, first.names))
    unused = known - set(map(folded, wanted))
    offered = [name for name in table.names if folded(name) not in unused]
    theirs = [offered[j] for j in match_columns(wanted, offered, table.label, remedy)]
    if extra := [name for name in table.names if folded(name) not in known]:
        notes.append(f"{table.label}: left out {listing(extra)}, which {first.label} does not have.")
    return theirs


def _split_tasks(frame: pd.DataFrame, keys: pd.Series, roles: Roles, notes: list[str]) -> dict[str, pd.DataFrame]:
    if lost := int(keys.isna().sum()):
        notes.append(f"Dropped {counted(lost, 'row')} with no value in {keys.name}.")
    groups = dict(list(frame.groupby(level_names(keys), sort=False)))
    notes += lookalike_notes(groups, keys.name)

    def find(value: str, option: str) -> str:
        key = level_name(value)
        key = respellings([key], groups).get(key, key)
        if key not in groups:
            raise InputError(f"{option}: no row has {keys.name} {value!r}. The values are: {listing(groups, 30)}.")
        return str(key)

    if roles.target is None:
        raise InputError(
            f"--task-column needs --target, or --all-tasks. The values of {keys.name} are: {listing(groups, 30)}."
        )
    target = find(roles.target, "--target")
    sources = [find(value, "--sources") for value in split_names(roles.sources, list(groups))]
    if target in sources:
        raise InputError(f"{keys.name} {target} is both the target and a source. Take it out of --sources.")
    return {
        f"{keys.name} {key}": groups[key] for key in [target, *(sources or (key for key in groups if key != target))]
    }


def _complete_rows(frame: pd.DataFrame, label: str, notes: list[str], is_needed: bool) -> pd.DataFrame:
    missing = frame.isna()
    incomplete = missing.any(axis=1)
    if not incomplete.any():
        return frame
    counts = missing.sum()
    where = listing(
        (
            f"{name} ({count:,})"
            for name, count in counts[counts > 0].sort_values(ascending=False, kind="stable").items()
        ),
        40,
    )
    if incomplete.all() and is_needed:
        raise InputError(
            f"Every row of {label} has a missing value, in: {where}. Use --drop on such columns, or check --missing."
        )
    notes.append(
        f"{label}: dropped {incomplete.sum():,} of {counted(len(frame), 'row')} for missing values in {where}."
    )
    alone = missing[missing.sum(axis=1) == 1].sum()  # the rows that each column costs by itself
    if alone.max() > (~incomplete).sum() > 0:
        warnings.warn(
            f"{label} loses {alone.max():,} of {len(frame):,} rows to gaps in {alone.idxmax()} alone. "
            "Fill them, as where cells were merged, or --drop it if it is a feature.",
            stacklevel=1,
        )
    return frame[~incomplete]
