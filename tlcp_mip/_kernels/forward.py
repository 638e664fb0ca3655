"""Visit the subsets up to some size, depth first, adding one unit at a time by modified Gram-Schmidt.

The design may have any rank. A subset grows by earlier units only, so each is visited once, and every row operation
runs over the start of a row. Where each unit is one variable, cheap screens rule out most of the subsets at the last
depths without building them.
"""

import math
from typing import NamedTuple

from .._core.arrays import Floats, Ints, Mask
from .._core.rules import Rules
from .jit import helper, kernel
from .ranking import Ranking, allowed, bound_limit, offer
from .refit_screen import RefitScreen, least_allowed_loss
from .simd import add_rows


class ForwardState(NamedTuple):
    """The path from the empty subset to the current one.

    Arrays marked * have one entry per depth, which is the number of units added so far.
    """

    # * The response and then the variables, as columns, less their projections on what has been added. Below the
    # data's rows come the multiples that were taken off, which say how much rounding a column holds.
    tables: Floats
    squared_norms: Floats  # * of a table's columns; the first is the subset's loss
    products: Floats  # * of a table's columns with its response
    cursor: Ints  # * the place in `units` of the unit being tried; it counts down
    added: Ints  # * the number of features added so far
    depth: Ints  # one entry
    units: Ints  # the free ones
    sizes: Ints  # the number of features in each of them
    starts: Ints  # each one's first column in a table
    selection: Mask
    basis: Floats  # one orthonormal row per variable of the unit being added; the screens use it as a work array
    scratch: Floats
    gram: Floats  # the products of one table's columns, below the diagonal; empty where that would not pay
    gram_depth: Ints  # one entry: the depth of that table, or -1


class ForwardParameters(NamedTuple):
    height: int  # the number of the data's rows in a table
    first_rows: int  # of the first table: those, and the multiples of the variables that were in from the start
    tasks: int
    price: float  # of one feature
    chosen: int  # the number of features that were in from the start
    level: int  # the most features to add
    least_value: float  # a lower bound on any subset's value, before the price of what it adds; -inf prunes nothing
    threshold: float  # of linear dependence
    rounding: float  # the error in a residual, which sets the width of a tie


@kernel
def enumerate_forward(
    path: ForwardState,
    parameters: ForwardParameters,
    rules: Rules,
    refit_screen: RefitScreen | None,
    ranking: Ranking,
    min_depth: int,
    budget: float,
) -> tuple[bool, int]:
    """Go on until the depth is below `min_depth`, or the budget of work is spent.

    Work is a rough count of arithmetic operations, and only decides when to pause.
    Returns whether the ranking changed, and the number of subsets that were visited or screened out.

    Under limits on the coefficients there is a `refit_screen`, and nothing is ranked here. A subset that may deserve a
    place ends the call, and is left in `refit_screen.candidate`. The first value returned then says so.
    """
    height = parameters.height
    price = parameters.price
    min_size = rules.lower[0]
    one_variable_each = path.starts[-1] == len(path.units) + 1
    depth = path.depth[0]
    improved = False
    visited = 0

    is_first_call = path.cursor[0] == len(path.units)
    if is_first_call:
        # The depth is 0. A literal 0 would make Numba compile the helper a second time.
        _fill_norms_and_products(path, depth, path.starts[-1], height)

    while depth >= min_depth and budget > 0:
        # Take back the unit that was last tried at this depth, and move to the one before it.
        end = path.cursor[depth - 1] if depth else len(path.units)
        if path.cursor[depth] < end:
            path.selection[path.units[path.cursor[depth]]] = False
        path.cursor[depth] -= 1
        j = path.cursor[depth]

        # Backtrack if no unit is left, or too few to reach the least size.
        features_left = (path.starts[j + 1] - 1) // parameters.tasks
        if j < 0 or parameters.chosen + path.added[depth] + features_left < min_size:
            depth -= 1
            continue

        # Count the features that may follow this unit, within the level and at a price that can still pay.
        added = path.added[depth] + path.sizes[j]
        limit = bound_limit(ranking, parameters.rounding, 0.0, 0.0)
        room = parameters.level - added
        if price > 0:
            affordable = (limit - parameters.least_value) / price - added
            room = math.floor(min(affordable, room))
        if room < 0:
            continue
        visited += 1
        budget -= 10

        # Screen the subset itself.
        size = parameters.chosen + added
        max_loss = limit - price * size
        column = j + 1  # the unit's own, if each has one
        may_rank = size >= min_size
        if may_rank and one_variable_each:
            may_rank = _one_may_reach(path, depth, column, max_loss, height)

        # Screen its extensions, if they have room for only one or two more features.
        may_grow = room > 0 and j > 0
        if may_grow and room == 1 and one_variable_each:
            may_grow = _two_may_reach(path, depth, column, max_loss - price, height)
            budget -= j * (height + 10)
            if not may_grow:
                visited += j
        elif may_grow and room == 2 and len(path.gram):
            if path.gram_depth[0] != depth:
                _fill_gram(path, depth, column + 1, height)
                budget -= j * j * height / 2
            pair_saving = price if size + 1 >= min_size else 0.0
            may_grow = _three_may_reach(path, depth, column, max_loss - 2 * price, pair_saving, height)
            budget -= 3 * j * (j + 10)
            if not may_grow:
                visited += j * (j + 1) // 2
        if not (may_rank or may_grow):
            continue

        # Add the unit. A subset that will not grow needs only the response's column.
        length = path.starts[j] if may_grow else 1
        _add_unit(path, depth, j, length, parameters)
        _fill_norms_and_products(path, depth + 1, length, height)
        if path.gram_depth[0] > depth:
            path.gram_depth[0] = -1  # its table belongs to another subset
        path.selection[path.units[j]] = True
        width = path.starts[j + 1] - path.starts[j]
        budget -= 4 * (length + 20) * width * (height + added * parameters.tasks)

        # Offer the subset, and go on to its extensions.
        loss = path.squared_norms[depth + 1, 0]
        if may_rank and loss <= max_loss:
            budget -= rules.matrix.size + len(ranking.values)
            if allowed(path.selection, rules):
                if refit_screen is None:
                    improved |= offer(ranking, loss + price * size, size, path.selection, parameters.rounding)
                if refit_screen is not None:
                    budget -= (size * parameters.tasks) ** 2 * (height + size * parameters.tasks) + 1000
                    if least_allowed_loss(refit_screen, path.selection) <= max_loss:
                        for unit in range(len(path.selection)):
                            refit_screen.candidate[unit] = path.selection[unit]
                        improved = True
                        budget = 0.0
        if may_grow:
            depth += 1
            path.cursor[depth] = j
            path.added[depth] = added

    path.depth[0] = depth
    return improved, visited


@helper
def _add_unit(path: ForwardState, depth: int, j: int, length: int, parameters: ForwardParameters) -> None:
    """Fill the first `length` columns of the next table: this table's, less their projections on the j-th unit."""
    old = path.tables[depth]
    new = path.tables[depth + 1]
    basis = path.basis
    height = parameters.height
    width = path.starts[j + 1] - path.starts[j]
    old_rows = parameters.first_rows + path.added[depth] * parameters.tasks
    new_rows = old_rows + width  # one more row of multiples for each of the unit's variables

    for row in range(new_rows):
        for i in range(length):
            new[row, i] = old[row, i] if row < old_rows else 0.0

    for variable in range(width):
        # Start from the variable's column, which holds the variable itself once.
        for row in range(old_rows):
            basis[variable, row] = old[row, path.starts[j] + variable]
        for row in range(old_rows, new_rows):
            basis[variable, row] = 1.0 if row == old_rows + variable else 0.0

        # Project out the unit's earlier variables. Gram-Schmidt needs a second pass to stay orthogonal.
        for step in range(2 * variable):
            earlier = step % variable
            overlap = 0.0
            for row in range(height):
                overlap += basis[variable, row] * basis[earlier, row]
            for row in range(new_rows):
                basis[variable, row] -= overlap * basis[earlier, row]

        # Normalise what is left. If that is tiny beside the multiples that cancelled in it, the variable depends on
        # those before it, and adds nothing.
        squared_norm = 0.0
        for row in range(height):
            squared_norm += basis[variable, row] ** 2
        squared_multiples = 0.0
        for row in range(height, new_rows):
            squared_multiples += basis[variable, row] ** 2
        is_independent = squared_norm > parameters.threshold**2 * squared_multiples
        scale = 1 / math.sqrt(squared_norm) if is_independent else 0.0
        for row in range(new_rows):
            basis[variable, row] *= scale

        # Project it out of the new table.
        _combine_rows(path.scratch, new, basis[variable], height, length)
        for row in range(new_rows):
            add_rows(new, row, path.scratch, 0, (-basis[variable, row],), length)


@helper
def _fill_norms_and_products(path: ForwardState, depth: int, length: int, height: int) -> None:
    """For the first `length` columns of this depth's table."""
    table = path.tables[depth]
    squared_norms = path.squared_norms[depth]
    products = path.products[depth]
    for i in range(length):
        squared_norms[i] = 0.0
        products[i] = 0.0
    for row in range(height):
        response = table[row, 0]
        for i in range(length):
            squared_norms[i] += table[row, i] * table[row, i]
            products[i] += table[row, i] * response


# The screens. Adding a column x to a fit with residual r takes (xᵀr)² / xᵀx off the loss. Each screen compares that
# with the excess of the loss over `max_loss`, multiplied through by xᵀx, which may be zero. The inner loops count
# their hits instead of returning at the first, so that they vectorise.


@helper
def _shrinkage(height: int) -> float:
    """Shrinking the squared norms by this factor outweighs all rounding in the screens."""
    return 1 - 1e-15 * (height + 8)


@helper
def _one_may_reach(path: ForwardState, depth: int, column: int, max_loss: float, height: int) -> bool:
    """False only if adding this column surely leaves a loss above `max_loss`."""
    squared_norms = path.squared_norms[depth]
    product = path.products[depth, column]
    shrinkage = _shrinkage(height)
    excess = shrinkage * squared_norms[0] - max_loss
    return bool(product * product >= excess * shrinkage * squared_norms[column])


@helper
def _two_may_reach(path: ForwardState, depth: int, column: int, max_loss: float, height: int) -> bool:
    """False only if adding this column and any one before it surely leaves a loss above `max_loss`."""
    table = path.tables[depth]
    squared_norms = path.squared_norms[depth]
    products = path.products[depth]
    shrinkage = _shrinkage(height)

    # Add the column.
    inverse = 1 / (shrinkage * squared_norms[column])
    slope = products[column] * inverse
    excess = shrinkage * squared_norms[0] - slope * products[column] - max_loss
    if not excess > 0:  # or NaN, from a column of zeros
        return True

    # Take its products with the columns before it.
    for row in range(height):
        path.basis[0, row] = table[row, column]
    _combine_rows(path.scratch, table, path.basis[0], height, column)

    # Try each of those, with this column projected out.
    hits = 0
    for other in range(1, column):
        overlap = path.scratch[0, other]
        product = products[other] - slope * overlap
        squared_norm = shrinkage * squared_norms[other] - overlap * overlap * inverse
        hits += product * product >= excess * squared_norm
    return hits > 0


@helper
def _three_may_reach(
    path: ForwardState, depth: int, column: int, max_loss: float, pair_saving: float, height: int
) -> bool:
    """False only if adding this column and any two before it surely leaves a loss above `max_loss`.

    With only one before it, the loss must surely be above `max_loss + pair_saving`. `path.gram` must be this depth's.
    """
    gram = path.gram
    overlaps = gram[column]
    squared_norms = path.squared_norms[depth]
    products = path.products[depth]
    shrinkage = _shrinkage(height)

    # Add the column, and project it out of those before it.
    inverse = 1 / (shrinkage * squared_norms[column])
    slope = products[column] * inverse
    excess = shrinkage * squared_norms[0] - slope * products[column] - max_loss
    new_squared_norms = path.scratch[0]
    new_products = path.scratch[1]
    for other in range(column):
        new_squared_norms[other] = shrinkage * squared_norms[other] - overlaps[other] ** 2 * inverse
        new_products[other] = products[other] - slope * overlaps[other]

    for second in range(1, column):
        # Add a second column.
        second_inverse = 1 / new_squared_norms[second]
        second_slope = new_products[second] * second_inverse
        pair_excess = excess - second_slope * new_products[second]
        if not (new_squared_norms[second] > 0 and pair_excess > pair_saving):
            return True

        # Try each third one, with both projected out.
        along_first = overlaps[second] * inverse
        hits = 0
        for i in range(second - 1):
            third = i + 1  # past the response
            overlap = gram[second, third] - along_first * overlaps[third]
            product = new_products[third] - second_slope * overlap
            squared_norm = new_squared_norms[third] - overlap * overlap * second_inverse
            hits += product * product >= pair_excess * squared_norm
        if hits:
            return True
    return False


@helper
def _fill_gram(path: ForwardState, depth: int, length: int, height: int) -> None:
    """For the first `length` columns of this depth's table."""
    table = path.tables[depth]
    path.gram_depth[0] = depth
    for column in range(1, length):
        for row in range(height):
            path.basis[0, row] = table[row, column]
        _combine_rows(path.gram[column:], table, path.basis[0], height, column)


@helper
def _combine_rows(out: Floats, table: Floats, weights: Floats, height: int, length: int) -> None:
    """out[0, :length] = weights[:height] @ table[:height, :length]"""
    for i in range(length):
        out[0, i] = 0.0
    # Four rows at a time, to load and store `out` less often.
    for row in range(0, height - 3, 4):
        add_rows(out, 0, table, row, (weights[row], weights[row + 1], weights[row + 2], weights[row + 3]), length)
    for row in range(height - height % 4, height):
        add_rows(out, 0, table, row, (weights[row],), length)
