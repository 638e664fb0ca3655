"""The ridge, the coupling and the price for wide data, by cross-validation over forward selection.

A *setting* is a pair of a ridge and a coupling. On each fold of the target, forward selection runs under every
setting, with all rows of the sources. The setting and the size that predict the held-out rows best are chosen, and the
price is one at which about that many features pay. Only the target needs its rows.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, Ints, squared_norms
from .._core.errors import InputError
from .._core.problem import rules_of
from .._core.rules import IN, OUT
from .._core.task import Task
from .._core.triangles import triangulate
from .._core.wording import counted
from .forward_paths import TINY, Paths, forward_paths
from .request import Parameters, TuningRequest, never

FEWEST_ROWS = 6  # in the target; fewer held-out errors cannot tell the settings apart
_FOLDS = 10  # so that each fold trains on nine tenths of the rows, and chooses much as all rows would
_SEED = 0  # the same data always give the same folds

# The settings.
_RIDGES = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3])  # relative to a column's squared length
_DEVIATIONS = np.array([0, 0.1, 1])  # the variance of a task's difference from w_0, relative to that of w_0

# A path's length grows with the rows, since more rows can support more features. The upper limits bound its cost.
_ROWS_PER_STEP = 6
_SHORTEST_PATH = 25
_LONGEST_PATH = 100
_MOST_COLUMNS = 600  # on a path, where each feature brings one for w_0 and one per task
_FEWEST_STEPS = 2  # beyond those columns, so that very many tasks still get a path
_MOST_CANDIDATES = 5_000  # on a path; the rest correlate least with the response
_EXTRA_STEPS = 5  # of the last path, beyond the chosen size, since a later feature can gain more than an earlier one

# The choice of a setting and a size.
_FLOOR = 1e-10  # of errors and gains, relative to the largest that they can be, so that a perfect fit has a logarithm
_CHANCE = 1.02  # smoothing may raise an error by this factor at most, so that a sharp minimum survives
# Large gains and a large ridge are worth some error: such fits are steadier, and far easier to prove. These are
# shares of the error per e-fold of each. They were chosen on other splits than the reported ones.
_GAIN_BONUS = 0.025
_RIDGE_BONUS = 0.1


class _Scores(NamedTuple):
    """What the folds found. Each array has shape (settings, sizes), where the sizes count from 0."""

    errors: Floats  # the mean squared error on the held-out rows
    losses: Floats  # the smooth part of the objective on the training rows, summed over the folds
    folds: int  # how many were finished


def by_cross_validation(request: TuningRequest) -> Parameters:
    """The tuning that `tuning="cv"` names. The criterion plays no part."""
    base = request.base
    target = base.tasks[0]
    if target.rows < FEWEST_ROWS:
        raise InputError(f"The target has {target.rows} rows, too few to cross-validate. Use tuning='evidence'.")
    if not target.has_rows:
        raise InputError(
            f"Cross-validation needs the rows of {request.labels[0]}, and only its factor is known. "
            "Pass it as (X, y), or use tuning='evidence'."
        )

    grid = _Grid(request)
    scores = _score_on_folds(request, grid)
    setting, size = _best_setting_and_size(scores, grid)

    # The price comes from that setting's path on all rows. Included features play no part in it.
    losses = grid.losses_on_all_rows(setting, size + _EXTRA_STEPS)
    gains = -np.diff(losses[grid.included :])
    price = _price_for(size - grid.included, gains)

    # The paths give the target a weight of 1. Dividing by its noise puts the objective in noise variances.
    noise = float(scores.errors[setting, size] if request.noise is None else request.noise[0])
    if base.n_tasks == 1:
        coupling = 0.0
        chosen = "the ridge"
    else:
        deviation = grid.deviation[setting]
        coupling = 2 / deviation / noise if deviation else np.inf
        chosen = "the ridge, the coupling"
    note = f"Cross-validation chose {chosen} and a price for about {counted(size, 'feature')}."
    return Parameters(
        weights=grid.weights / noise,
        coupling=np.full(base.n_features, coupling),
        penalty=price / noise,
        ridge=1 / grid.shared[setting] / noise,
        notes=[f"{note} The criterion plays no part."],
        failure=_failure(scores, grid, target),
    )


def on_the_largest_task(request: TuningRequest) -> Parameters:
    """The same for a joint fit, which has no target. Its folds are centred without regard to row weights."""
    tasks = request.base.tasks
    largest_first = np.argsort([-task.rows for task in tasks], kind="stable")
    ones = np.ones(tasks[largest_first[0]].rows) if request.centred else None
    reordered = dataclasses.replace(request.with_tasks(largest_first.tolist()), intercept=ones)
    parameters = by_cross_validation(reordered)
    return parameters._replace(weights=parameters.weights[np.argsort(largest_first)])


class _Grid:
    """The settings, and the forward paths under them.

    Attributes:
        weights: Of the tasks, relative to the target's. They are equal unless the noise is known.
        shared: For each setting, the prior variance of w_0, which is 1/ridge.
        deviation: For each setting, that of a task's difference from w_0, which is 2/coupling.
        included: The number of features that the rules include. Every path starts with them.
        least_size: The fewest features that the rules allow.
        steps: The length of a fold's path.
    """

    def __init__(self, request: TuningRequest) -> None:
        base = request.base
        rules = rules_of(base)
        self._target = base.tasks[0]
        self._sources = base.tasks[1:]
        self._column_states = rules.state[rules.unit_of]
        self._signs = request.signs
        self.weights = np.ones(base.n_tasks) if request.noise is None else request.noise[0] / request.noise

        energies = self.weights @ [task.squares[:-1] for task in base.tasks]
        mean_energy = energies[self._column_states != OUT].sum() / max(rules.candidates, 1)
        ridges = _RIDGES * (mean_energy or 1)
        deviations = _DEVIATIONS if self._sources else _DEVIATIONS[:1]
        self.shared = np.tile(1 / ridges, len(deviations))
        self.deviation = self.shared * deviations.repeat(len(ridges))

        self.included = int((self._column_states == IN).sum())
        self.least_size = max(self.included, rules.min_size)
        rows = sum(task.rows for task in base.tasks)
        wanted = max(_SHORTEST_PATH, rows // _ROWS_PER_STEP)
        affordable = min(_LONGEST_PATH, _MOST_COLUMNS // (base.n_tasks + 1) + _FEWEST_STEPS)
        self.steps = min(self.least_size + min(wanted, affordable), rules.max_size)

    def paths_on_fold(self, training: Floats, held_out: Floats, must_stop: Callable[[], bool]) -> Paths:
        """Every setting's path. Both arrays are the target's [X y]."""
        return self._paths(training, held_out, slice(None), self.steps, must_stop)

    def losses_on_all_rows(self, setting: int, steps: int) -> Floats:
        """The losses along one setting's path. This is not cut short, since there is no price without it."""
        no_rows = np.zeros((0, self._target.features + 1))
        paths = self._paths(self._target.factor, no_rows, slice(setting, setting + 1), steps, never)
        losses: Floats = paths.losses[0]
        return losses

    def _paths(
        self, training: Floats, held_out: Floats, settings: slice, steps: int, must_stop: Callable[[], bool]
    ) -> Paths:
        source_factors = [source.factor for source in self._sources]
        columns = _candidates([training, *source_factors], self._column_states)
        with_response = np.append(columns, -1)
        factors = [training[:, with_response]]
        for sqrt_weight, factor in zip(np.sqrt(self.weights[1:]), source_factors, strict=True):
            factors.append(sqrt_weight * factor[:, with_response])
        shared = self.shared[settings]
        deviation = self.deviation[settings]
        included = np.flatnonzero(self._column_states[columns] == IN)
        steps = min(steps, len(columns))
        signs = None if self._signs is None else self._signs[columns]
        return forward_paths(factors, held_out[:, columns], shared, deviation, included, steps, must_stop, signs)


def _score_on_folds(request: TuningRequest, grid: _Grid) -> _Scores:
    """Run the folds that there is time for, and at least a part of the first."""
    target = request.base.tasks[0]
    squared_errors: list[Floats] = []
    losses: list[Floats] = []
    tested_rows = 0
    for training, held_out in _folds(target, request.intercept):
        if losses and request.must_stop():
            break
        paths = grid.paths_on_fold(training, held_out, request.must_stop)
        if losses and paths.losses.shape != losses[0].shape:
            continue  # a fold that was cut short would shorten them all
        squared_errors.append(squared_norms(paths.predictions - held_out[:, -1]))
        losses.append(paths.losses)
        tested_rows += len(held_out)
    least_error = _FLOOR * target.squares[-1] / target.rows
    errors = np.maximum(sum(squared_errors) / tested_rows, least_error)
    return _Scores(errors, np.sum(losses, axis=0), folds=len(losses))


def _failure(scores: _Scores, grid: _Grid, target: Task) -> str | None:
    """The warning, if some fold or some step of the paths is missing."""
    planned_folds = min(_FOLDS, target.rows)
    planned_steps = min(grid.steps, _MOST_CANDIDATES)
    steps = scores.errors.shape[1] - 1
    if scores.folds < planned_folds or steps < planned_steps:
        return f"The cross-validation was cut short after {scores.folds} of {planned_folds} folds. Give it more time."
    return None


def _best_setting_and_size(scores: _Scores, grid: _Grid) -> tuple[int, int]:
    """The pair with the least error, after smoothing and the bonuses."""
    errors, losses, _ = scores

    # Average each size with its neighbours, but never make it look worse than chance would.
    padded = np.pad(errors, ((0, 0), (1, 1)), "edge")
    averaged = (padded[:, :-2] + errors + padded[:, 2:]) / 3
    smoothed = np.minimum(averaged, _CHANCE * errors)

    # The least gain of any feature up to each size. The empty model counts as gaining the whole loss.
    empty_loss = losses[:, :1]
    gains = -np.diff(losses, prepend=2 * empty_loss)
    gains[:, 1 : grid.included + 1] = np.inf  # these need not pay
    least_gains = np.maximum(np.minimum.accumulate(gains, axis=1), _FLOOR * empty_loss)

    badness = np.log(smoothed) - _GAIN_BONUS * np.log(least_gains) + _RIDGE_BONUS * np.log(grid.shared)[:, None]
    longest = errors.shape[1] - 1
    badness[:, : min(grid.least_size, longest)] = np.inf
    setting, size = np.unravel_index(badness.argmin(), badness.shape)
    return int(setting), int(size)


def _price_for(size: int, gains: Floats) -> float:
    """A price that `size` of these gains exceed: the geometric mean of the last one in and the first one out."""
    if not len(gains):
        return 1.0  # there is nothing to choose, so any price will do
    ranked = np.sort(np.maximum(gains, _FLOOR * gains.max()))[::-1]
    # Made-up gains at both ends serve for taking no feature, and for taking all.
    ranked = np.concatenate([[2 * ranked[0]], ranked, [ranked[-1] / 2]])
    last_in = max(size, 0)
    return math.sqrt(ranked[last_in] * ranked[last_in + 1])


def _folds(target: Task, intercept: Floats | None) -> Iterator[tuple[Floats, Floats]]:
    """For each fold, a factor of the training rows' [X y], and the held-out rows' [X y]."""
    # Deal the rows out in the order of their responses. Each fold then spans them, whatever the order of the rows.
    n_folds = min(_FOLDS, target.rows)
    random = np.random.default_rng(_SEED)
    deals = [random.permutation(n_folds) for _ in range(0, target.rows, n_folds)]
    fold_of = np.empty(target.rows, dtype=int)
    fold_of[np.argsort(target.y, kind="stable")] = np.concatenate(deals)[: target.rows]

    for fold in range(n_folds):
        held = fold_of == fold
        training = np.column_stack([target.X[~held], target.y[~held]])
        held_out = np.column_stack([target.X[held], target.y[held]])
        if intercept is not None:
            # Centre on the training rows. With the means of all rows, a close fit would know the held-out mean.
            means = intercept[~held] @ training / squared_norms(intercept[~held])
            training -= intercept[~held, None] * means
            held_out -= intercept[held, None] * means
        if len(training) > training.shape[1]:
            training = triangulate(training)
        yield training, held_out


def _candidates(factors: Sequence[Floats], column_states: Ints) -> Ints:
    """The columns that a path may take. Of too many, the included ones and those that fit best on their own."""
    allowed = np.flatnonzero(column_states != OUT)
    if len(allowed) <= _MOST_CANDIDATES:
        return allowed
    gains = np.zeros(len(column_states))
    for factor in factors:
        products = factor[:, -1] @ factor[:, :-1]
        gains += products**2 / (squared_norms(factor.T[:-1]) + TINY)
    gains[column_states == IN] = np.inf
    best_first = allowed[np.argsort(-gains[allowed])]
    return np.sort(best_first[:_MOST_CANDIDATES])
