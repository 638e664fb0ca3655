"""Write a file whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft beside `path`, which takes its place only if the block succeeds."""
    given = Path(path)
    if given.exists() and not given.is_file() and not given.is_dir():
        yield given  # a device or a pipe must not be replaced
        return
    final = given.resolve()  # a symbolic link stays, and the file behind it is replaced
    draft = final.with_name(f".tlcp-{secrets.token_hex(6)}{final.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())  # or a crash could leave the new name on an empty file
        if final.is_file():
            shutil.copymode(final, draft)
        draft.replace(final)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def require_path(path: object, usage: str) -> None:
    """`usage` shows the order of the caller's arguments, since that is the likely mistake."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not the name of a file. The order of the arguments is {usage}.")
