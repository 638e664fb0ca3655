"""From a solver's name and a problem to a back end, and so to a form. Only this file knows which kinds exist."""

import dataclasses
from collections.abc import Callable
from typing import Any

from .._core.errors import InputError
from .._core.forms.protocol import Form
from .._core.problem import Problem
from .._search.settings import Settings
from .cluster import OnCluster
from .enumeration import Enumeration
from .many_tasks import ManyTaskSearch
from .protocol import Backend
from .search import DenseSearch
from .wide import WideSearch
from .wide_mip import WideMip

# Under each name, the first that takes the problem gets it. The last one's reason is the one that the user sees.
BUILT_IN: dict[str, list[Callable[[Settings], Backend[Any]]]] = {
    "search": [ManyTaskSearch, WideSearch, DenseSearch],
    "enumerate": [Enumeration],
}


def choose_backend(problem: Problem, settings: Settings) -> tuple[str, Backend[Any]]:
    """The name that results carry, and the back end."""
    name = settings.solver.lower()
    if name == "auto":
        name = "highs" if settings.is_for_pyomo or not settings.presolve else "search"
    elif name not in BUILT_IN:
        name = settings.solver
    if name not in BUILT_IN:
        from .mip import MipBackend  # Pyomo takes half a second to import

        settings = dataclasses.replace(settings, solver=name)
        mip = MipBackend(settings)
        candidates: list[Backend[Any]] = [WideMip(settings, mip), mip] if settings.presolve else [mip]
    elif settings.is_for_pyomo:
        raise InputError(f"options and formulation are for Pyomo solvers, not for {name!r}. Leave them out.")
    else:
        candidates = [make(settings) for make in BUILT_IN[name]]
    if settings.scheduler and name != "search":
        raise InputError(f"Only the search can run on a cluster, and {name!r} cannot. Leave out one or the other.")
    for backend in candidates:
        if (refusal := backend.refusal(problem)) is None:
            return name, OnCluster(backend, settings.scheduler) if settings.scheduler else backend
    raise InputError(refusal)


def form_of(problem: Problem, settings: Settings) -> Form:
    """The form in which these settings solve the problem."""
    form: Form = choose_backend(problem, settings)[1].form(problem)
    return form
