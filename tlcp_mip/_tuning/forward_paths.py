"""Forward selection under a ridge and a coupling, for several settings at once.

A feature brings a column for w_0 and one per task, each scaled so that its coefficient has a ridge of 1. With V the
columns so far, (I + VVᵀ)⁻¹ = I − Σ qqᵀ, and each new q updates every candidate at one product with the data.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import numpy as np

from .._core.arrays import Floats, Ints, block_starts, squared_norms


class Paths(NamedTuple):
    """Shape (settings, steps + 1, ...): after 0, 1, 2, ... features."""

    losses: Floats  # the smooth part of the objective
    predictions: Floats  # of the target's held-out rows


def forward_paths(
    factors: Sequence[Floats],
    held_out: Floats,
    shared: Floats,
    own: Floats,
    first: Ints,
    steps: int,
    must_stop: Callable[[], bool],
) -> Paths:
    """It takes fewer steps if it must stop.

    Args:
        factors: Each task's weighted [X y].
        held_out: More rows of the target's X.
        shared, own: For each setting, the prior variance of w_0 and that of a task's difference from it.
        first: Features to take before any other.
    """
    count, starts = len(shared), block_starts(np.array([len(factor) for factor in factors]))
    settings, rows, response = np.arange(count), starts[-1], np.concatenate([factor[:, -1] for factor in factors])
    task_of = np.append(np.arange(len(factors)).repeat(np.diff(starts)), np.zeros(len(held_out), dtype=int))
    design = np.vstack([*(factor[:, :-1] for factor in factors), held_out])
    blocks = [design[start:end] for start, end in itertools.pairwise(starts)]
    # Each candidate's product with the residual, and its squared length under (I + VVᵀ)⁻¹, by task and in all.
    products = np.array([[factor[:, -1] @ factor[:, :-1]] * count for factor in factors])
    lengths = np.array([[squared_norms(block.T)] * count for block in blocks])
    joint, taken = lengths.sum(axis=0), np.zeros((count, design.shape[1]), dtype=bool)
    depth = 1 + len(factors) * bool(own.any())
    basis, used = np.zeros((count, steps * depth, len(design))), 0
    losses, predictions = [np.full(count, response @ response)], [np.zeros((count, len(held_out)))]
    for step in range(steps):
        if step > len(first) and must_stop():
            break
        scores = np.where(taken, -1, _gains(products, lengths, joint, shared[:, None], own[:, None]))
        chosen = np.full(count, first[step]) if step < len(first) else scores.argmax(axis=1)
        taken[settings, chosen], columns = True, design[:, chosen].T
        for part in range(depth):
            column = columns * np.sqrt(own[:, None] * (task_of == part - 1) if part else shared[:, None])
            earlier = basis[:, :used]
            rest = column - (column[:, None, :rows] @ earlier[:, :, :rows].mT @ earlier)[:, 0]
            basis[:, used] = rest / np.sqrt(1 + np.vecdot(column[:, :rows], rest[:, :rows]))[:, None]
            used += 1
        new = basis[:, used - depth : used]
        along = new[:, :, :rows] @ response
        overlaps = np.array(
            [
                (new[:, :, start : start + len(block)].reshape(-1, len(block)) @ block).reshape(count, depth, -1)
                for start, block in zip(starts, blocks, strict=False)
            ]
        )
        products -= np.einsum("tsdk,sd->tsk", overlaps, along)
        lengths -= np.einsum("tsdk,tsdk->tsk", overlaps, overlaps)
        joint = joint - (overlaps.sum(axis=0) ** 2).sum(axis=1) if len(factors) > 1 else lengths[0]
        losses.append(losses[-1] - squared_norms(along))
        predictions.append(predictions[-1] + (along[:, None] @ new[:, :, rows:])[:, 0])
    return Paths(np.stack(losses, axis=1), np.stack(predictions, axis=1))


def _gains(products: Floats, lengths: Floats, joint: Floats, shared: Floats, own: Floats) -> Floats:
    """Exact for w_0. The tasks' own columns then fit what is left as if they did not overlap."""
    together = products.sum(axis=0)
    coef = shared * together / (1 + shared * np.maximum(joint, 0))
    if not own.any():
        return cast(Floats, coef * together)
    left = products - coef * lengths * (joint / (lengths.sum(axis=0) + 1e-300))
    return cast(Floats, coef * together + (own * left**2 / (1 + own * np.maximum(lengths, 0))).sum(axis=0))
