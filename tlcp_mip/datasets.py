"""The three data sets of Chen, Sahinidis and Gao (arXiv:2107.02847), as those authors publish them.

Files are downloaded once and cached. If the environment variable TLCP_DATA names a folder, they are read
from there instead. Either way their checksums are verified.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple
from urllib.parse import quote

import numpy as np
import pandas as pd
import pooch
from scipy.io import loadmat

from ._core.errors import InputError

__all__ = ["Dataset", "load_furnace", "load_parkinsons", "load_school"]

_URL = (
    "https://raw.githubusercontent.com/Shaohan-Chen/Transfer-learning-in-Mallows-Cp/"
    "1a40b17f62adf8d05c3e0f229c5933ae23d331fb"
)
_FILES = {
    "furnace_A.xlsx": ("iron", "8bc04336505796b6c1661ae6e164fc914c60e2ed8d0adce1181081b59418be7d"),
    "furnace_B.xlsx": ("iron", "d437af1aa291a84b457abe7498641d20e4b409de87210eeeb935ff2b614c8308"),
    "parkinsons_updrs copy.txt": ("parkinson", "6831e53624f24f1c56ecc5011eea687aac6b5dc4c9a8efa377494c795abff38c"),
    "school feature.mat": ("school", "d900fe3d5649ddddce235df07e6425c761a95327b71fdba8bfb055f4f5d46a73"),
    "school response.mat": ("school", "aeaf99a0c243d48587a209dd5611bb25790b29cd932e6f04901e4aac59d3b959"),
}
_PARKINSONS_COLUMNS = [
    "subject", "age", "sex", "test_time", "motor_UPDRS", "total_UPDRS", "Jitter(%)", "Jitter(Abs)",
    "Jitter:RAP", "Jitter:PPQ5", "Jitter:DDP", "Shimmer", "Shimmer(dB)", "Shimmer:APQ3", "Shimmer:APQ5",
    "Shimmer:APQ11", "Shimmer:DDA", "NHR", "HNR", "RPDE", "DFA", "PPE",
]  # fmt: skip

_Task = tuple[pd.DataFrame, pd.Series]


class Dataset(NamedTuple):
    """A target and its named sources, unscaled. `TLCpRegressor().fit(*dataset)` fits it."""

    X: pd.DataFrame
    y: pd.Series
    sources: dict[str, _Task]


def load_furnace() -> Dataset:
    """Silicon in the hot metal of blast furnace A (395 rows), with furnace B (800 rows) as the source.

    As in the paper, a zero marks a missing value in A, whose other 399 rows are left out, but not in B.
    B's columns get A's names.
    """
    first, second = (pd.read_excel(_fetch(f"furnace_{name}.xlsx"), engine="calamine") for name in "AB")
    first, second = (first[(first != 0).all(axis=1)].reset_index(drop=True), second.set_axis(first.columns, axis=1))
    return Dataset(first.drop(columns="si"), first["si"], {"furnace B": (second.drop(columns="si"), second["si"])})


def load_parkinsons(target: int = 1, sources: Iterable[int] | Literal["all"] = (24,)) -> Dataset:
    """Motor UPDRS of subjects 1 to 42, from the test time and 16 voice measures.

    The data are UCI's Parkinsons Telemonitoring, by Athanasios Tsanas and Max Little.
    """
    table = pd.read_csv(_fetch("parkinsons_updrs copy.txt"), names=_PARKINSONS_COLUMNS)
    features = ["test_time", *_PARKINSONS_COLUMNS[6:]]
    subjects = (rows.reset_index(drop=True) for _, rows in table.groupby("subject"))
    return _pick([(rows[features], rows["motor_UPDRS"]) for rows in subjects], "subject", target, sources)


def load_school(target: int = 1, sources: Iterable[int] | Literal["all"] = (18,)) -> Dataset:
    """Exam scores in schools 1 to 139 of the Inner London Education Authority, from 27 features.

    The file's column of ones is left out. Every school's design is singular.
    """
    designs = loadmat(_fetch("school feature.mat"))["X"].ravel()
    scores = loadmat(_fetch("school response.mat"))["Y"].ravel()
    names = [f"x{j}" for j in range(27)]
    schools = [
        (pd.DataFrame(np.asarray(X[:, :-1], float), columns=names), pd.Series(y.ravel().astype(float), name="score"))
        for X, y in zip(designs, scores, strict=True)
    ]
    return _pick(schools, "school", target, sources)


def _pick(tasks: list[_Task], noun: str, target: int, sources: Iterable[int] | Literal["all"]) -> Dataset:
    numbers = range(1, len(tasks) + 1)
    wanted = (
        [number for number in numbers if number != target]
        if isinstance(sources, str) and sources == "all"
        else list(sources)
    )
    for number in [target, *wanted]:
        if not isinstance(number, int | np.integer) or number not in numbers:
            raise InputError(f"There is no {noun} {number!r}. Pass numbers from 1 to {len(tasks)}.")
    return Dataset(*tasks[target - 1], {f"{noun} {number}": tasks[int(number) - 1] for number in wanted})


def _fetch(name: str) -> Path:
    study, checksum = _FILES[name]
    url = f"{_URL}/TLCp_{study}_experiments/original_TLCp/{quote(name)}"
    if folder := os.environ.get("TLCP_DATA"):
        path = Path(folder).expanduser() / name
        if not path.is_file() or pooch.file_hash(str(path)) != checksum:
            fault = "differs from the published file" if path.is_file() else "does not exist"
            raise InputError(f"{path} {fault}. Get it from {url}, or unset TLCP_DATA to have it downloaded.")
        return path
    try:
        return Path(pooch.retrieve(url, f"sha256:{checksum}", fname=name, path=pooch.os_cache("tlcp-mip")))
    except (OSError, ValueError) as error:
        cause = "its checksum is wrong" if "hash" in str(error) else type(error).__name__
        raise InputError(
            f"Could not download {url} ({cause}). Try again, or put the file in a folder and name that in TLCP_DATA."
        ) from error
