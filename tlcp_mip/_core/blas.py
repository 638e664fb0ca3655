"""Thread counts. BLAS threads slow small matrices down, and spin on cores that the search needs."""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_THREADED_COLUMNS = 500

_lock = threading.Lock()
_users: list[list[int]] = []  # per open context, the thread counts from before the first of them


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@contextlib.contextmanager
def single_threaded_blas(columns: int = 0) -> Iterator[None]:
    """One thread, unless the matrices have so many `columns` that more would pay.

    The setting is global, so overlapping contexts restore it only when the last one ends.
    """
    if columns >= _THREADED_COLUMNS:
        yield
        return
    with _lock:
        _users.append(_users[0] if _users else [library.num_threads for library in _libraries()])
        for library in _libraries():
            library.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            before = _users.pop()
            if not _users:
                for library, count in zip(_libraries(), before, strict=True):
                    library.set_num_threads(count)
