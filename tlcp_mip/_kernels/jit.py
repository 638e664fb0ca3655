"""How kernels are compiled, and the notice and the clock for their first compilation."""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import intrinsic

from .cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Without Numba's runtime a kernel cannot allocate, and threads do not fight over reference counts.
# Fast math may reorder sums, but keeps its respect for inf and NaN.
_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls."""
    return _compiled(function)


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call. Calling it from Python is a TypeError or a crash."""
    return _compiled(function, no_cpython_wrapper=True)


def inlined(function: _Function) -> _Function:
    """A helper for inner loops, where copying the tuples of arrays that it takes would cost more than its work."""
    return _compiled(function, no_cpython_wrapper=True, forceinline=True)


def vector_loop(generate: Callable[..., Any], plain: Callable[..., Any]) -> Any:
    """A helper that writes its own machine code, and what stands in for it under NUMBA_DISABLE_JIT."""
    return plain if numba.config.DISABLE_JIT else intrinsic(generate)


def record_type(fields: list[tuple[str, Any]], align: bool = False) -> np.dtype[np.void]:
    """Kernels read fields as attributes, which plain Python allows only on NumPy's own records."""
    dtype = np.dtype(fields, align=align)
    return np.dtype((np.record, dtype)) if numba.config.DISABLE_JIT else dtype


def _compiled(function: _Function, **options: bool) -> _Function:
    """It is cached on disk if some folder is writable. Helpers are too, so that a later kernel can reuse them."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # as silent as compiled arithmetic
    folder = cache_folder()
    # Numba reads this setting once, as it wraps the function.
    users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(_Function, numba.njit(cache=folder is not None, **_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = users


class _CompileWatch(event.Listener):
    """Numba reports real compilations only, never loads from its cache."""

    def __init__(self) -> None:
        self._depth, self._started, self._total = 0, 0.0, 0.0

    def seconds(self) -> float:
        return self._total + (time.perf_counter() - self._started if self._depth else 0)

    def on_start(self, happening: Any) -> None:
        if self._is_ours(happening):
            if not self._started:
                print("tlcp-mip: compiling the solver for this kind of problem, once (up to 20 s) ...", file=sys.stderr)
            if not self._depth:
                self._started = time.perf_counter()
            self._depth += 1

    def on_end(self, happening: Any) -> None:
        if self._is_ours(happening):
            self._total, self._depth = (self.seconds(), 0) if self._depth == 1 else (self._total, self._depth - 1)

    @staticmethod
    def _is_ours(happening: Any) -> bool:
        return str(happening.data["dispatcher"].py_func.__module__).startswith(str(__package__))


_watch = _CompileWatch()
event.register("numba:compile", _watch)


def clock() -> float:
    """Seconds on a clock that stands still while kernels compile."""
    return time.perf_counter() - _watch.seconds()
