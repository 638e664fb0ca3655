"""Where results go: never over an input, and never half written."""

import contextlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._core.errors import InputError
from .._core.files import replacing
from .._core.wording import printable
from .._tables.reader import STANDARD_INPUT, split_sheet

_OTHER_FORMATS = {".xlsx", ".xls", ".ods", ".parquet", ".pdf", ".docx", ".png", ".tsv"}


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Before any work is done."""
    paths = [Path(output) for output in outputs if output is not None]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"Two outputs are both {paths[0]}. Give each its own file.")
    sources = []
    for name in filter(None, inputs):
        with contextlib.suppress(OSError):
            sources.append(os.fstat(0) if name == STANDARD_INPUT else os.stat(split_sheet(name)[0]))
    for path in paths:
        if os.path.isdir(path) or not os.path.isdir(path.resolve().parent):
            raise InputError(f"Cannot write {path}: name a file in a folder that exists.")
        if os.path.isfile(path) and any(os.path.samestat(path.stat(), source) for source in sources):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name for the output.")
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(f"Cannot write {path}: predictions are .csv, models .json and reports .html. Rename it.")


def write_files(texts: Mapping[str, str], encoding: str = "utf-8") -> None:
    """All are drafted before any takes its place."""
    with contextlib.ExitStack() as stack:
        for path, text in texts.items():
            stack.enter_context(replacing(path)).write_text(text, encoding=encoding)
    for path in texts:
        tell([f"Wrote {path}."])


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(printable(note), file=sys.stderr)


def records(frame: Any) -> Any:
    """Through pandas, which writes NaN and infinity as null."""
    return json.loads(frame.to_json(orient="records", double_precision=15))
