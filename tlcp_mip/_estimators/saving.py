"""`save_model`."""

import dataclasses

from .._core.errors import InputError
from .._core.files import PathLike
from .._fitting.runners_up import RUNNERS_UP, RUNNERS_UP_SECONDS
from .._model.model import FittedModel
from .._model.saved import write_model
from .base import Regressor


def save_model(
    model: Regressor | FittedModel,
    path: PathLike,
    *,
    runners_up: int = RUNNERS_UP,
    time_limit: float = RUNNERS_UP_SECONDS,
) -> None:
    """Write a fitted estimator as JSON. An earlier file is replaced only once the new one is complete.

    The file holds the summary too. `runners_up` and `time_limit` govern its second solve, as in `summary`.
    """
    if isinstance(model, Regressor):
        description = model._describe(runners_up, time_limit)
        model = dataclasses.replace(model._fitted.model, fit=description)
    if not isinstance(model, FittedModel):
        raise InputError(f"Cannot save a {type(model).__name__}. Pass a fitted estimator of this package.")
    write_model(model, path)
