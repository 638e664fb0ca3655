"""Check a certificate of tlcp-mip, format 1. Run it as `python checker.py proof.npz`.

This file needs only NumPy, and shares no code with the solver. docs/certificates.md specifies the format.

A certificate splits the allowed subsets into the leaves of a tree. For each leaf, the check shows that the loss f plus
a price per column stays above a level. The file's witnesses only suggest how: wrong ones make the check fail.
"""

import decimal
import fractions
import hashlib
import itertools
import math
import os
import sys
import time
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = Any  # a NumPy array, of floats, integers, booleans or decimals

FORMAT = 1
FREE, IN, OUT = 0, 1, 2  # what a node says about a unit
CONTINUE, BRANCH, CLOSE, ENUMERATE, SHIFT = 0, 1, 2, 3, 4  # how a step ends
NO_WITNESS, TILTS, RESIDUAL = 0, 1, 2
SHARED = -1  # stands for the task of a shared coefficient

# Each array's type and shape. A letter stands for a length that must be the same wherever it appears.
PROBLEM_ARRAYS = {
    "rows": "f8 n c", "task_rows": "i4 t", "weights": "f8 t", "coupling": "f8 t p", "ridge": "f8", "penalty": "f8",
    "criterion": "f8 k", "unit_of": "i4 p", "state": "i4 u", "size_limits": "i4 2", "rule_matrix": "f8 r u",
    "rule_limits": "f8 r", "bounds": "f8 2 t p", "constraints": "f8 q e", "constraint_limits": "f8 2 q", "names": "U p",
}  # fmt: skip
ARRAYS = {
    "format": "i4", **PROBLEM_ARRAYS, "fingerprint": "U", "claim": "f8", "objective": "f8", "support": "i4 s",
    "coefficients": "f8 v", "dependence": "f8", "spans": "i4 l 2", "lines": "f8 l 2", "steps": "i4 m 4",
    "fixings": "i4 f 3", "witnesses": "f8 w",
}  # fmt: skip

MAX_DEPENDENCE = 1e-10  # a column that is further from the span of others, relative to its length, always counts
OPTIMAL_GAP = 1e-6  # of the objective, or of the rows where the objective is the rows times a logarithm
MOST_EXCUSED_GAP = 1e-4  # likewise; what the rounding of a fit on nearly dependent columns may add to that
LIMIT_TOLERANCE = 1e-9  # of its terms; the named coefficients must keep to each limit within this
MAX_BYTES = 2**31  # of all arrays, unpacked
MAX_COMPRESSION = 200  # so that a small file cannot take much memory
MAX_MATRIX = 6_000  # rows and columns
MAX_WORK = 2e13  # in nanoseconds, very roughly; some hours
STEP_WORK = 3e5
MARK_WORK = 10  # per leaf and variable

EPSILON = 2.0**-52  # twice the largest relative error of one operation
SMALLEST_SQUARE, LARGEST_SQUARE = 1e-250, 1e250  # of a column's length; underflow is then far below rounding
DIGITS = 70  # where double precision is not enough
MAX_DECIMAL_MATRIX = 1_000  # rows and columns
DECIMAL_WORK = 300  # per multiplication
BATCH_CELLS = 2_000_000


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if the proof holds.

    Attributes:
        holds: Whether the file proves that no allowed subset has an objective below `claim`.
        claim: That lower bound. It is inf if no subset is allowed, and NaN if the proof does not hold.
        objective: The best subset's objective, recomputed from the rows. The subset is optimal to within
            `objective - claim`. It is inf if the file names no subset, and NaN if the proof does not hold.
        support: That subset's column indices.
        reason: What was proved and assumed, or else why the file is refused.
        optimal: Whether the claim reaches the objective, to about six digits. A proof that holds may show only a
            lower bound, as after a time limit.

    Examples:
        >>> from tlcp_mip import verify
        >>> verdict = verify("no such file.npz")
        >>> verdict.holds, verdict.claim
        (False, nan)
    """

    holds: bool
    claim: float
    objective: float
    support: NDArray[np.int64]
    reason: str
    optimal: bool

    def __bool__(self) -> bool:
        return self.holds


class RefusedError(Exception):
    """The file does not prove its claim."""


def require(condition: Any, reason: str) -> None:
    """Write conditions so that a NaN makes them false."""
    if not np.asarray(condition).all():
        raise RefusedError(reason)


def load(path: str | os.PathLike[str]) -> dict[str, Array]:
    """The arrays. Every size is checked before memory is taken for it."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            allowed = min(MAX_COMPRESSION * os.path.getsize(path), MAX_BYTES)
            require(unpacked <= allowed, f"The file is too large: it would unpack to {unpacked:,} bytes.")
            require("format.npy" in archive.namelist(), "The file is not a certificate. Write one with `certify`.")
            lengths = {"2": 2, "3": 3, "4": 4}
            version = _read_array(archive, "format", lengths)
            require(version == FORMAT, f"The file has format {version}, not {FORMAT}. Use a newer checker.")
            expected = sorted(f"{name}.npy" for name in ARRAYS)
            require(sorted(archive.namelist()) == expected, "The file lacks an array, or has one too many.")
            return {name: _read_array(archive, name, lengths) for name in ARRAYS}
    except RefusedError:
        raise
    except OSError as error:
        raise RefusedError(f"The file cannot be read: {error}.") from error
    except Exception as error:  # zipfile, zlib and NumPy raise many kinds on a damaged file
        raise RefusedError(f"The file is damaged, or not a NumPy archive ({error}).") from error


def _read_array(archive: zipfile.ZipFile, name: str, lengths: dict[str, int]) -> Array:
    kind, *letters = ARRAYS[name].split()
    member = archive.getinfo(f"{name}.npy")
    malformed = f"The array {name} has the wrong type or shape."
    require(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), malformed)
    with archive.open(member) as stream:
        require(np.lib.format.read_magic(stream) == (1, 0), malformed)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        require(dtype.str[1:].startswith(kind) and len(shape) == len(letters), malformed)
        require(0 <= math.prod(shape) * max(dtype.itemsize, 1) <= member.file_size, malformed)
        for letter, length in zip(letters, shape, strict=True):
            require(lengths.setdefault(letter, length) == length, malformed)
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)


def fingerprint(arrays: dict[str, Array]) -> str:
    """A digest of the problem, by which two people can tell that they speak of the same one."""
    digest = hashlib.sha256()
    for name in PROBLEM_ARRAYS:
        array = arrays[name]
        digest.update(f"{name} {array.shape}".encode())
        digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
    return digest.hexdigest()


def require_unaltered(arrays: dict[str, Array]) -> None:
    require(fingerprint(arrays) == arrays["fingerprint"], "The problem was altered after the proof was written.")


def leaf_work(size: Any) -> Any:
    """To build and factorise a matrix of this size."""
    return 3e3 + size**2 * (20 + size / 30)


class Budget:
    """Bounds the time that any file can take. Work is charged before it is done."""

    def __init__(self) -> None:
        self.spent = 0.0

    def spend(self, work: float) -> None:
        self.spent += min(work, 2 * MAX_WORK)
        require(self.spent <= MAX_WORK, "The proof is too large: checking it would take many hours.")


class Statement:
    """The problem that the file is about. The loss f is a sum of squares in the *variables*.

    These are each column's shared coefficient and each task's difference from it, ordered by unit. The response comes
    last, as a variable that is held at −1.
    """

    def __init__(self, arrays: dict[str, Array], budget: Budget) -> None:
        self.budget = budget
        self.rows = arrays["rows"]
        self.weights = arrays["weights"]
        self.penalty = float(arrays["penalty"])
        self.criterion = arrays["criterion"]
        self.unit_of = arrays["unit_of"]
        self.state = arrays["state"].astype(np.int8)
        self.min_size, self.max_size = arrays["size_limits"].tolist()
        self.rule_matrix = arrays["rule_matrix"]
        self.rule_limits = arrays["rule_limits"]
        self.bounds = arrays["bounds"]
        self.constraints = arrays["constraints"]
        self.constraint_limits = arrays["constraint_limits"]
        self.coupling = arrays["coupling"]
        self.ridge = float(arrays["ridge"])
        self._validate(arrays)
        self.sizes = np.bincount(self.unit_of)

        # The rows, weighted.
        self.task_of_row = np.repeat(np.arange(len(self.weights)), arrays["task_rows"])
        self.weighted = np.ascontiguousarray(self.rows.T) * np.sqrt(self.weights)[self.task_of_row]
        self.task_starts = np.cumsum(arrays["task_rows"])[:-1]

        # The variables, and the *prior* of each, which multiplies its square in f.
        coupling = self.coupling
        features = len(self.unit_of)
        order = np.argsort(self.unit_of, kind="stable")
        exists = np.vstack([coupling.max(axis=0) > 0, coupling < np.inf])
        priors = np.vstack([np.full(features, self.ridge), coupling / 2])
        place, kind = np.nonzero(exists.T[order])
        self.unit = self.unit_of[order[place]]
        self.column = np.append(order[place], features)
        self.task = np.append(kind - 1, SHARED)
        self.prior = np.append(priors[kind, order[place]], 0)

        squares = self._by_variable(self.weighted**2) + self.prior
        is_zero = self._by_variable(self.rows.T != 0) + self.prior == 0
        in_range = (squares > SMALLEST_SQUARE) & (squares < LARGEST_SQUARE)
        reason = "A column, a weight, a coupling or the ridge is too large or too small for double precision."
        require(is_zero | in_range, reason)
        require((coupling == 0) | (coupling > SMALLEST_SQUARE), reason)
        self.lengths = np.sqrt(squares)

    def _validate(self, arrays: dict[str, Array]) -> None:
        invalid = "The problem in the file is not a valid one."
        for name in ("rows", "weights", "ridge", "penalty", "criterion", "rule_matrix", "rule_limits", "constraints"):
            require(np.isfinite(arrays[name]), invalid)
        for name in ("weights", "task_rows"):
            require(arrays[name] > 0, invalid)
        for name in ("ridge", "penalty", "coupling", "criterion", "size_limits"):
            require(arrays[name] >= 0, invalid)
        require(self.rows.shape == (arrays["task_rows"].sum(), len(self.unit_of) + 1), invalid)
        require(np.array_equal(np.unique(self.unit_of), np.arange(len(self.state))), invalid)
        require(np.isin(arrays["state"], (FREE, IN, OUT)), invalid)
        require(self.rows.size and len(self.state) and len(self.criterion) in (0, 4), invalid)
        require(self.constraints.shape[1] == self.coupling.size + len(self.state), invalid)
        for lower, upper in (self.bounds, self.constraint_limits):
            require((lower <= upper) & (lower < np.inf) & (upper > -np.inf), invalid)
        names = arrays["names"]
        require(np.frombuffer(names.tobytes(), f"{names.dtype.byteorder}u4") <= sys.maxunicode, invalid)
        if len(self.criterion):
            rows, scale, corrected, intercept = self.criterion
            require(np.isin([corrected, intercept], (0, 1)), invalid)
            require(rows > 0 and scale > 0 and not (corrected and self.max_size + intercept > rows - 2), invalid)

    def _by_variable(self, per_cell: Array) -> Array:
        """Sum over the rows on which each variable acts."""
        per_task = np.add.reduceat(per_cell, np.append(0, self.task_starts), axis=1, dtype=float)
        return np.column_stack([per_task, per_task.sum(axis=1)])[self.column, self.task]

    def products(self, vector: Array) -> Array:
        """Each task's columns, and then its response, times its part of a vector with one entry per row."""
        parts = zip(np.split(self.weighted, self.task_starts, axis=1), np.split(vector, self.task_starts), strict=True)
        return np.array([columns @ entries for columns, entries in parts])

    def on_variables(self, per_task: Array) -> Array:
        """From the terms of a linear function in each task's coefficients to its terms in the variables."""
        return np.vstack([per_task, per_task.sum(axis=0)])[self.task[:-1], self.column[:-1]]

    def objective(self, loss: Any, size: Any) -> tuple[Any, Any]:
        """The objective of a subset with this loss and size, and a bound on its rounding."""
        if not len(self.criterion):
            terms = [loss, self.penalty * size]
            return sum(terms), 4 * EPSILON * sum(terms)
        rows, scale, corrected, intercept = self.criterion
        terms = [rows * np.log(loss), rows * np.log(scale), -rows * np.log(rows), self.penalty * size]
        if corrected:
            parameters = size + intercept
            terms.append(2 * parameters * (parameters + 1) / (rows - parameters - 1))
        return sum(terms), 16 * EPSILON * (rows + sum(np.abs(term) for term in terms))

    def design(self, cells: Array, variables: Array, height: int) -> Iterator[tuple[Array, Array]]:
        """The variables' columns from `cells`, each as a row, in pieces of this height. Also each piece's tasks."""
        task = self.task[variables, None]
        for start in range(0, len(self.rows), height):
            piece = slice(start, start + height)
            acts = (task == SHARED) | (task == self.task_of_row[piece])
            yield cells[self.column[variables], piece] * acts, self.task_of_row[piece]

    @property
    def gram_roundings(self) -> int:
        """Summing in pieces keeps the roundings in an entry of `gram` to about twice the square root of the rows."""
        return 2 * math.isqrt(len(self.rows)) + 16

    def gram(self, variables: Array) -> Array:
        """The matrix of f, as a quadratic form in these variables."""
        self.budget.spend(len(self.rows) * len(variables) ** 2 / 10)
        pieces = self.design(self.weighted, variables, math.isqrt(len(self.rows)) + 4)
        return sum(piece @ piece.T for piece, _ in pieces) + np.diag(self.prior[variables])

    def decimal_gram(self, variables: Array) -> Array:
        """The same, to the digits of the decimal context."""
        self.budget.spend(DECIMAL_WORK * len(self.rows) * len(variables) ** 2)
        gram = np.diag(as_decimals(self.prior[variables]))
        for piece, tasks in self.design(self.rows.T, variables, 1_000):
            exact = as_decimals(piece)
            gram = gram + (exact * as_decimals(self.weights[tasks])) @ exact.T
        return gram

    def normalised_factor(self, variables: Array) -> Array:
        """Columns of length 1 or 0, with the same angles as those of these variables."""
        self.budget.spend((len(self.rows) + len(variables)) * len(variables) ** 2 + STEP_WORK)
        factor = None
        for piece, _ in self.design(self.weighted, variables, 4 * len(variables) + 1_000):
            above = np.diag(np.sqrt(self.prior[variables])) if factor is None else factor
            factor = np.linalg.qr(np.vstack([piece.T, above]), mode="r")
        lengths = self.lengths[variables]
        return factor / np.where(lengths > 0, lengths, 1)


def as_decimals(values: Array) -> Array:
    return np.asarray(np.frompyfunc(decimal.Decimal, 1, 1)(values), dtype=object)


def basis_of(columns: Array, threshold: float) -> list[int]:
    """Gram-Schmidt with pivoting: take the furthest column, until all are within the threshold of those taken."""
    left = columns.copy()
    basis: list[int] = []
    for _ in range(min(columns.shape)):
        distances = np.linalg.norm(left, axis=0)
        furthest = int(distances.argmax())
        if distances[furthest] <= threshold:
            break
        basis.append(furthest)
        direction = left[:, furthest] / distances[furthest]
        left -= np.outer(direction, direction @ left)
        left[:, furthest] = 0
    return basis


def fit(columns: Array, target: Array) -> tuple[Array, float]:
    """Least squares on independent columns: the coefficients, and the length of the residual."""
    orthonormal, triangle = np.linalg.qr(columns)
    coefficients = np.linalg.solve(triangle, target @ orthonormal)
    return coefficients, float(np.linalg.norm(target - columns @ coefficients))


class Shift:
    """The limits on the coefficients, each times a multiplier. Adding them to f cannot raise it where they hold.

    That adds slopes·x + unit_prices·z − constant, for the variables x and the selection z.
    """

    def __init__(self, statement: Statement, numbers: Array, multipliers: Array) -> None:
        """The bounds are numbered task by task and column by column, and the constraints follow them."""
        self.statement = statement
        coefficients = statement.coupling.size
        is_known = (numbers >= 0) & (numbers < coefficients + len(statement.constraints)) & (numbers % 1 == 0)
        require(is_known & np.isfinite(multipliers), "A step names a limit that the problem does not have.")
        statement.budget.spend(STEP_WORK + 100 * (statement.constraints.size + coefficients + len(numbers)))
        every = np.bincount(numbers.astype(int), multipliers, minlength=coefficients + len(statement.constraints))
        self.on_bounds = every[:coefficients].reshape(statement.coupling.shape)
        self.on_constraints = every[coefficients:]
        self.is_zero = not every.any()

        # A bound on a selected column is the row lower·z ≤ w ≤ upper·z.
        bound_terms = limit_terms(self.on_bounds, *statement.bounds)
        constraint_terms = limit_terms(self.on_constraints, *statement.constraint_limits)
        on_units = statement.constraints[:, coefficients:]
        self.unit_prices = self.on_constraints @ on_units - np.bincount(statement.unit_of, bound_terms.sum(axis=0))
        self.constant = constraint_terms.sum()
        self.slopes = self._slopes(np.asarray)

        # What rounding can do to those.
        self.roundings = (len(self.on_constraints) + len(self.on_bounds) + len(statement.unit_of) + 8) * EPSILON
        self.magnitude = np.abs(bound_terms).sum() + np.abs(constraint_terms).sum()
        self.magnitude += np.abs(self.on_constraints) @ np.abs(on_units).sum(axis=1)
        self.slope_sizes = self._slopes(np.abs)

    def _slopes(self, convert: Any) -> Array:
        rows = convert(self.statement.constraints[:, : self.on_bounds.size])
        from_constraints = (convert(self.on_constraints) @ rows).reshape(self.on_bounds.shape)
        return self.statement.on_variables(convert(self.on_bounds) + from_constraints)

    @cached_property
    def decimal_slopes(self) -> Array:
        self.statement.budget.spend(DECIMAL_WORK * (self.statement.constraints.size + self.on_bounds.size))
        return self._slopes(as_decimals)


def limit_terms(multipliers: Array, lower: Array, upper: Array) -> Array:
    """Each multiplier times its upper limit if it is positive, or its lower one. It is inf where there is none."""
    return np.where(multipliers == 0, 0, multipliers * np.where(multipliers > 0, upper, lower))


def box_multipliers(statement: Statement, products: Array) -> Array:
    """For each task and column, the part of its product with a residual that a bound keeps from being a gain.

    Any numbers would give a valid bound. These come from each column's best fit, by bisection on its shared variable.
    """
    lower, upper = statement.bounds
    give = 2 / statement.coupling  # a free difference from the shared coefficient is this times the product
    is_rigid = give == 0

    def held_back(shared: Array) -> Array:
        free = shared + give * products
        return np.where(is_rigid, 0, (free - np.clip(free, lower, upper)) / give)

    best = products.sum(axis=0) / statement.ridge
    if not is_rigid.all():
        statement.budget.spend(5_000 * products.size + 10 * STEP_WORK)
        step = np.abs(products).sum(axis=0) / statement.ridge + np.abs(np.clip(0, lower, upper)).max(axis=0)
        best = np.zeros(len(step))
        for _ in range(90):
            step /= 2
            best += step * np.sign((products - held_back(best)).sum(axis=0) - statement.ridge * best)

    # A task that is tied rigidly bounds the shared coefficient itself. The tightest one takes what is left.
    rigid_lower = np.where(is_rigid, lower, -np.inf)
    rigid_upper = np.where(is_rigid, upper, np.inf)
    shared = np.minimum(np.maximum(best, rigid_lower.max(axis=0)), rigid_upper.min(axis=0))
    multipliers = held_back(shared)
    left = np.where(shared == best, 0, (products - multipliers).sum(axis=0) - statement.ridge * shared)
    tightest = np.where(left > 0, rigid_upper.argmin(axis=0), rigid_lower.argmax(axis=0))
    multipliers[tightest, np.arange(len(left))] += left
    return np.where(np.isfinite(limit_terms(multipliers, lower, upper)), multipliers, 0)


class Dependences:
    """Variables that lie within the threshold of the span of others. The checker finds and confirms them itself.

    This is the one assumption: such a variable is taken to be that mix of the others, and so to add nothing to them.

    Attributes:
        furthest: No removed variable was further than this from the span of those that remained in its leaf.
    """

    def __init__(self, statement: Statement, threshold: float) -> None:
        require(0 <= threshold <= MAX_DEPENDENCE, f"The file takes columns {threshold:g} apart for dependent.")
        self.statement = statement
        self.threshold = threshold
        self.furthest = 0.0
        # One row for each dependence: the variable, its distance from the mix, the mix's terms, all that
        # take part, and those of them that are in other units.
        self.variable = np.zeros(0, dtype=int)
        self.distance = np.zeros(0)
        self.terms = np.zeros((0, len(statement.unit)))
        self.members = self.terms.astype(np.float32)
        self.outsiders = self.members

    def remove(self, marks: Array, tilted: Array, shift: Shift, level: float) -> Array:
        """The variables that remain in each leaf, given each one's mark and whether it has a tilt."""
        present = marks != OUT
        if not len(self.variable):
            return present

        # The shift must treat a variable as it does the mix. A difference counts as a move of the column towards y.
        distance = self.distance
        if not shift.is_zero:
            lengths = self.statement.lengths
            slopes, sizes = np.array([shift.slopes, shift.slope_sizes]) / np.where(lengths > 0, lengths, 1)[:-1]
            rounding = 4 * EPSILON * (sizes[self.variable] + np.abs(self.terms) @ sizes)
            difference = np.abs(slopes[self.variable] - self.terms @ slopes) + rounding
            distance = distance + difference / (2 * (lengths[-1] + math.sqrt(max(level, 0))))

        # First those that add nothing to any subset of the leaf, since the others are in or in their own unit. Then
        # those that add nothing to the bound, since none of the others has a tilt.
        in_every_subset = ((marks != IN) @ self.outsiders.T == 0) & ~tilted[:, self.variable]
        in_the_bound = tilted @ self.members.T == 0
        reliance = np.ones(present.shape)  # how much of each variable is in itself and in the mixes used so far
        errors = np.zeros(len(present))
        for usable in (in_every_subset, in_the_bound):
            usable &= distance <= MAX_DEPENDENCE
            while usable.any():
                self.statement.budget.spend(self.members.size * len(marks) / 10)
                usable &= ~present @ self.members.T == 0
                leaves = np.flatnonzero(usable.any(axis=1))
                used = usable[leaves].argmax(axis=1)
                present[leaves, self.variable[used]] = False

                # If earlier mixes rely on the variable, its distance counts for them too.
                weights = reliance[leaves, self.variable[used]]
                errors[leaves] += weights * distance[used]
                reliance[leaves] += weights[:, None] * np.abs(self.terms[used])
        require(errors <= MAX_DEPENDENCE, "A leaf rests on a chain of near dependences that together are none.")
        self.furthest = max(self.furthest, errors.max())
        return present

    def find(self, marks: Array, tilted: Array, present: Array) -> bool:
        """Look for more in one leaf. True if there were any."""
        unit = self.statement.unit
        known = len(self.variable)
        untilted = present & ~tilted
        if self.threshold:
            for partly_tilted in np.intersect1d(unit[tilted], unit[untilted]):
                own = unit == partly_tilted
                self._express(own & untilted, by=(marks == IN) | (own & tilted))
            self._express(untilted, by=untilted)
        return len(self.variable) > known

    def _express(self, candidates: Array, by: Array) -> None:
        variables = np.flatnonzero(candidates | by)
        factor = self.statement.normalised_factor(variables)
        basis = np.array(basis_of(factor * by[variables], self.threshold), dtype=int)
        for place in np.setdiff1d(np.flatnonzero(candidates[variables]), basis):
            self.statement.budget.spend(len(variables) * len(basis) ** 2 + STEP_WORK)
            recipe, _ = fit(factor[:, basis], factor[:, place])
            # A dependence with few members serves more leaves, so try first without the small terms.
            for others in (basis[np.abs(recipe) > math.sqrt(self.threshold)], basis):
                recipe, distance = fit(factor[:, others], factor[:, place])
                distance += EPSILON * np.abs(recipe).sum()
                if distance <= self.threshold:
                    self._add(variables[place], variables[others], recipe, distance)
                    break

    def _add(self, variable: int, others: Array, recipe: Array, distance: float) -> None:
        self.statement.budget.spend(10 * self.terms.size)
        require(self.members.size < MAX_MATRIX**2, "The proof is too large: it rests on too many dependences.")
        unit = self.statement.unit
        members = np.zeros(len(unit), dtype=np.float32)
        members[[variable, *others]] = 1
        if (self.members[self.variable == variable] == members).all(axis=1).any():
            return
        self.variable = np.append(self.variable, variable)
        self.members = np.vstack([self.members, members])
        self.outsiders = np.vstack([self.outsiders, members * (unit != unit[variable])])
        self.distance = np.append(self.distance, distance)
        self.terms = np.pad(self.terms, ((0, 1), (0, 0)))
        self.terms[-1, others] = recipe


class Leaves(NamedTuple):
    """Leaves that each differ from one node in a few units."""

    state: Array
    units: Array  # (leaves, changes)
    marks: Array  # (leaves, 1): what those units become

    @classmethod
    def whole(cls, state: Array) -> "Leaves":
        return cls(state, np.zeros((1, 0), dtype=int), np.zeros((1, 1), dtype=int))

    def total(self, if_free: Array, if_in: Array) -> Array:
        """For each leaf, the sum over its free units and those that are in. Units run along the last axis."""
        shared = if_free @ (self.state == FREE) + if_in @ (self.state == IN)
        before = if_free[..., self.units] * (self.state[self.units] == FREE)
        after = if_in[..., self.units] * (self.marks == IN)
        return shared[..., None] + (after - before).sum(axis=-1)

    def states(self, which: Array) -> Array:
        states = self.state[None].repeat(len(which), axis=0)
        states[np.arange(len(which))[:, None], self.units[which]] = self.marks[which]
        return states


class Witness(NamedTuple):
    """Prices for the free units, and either tilts or a residual."""

    kind: int
    column_price: float
    least_price: float
    multipliers: Array  # of the rules
    vector: Array  # a tilt for each variable, or a residual for each row


class Line(NamedTuple):
    """What one tree proves: f + price·size ≥ level, for the allowed subsets with a size from `least` to `most`."""

    least: int
    most: int
    price: float
    level: float


class LeafChecker:
    """Shows that leaves lie above a line, with all rounding counted against them. `shift` is that of their node."""

    def __init__(self, statement: Statement, dependences: Dependences) -> None:
        self.statement = statement
        self.dependences = dependences
        self.plain = Witness(NO_WITNESS, 0.0, 0.0, np.zeros(len(statement.rule_limits)), np.zeros(len(statement.unit)))
        self.no_shift = self.shift = Shift(statement, np.zeros(0), np.zeros(0))
        self._every_variable = np.arange(len(statement.column))
        self._is_small = len(statement.column) <= 1_000  # then one Gram matrix serves all leaves

    def hold(self, leaves: Leaves, witness: Witness, line: Line) -> bool:
        """Is every allowed subset of every leaf on or above the line?"""
        statement = self.statement
        cells = (len(statement.rule_limits) + 1) * leaves.units.size
        if cells > BATCH_CELLS and len(leaves.units) > 1:
            halves = np.array_split(np.arange(len(leaves.units)), 2)
            parts = (Leaves(leaves.state, leaves.units[half], leaves.marks[half]) for half in halves)
            return all(self.hold(part, witness, line) for part in parts)

        statement.budget.spend(STEP_WORK + (statement.rule_matrix.size + len(leaves.state) + cells) * 50)
        prices, required = self._requirements(leaves, witness, line)
        unsettled = np.flatnonzero(required != -np.inf)
        if not len(unsettled):
            return True
        if witness.kind == RESIDUAL:
            return bool((self._residual_bounds(leaves, witness.vector, prices) >= required)[unsettled].all())

        # Batches of leaves that fit in memory.
        largest = int(leaves.total(statement.sizes, statement.sizes).max()) * (len(statement.weights) + 1) + 1
        batch = BATCH_CELLS // (largest**2 + len(statement.unit) + len(self.dependences.variable)) + 1
        for start in range(0, len(unsettled), batch):
            which = unsettled[start : start + batch]
            marks = leaves.states(which)[:, statement.unit]
            tilts = witness.vector * (marks == FREE)
            if not self._tilted_hold(marks, tilts, np.sqrt(prices)[statement.unit], required[which], line.level):
                return False
        return True

    def _requirements(self, leaves: Leaves, witness: Witness, line: Line) -> tuple[Array, Array]:
        """Each unit's price, and what f plus the prices of the chosen free units must reach in each leaf.

        That is −inf where nothing needs to be shown, and inf or NaN where nothing would do.
        """
        statement = self.statement
        matrix, limits, sizes = statement.rule_matrix, statement.rule_limits, statement.sizes
        roundings = (np.count_nonzero(leaves.state != OUT) + leaves.units.shape[1] + len(limits) + 8) * EPSILON

        # A leaf needs no bound if no size fits, if a rule cannot hold, or if the price alone reaches the level.
        chosen = leaves.total(0 * sizes, sizes)
        available = leaves.total(sizes, sizes)
        least = np.maximum(chosen, line.least)
        most = np.minimum(available, line.most)
        is_settled = (least > most) | (line.price * least * (1 - 2 * EPSILON) >= line.level)
        if len(limits):
            lowest = leaves.total(np.minimum(matrix, 0), matrix)
            terms = leaves.total(np.maximum(-matrix, 0), np.abs(matrix))
            cancelled = np.maximum(-matrix, 0)[:, leaves.units].sum(axis=-1)
            is_settled |= (lowest - roundings * (terms + 2 * cancelled) > limits[:, None]).any(axis=0)

        # The witness charges prices of its own. The most that an allowed subset can be charged is given back.
        rule_prices = witness.multipliers @ matrix
        linear_prices = witness.column_price * sizes + rule_prices
        prices = np.maximum(linear_prices, witness.least_price)
        at_ends = [line.level - line.price * size + witness.column_price * (size - chosen) for size in (least, most)]
        required = np.maximum(*at_ends) + witness.multipliers @ limits
        required += leaves.total(prices - linear_prices, -rule_prices)

        magnitude = abs(line.level) + (line.price + witness.column_price) * (available + sizes.max())
        magnitude += witness.multipliers @ (np.abs(limits) + 3 * np.abs(matrix).sum(axis=1))
        magnitude += witness.least_price * (available + 1)
        required += roundings * magnitude

        # A free unit's term in the shift is taken at its least.
        shift = self.shift
        if witness.kind != RESIDUAL and not shift.is_zero:
            required += shift.constant - leaves.total(np.minimum(shift.unit_prices, 0), shift.unit_prices)
            required += 4 * shift.roundings * shift.magnitude
        required[required == -np.inf] = np.nan  # an overflow proves nothing
        return prices, np.where(is_settled, -np.inf, required)

    def _residual_bounds(self, leaves: Leaves, residual: Array, prices: Array) -> Array:
        """For any u, f is at least 2uᵀy − ‖u‖² less the *gain* (uᵀx)²/prior of each variable that is chosen.

        A bound on a coefficient takes some of its product uᵀx out of the gain, and adds twice that times the bound.
        """
        statement = self.statement
        statement.budget.spend(statement.rows.size + len(statement.unit) * len(statement.weights))
        squares = residual @ residual
        errors = (len(residual) + 8) * EPSILON * math.sqrt(squares + SMALLEST_SQUARE) * statement.lengths
        products, with_response = np.hsplit(statement.products(residual), [-1])
        with_response = with_response.sum()
        from_bounds = np.zeros(products.shape)
        if np.isfinite(statement.bounds).any():
            held_back = box_multipliers(statement, products)
            errors[:-1] += (len(products) + 2) * EPSILON * statement.on_variables(np.abs(held_back))
            products = products - held_back
            from_bounds = 2 * limit_terms(held_back, *statement.bounds)
        products = np.abs(statement.on_variables(products)) + errors[:-1]
        gains = np.bincount(statement.unit, (products / np.sqrt(statement.prior[:-1])) ** 2)
        sizes = gains + np.bincount(statement.unit_of, np.abs(from_bounds).sum(axis=0))
        gains += np.bincount(statement.unit_of, from_bounds.sum(axis=0))
        gains[leaves.state == OUT] = 0

        terms = 2 * abs(with_response) + squares + sizes[leaves.state != OUT].sum() + prices @ (leaves.state == FREE)
        roundings = (len(residual) + statement.coupling.size + len(statement.unit) + 8) * EPSILON
        base = 2 * (with_response - errors[-1]) - squares - roundings * terms
        return base - leaves.total(np.maximum(gains - prices, 0), gains)

    def _tilted_hold(self, marks: Array, tilts: Array, sqrt_prices: Array, required: Array, level: float) -> bool:
        """For any tilt v, price·[x ≠ 0] ≥ 2·√price·vᵀx − (vᵀx)². That leaves a quadratic form to be positive.

        `marks` and `tilts` have a row for each leaf, and a column for each variable.
        """
        require((marks != OUT).sum(axis=1) < MAX_MATRIX, "The proof is too large: a leaf has too many variables.")
        present = self.dependences.remove(marks, tilts != 0, self.shift, level)
        counts = present.sum(axis=1)
        for count in set(counts.tolist()):
            group = np.flatnonzero(counts == count)
            if self._in_floats(present[group], tilts[group], sqrt_prices, required[group]):
                continue

            # Find the leaves that failed. Each may have new dependences, or need more digits.
            if len(marks) > 1:
                halves = np.array_split(group, min(len(group), 2))
                holds = all(
                    self._tilted_hold(marks[half], tilts[half], sqrt_prices, required[half], level) for half in halves
                )
            elif self.dependences.find(marks[0], tilts[0] != 0, present[0]):
                holds = self._tilted_hold(marks, tilts, sqrt_prices, required, level)
            else:
                holds = self._in_decimals(present, tilts, sqrt_prices, required)
            if not holds:
                return False
        return True

    def _in_floats(self, present: Array, tilts: Array, sqrt_prices: Array, required: Array) -> bool:
        """A Cholesky factorisation that runs to its end proves that the matrix plus its rounding is positive.

        So the diagonal is first lowered by all that rounding can add (Rump, Verification of positive definiteness,
        BIT 46, 2006).
        """
        variables = self._variables_of(present)
        size = variables.shape[1]
        self.statement.budget.spend(len(variables) * (leaf_work(size) + MARK_WORK * present.shape[1]))
        if self._is_small:
            grams = self._gram[variables[:, :, None], variables[:, None, :]]
        else:
            grams = self._grams_of(variables)
        rounding = (self.statement.gram_roundings + size) * size * EPSILON
        if not self.shift.is_zero:
            self._add_slopes(grams, variables, self.shift.slopes, rounding + self.shift.roundings, np.asarray)
        matrices = self._quadratic_forms(grams, variables, tilts, sqrt_prices, required, rounding, np.asarray)
        try:
            return bool(np.isfinite(np.linalg.cholesky(matrices).diagonal(axis1=1, axis2=2)).all())
        except np.linalg.LinAlgError:
            return False

    def _in_decimals(self, present: Array, tilts: Array, sqrt_prices: Array, required: Array) -> bool:
        """The same for one leaf, by elimination to many digits."""
        variables = self._variables_of(present)
        size = variables.shape[1]
        if (
            size > MAX_DECIMAL_MATRIX
            or not np.isfinite([*tilts[0], *sqrt_prices, *required, *self.shift.slope_sizes]).all()
        ):
            return False
        self.statement.budget.spend(DECIMAL_WORK * size**3 + STEP_WORK)
        with decimal.localcontext(decimal.Context(prec=DIGITS)):
            if len(self._every_variable) <= 200:  # then one matrix serves all leaves
                gram = self._decimal_gram[np.ix_(variables[0], variables[0])]
            else:
                gram = self.statement.decimal_gram(variables[0])
            rounding = decimal.Decimal((len(self.statement.rows) + size + 16) * size).scaleb(1 - DIGITS)
            grams = gram[None]
            if not self.shift.is_zero:
                slope_rounding = rounding * (len(self.statement.constraints) + len(self.statement.weights) + 1)
                self._add_slopes(grams, variables, self.shift.decimal_slopes, slope_rounding, as_decimals)
            (matrix,) = self._quadratic_forms(grams, variables, tilts, sqrt_prices, required, rounding, as_decimals)
            for pivot in range(size):
                if not matrix[pivot, pivot] > 0:
                    return False
                multiples = matrix[pivot + 1 :, pivot] / matrix[pivot, pivot]
                for row, multiple in enumerate(multiples, start=pivot + 1):
                    matrix[row, pivot + 1 : row + 1] -= multiple * matrix[pivot + 1 : row + 1, pivot]
        return True

    def _add_slopes(self, grams: Array, variables: Array, slopes: Array, rounding: Any, exact: Any) -> None:
        """Add the shift's linear term to the lower triangles, and take off the diagonal what its rounding could add.

        An error e·size in a slope is covered by e·length² on its variable, and e·(size/length)² on the response.
        """
        coefficients = variables[:, :-1]
        lengths = self.statement.lengths[coefficients]
        ratios = exact(self.shift.slope_sizes[coefficients]) / exact(np.maximum(lengths, math.sqrt(SMALLEST_SQUARE)))
        diagonal = np.arange(coefficients.shape[1])
        grams[:, -1, :-1] -= slopes[coefficients] / 2
        grams[:, diagonal, diagonal] -= rounding * exact(lengths**2)
        grams[:, -1, -1] -= rounding * (ratios**2).sum(axis=1)

    def _quadratic_forms(
        self,
        grams: Array,
        variables: Array,
        tilts: Array,
        sqrt_prices: Array,
        required: Array,
        rounding: Any,
        exact: Any,
    ) -> Array:
        """The lower triangles of f + tilt terms − required, less `rounding` times the terms of the diagonal.

        `exact` turns floats into the kind of number in `grams`, which are overwritten.
        """
        coefficients = variables[:, :-1]
        tilts = exact(tilts[np.arange(len(tilts))[:, None], coefficients])
        required = exact(required)
        diagonal = np.arange(variables.shape[1])
        terms = grams[:, diagonal, diagonal] + np.column_stack([tilts**2, np.abs(required)])

        if tilts.any():
            units = self.statement.unit[coefficients]
            same_unit = units[:, :, None] == units[:, None, :]
            grams[:, :-1, :-1] -= tilts[:, :, None] * (tilts[:, None, :] * same_unit)
            roots = exact(sqrt_prices[coefficients]) * (tilts != 0)
            grams[:, -1, :-1] -= roots * tilts
            terms[:, -1] += (roots**2).max(axis=1)
        grams[:, -1, -1] -= required
        grams[:, diagonal, diagonal] -= rounding * (terms + exact(np.float64(SMALLEST_SQUARE * EPSILON)))
        return grams

    def _variables_of(self, present: Array) -> Array:
        """A row for each leaf, which ends with the response. The leaves must have equally many."""
        with_response = np.column_stack([present, np.ones(len(present), dtype=bool)])
        return np.nonzero(with_response)[1].reshape(len(present), -1)

    def _grams_of(self, variables: Array) -> Array:
        needed, places = np.unique(variables, return_inverse=True)
        if len(needed) > MAX_MATRIX:
            return np.array([self.statement.gram(own) for own in variables])
        places = places.reshape(variables.shape)
        return self.statement.gram(needed)[places[:, :, None], places[:, None, :]]

    @cached_property
    def _gram(self) -> Array:
        return self.statement.gram(self._every_variable)

    @cached_property
    def _decimal_gram(self) -> Array:
        return self.statement.decimal_gram(self._every_variable)


class TreeChecker:
    """Walks the trees. Every subset of a node ends up in one of its leaves or children, so none can be missed."""

    def __init__(self, arrays: dict[str, Array], leaf_checker: LeafChecker, progress: bool) -> None:
        self.statement = leaf_checker.statement
        self.leaf_checker = leaf_checker
        self.unread = {name: arrays[name] for name in ("steps", "fixings", "witnesses")}
        self.total_steps = len(arrays["steps"])
        self.statement.budget.spend(self.total_steps * STEP_WORK / 10)
        self.next_report = time.monotonic() + 3 if progress else math.inf

    def check(self, line: Line) -> None:
        """Check the next tree. Its steps are in depth-first order, with the IN side of a branch first."""
        statement, leaf_checker = self.statement, self.leaf_checker
        open_nodes = [(statement.state, leaf_checker.no_shift)]
        node_size = len(statement.state)  # in bytes; a shift adds its arrays
        while open_nodes:
            require(len(open_nodes) * node_size <= MAX_BYTES / 8, "The proof is too large: it is too deep.")
            self.statement.budget.spend(20 * len(self.statement.unit))
            self._report()
            state, shift = open_nodes.pop()
            leaf_checker.shift = shift
            ending, argument, fixings, kind = self._take("steps", 1)[0].tolist()
            witness = self._read_witness(kind, state)
            if ending == CLOSE and not fixings:
                self._require(Leaves.whole(state), witness, line)
            elif ending == ENUMERATE and not fixings:
                self._enumerate(state, argument, line)
            elif ending == SHIFT and not fixings:
                numbers = self._take("witnesses", argument)
                open_nodes.append((state, Shift(statement, numbers, self._take("witnesses", argument))))
                node_size = 64 * (statement.coupling.size + len(statement.constraints))
            elif ending == CONTINUE:
                open_nodes.append((self._fix(state, fixings, witness, line), shift))
            else:
                state = self._fix(state, fixings, witness, line)
                require(ending == BRANCH and 0 <= argument < len(state) and state[argument] == FREE, self._malformed)
                for mark in (OUT, IN):
                    child = state.copy()
                    child[argument] = mark
                    open_nodes.append((child, shift))

    def _fix(self, state: Array, count: int, witness: Witness, line: Line) -> Array:
        """The side that a fixing gives up is one more leaf. Returns the state that is left."""
        units, marks, is_witnessed = self._take("fixings", count).T
        require((units >= 0) & (units < len(state)) & ((marks == IN) | (marks == OUT)), self._malformed)
        require(state[units] == FREE, self._malformed)
        for which, its_witness in ((is_witnessed != 0, witness), (is_witnessed == 0, self.leaf_checker.plain)):
            if which.any():
                other_sides = IN + OUT - marks[which, None]
                self._require(Leaves(state, units[which, None], other_sides), its_witness, line)
        fixed = state.copy()
        fixed[units] = marks
        return fixed

    def _enumerate(self, state: Array, depth: int, line: Line) -> None:
        """Each subset that adds up to `depth` columns is a leaf, and all larger ones together are one more."""
        sizes, plain = self.statement.sizes, self.leaf_checker.plain
        free = np.flatnonzero(state == FREE)
        chosen = int(sizes @ (state == IN))
        require(depth >= 0, self._malformed)
        self._require(Leaves.whole(state), plain, line._replace(least=max(line.least, chosen + depth + 1)))

        smallest = np.where(state == IN, IN, OUT).astype(np.int8)
        most_units = int(np.searchsorted(np.cumsum(np.sort(sizes[free])), depth, side="right"))
        for count in range(most_units + 1):
            self.statement.budget.spend(math.comb(len(free), count) * (count + 1) * 100)
        for count in range(most_units + 1):
            subsets = itertools.combinations(free.tolist(), count)
            while batch := list(itertools.islice(subsets, 20_000)):
                self._report()
                units = np.array(batch, dtype=int).reshape(len(batch), count)
                self._require(Leaves(smallest, units, np.full((len(batch), 1), IN)), plain, line)

    def _read_witness(self, kind: int, state: Array) -> Witness:
        statement = self.statement
        if kind == NO_WITNESS:
            return self.leaf_checker.plain
        prices = self._take("witnesses", 2 + len(statement.rule_limits))
        require(kind in (TILTS, RESIDUAL) and (prices >= 0).all(), self._malformed)
        if kind == RESIDUAL:
            vector = self._take("witnesses", len(statement.rows))
        else:
            is_free = state[statement.unit] == FREE
            vector = np.zeros(len(is_free))
            vector[is_free] = self._take("witnesses", int(is_free.sum()))
        return Witness(kind, prices[0], prices[1], prices[2:], vector)

    def _take(self, name: str, count: int) -> Array:
        unread = self.unread[name]
        require(0 <= count <= len(unread), f"The leaves do not cover every subset: the {name} end too early.")
        self.unread[name] = unread[count:]
        return unread[:count]

    def _require(self, leaves: Leaves, witness: Witness, line: Line) -> None:
        if not self.leaf_checker.hold(leaves, witness, line):
            raise RefusedError(f"A leaf of step {self._step:,} does not reach the claim. It may hold a better subset.")

    def _report(self) -> None:
        if time.monotonic() > self.next_report:
            on_terminal = sys.stderr.isatty()
            ending = "\r" if on_terminal else "\n"
            print(f"Checking step {self._step:,} of {self.total_steps:,}.", end=ending, file=sys.stderr, flush=True)
            self.next_report = time.monotonic() + (1 if on_terminal else 15)

    @property
    def _step(self) -> int:
        return self.total_steps - len(self.unread["steps"])

    @property
    def _malformed(self) -> str:
        return f"Step {self._step} does not fit its node, so the leaves do not cover every subset."


def check_lines(statement: Statement, lines: list[Line], claim: float) -> None:
    """At every allowed size, some line must keep the loss high enough for the claim."""
    sizes = np.arange(statement.min_size, min(statement.max_size, len(statement.unit_of)) + 1)
    least_loss = np.zeros(len(sizes))
    for line in lines:
        statement.budget.spend(STEP_WORK + 20 * len(sizes))
        require(0 <= line.price < math.inf and line.level > -math.inf, "A tree has no valid line.")
        above_line = line.level * (1 - 2 * EPSILON) - line.price * sizes * (1 + 2 * EPSILON)
        is_covered = (line.least <= sizes) & (sizes <= line.most)
        least_loss[is_covered] = np.maximum(least_loss, above_line)[is_covered]
    objectives, rounding = statement.objective(least_loss, sizes)
    is_proved = (objectives - rounding >= claim) | (least_loss == math.inf) | (claim == -math.inf)
    require(is_proved, f"The trees prove less than the claim of {claim:.10g}.")


class Winner(NamedTuple):
    objective: float
    at_most: float  # with all rounding


def check_winner(statement: Statement, arrays: dict[str, Array]) -> Winner:
    """The objective of the file's subset, from the rows. It must be allowed, and as the file says."""
    support = arrays["support"]
    stated = float(arrays["objective"])
    if stated == math.inf and not len(support):
        return Winner(math.inf, math.inf)

    # The subset must keep to the rules.
    broken = "The file's best subset breaks a rule."
    require((support >= 0) & (support < len(statement.unit_of)), broken)
    selection = np.isin(np.arange(len(statement.state)), statement.unit_of[support])
    require(np.array_equal(support, np.flatnonzero(selection[statement.unit_of])), broken)
    require(statement.state != np.where(selection, OUT, IN), broken)
    require(statement.min_size <= len(support) <= statement.max_size, broken)
    for entries, limit in zip(statement.rule_matrix[:, selection], statement.rule_limits, strict=True):
        require(sum(map(fractions.Fraction, entries)) <= limit, broken)

    # Its loss is at most f at the file's coefficients. If those are large and cancel, f is less certain.
    variables = np.flatnonzero(np.append(selection[statement.unit], True))
    require(len(arrays["coefficients"]) == len(variables) - 1, "The coefficients do not fit the file's best subset.")
    point = np.append(arrays["coefficients"], -1)
    check_limits(statement, selection, variables[:-1], point[:-1])
    residual = np.concatenate([point @ piece for piece, _ in statement.design(statement.weighted, variables, 100)])
    length = np.sqrt(residual @ residual + statement.prior[variables] @ point**2)
    error = (len(point) + 8) * EPSILON * (np.abs(point) @ statement.lengths[variables])
    error += (len(residual) + len(point)) * EPSILON * length
    lengths = np.array([length, length + error, length * (1 - 1e-9) - error, length * (1 + 1e-9) + error])
    objectives, roundings = statement.objective(np.maximum(lengths, 0) ** 2, len(support))
    objective, at_most, lowest, highest = objectives + roundings * [0, 1, -1, 1]

    is_as_stated = math.isfinite(at_most) and not (stated < lowest or stated > highest or math.isnan(stated))
    require(is_as_stated, f"The file's best subset has the objective {objective:.10g}, not {stated:.10g}.")
    require(arrays["claim"] <= at_most, f"The claim is above the best subset's own {objective:.10g}.")
    return Winner(float(objective), float(at_most))


def check_limits(statement: Statement, selection: Array, variables: Array, point: Array) -> None:
    """The values of these variables must keep to the limits, up to a small share of their terms."""

    def by_task(values: Array) -> Array:
        parts = np.zeros((len(statement.weights) + 1, len(statement.unit_of)))
        parts[statement.task[variables], statement.column[variables]] = values
        return parts[:-1] + parts[SHARED]

    # A coefficient that should be zero is known only to the last digits of the fitted values.
    lengths = statement.lengths[variables]
    resolution = np.where(lengths > 0, 1e-3 * statement.lengths[-1] / lengths, 0)
    coefficients = by_task(point)
    margins = LIMIT_TOLERANCE * by_task(np.abs(point) + resolution)
    broken = "The coefficients of the file's best subset break a limit."
    lower, upper = statement.bounds
    is_within = (coefficients + margins >= lower) & (coefficients - margins <= upper)
    require(is_within[:, selection[statement.unit_of]], broken)

    totals = statement.constraints @ np.append(coefficients, selection)
    margins = np.abs(statement.constraints) @ np.append(margins, LIMIT_TOLERANCE * selection)
    lower, upper = statement.constraint_limits
    require((totals + margins >= lower) & (totals - margins <= upper), broken)


def check(arrays: dict[str, Array], progress: bool = False) -> Verdict:
    """The verdict on a proof that holds. Any other raises RefusedError."""
    require_unaltered(arrays)
    claim = float(arrays["claim"])
    require(not math.isnan(claim), "The claim is not a number.")
    with np.errstate(all="ignore"):  # every test fails on an overflow or a NaN
        statement = Statement(arrays, Budget())
        dependences = Dependences(statement, float(arrays["dependence"]))
        require(len(arrays["lines"]) <= len(statement.unit_of) + 1, "The file has more trees than there are sizes.")
        spans_and_lines = zip(arrays["spans"].tolist(), arrays["lines"].tolist(), strict=True)
        lines = [Line(*span, *line) for span, line in spans_and_lines]
        winner = check_winner(statement, arrays)
        check_lines(statement, lines, claim)
        trees = TreeChecker(arrays, LeafChecker(statement, dependences), progress)
        for line in lines:
            trees.check(line)
        require(not any(len(unread) for unread in trees.unread.values()), "The file goes on after its last tree.")
    return _verdict(arrays, statement, winner, dependences)


def _verdict(arrays: dict[str, Array], statement: Statement, winner: Winner, dependences: Dependences) -> Verdict:
    """Say what is proved, about which problem, and what is assumed."""
    claim = float(arrays["claim"])
    objective = winner.objective
    gap = winner.at_most - claim
    scale = statement.criterion[0] if len(statement.criterion) else objective
    excused = min(10 * (winner.at_most - objective), MOST_EXCUSED_GAP * scale)
    optimal = bool(objective < math.inf and gap <= OPTIMAL_GAP * scale + excused + SMALLEST_SQUARE)
    names = arrays["names"][arrays["support"]].tolist()

    if claim == math.inf:
        lines = ["No subset is allowed."]
    elif optimal:
        lines = [f"The subset is optimal, to within {gap:.2g}."]
    else:
        lines = [f"It is only a bound: no subset is proved optimal, and the gap is {gap:.6g}."]
    if claim < math.inf:
        lines.append(f"No allowed subset has an objective below {claim:.10g}.")
    if objective < math.inf:
        lines.append(f"The subset has {objective:.10g}, with the columns {names}.")

    marks = statement.state[statement.unit_of]
    noise = ", with the noise estimated per subset" if len(statement.criterion) else ""
    lines += [
        f"The problem has {len(statement.rows):,} rows in {len(statement.weights)} task(s), and {len(marks):,} columns "
        f"in {len(statement.state):,} units. {(marks == IN).sum()} must be in, and {(marks == OUT).sum()} out.",
        f"A subset has {statement.min_size} to {statement.max_size} columns, and keeps to "
        f"{statement.rule_matrix.any(axis=1).sum()} linear rule(s). Each costs {statement.penalty:.6g}{noise}.",
    ]
    bounded = np.isfinite(statement.bounds).any(axis=(0, 1)).sum()
    if bounded or len(statement.constraints):
        lines.append(
            f"Coefficients keep to bounds on {bounded} column(s), and to {len(statement.constraints)} constraint(s)."
        )
    if len(dependences.variable):
        distance = dependences.furthest
        lines.append(f"Columns up to {distance:.1g} of their length from a mix of others were taken for that mix.")
    lines.append(f"The problem's fingerprint is {arrays['fingerprint']}.")
    support = arrays["support"].astype(np.int64)
    return Verdict(True, claim, objective, support, "\n".join(lines), optimal)


def refusal(reason: str) -> Verdict:
    return Verdict(False, math.nan, math.nan, np.zeros(0, dtype=np.int64), reason, optimal=False)


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Give one certificate: python checker.py proof.npz")
    try:
        print("The proof holds.", check(load(sys.argv[1]), progress=True).reason)
    except RefusedError as error:
        sys.exit(f"The proof does not hold. {error}")
