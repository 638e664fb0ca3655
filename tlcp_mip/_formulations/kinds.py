"""The formulations by name, and what each asks of a solver. This needs no Pyomo."""

from enum import Flag, auto
from typing import NamedTuple

from .._core.errors import InputError


class Ability(Flag):
    NONE = 0
    QUADRATIC = auto()
    CONES = auto()
    SOS1 = auto()


class Kind(NamedTuple):
    needs: Ability
    words: str
    is_tilted: bool = False  # it splits squares off the objective for the perspective

    @property
    def is_exact(self) -> bool:
        """If not, it is a sequence of models."""
        return bool(self.needs)


KINDS = {
    "miqp": Kind(Ability.QUADRATIC, "an MIQP"),
    "perspective": Kind(Ability.QUADRATIC | Ability.CONES, "an MIQP with cones", is_tilted=True),
    "sos1": Kind(Ability.QUADRATIC | Ability.SOS1, "an MIQP with SOS1 constraints"),
    "outer": Kind(Ability.NONE, "outer approximation with perspective cuts", is_tilted=True),
    "outer_plain": Kind(Ability.NONE, "outer approximation"),
}


def formulation_name(given: object) -> str:
    """One of `KINDS`, or "auto"."""
    name = str(given).lower().replace("-", "_")
    if name != "auto" and name not in KINDS:
        raise InputError(f"formulation is {given!r}. Pass 'auto' or one of {', '.join(map(repr, KINDS))}.")
    return name
