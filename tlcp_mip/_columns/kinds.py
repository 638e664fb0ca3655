"""What a DataFrame's column holds: numbers, categories, or something to leave out."""

import datetime
import re
import unicodedata
from typing import Any, Literal

import numpy as np
import pandas as pd

Kind = Literal["number", "category", "date", "identifier"]

_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[-/]\d{{1,2}}(?:[-/]\d{{1,2}})?|\d{{4}}\.\d{{1,2}}\.\d{{1,2}}|\d{{1,2}}[-/.]\d{{1,2}}[-/.](?:\d{{4}}|\d{{2}})"
    rf"|(?:\d{{1,2}}(?:st|nd|rd|th|\.)?[- ]?)?{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d{{1,2}}(?:st|nd|rd|th)?,? \d{{2,4}}"
    r"|\d{4}年\d{1,2}月\d{1,2}日"
)
_TIME = r"\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?\s?(?:[ap]m|z|utc|[+-]\d{2}:?\d{2})?"
_DATE = re.compile(rf"(?:[a-z]{{3,9}}, )?(?:{_DAY})(?:[t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)
_SAMPLE = 500


def looks_like_dates(values: pd.Series) -> bool:
    sample = values.dropna().iloc[:_SAMPLE]
    dated = (
        isinstance(value, datetime.date | datetime.time | datetime.timedelta)
        or _DATE.fullmatch(unicodedata.normalize("NFC", " ".join(str(value).split())))
        for value in sample
    )
    return sum(map(bool, dated)) > len(sample) / 2


def holds_numbers(values: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(values.dtype))


def kind_of(parts: list[pd.Series]) -> Kind:
    """Judge a column on all tasks together. Text that is mostly numbers is numbers with typing errors."""
    if all(map(holds_numbers, parts)):
        return "number"
    if any(isinstance(part.dtype, pd.CategoricalDtype) for part in parts):
        return "category"
    if looks_like_dates(parts[0]):
        return "date"
    values = pd.concat([part.dropna().astype(object) for part in parts])
    if pd.to_numeric(values, errors="coerce").notna().sum() >= len(values) / 2:
        return "number"
    # Tasks may number their rows alike, so count the distinct values within each.
    distinct = sum(part.nunique() for part in parts)
    return "identifier" if distinct > 0.9 * len(values) and len(parts[0]) > 4 else "category"


def level_names(values: pd.Series) -> pd.Series:
    """Each value as text, so that 2, 2.0 and " 2" are one level. Missing values stay missing."""
    codes, distinct = pd.factorize(values)
    names = np.array([*map(level_name, distinct), None], dtype=object)
    return pd.Series(names[codes], index=values.index, dtype=object)


def level_name(value: Any) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", unicodedata.normalize("NFC", " ".join(str(value).split())))


def as_pandas(table: Any) -> Any:
    """A polars or pyarrow table becomes a DataFrame. Anything else stays as it is."""
    return table.to_pandas() if hasattr(table, "to_pandas") and not isinstance(table, pd.DataFrame) else table
