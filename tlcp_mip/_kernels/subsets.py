"""Visit every subset, updating a triangular factor from one to the next with Givens rotations."""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import Rules
from .jit import helper, kernel
from .ranking import Ranking, allowed, offer, tie


class Walk(NamedTuple):
    """Depth d decides the d-th free unit. Arrays marked * have one entry per depth."""

    factors: Floats  # * [R | rhs] of the undecided variables, at their original positions
    source: Ints  # * which of `factors` is current; keeping a unit just skips its rows
    losses: Floats  # *
    chosen: Ints  # * columns kept
    tried: Ints  # * branches taken: 0, 1 (out) or 2 (in as well)
    depth: Ints
    seen: Ints  # one count of subsets
    units: Ints
    sizes: Ints
    starts: Ints
    selection: Mask
    spare: Floats


@kernel
def visit(walk: Walk, rules: Rules, price: float, ranking: Ranking, rounding: float, budget: float) -> bool:
    """Go on until the budget of work is spent. True when every subset has been seen."""
    depth, count, size = walk.depth[0], len(walk.units), walk.starts[-1]
    margin = tie(ranking.values[-1], rounding)
    while depth >= 0 and budget > 0:
        chosen, source = walk.chosen[depth], walk.source[depth]
        if depth == count or chosen + 1 > rules.upper[0]:
            value = walk.losses[depth] + price * chosen
            walk.seen[0] += 1
            for row in range(walk.starts[depth], size):
                value += walk.factors[source, row, size] ** 2
            if value <= ranking.values[-1] + margin:
                for rest in range(depth, count):
                    walk.selection[walk.units[rest]] = False
                if allowed(walk.selection, rules):
                    offer(ranking, value, chosen, walk.selection, rounding)
                budget -= len(ranking.values) + rules.matrix.size
            depth -= 1
            continue
        branch = walk.tried[depth]
        walk.tried[depth] += 1
        rest = size - walk.starts[depth + 1]
        if branch == 0 and chosen + rest * walk.sizes[0] // walk.starts[1] >= rules.lower[0]:
            walk.losses[depth + 1] = walk.losses[depth] + _drop(walk, depth)
            walk.source[depth + 1], walk.chosen[depth + 1] = depth + 1, chosen
            budget -= 20 + (walk.starts[depth + 1] - walk.starts[depth]) * rest * (rest + 20)
        elif branch == 1 and chosen + walk.sizes[depth] <= rules.upper[0]:
            walk.losses[depth + 1] = walk.losses[depth]
            walk.source[depth + 1], walk.chosen[depth + 1] = source, chosen + walk.sizes[depth]
        else:
            depth -= branch == 2
            continue
        walk.selection[walk.units[depth]] = branch == 1
        depth += 1
        walk.tried[depth] = 0
    walk.depth[0] = depth
    return bool(depth < 0)


@helper
def _drop(walk: Walk, depth: int) -> float:
    """Delete this depth's columns and rotate their rows into the triangle below. Returns the added loss."""
    old, new, spare = walk.factors[walk.source[depth]], walk.factors[depth + 1], walk.spare
    first, size, loss = walk.starts[depth + 1], walk.starts[-1], 0.0
    current = old
    for row in range(walk.starts[depth], first):
        for i in range(first, size + 1):
            spare[i] = old[row, i]
        for pivot in range(first, size):
            length = math.sqrt(current[pivot, pivot] ** 2 + spare[pivot] ** 2)
            cosine, sine = current[pivot, pivot] / length, spare[pivot] / length
            new[pivot, pivot] = length
            for i in range(pivot + 1, size + 1):
                upper, lower = current[pivot, i], spare[i]
                new[pivot, i], spare[i] = cosine * upper + sine * lower, cosine * lower - sine * upper
        loss += spare[size] ** 2
        current = new
    return loss
