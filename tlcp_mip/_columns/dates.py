"""Dates as people write them, and their trend in days."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from .._core.errors import InputError
from .kinds import level_name

DateOrder = Literal["dmy", "mdy"]

_DAY_AND_MONTH = re.compile(r"(?:[a-z]{3,9}, )?(\d{1,2})[-/.](\d{1,2})[-/.](?:\d{4}|\d{2})\b", re.IGNORECASE)
_HAS_YEAR = re.compile(r"\d{4}|\d[-/.]\d+[-/.]\d\d|[a-z]{3}.*\d\d", re.IGNORECASE)
_RESPELT = {"mär": "mar", "mai": "may", "okt": "oct", "dez": "dec", "年": "-", "月": "-", "日": ""}
_FOREIGN = re.compile(r"(mär|mai|okt|dez)[a-z]*|([年月日])")
_MONTH = re.compile(r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?")


@dataclass(frozen=True)
class Trend:
    origin: str  # day 0, as YYYY-MM-DD
    order: DateOrder | None  # of day and month in the fitted file, for new dates that do not show their own

    def days(self, values: pd.Series, label: str) -> pd.Series:
        dates = read_dates(values, date_order(values, label, otherwise=self.order), label)
        return (dates - pd.Timestamp(self.origin)) / pd.Timedelta(days=1)


def date_order(values: pd.Series, label: str, otherwise: DateOrder | None = None) -> DateOrder | None:
    """What the values show by a day above 12. None if they are written so that it does not matter."""
    found = [match for cell in values.unique() if isinstance(cell, str) and (match := _DAY_AND_MONTH.match(cell))]
    day_first, month_first = (next((m[0] for m in found if int(m[place]) > 12), None) for place in (1, 2))
    where = f"{label}, column {values.name!r}"
    if day_first and month_first:
        raise InputError(f"{where}: {day_first!r} has the day first and {month_first!r} the month. Write them alike.")
    if day_first or month_first:
        return "dmy" if day_first else "mdy"
    if otherwise is None and (doubtful := next((m[0] for m in found if int(m[1]) != int(m[2])), None)):
        raise InputError(
            f"{where}: {doubtful!r} is ambiguous, as either number could be the day or the month. "
            "Give --date-order dmy or mdy, or write the dates as YYYY-MM-DD."
        )
    return otherwise if found else None


def read_dates(values: pd.Series, order: DateOrder | None, label: str) -> pd.Series:
    """Times with a zone become UTC. Missing values stay missing."""
    codes, distinct = pd.factorize(values)
    parsed = [as_date(cell, order) for cell in distinct]
    if None in parsed:
        row = values.index[(codes == parsed.index(None)).argmax()]
        raise InputError(
            f"{label}, row {row}, column {values.name!r}: {str(distinct[parsed.index(None)])[:60]!r} is not a date"
            f"{f' in the order {order}' if order else ''}. Correct it, or write it as YYYY-MM-DD."
        )
    return pd.Series(pd.DatetimeIndex([*parsed, pd.NaT])[codes], index=values.index, name=values.name)


def as_date(cell: Any, order: DateOrder | None) -> pd.Timestamp | None:
    if not isinstance(cell, datetime.date):
        cell = _FOREIGN.sub(lambda found: _RESPELT[found[1] or found[2]], level_name(cell).lower())
        cell = _MONTH.sub(r"\1", cell).upper()
        if not _HAS_YEAR.search(cell) or re.fullmatch(r"\d{1,7}|\d+\.\d+", cell):
            return None
        if numbers := _DAY_AND_MONTH.match(cell):  # the parser would swap them without a word
            day, month = map(int, numbers.groups()[:: 1 if order == "dmy" else -1])
            if month > 12:
                return None
            cell = f"{month}/{day}/{cell[numbers.end(2) + 1 :]}"
        cell = re.sub(r"^([A-Z]{3})[- ](\d\d)$", r"1 \1 \2", cell)  # a spreadsheet's month and year
    try:
        date = pd.Timestamp(cell)
        return (date.tz_convert(None) if date.tzinfo else date).as_unit("ns")
    except (ValueError, OverflowError):
        return None
