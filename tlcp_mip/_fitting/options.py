"""Everything that a fit can be told, under the estimators' names. Their docstrings explain each."""

from dataclasses import dataclass
from typing import Any

from .._search.monitor import Monitor
from .._search.settings import Settings


@dataclass(frozen=True)
class Options:
    criterion: str | float = "cp"
    fit_intercept: bool = True
    standardize: bool | str = True
    noise_variance: Any = None
    max_dissimilarity: float | None = None
    # The exact method's:
    tuning: str = "auto"
    include: Any = None
    exclude: Any = None
    groups: Any = None
    min_size: int | None = None
    max_size: int | None = None
    constraints: Any = None
    solver: str = "auto"
    n_best: int = 1
    time_limit: float | None = None
    gap: float = 0.0
    threads: int | None = None
    options: dict[str, Any] | None = None
    progress: bool | None = None
    scheduler: str | None = None
    intervals: bool = False
    task_column: str | int | None = None
    is_joint: bool = False
    # The approximate method's:
    cutoff: bool = True
    order: Any = None

    def settings(self, n_best: int) -> Settings:
        return Settings(self.solver, self.gap, self.threads, self.options, n_best, scheduler=self.scheduler)

    def monitor(self) -> Monitor:
        """Its clock starts now."""
        return Monitor(self.time_limit, self.progress)
