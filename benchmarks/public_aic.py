"""The AIC benchmarks of Kimura and Waki, beside the values that they publish."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tlcp_mip import CpRegressor

from .common import rounded, run_studies, sets_folder, table


class Published(NamedTuple):
    value: float  # n·ln(RSS) + 2k, with every column and the response standardised
    proved: bool


PUBLISHED = {
    "housing": Published(2488.87282, True),
    "servo": Published(637.126896, True),
    "auto-mpg": Published(1559.16787, True),
    "solarflareC": Published(7220.90989, True),
    "solarflareM": Published(7331.5187, True),
    "solarflareX": Published(7287.42458, True),
    "breastcancer": Published(977.820674, True),
    "forestfires": Published(3190.69452, False),
    "automobile": Published(292.041157, False),
    "crime": Published(12893.973, False),
}


class Found(NamedTuple):
    shape: tuple[int, int]
    value: float
    size: int
    status: str
    seconds: float


def fit_public(folder: Path, name: str, time_limit: float) -> Found:
    """The value comes from a plain refit of the selected columns."""
    frame = pd.read_csv(folder / "single" / f"{name}.csv")
    X = ((frame - frame.mean()) / frame.std().replace(0, 1)).to_numpy()
    X, y = X[:, 1:], X[:, 0]
    result = CpRegressor("aic", noise_variance="per_subset", time_limit=time_limit, progress=False).fit(X, y).result_
    chosen = X[:, result.support]
    rss = ((y - chosen @ np.linalg.lstsq(chosen, y)[0]) ** 2).sum()
    return Found(
        X.shape, len(y) * np.log(rss) + 2 * len(result.support), len(result.support), result.status, result.seconds
    )


def public(quick: bool) -> str:
    lines = []
    for name, theirs in list(PUBLISHED.items())[: 2 if quick else None]:
        fit_public(sets_folder(), name, time_limit=0.05)  # loads the kernels
        ours = fit_public(sets_folder(), name, time_limit=600)
        published = f"{theirs.value:.5f}, {'proved' if theirs.proved else 'open'}"
        lines.append(
            [
                name,
                "{:,} × {}".format(*ours.shape),
                published,
                f"{ours.value:.5f}",
                ours.size,
                ours.status,
                rounded(ours.seconds),
            ]
        )
    return table(["data", "rows × features", "published", "ours", "selected", "status", "seconds"], lines)


STUDIES = {"public": public}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES)
