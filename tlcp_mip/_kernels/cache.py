"""Where compiled kernels are kept.

Numba checks only the file that defines a kernel, and so would run stale code after a change to a helper or a
constant. Here the folder's name is a digest of every source that kernels are built from.
"""

import functools
import hashlib
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs

_PACKAGE = Path(__file__).parent.parent
SOURCES = sorted([*_PACKAGE.glob("_kernels/*.py"), *_PACKAGE.glob("_core/rules.py")])


@functools.cache
def cache_folder() -> Path | None:
    """Under NUMBA_CACHE_DIR, else beside the kernels, else in the user's cache. None if none can be written."""
    if not SOURCES:  # a frozen program has no sources to tell builds apart by
        return None
    name = f"tlcp-{hashlib.sha256(b''.join(path.read_bytes() for path in SOURCES)).hexdigest()[:16]}"
    chosen, own = os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "_kernels" / "__pycache__"
    for parent in [*([Path(chosen)] if chosen else []), own, platformdirs.user_cache_path("tlcp-mip")]:
        try:
            (parent / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=parent / name).close()
        except OSError:
            continue
        # Other installations may share the other places.
        for stale in set(own.glob("tlcp-*")) - {own / name} if parent is own else ():
            shutil.rmtree(stale, ignore_errors=True)
        return parent / name
    return None
