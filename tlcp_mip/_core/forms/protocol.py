"""What the rest of the package may ask of any form."""

from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..problem import Problem
from ..rules import Rules


class Refit(NamedTuple):
    """A support's least-squares fit."""

    loss: float  # f above its floor
    coef: Floats  # shape (tasks, features)
    determined: bool = True  # if not, `coef` is the shortest of those that fit equally well


class Neglected(NamedTuple):
    """Of the columns that count as dependent, the one that is furthest from the span of the others."""

    column: int
    distance: float  # as a share of its length


class Form(Protocol):
    """The smooth part f of a problem's objective."""

    problem: Problem
    rules: Rules
    floor: float  # no selection has a lower f
    constant: float  # f of the empty selection
    singular: bool  # some columns depend on others
    neglected: Neglected | None

    @property
    def threshold(self) -> float:
        """The distance up to which a column counts as dependent."""

    def __init__(self, problem: Problem) -> None: ...

    @staticmethod
    def matrix_size(problem: Problem) -> int:
        """The side of the largest matrix that the form would factorise."""

    def refit(self, selection: Mask) -> Refit:
        """The least-squares fit on the selection, whatever the limits. `allowed_refit` keeps to those."""

    def flip_changes(self, selection: Mask) -> Floats:
        """The change in f from adding or dropping each unit alone, from a fresh factorisation.

        For an add that cannot pay its price, a form may overstate the gain.
        """

    def magnitude(self, selection: Mask) -> float:
        """The size of the terms in a residual. Huge, cancelling coefficients raise it, and the rounding with it."""


def flips_by_refit(form: Form, selection: Mask, units: Ints) -> Floats:
    """`flip_changes` the slow way, for these units only."""
    changes = np.zeros(len(selection))
    loss = form.refit(selection).loss
    for unit in units:
        changes[unit] = form.refit(flipped(selection, unit)).loss - loss
    return changes


def flipped(selection: Mask, unit: int | np.integer) -> Mask:
    """A copy with the unit added or dropped."""
    changed = selection.copy()
    changed[unit] = not selection[unit]
    return changed
