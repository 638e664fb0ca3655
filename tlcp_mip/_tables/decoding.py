"""Which encoding a text file is in."""

import codecs
import re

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


def unicode_encoding(head: bytes, label: str) -> str:
    """From a byte-order mark, or from where the zero bytes fall. Otherwise UTF-8, until that fails."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if b"\0" in head.rstrip(b"\0"):
        raise InputError(
            f"{label} has NUL bytes, so it is damaged or not text. Unpack it, or save it again as CSV."
        )
    return "utf-8"


def code_page(data: bytes) -> str:
    """A guess, from the cells that are not ASCII. It affects names and levels, never numbers."""
    words = b" ".join(dict.fromkeys(word for word in re.split(rb"[,;\t\r\n\"]", data) if not word.isascii()))[
        :20_000
    ]
    # Western text has the odd accent among plain letters; other scripts come in runs of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", words)
    if all(len(run) == 1 and run >= b"\xa0" for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    found = from_bytes(words * 3, cp_isolation=_CODE_PAGES)
    plausible = [
        name
        for match in found
        if match.chaos <= min(other.chaos for other in found)
        for name in match.could_be_from_charset
    ]
    if "gb18030" in plausible and all(len(run) % 2 == 0 and min(run) > 0xA0 for run in runs):
        return "gb18030"
    if "cp1252" in plausible and max(map(len, runs)) <= 3:
        return "cp1252"
    return (
        str(plausible[0])
        if plausible
        else "cp1252"
        if not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data)
        else "latin-1"
    )
