"""Numbers and missing values, as people write them."""

import functools
import math
import re
from collections.abc import Iterable
from typing import Any

MISSING = frozenset([
    "", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "nil", "<na>", "missing", "?", ".", "..", "-", "--", "---",
    "–", "—", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!",
])  # fmt: skip
MISSING_NUMBER = frozenset(["none", "unknown", "n.d.", "nd"])  # among text, these may well be levels

_CURRENCY = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥]$")
_PLAIN_FORMS = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_SPACER = r"[ '’_]"
_PATTERNS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:(?:{_SPACER}|{thousands})\d{{3}})+|[1-9]\d?(?:{thousands}\d\d)+{thousands}\d{{3}})"
        rf"(?:{point}\d*)?|{point}\d+)(?:e[-+]?\d+|d[-+]\d+)?",
        re.ASCII,
    )
    for decimal, point, thousands in ((".", r"\.", ","), (",", ",", "[.]"))
}
_WORDS = {"true": 1.0, "false": 0.0, "inf": math.inf, "+inf": math.inf, "-inf": -math.inf, "infinity": math.inf}


def is_missing(cell: Any) -> bool:
    return cell is None or (cell.strip().lower() in MISSING if isinstance(cell, str) else cell != cell)


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


@functools.lru_cache(maxsize=2**16)  # the layout is judged on the same cells several times
def to_number(cell: str, decimal: str) -> float | None:
    """Takes thousands separators, a currency sign, a percentage, and a minus sign in its usual forms."""
    text = _CURRENCY.sub(r"\1", " ".join(cell.lower().translate(_PLAIN_FORMS).split()))
    if text in _WORDS:
        return _WORDS[text]
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\ded{decimal}]", "", text).replace(",", ".").replace("d", "e")) / divisor


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return to_number(cell, ".") is not None or to_number(cell, ",") is not None
    return isinstance(cell, int | float)


def decimal_evidence(cells: Iterable[Any]) -> tuple[dict[str, int], str | None]:
    """How many cells only one decimal mark can explain, and a cell that the two read differently."""
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
            elif point != comma:
                doubtful = doubtful or cell
    return votes, doubtful
