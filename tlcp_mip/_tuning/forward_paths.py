"""Forward selection under a ridge and a coupling, for several settings at once.

Stack the tasks' rows. A feature brings a column for w_0 and one per task, each scaled so that its coefficient has a
ridge of 1. With V the columns so far, the loss is yᵀMy, where M = (I + VVᵀ)⁻¹ = I − Σ qqᵀ has one q for each column.
Each new q updates every candidate at one product with the data.

The held-out rows ride along below the training rows. They take no part in any product, but each q is extended to
them, which gives their predictions without any coefficients.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._core.arrays import Floats, Ints, Mask, block_starts, squared_norms

TINY = 1e-300  # added to a squared length, so that a column of zeros can be divided by it


class Paths(NamedTuple):
    """The fits after 0, 1, 2, ... features."""

    losses: Floats  # (settings, steps + 1): the smooth part of the objective
    predictions: Floats  # (settings, steps + 1, held-out rows)


def forward_paths(
    factors: Sequence[Floats],
    held_out: Floats,
    shared: Floats,
    deviation: Floats,
    first: Ints,
    steps: int,
    must_stop: Callable[[], bool],
    signs: Floats | None = None,
) -> Paths:
    """Add one feature at a time, under each setting the one that seems to lower the loss most.

    Args:
        factors: Each task's weighted [X y].
        held_out: More rows of the target's X.
        shared: For each setting, the prior variance of w_0.
        deviation: For each setting, the prior variance of a task's difference from w_0.
        first: Features to take before any other.
        steps: How many features to take in all.
        must_stop: Ends the paths early, but not before they have `first` and one feature more.
        signs: For each feature, the sign that it must enter with, or 0 for either.
    """
    selection = _ForwardSelection(factors, held_out, shared, deviation, steps)
    losses = [selection.loss]
    predictions = [selection.predictions]
    for step in range(steps):
        if step > len(first) and must_stop():
            break
        if step < len(first):
            selection.add(np.full(len(shared), first[step]))
        else:
            selection.add(*selection.best_features(signs))
        losses.append(selection.loss)
        predictions.append(selection.predictions)
    return Paths(np.stack(losses, axis=1), np.stack(predictions, axis=1))


class _ForwardSelection:
    """The state of every setting's path.

    Attributes:
        loss: yᵀMy, for each setting.
        predictions: Shape (settings, held-out rows).
    """

    def __init__(
        self, factors: Sequence[Floats], held_out: Floats, shared: Floats, deviation: Floats, steps: int
    ) -> None:
        n_settings = len(shared)
        self._shared = shared[:, None]
        self._deviation = deviation[:, None]

        # The stacked rows. The held-out ones come last, and belong to the target.
        heights = np.array([len(factor) for factor in factors])
        self._design = np.vstack([*(factor[:, :-1] for factor in factors), held_out])
        self._response = np.concatenate([factor[:, -1] for factor in factors])
        self._rows_of_task = [slice(start, end) for start, end in itertools.pairwise(block_starts(heights))]
        self._task_of_row = np.zeros(len(self._design), dtype=int)
        self._task_of_row[: len(self._response)] = np.arange(len(factors)).repeat(heights)

        # Let x_t be a candidate's column with zeros outside task t. These are x_tᵀMy and x_tᵀMx_t, with shape
        # (tasks, settings, features), and xᵀMx for the whole column x.
        self._products = np.array([[factor[:, -1] @ factor[:, :-1]] * n_settings for factor in factors])
        self._squares = np.array([[squared_norms(self._design[rows].T)] * n_settings for rows in self._rows_of_task])
        self._whole_squares = self._squares.sum(axis=0)
        self._taken = np.zeros((n_settings, self._design.shape[1]), dtype=bool)

        # The vectors q. The tasks need no columns of their own if no setting lets them deviate.
        self._deviating_tasks = len(factors) if deviation.any() else 0
        self._basis = np.zeros((n_settings, steps * (1 + self._deviating_tasks), len(self._design)))
        self._used = 0

        self.loss = np.full(n_settings, self._response @ self._response)
        self.predictions = np.zeros((n_settings, len(held_out)))

    def best_features(self, signs: Floats | None) -> tuple[Ints, Mask]:
        """For each setting, the feature with the largest estimated gain among those that may enter, and if any may."""
        is_barred = self._taken
        if signs is not None:
            is_barred = is_barred | (self._products.sum(axis=0) * signs < 0)
        best = np.where(is_barred, -1, self._gains()).argmax(axis=1)
        return best, np.count_nonzero(~is_barred, axis=1) > 0

    def add(self, features: Ints, enters: Mask | None = None) -> None:
        """Add one feature to each setting's path. Where none enters, the path stands still."""
        columns = self._design[:, features].T
        if enters is None:
            enters = np.ones(len(features), dtype=bool)
        columns[~enters] = 0
        self._taken[enters, features[enters]] = True
        first_new = self._used
        self._extend_basis(columns * np.sqrt(self._shared))
        for task in range(self._deviating_tasks):
            variances = np.where(self._task_of_row == task, self._deviation, 0)
            self._extend_basis(columns * np.sqrt(variances))
        new = self._basis[:, first_new : self._used]

        training = len(self._response)
        along = new[:, :, :training] @ self._response
        self.loss = self.loss - squared_norms(along)
        self.predictions = self.predictions + (along[:, None] @ new[:, :, training:])[:, 0]
        self._update_candidates(new, along)

    def _extend_basis(self, columns: Floats) -> None:
        """Append q = Mv / √(1 + vᵀMv) for each setting's new column v, by the Sherman-Morrison formula."""
        training = len(self._response)
        earlier = self._basis[:, : self._used]
        overlaps = columns[:, None, :training] @ earlier[:, :, :training].mT
        rest = columns - (overlaps @ earlier)[:, 0]
        squares = np.vecdot(columns[:, :training], rest[:, :training])
        self._basis[:, self._used] = rest / np.sqrt(1 + squares)[:, None]
        self._used += 1

    def _update_candidates(self, new: Floats, along: Floats) -> None:
        """Take the new vectors q out of every candidate's products and squares. `along` holds each qᵀy."""
        n_settings, n_new, _ = new.shape
        by_task = []
        for rows in self._rows_of_task:
            block = self._design[rows]
            vectors = new[:, :, rows].reshape(-1, len(block))  # all settings in one matrix product
            by_task.append((vectors @ block).reshape(n_settings, n_new, -1))
        overlaps = np.array(by_task)  # qᵀx_t, with shape (tasks, settings, new vectors, features)
        self._products -= np.einsum("tsqf,sq->tsf", overlaps, along)
        self._squares -= np.einsum("tsqf,tsqf->tsf", overlaps, overlaps)
        if len(by_task) == 1:
            self._whole_squares = self._squares[0]
        else:
            self._whole_squares -= (overlaps.sum(axis=0) ** 2).sum(axis=1)

    def _gains(self) -> Floats:
        """The fall in the loss that each candidate would bring, shape (settings, features).

        It is exact for w_0. The tasks' own columns then fit what is left as if they did not overlap.
        """
        whole_products = self._products.sum(axis=0)
        shared_coef = self._shared * whole_products / (1 + self._shared * np.maximum(self._whole_squares, 0))
        shared_gains: Floats = shared_coef * whole_products
        if not self._deviating_tasks:
            return shared_gains

        # What w_0 takes of the whole product is divided among the tasks in proportion to their squares.
        whole_to_parts = self._whole_squares / (self._squares.sum(axis=0) + TINY)
        left = self._products - shared_coef * self._squares * whole_to_parts
        own_gains = self._deviation * left**2 / (1 + self._deviation * np.maximum(self._squares, 0))
        return cast(Floats, shared_gains + own_gains.sum(axis=0))
