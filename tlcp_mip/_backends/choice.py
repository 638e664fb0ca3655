"""From a solver's name and a problem to a back end, and so to a form. Only this file knows which kinds exist."""

import dataclasses
from collections.abc import Callable
from typing import Any

from .._core.errors import InputError
from .._core.forms.protocol import Form
from .._core.problem import Problem, rules_of
from .._search.settings import Settings
from .enumeration import Enumeration
from .many_tasks import ManyTaskSearch
from .protocol import Backend
from .search import DenseSearch

# Under each name, the first that takes the problem gets it. The last one's reason is the one that the user sees.
BUILT_IN: dict[str, list[Callable[[Settings], Backend[Any]]]] = {
    "search": [ManyTaskSearch, DenseSearch],
    "enumerate": [Enumeration],
}


def choose_backend(problem: Problem, settings: Settings) -> tuple[str, Backend[Any]]:
    """The name that results carry, and the back end."""
    name = settings.solver.lower()
    if name == "auto":
        name = "highs" if rules_of(problem).has_constraints or settings.is_for_pyomo else "search"
    elif name not in BUILT_IN:
        name = settings.solver
    if name not in BUILT_IN:
        from .mip import MipBackend  # Pyomo takes half a second to import

        candidates: list[Backend[Any]] = [MipBackend(dataclasses.replace(settings, solver=name))]
    elif settings.is_for_pyomo:
        raise InputError(f"options and formulation are for Pyomo solvers, not for {name!r}. Leave them out.")
    else:
        candidates = [make(settings) for make in BUILT_IN[name]]
    for backend in candidates:
        if (refusal := backend.refusal(problem)) is None:
            return name, backend
    raise InputError(refusal)


def form_of(problem: Problem, settings: Settings) -> Form:
    """The form in which these settings solve the problem."""
    form: Form = choose_backend(problem, settings)[1].form(problem)
    return form
