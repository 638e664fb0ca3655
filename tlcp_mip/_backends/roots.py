"""The bound that a method has before it first branches. It takes a solve of its own."""

import dataclasses
import math

from .._bounds.part import Part
from .._core.blas import single_threaded_blas
from .._core.forms.dense import DenseForm
from .._core.forms.wide import WideForm
from .._core.problem import Problem
from .._search.growth import Growth
from .._search.monitor import Monitor
from .._search.parts import Parts
from .._search.presolve import Presolver
from .._search.run import Run
from .._search.settings import Settings
from .._search.wide_tree import WideTree, single_precision
from .choice import BUILT_IN, choose_backend
from .solve import prove
from .wide import POOL


def root_bound(problem: Problem, settings: Settings, monitor: Monitor) -> float:
    """NaN for a method that has none, or that cannot be stopped there."""
    name, backend = choose_backend(problem, settings)
    if name not in BUILT_IN:
        from .pyomo_solvers.registry import find_solver

        if not (options := find_solver(name)().root_options):
            return math.nan
        return prove(problem, dataclasses.replace(settings, options=options), monitor).bound
    if name != "search" or backend.form not in (DenseForm, WideForm):
        return math.nan
    with single_threaded_blas(backend.form.matrix_size(problem)):
        run = Run(backend.form(problem), settings, monitor)
        (_fix_wide if backend.form is WideForm else _fix_dense)(run)
    return float(run.form.floor + run.frontier.bound())


def _fix_dense(run: Run[DenseForm]) -> None:
    parts = Parts(run)
    parts.warm_start()
    if (claim := run.frontier.take()) is not None and isinstance(part := parts.open(claim), Part):
        Presolver(run, claim).fix(part, whole=True)


def _fix_wide(run: Run[WideForm]) -> None:
    Growth(run, POOL).warm_start()
    if (claim := run.frontier.take()) is not None:
        tree = WideTree(run, single_precision(run.form), claim)
        tree.fix()
        claim.raise_bound(tree.bound())
