"""Which encoding a text file is in."""

import codecs
import re
from typing import Any

from .._core.errors import InputError

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1252",
    "gb18030",
    "cp1251",
    "cp932",
    "cp949",
    "cp950",
    "cp1250",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
]


STRAY_BYTES = "tlcp_mip.stray_bytes"


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page is seldom valid UTF-8, and hardly ever for a whole cell."""
    cells = [cell.decode("utf-8", "replace") for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii()]
    whole = sum(not letter.isascii() for cell in cells if "\ufffd" not in cell for letter in cell)
    return whole >= sum(cell.count("\ufffd") for cell in cells)


def unicode_encoding(head: bytes, label: str) -> str:
    """From a byte-order mark, or from where the zero bytes fall. Otherwise UTF-8, until that fails."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(f"{label} has NUL bytes, so it is damaged or not text. Unpack it, or save it again as CSV.")
    return "utf-8"


def code_page(data: bytes) -> str:
    """A guess, from the cells that are not ASCII. It affects names and levels, never numbers."""
    words = b" ".join(dict.fromkeys(word for word in re.split(rb"[,;\t\r\n\"]", data) if not word.isascii()))[:20_000]
    runs = re.findall(rb"[\x80-\xff]+", words) or [b"\xa0"]
    high, western = b"".join(runs), not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data)
    # A few names are too little for statistics, so the commonest cases go by the shape of their bytes.
    if western and max(map(len, runs)) <= 3 and len(high) <= len(re.findall(rb"[A-Za-z0-9]", words)) + 2:
        return "cp1252"  # the odd accent among plain letters
    if all(len(run) % 2 == 0 for run in runs) and min(high) > 0xA0 and max(high[::2]) <= 0xD7:
        return "cp949" if len(high) >= 12 and max(high[::2]) <= 0xC8 else "gb18030"  # common Hangul, or Hanzi
    if sum(byte >= 0xC0 for byte in high) > 0.9 * len(high):
        return "cp1251"
    from charset_normalizer import from_bytes

    found = from_bytes(words * 3, cp_isolation=_CODE_PAGES).best()
    return found.encoding if found else "cp1252" if western else "latin-1"
