"""From a command's options and tables to what the fitting functions take."""

from .._core.errors import InputError
from .._core.task import task_name
from .._fitting.data import Data, TaskTable
from .._fitting.options import Options
from .._tables.assemble import Assembled, split_names
from .options import Modelling, Solving


def criterion_of(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def fit_options(modelling: Modelling, solving: Solving, names: list[str], best: int = 1) -> Options:
    try:
        noise = (
            None if modelling.noise_variance is None else [float(part) for part in modelling.noise_variance.split(",")]
        )
    except ValueError as error:
        raise InputError(
            f"--noise-variance is {modelling.noise_variance!r}. Pass a number, or one per task."
        ) from error
    return Options(
        criterion=criterion_of(modelling.criterion),
        tuning=str(modelling.tuning),
        max_dissimilarity=modelling.max_dissimilarity,
        fit_intercept=modelling.intercept,
        noise_variance=noise[0] if noise and len(noise) == 1 else noise,
        include=split_names(modelling.include or [], names),
        exclude=split_names(modelling.exclude or [], names),
        groups=[split_names([group], names) for group in modelling.group or []],
        min_size=modelling.min_size,
        max_size=modelling.max_size,
        constraints=modelling.constraint,
        n_best=best,
        **vars(solving),
    )


def data_of(loaded: Assembled) -> Data:
    pairs = [(task_name(0), (loaded.X, loaded.y)), *loaded.sources.items()]
    tables = [TaskTable(label, X, y.to_numpy(dtype=float)) for label, (X, y) in pairs]
    return Data(list(loaded.X.columns), tables, str(loaded.y.name), loaded.notes)
