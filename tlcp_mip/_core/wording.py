"""Small helpers for messages."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence


def listing(items: Iterable[object], most: int = 12) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def folded(name: object) -> str:
    """A name as it is matched: without case or stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).split()).casefold()


def closest(name: object, candidates: Sequence[str], cutoff: float = 0.5) -> str | None:
    by_key = {folded(candidate): candidate for candidate in candidates}
    found = difflib.get_close_matches(folded(name), list(by_key), n=1, cutoff=cutoff)
    return by_key[found[0]] if found else None


def printable(text: object) -> str:
    """Users' text with control characters spelt out, so that it cannot steer a terminal."""
    return "".join(c if c.isprintable() or c in "\u00a0\u3000" else ascii(c)[1:-1] for c in str(text))
