"""The paper's three real-data studies, and the tunings and approximations on the same data."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.preprocessing import scale

from tlcp_mip import ApproximateTLCpRegressor, CpRegressor, TLCpRegressor, compare, validate
from tlcp_mip._studies.lineup import Standardised
from tlcp_mip.datasets import Dataset, load_furnace, load_parkinsons, load_school

from .baselines import MultiTask, ThreeTaskGuess, single_task_baselines
from .common import run_studies, table, with_error

EXACT = {"threads": 1, "progress": False, "max_dissimilarity": None}
TUNINGS = {"TLCp": TLCpRegressor(tuning="paper", **EXACT), "TLCp evidence": TLCpRegressor(tuning="evidence", **EXACT)}
CUTOFF = ApproximateTLCpRegressor(max_dissimilarity=None)
CP = CpRegressor(threads=1, progress=False)
PAPER_BASELINES = [
    *(f"{pooled}{name}" for pooled in ("", "pooled ") for name in ("Cp", "stepwise", "univariate", "lasso")),
    *("ℓ2,1", "multi-level lasso", "TLCp cutoff"),
]


def scores(data: Dataset, estimators: dict[str, Any], quick: bool, splits: int, **settings: Any) -> pd.DataFrame:
    """Unexplained variance by split and method. Equal settings give equal splits, so columns can be paired."""
    run = compare(
        *data, methods=[], estimators=estimators, splits=2 if quick else splits, n_jobs=1 if quick else -1, **settings
    )
    if run.notes:
        raise SystemExit("\n".join(run.notes))
    return run.scores.pivot(index="split", columns="method", values="unexplained")[list(estimators)]


def two_task_methods() -> dict[str, Any]:
    methods = {"Cp": CP, **TUNINGS, "TLCp cutoff": CUTOFF, "pooled Cp": Standardised(CP, pooled=True)}
    for name, estimator in single_task_baselines().items():
        methods |= {name: Standardised(estimator), f"pooled {name}": Standardised(estimator, pooled=True)}
    return methods | {"ℓ2,1": MultiTask(2), "multi-level lasso": MultiTask(1)}


def excess_removed(data: Dataset, sizes: tuple[int, ...], test_rows: int, theirs: Any, quick: bool) -> list[str]:
    """The paper's headline figure. It divides by a small difference, so it gets more splits."""
    methods = {"Cp": CP, "TLCp": TUNINGS["TLCp"], "TLCp cutoff": CUTOFF, "TLCp evidence": TUNINGS["TLCp evidence"]}
    errors = pd.concat(
        scores(data, methods, quick, 600, train_rows=size, test_rows=test_rows, random_state=size) for size in sizes
    )
    X, y = scale(data.X), data.y - data.y.mean()
    coef, _, rank, _ = np.linalg.lstsq(X, y, rcond=1e-9)
    excess = errors["Cp"] - ((y - X @ coef) ** 2).sum() / (len(y) - rank - 1) / y.var()
    cells = []
    for name, published in zip(list(methods)[1:], [*(theirs or (None, None)), None], strict=True):
        gain = errors["Cp"] - errors[name]
        share = gain.mean() / excess.mean()
        linearised = share + (gain - share * excess) / excess.mean()  # carries the denominator's error too
        cells.append(f"{with_error(100 * linearised, 0)}%" + (f" ({published:.0f}%)" if published else ""))
    return cells


class PaperStudy(NamedTuple):
    load: Callable[[list[int]], Dataset]  # given the sources
    published_gains: dict[Any, tuple[float, float] | None]  # by source: exact TLCp's and the cutoff's
    published_p: tuple[float, ...]  # in the order of PAPER_BASELINES
    third_task: int | None
    sizes: tuple[int, ...]
    test_rows: int
    splits: int
    digits: int = 3

    def __call__(self, quick: bool) -> str:
        """One column per source, averaged over the paper's sample sizes, as its headline figures are."""
        sources, sizes = list(self.published_gains)[: 1 if quick else None], self.sizes[: 1 if quick else None]
        runs = [[self._scores(source, size, seed, quick) for seed, size in enumerate(sizes)] for source in sources]
        tested, published = runs[0][-1], dict(zip(PAPER_BASELINES, self.published_p, strict=True))
        lines = []
        for name in tested:
            p = "" if name == "TLCp" else f"{stats.ttest_rel(tested['TLCp'], tested[name], alternative='less')[1]:.2f}"
            means = [with_error(pd.concat(own)[name], self.digits) for own in runs]
            lines.append([name, *means, p + (f" ({published[name]:.2f})" if name in published else "")])
        gains = [excess_removed(self.load([s]), sizes, self.test_rows, self.published_gains[s], quick) for s in sources]
        for name, *cells in zip(["TLCp", "TLCp cutoff", "TLCp evidence"], *gains, strict=True):
            lines.append([f"Cp's excess removed by {name}", *cells, ""])
        return table(["unexplained variance", *(f"source {s}" for s in sources), "p that TLCp is better"], lines)

    def _scores(self, source: int, size: int, seed: int, quick: bool) -> pd.DataFrame:
        settings = {"train_rows": size, "test_rows": self.test_rows, "random_state": seed}
        errors = scores(self.load([source]), two_task_methods(), quick, self.splits, **settings)
        if self.third_task is None:
            return errors
        three = {f"{name}, three tasks": method for name, method in {**TUNINGS, "TLCp cutoff": CUTOFF}.items()}
        three["TLCp, three tasks, the paper's guess"] = ThreeTaskGuess()
        return errors.join(scores(self.load([source, self.third_task]), three, quick, self.splits, **settings))


furnace = PaperStudy(
    load=lambda _: load_furnace(),
    published_gains={"B": (20.27, 6.51)},
    published_p=(0.02, 0, 0.33, 0.5, 0, 0, 0, 0, 0.25, 0, 0.02),
    third_task=None,
    sizes=(210, 250, 290),
    test_rows=100,
    splits=300,
)
school = PaperStudy(
    load=partial(load_school, 1),
    published_gains={18: (55.81, 59.72), 37: (20.45, 40.83), 20: (11.34, 15.45)},
    published_p=(0, 0, 0, 0, 1, 1, 0.99, 1, 0, 0, 0.57),
    third_task=27,
    sizes=(130, 150, 170),
    test_rows=30,
    splits=100,
)
parkinsons = PaperStudy(
    load=partial(load_parkinsons, 1),
    published_gains={24: (28.74, 23.00), 3: (6.85, 5.61), 36: None},
    published_p=(0, 1, 1, 1, 1, 1, 1, 1, 0.02, 0.88, 0.01),
    third_task=33,
    sizes=(100, 110),
    test_rows=30,
    splits=100,
    digits=4,
)


def tunings(quick: bool) -> str:
    """Ten settings. For the school, each of the three sources gets a third of the splits."""
    settings = [("furnace A, B", [load_furnace()], (40, 210))]
    settings += [("school 1; 18, 37 or 20", [load_school(1, [source]) for source in (18, 37, 20)], (30, 130))]
    settings += [(f"subject 1, {source}", [load_parkinsons(1, [source])], (30, 100)) for source in (24, 3, 36)]
    lines = []
    for name, pairs, sizes in settings[: 1 if quick else None]:
        for size in sizes:
            runs = [
                scores(data, {"Cp": CP, **TUNINGS}, quick, 300 // len(pairs), train_rows=size, random_state=seed)
                for seed, data in enumerate(pairs)
            ]
            errors, digits = pd.concat(runs), 4 if "subject" in name else 3
            gain = errors["TLCp evidence"] - errors["TLCp"]
            lines.append(
                [name, size, *(with_error(errors[method], digits) for method in errors), with_error(gain, digits)]
            )
    return table(["target, source", "rows", "Cp", "`paper`", "`evidence`", "`evidence` − `paper`"], lines)


def unseen_targets(quick: bool) -> str:
    """Every other target with enough rows, each with one source drawn at random, and with ten."""
    random, lines = np.random.default_rng(0), []
    for name, load in (("subjects", load_parkinsons), ("schools", load_school)):
        tasks = [pair for pair in load(1, "all").sources.values() if len(pair[1]) >= 100]
        for size, count in ((30, 1), (70, 1), (30, 10))[: 1 if quick else None]:
            means = []
            for target in range(2 if quick else len(tasks)):
                others = random.choice(np.delete(np.arange(len(tasks)), target), count, replace=False)
                data = Dataset(*tasks[target], {str(other): tasks[other] for other in others})
                methods = {"Cp": CP, **TUNINGS, "TLCp": TLCpRegressor(tuning="paper", threads=1, progress=False)}
                means.append(
                    scores(data, methods, quick, 10 if count == 1 else 4, train_rows=size, random_state=target).mean()
                )
            errors = pd.DataFrame(means)
            wins = [f"{(errors['TLCp evidence'] < errors[other]).mean():.0%}" for other in ("Cp", "TLCp")]
            lines.append(
                [f"{len(errors)} {name}", size, count, *(with_error(errors[method]) for method in errors), *wins]
            )
    return table(["targets", "rows", "sources", "Cp", "`paper`", "`evidence`", "beats Cp", "beats `paper`"], lines)


def approximations(quick: bool) -> str:
    lines = []
    for name, data, size in [
        ("furnace A, B", load_furnace(), 250),
        ("school 1, 18", load_school(), 150),
        ("subject 1, 24", load_parkinsons(), 110),
    ]:
        runs = validate(*data, exact=TLCpRegressor(tuning="paper"), resamples=2 if quick else 300, train_rows=size)
        runs = runs.table.query("candidate == 'cutoff'")
        counts = [f"{runs[column].map(len).mean():.1f}" for column in ("missed", "added")]
        excess = [with_error(runs[column], 1) for column in ("excess", "refit_excess")]
        lines.append([name, size, f"{with_error(100 * runs['same_support'], 0)}%", *excess, *counts])
    return table(["data", "target rows", "exact support", "excess as given", "after a refit", "missed", "added"], lines)


STUDIES = {
    "furnace": furnace,
    "school": school,
    "parkinsons": parkinsons,
    "tunings": tunings,
    "unseen-targets": unseen_targets,
    "approximations": approximations,
}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
