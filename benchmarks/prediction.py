"""How well the default, its intervals and the joint fit predict on real data with several tasks."""

import warnings
from collections.abc import Callable
from typing import Any

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.linear_model import LassoCV, LinearRegression, RidgeCV
from sklearn.model_selection import KFold

from tlcp_mip import CpRegressor, JointTLCpRegressor, TLCpRegressor

from .common import run_studies, table
from .task_sets import FEWEST_TEST_ROWS, NAMES, Draw, Pair, draws, split, tasks_of

SEED = 0  # the default was designed on other seeds
DRAWS = 48  # per set, and the same ones with and without a spoilt source
EXACT = {"threads": 1, "progress": False, "time_limit": 2}
LASSO, RIDGE = LassoCV(cv=KFold(5, shuffle=True, random_state=0)), RidgeCV(np.logspace(-3, 4, 30))
BASELINES = ["Cp", "lasso", "pooled lasso", "pooled ridge"]


def pooled(estimator: Any, tasks: list[Pair]) -> Callable[[np.ndarray, int], np.ndarray]:
    """One slope for all tasks and an intercept for each, on the common scale. Returns a task's predictions."""
    X, y = (np.concatenate([task[part] - task[part].mean(axis=0) for task in tasks]) for part in (0, 1))
    scale = np.where(X.std(axis=0) > 1e-12 * np.abs(tasks[0][0]).max(axis=0), X.std(axis=0), np.inf)
    coef = estimator.fit(X / scale, y / (y.std() or 1)).coef_ / scale * y.std()
    return lambda new, t: (new - tasks[t][0].mean(axis=0)) @ coef + tasks[t][1].mean()


def _quietly(score: Callable[..., dict[str, float]], *arguments: Any) -> dict[str, float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return score(*arguments)


def per_set(score: Callable[..., dict[str, float]], cases: Callable[[str], Any], quick: bool) -> pd.DataFrame:
    """One row per case, indexed by its set."""
    jobs = [(name, case) for name in (["gas turbine"] if quick else NAMES) for case in cases(name)]
    scores = joblib.Parallel(1 if quick else -1)(joblib.delayed(_quietly)(score, case) for _, case in jobs)
    return pd.DataFrame(scores, index=[name for name, _ in jobs])


def geometric_means(scores: pd.DataFrame) -> pd.DataFrame:
    means = np.log(scores).groupby(level=0, sort=False).mean()
    means.loc["all"], means.loc["without Parkinson's"] = means.mean(), means.drop("Parkinson's", errors="ignore").mean()
    return np.exp(means)


def as_table(corner: str, frame: pd.DataFrame, number: str = "{:.3f}") -> str:
    return table([corner, *frame], ([name, *map(number.format, row)] for name, row in frame.iterrows()))


def _alone(draw: Draw) -> dict[str, float]:
    return {
        "Cp": draw.unexplained(CpRegressor(**EXACT).fit(*draw.target).predict(draw.test[0])),
        "lasso": draw.unexplained(pooled(LASSO, [draw.target])(draw.test[0], 0)),
    }


def _tlcp(draw: Draw, **settings: Any) -> float:
    return draw.unexplained(TLCpRegressor(**settings, **EXACT).fit(*draw.target, draw.sources).predict(draw.test[0]))


def _against_baselines(draw: Draw) -> dict[str, float]:
    tasks, scores = [draw.target, *draw.sources], {"default": _tlcp(draw), **_alone(draw)}
    for name, estimator in (("pooled lasso", LASSO), ("pooled ridge", RIDGE)):
        scores[name] = draw.unexplained(pooled(estimator, tasks)(draw.test[0], 0))
    return scores


def default(quick: bool) -> str:
    means = geometric_means(
        per_set(_against_baselines, lambda name: draws(tasks_of(name), 2 if quick else DRAWS, SEED), quick)
    )
    means["default over the best"] = means["default"] / means[BASELINES].min(axis=1)
    return as_table("unexplained variance", means)


def _with_a_spoilt_source(draw: Draw) -> dict[str, float]:
    (X, y), others = draw.sources[0], draw.sources[1:]
    strongest = np.nan_to_num(np.corrcoef(X.T, y)[-1, :-1] ** 2).argmax() == np.arange(X.shape[1])
    spoilt = {
        "unrelated": (X, np.random.default_rng(SEED).permutation(y)),
        "response × 1,000": (X, 1000 * y),
        "response ÷ 2.54": (X, y / 2.54),
        "feature × 1,000": (X * np.where(strongest, 1000, 1), y),
        "feature ÷ 2.54": (X / np.where(strongest, 2.54, 1), y),
    }
    return _alone(draw) | {name: _tlcp(draw._replace(sources=[one, *others])) for name, one in spoilt.items()}


def spoilt_sources(quick: bool) -> str:
    means = geometric_means(
        per_set(_with_a_spoilt_source, lambda name: draws(tasks_of(name), 1 if quick else DRAWS, SEED), quick)
    )
    alone = ["Cp", "lasso"]
    return as_table("over the target alone", means.drop(columns=alone).div(means[alone].min(axis=1), axis=0), "{:.2f}")


def _covered(model: Any, test: Pair) -> float:
    lower, upper = model.predict_interval(test[0], 0.9).T
    return float(np.mean((lower <= test[1]) & (test[1] <= upper)))


def _coverage(draw: Draw) -> dict[str, float]:
    settings = EXACT | {"intervals": True, "time_limit": 6}
    return {
        "`TLCpRegressor`": _covered(TLCpRegressor(**settings).fit(*draw.target, draw.sources), draw.test),
        "`CpRegressor`": _covered(CpRegressor(**settings).fit(*draw.target), draw.test),
    }


def _joint_coverage(case: tuple[list[Pair], list[Pair]]) -> dict[str, float]:
    model = JointTLCpRegressor(task_column=0, intervals=True, **EXACT | {"time_limit": 6}).fit(*stacked(case[0]))
    return {"`JointTLCpRegressor`": _covered(model, stacked(case[1]))}


def coverage(quick: bool) -> str:
    parts = [
        per_set(_coverage, lambda name: draws(tasks_of(name), 1 if quick else 16, SEED), quick),
        per_set(_joint_coverage, lambda name: joint_draws(name, 1 if quick else 4), quick),
    ]
    means = pd.concat([part.groupby(level=0, sort=False).mean() for part in parts], axis=1)
    means.loc["all"] = means.mean()
    return as_table("new rows in the 90% interval", means, "{:.1%}")


def joint_draws(name: str, count: int) -> list[tuple[list[Pair], list[Pair]]]:
    """Training and test rows of up to ten tasks, with 20 and 40 for training in turn."""
    cases = []
    for number in range(count):
        random, tasks = np.random.default_rng([SEED, number]), tasks_of(name)
        rows = 40 if number % 2 and max(len(y) for _, y in tasks) >= 40 + FEWEST_TEST_ROWS else 20
        large = [task for task in tasks if len(task[1]) >= rows + FEWEST_TEST_ROWS]
        halves = [split(large[t], rows, random) for t in random.permutation(len(large))[:10]]
        cases.append(([training for training, _ in halves], [test for _, test in halves]))
    return cases


def stacked(tasks: list[Pair]) -> Pair:
    """One table, whose first column is the task's number."""
    X = np.vstack([np.column_stack([np.full(len(X), t), X]) for t, (X, _) in enumerate(tasks)])
    return X, np.concatenate([y for _, y in tasks])


def mixed_model(tasks: list[Pair]) -> Callable[[np.ndarray, int], np.ndarray]:
    """A random intercept for each task, by REML. The columns are rotated onto those that add rank."""
    X, y = stacked(tasks)
    groups, mean, scale = X[:, 0], X[:, 1:].mean(axis=0), X[:, 1:].std(axis=0) + 1e-12
    _, lengths, axes = np.linalg.svd((X[:, 1:] - mean) / scale, full_matrices=False)
    kept = lengths > 1e-6 * lengths[0]

    def design(rows: np.ndarray) -> np.ndarray:
        return sm.add_constant((rows - mean) / scale @ axes[kept].T / lengths[kept], has_constant="add")

    fit = sm.MixedLM(y, design(X[:, 1:]), groups).fit(method="powell")
    return lambda new, t: design(new) @ fit.fe_params + fit.random_effects[t].iloc[0]


def _jointly(case: tuple[list[Pair], list[Pair]]) -> dict[str, float]:
    training, test = case
    joint = JointTLCpRegressor(task_column=0, **EXACT).fit(*stacked(training))
    methods = {
        "joint": lambda new, t: joint.predict(np.column_stack([np.full(len(new), t), new])),
        "pooled least squares": pooled(LinearRegression(), training),
        "separate lassos": lambda new, t: pooled(LASSO, [training[t]])(new, 0),
        "mixed model": mixed_model(training),
    }
    variances = [np.var(np.concatenate([a[1], b[1]]), ddof=1) for a, b in zip(training, test, strict=True)]
    errors = {
        name: [np.mean((y - predict(X, t)) ** 2) for t, (X, y) in enumerate(test)] for name, predict in methods.items()
    }
    return {name: float(np.exp(np.log(np.divide(own, variances)).mean())) for name, own in errors.items()}


def joint(quick: bool) -> str:
    scores = per_set(_jointly, lambda name: joint_draws(name, 1 if quick else 8), quick)
    return as_table("unexplained variance", geometric_means(scores))


STUDIES = {"default": default, "spoilt-sources": spoilt_sources, "coverage": coverage, "joint": joint}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
