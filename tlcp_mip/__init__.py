"""Exact Cp and TLCp feature selection for linear regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._core.version import __version__ as __version__

if TYPE_CHECKING:
    from ._backends.solve import solve
    from ._core.errors import InputError, SolverError
    from ._core.problem import Problem
    from ._core.result import Result, Status
    from ._estimators.approximate import ApproximateCpRegressor, ApproximateTLCpRegressor
    from ._estimators.exact import CpRegressor, TLCpRegressor
    from ._estimators.joint import JointTLCpRegressor
    from ._estimators.saving import save_model
    from ._formulations.export import export_model
    from ._formulations.miqp import build_model
    from ._model.saved import load_model
    from ._studies.benchmark import benchmark
    from ._studies.compare import compare
    from ._studies.validate import validate
    from ._tuning.tune import tune

# Names load on first use, so that `tlcp --help` does not wait for scikit-learn, Pyomo or Numba.
_HOMES = {
    "ApproximateCpRegressor": "_estimators.approximate",
    "ApproximateTLCpRegressor": "_estimators.approximate",
    "CpRegressor": "_estimators.exact",
    "InputError": "_core.errors",
    "JointTLCpRegressor": "_estimators.joint",
    "Problem": "_core.problem",
    "Result": "_core.result",
    "SolverError": "_core.errors",
    "Status": "_core.result",
    "TLCpRegressor": "_estimators.exact",
    "benchmark": "_studies.benchmark",
    "build_model": "_formulations.miqp",
    "compare": "_studies.compare",
    "export_model": "_formulations.export",
    "load_model": "_model.saved",
    "save_model": "_estimators.saving",
    "solve": "_backends.solve",
    "tune": "_tuning.tune",
    "validate": "_studies.validate",
}

__all__ = [
    "ApproximateCpRegressor",
    "ApproximateTLCpRegressor",
    "CpRegressor",
    "InputError",
    "JointTLCpRegressor",
    "Problem",
    "Result",
    "SolverError",
    "Status",
    "TLCpRegressor",
    "benchmark",
    "build_model",
    "compare",
    "export_model",
    "load_model",
    "save_model",
    "solve",
    "tune",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots", "theory"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "datasets", "plots", "theory"]
