"""What `Problem` keeps of its arguments, and what it refuses."""

import dataclasses
import inspect

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support import linear_tasks

from tlcp_mip import InputError, Problem, solve

X, y = linear_tasks(0)[0]


def test_every_argument_is_a_field_that_is_set():
    """Otherwise `dataclasses.replace` would lose it."""
    fields = [field.name for field in dataclasses.fields(Problem) if field.init]
    assert list(inspect.signature(Problem).parameters) == fields
    assert list(vars(Problem([(X, y)]))) == [*fields, "_rules", "_limits"]


def test_arguments_are_converted():
    problem = Problem([(X.tolist(), y[:, None])] * 2, weights=3, coupling=1, include=4, exclude=[2, 0, 2])
    assert problem.tasks[0][1].shape == (40,)
    assert problem.weights.tolist() == [3, 3]
    assert problem.coupling.tolist() == [1] * 6
    assert (problem.include.tolist(), problem.exclude.tolist()) == ([4], [0, 2])
    assert problem.names == ("x0", "x1", "x2", "x3", "x4", "x5")


def test_a_problem_cannot_be_changed():
    design = X.copy()
    problem = Problem([(design, y)])
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.penalty = 3
    design[:] = 0
    assert solve(problem).objective == solve(Problem([(X, y)])).objective


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tasks": []}, "no tasks"),
        ({"tasks": (X, y)}, "not an .X, y. pair"),
        ({"tasks": [(X, y[1:])]}, "one value for each row"),
        ({"tasks": [(X, y), (X[:, 1:], y)]}, "5 columns but the target has 6"),
        ({"tasks": [(np.where(X[3, 2] == X, np.nan, X), y)]}, "NaN at row 3, column 2"),
        ({"tasks": [(X, y), (X, np.append(y[1:], np.inf))]}, "source 1 contains infinity"),
        ({"tasks": [(X * 1e200, y)]}, "Change its units"),
        ({"tasks": [(X * 1j, y)]}, "complex"),
        ({"weights": -1}, "positive"),
        ({"weights": [1, 1]}, "one for each task"),
        ({"coupling": -1}, "negative"),
        ({"coupling": [1, 2]}, "shape"),
        ({"penalty": -1}, "penalty is -1"),
        ({"penalty": np.nan}, "penalty is nan"),
        ({"ridge": -1}, "ridge is -1"),
        ({"include": [6]}, "0 to 5"),
        ({"include": [True, False]}, "column indices"),
        ({"include": [1], "exclude": [1]}, "also excluded"),
        ({"include": [0, 1], "max_size": 1}, "max_size is 1"),
        ({"min_size": 3, "max_size": 2}, "exceeds"),
        ({"constraints": LinearConstraint(np.ones(6), 3, 2)}, "infeasible"),
        ({"penalty": 1e308}, "Scale all"),
        ({"groups": [0, 1]}, "one label per column"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, "2 coefficients for 6"),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"tasks": [(X, y)], **arguments})
