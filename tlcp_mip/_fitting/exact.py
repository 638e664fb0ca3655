"""An exact fit: prepare, tune and solve."""

from .._backends.solve import prove
from .._core.blas import single_threaded_blas
from .._core.errors import InputError, SolverError
from .._core.problem import Problem
from .._core.result import Status
from .._tuning.brief import Tuned
from .._tuning.tune import tune_problem
from .data import Data, Ready, make_ready
from .fitted import Fitted
from .named_rules import coded_rules
from .options import Options


def fit_exact(data: Data, options: Options) -> Fitted:
    monitor, settings = options.monitor(), options.settings(options.n_best)
    with monitor.watching():
        ready = make_ready(data, options)
        with single_threaded_blas(len(data.names)):
            tuned = tune_ready(ready, options)
            result = prove(tuned.problem, settings, monitor.nested())
    if result.status is Status.INFEASIBLE:
        raise InputError(" ".join(["The rules are infeasible: no subset meets them all. Relax one.", *result.notes]))
    if not result.best:
        raise SolverError(f"The solve ended as {result.status} before it found an allowed subset. Give it more time.")
    return Fitted(ready.coding, ready.tasks, data.response, options, result, tuned, monitor.remaining)


def tune_ready(ready: Ready, options: Options) -> Tuned:
    """The problem that an exact fit solves."""
    tasks, rules = [prepared.task for prepared in ready.tasks], coded_rules(options, ready.coding)
    constant = not tasks[0].y.any()
    return tune_problem(
        Problem(tasks, names=ready.coding.coded_names, notes=ready.notes, **rules),
        options.criterion,
        "paper" if constant and options.tuning == "evidence" else options.tuning,
        ready.noise,
        centred=bool(options.fit_intercept),
        max_dissimilarity=options.max_dissimilarity,
        labels=[prepared.label for prepared in ready.tasks],
        rank_sources=True,
    )
