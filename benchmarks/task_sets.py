"""Real data with several tasks, and seeded draws of a target and its sources from them."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from tlcp_mip.datasets import load_furnace, load_parkinsons, load_school

from .common import sets_folder

Pair = tuple[np.ndarray, np.ndarray]

_PAPERS = {
    "furnace": load_furnace,
    "Parkinson's": functools.partial(load_parkinsons, 1, "all"),
    "school": functools.partial(load_school, 1, "all"),
}
_FILES = {
    "baseball": "baseball_decades",
    "crime": "crime_states",
    "Dutch schools": "dutch_schools",
    "gas turbine": "gas_turbine",
    "midwest": "midwest_poverty",
    "Seoul": "seoul_temperature",
}
NAMES = [*_FILES, *_PAPERS]
FEWEST_TEST_ROWS, _SOURCE_ROWS = 10, 200


class Draw(NamedTuple):
    target: Pair
    sources: list[Pair]
    test: Pair
    variance: float  # of the response over all the target's rows

    def unexplained(self, predictions: np.ndarray) -> float:
        return float(np.mean((self.test[1] - predictions) ** 2) / self.variance)


@functools.cache
def tasks_of(name: str) -> list[Pair]:
    if name in _PAPERS:
        X, y, sources = _PAPERS[name]()
        return [(X.to_numpy(float), y.to_numpy(float)) for X, y in [(X, y), *sources.values()]]
    table = pd.read_csv(sets_folder() / "tasks" / f"{_FILES[name]}.csv")
    return [(rows.iloc[:, 2:].to_numpy(float), rows.iloc[:, 1].to_numpy(float)) for _, rows in table.groupby("task")]


def split(task: Pair, rows: int, random: np.random.Generator) -> tuple[Pair, Pair]:
    first, rest = np.split(random.permutation(len(task[1])), [rows])
    return (task[0][first], task[1][first]), (task[0][rest], task[1][rest])


def draws(tasks: list[Pair], count: int, seed: int) -> Iterator[Draw]:
    """In turn 20 and 40 target rows, with 1 and 4 sources, as far as the tasks allow."""
    for number in range(count):
        random = np.random.default_rng([seed, number])
        most = max(len(y) for _, y in tasks) - FEWEST_TEST_ROWS
        rows, sources = 40 if number % 2 and most >= 40 else 20, min(4 if number % 4 > 1 else 1, len(tasks) - 1)
        target = random.choice([t for t, (_, y) in enumerate(tasks) if len(y) >= rows + FEWEST_TEST_ROWS])
        others = random.choice(np.delete(np.arange(len(tasks)), target), sources, replace=False)
        training, test = split(tasks[target], rows, random)
        given = [split(tasks[other], _SOURCE_ROWS, random)[0] for other in others]
        yield Draw(training, given, test, tasks[target][1].var(ddof=1))
