"""How to solve: what the user asked for, and a few private switches."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._core.arrays import Ints
from .._core.errors import InputError
from .._core.problem import non_negative
from .._core.rules import whole_number

MAX_BEST = 10_000


class Switches(NamedTuple):
    """For tests and benchmarks. Users never see these."""

    warm_start: bool = True  # local search finds most optima by itself, which would hide a wrong bound
    prefer: str = ""  # the method to use wherever it can work, whether or not it pays


_switches = ContextVar("switches", default=Switches())  # noqa: B039 (a tuple cannot change)


@contextlib.contextmanager
def switched(**changes: Any) -> Iterator[None]:
    """Set private switches for the solves that start in this block."""
    token = _switches.set(_switches.get()._replace(**changes))
    try:
        yield
    finally:
        _switches.reset(token)


@dataclass(frozen=True)
class Settings:
    """The arguments of `solve`, checked. The time limit and the progress line belong to the `Monitor`."""

    solver: str = "auto"
    gap: float = 0.0
    threads: int | None = None
    options: Mapping[str, Any] | None = None
    n_best: int = 1
    formulation: str = "auto"
    scheduler: str | None = None
    presolve: bool = True
    # For solves that are steps of a larger one:
    is_step: bool = False
    ceiling: float = math.inf  # only lower objectives are of interest
    starts: Sequence[Ints] = ()  # supports that are known to be good
    spare_places: bool = False  # only the best is needed, so a subset may be skipped for an equal one
    parts: Sequence[tuple[Ints, float]] = ()  # states and bounds to go on from, in place of the whole problem
    hands_back: bool = False  # on a stop, leave all open nodes in the frontier
    switches: Switches = field(default_factory=_switches.get)

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str):
            raise InputError(f"solver is {self.solver!r}. Pass a name, such as 'search' or 'highs'.")
        object.__setattr__(self, "gap", non_negative(self.gap, "gap"))
        object.__setattr__(self, "n_best", whole_number(self.n_best, "n_best", 1))
        if self.threads is not None:
            object.__setattr__(self, "threads", whole_number(self.threads, "threads", 1))
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler is {self.scheduler!r}. Pass its address, such as 'tcp://host:8786'.")
        if self.presolve not in (True, False):
            raise InputError(f"presolve is {self.presolve!r}. Pass True or False.")
        if self.n_best > MAX_BEST:
            raise InputError(f"n_best is {self.n_best:,}. Ask for at most {MAX_BEST:,}.")

    @property
    def is_for_pyomo(self) -> bool:
        return bool(self.options) or self.formulation != "auto"
