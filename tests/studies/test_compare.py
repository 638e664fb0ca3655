"""`compare`: its scores and tests, on local processes and on a cluster."""

import os
import socket
import threading
import time
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from support import linear_tasks

from tlcp_mip import InputError, TLCpRegressor, compare
from tlcp_mip._studies.lineup import MethodName, default_lineup
from tlcp_mip._studies.splits import shuffled_rows

pytestmark = pytest.mark.slow

(X, y), SOURCE = linear_tasks(0, (50, 150))
# Once Xpress has run in a process, the last digit of its linear algebra differs from a fresh worker's.
TO_ROUNDING = {"rtol": 1e-9, "atol": 0}
QUICK = {"methods": ["Cp", "TLCp evidence"], "train_rows": 12, "splits": 12}


def without_times(comparison):
    return comparison.scores.drop(columns="seconds")


def test_scores_are_those_of_fits_inside_each_split():
    comparison = compare(X, y, [SOURCE], splits=4, train_rows=20, estimators={"ols": LinearRegression()}, n_jobs=1)
    assert list(comparison.table.index) == [
        "Cp",
        "pooled Cp",
        "TLCp",
        "TLCp paper",
        "TLCp evidence",
        "cutoff",
        "lasso",
        "pooled lasso",
        "ols",
    ]
    scores = comparison.scores.set_index(["method", "split"])
    selected = []
    for split in range(4):
        train, test = np.split(shuffled_rows(50, 0, split), [20])
        model = TLCpRegressor().fit(X[train], y[train], [SOURCE])
        selected.append(model.support_)
        for name, fitted in [("TLCp", model), ("ols", LinearRegression().fit(X[train], y[train]))]:
            expected = np.mean((fitted.predict(X[test]) - y[test]) ** 2) / y.var(ddof=1)
            assert scores.loc[(name, split), "unexplained"] == pytest.approx(expected)
    assert comparison.frequencies["TLCp"].tolist() == pytest.approx(np.mean(selected, axis=0))


def test_plain_and_corrected_tests():
    comparison = compare(X, y, [SOURCE], n_jobs=1, **QUICK)
    cp, tlcp = (rows.to_numpy() for _, rows in comparison.scores.groupby("method")["unexplained"])
    row = comparison.table.loc["TLCp evidence"]
    plain = stats.ttest_rel(tlcp, cp)
    assert (row["p"], row["se"]) == pytest.approx((plain.pvalue, stats.sem(tlcp)))
    assert row["corrected_p"] == pytest.approx(2 * stats.t.sf(abs(plain.statistic) / np.sqrt(1 + 12 * 38 / 12), 11))
    assert row["difference"] < 0
    assert "optimistic" in comparison.summary()


def test_a_method_that_fails_is_reported_and_the_rest_go_on(plant):
    target = plant(0)
    source = plant(1)
    sources = [(source.drop(columns="output"), source.output)]
    comparison = compare(target.drop(columns="output"), target.output, sources, splits=3, train_rows=5, n_jobs=1)
    assert comparison.table.loc[["TLCp paper", "TLCp evidence", "pooled lasso"], "splits"].tolist() == [0, 3, 3]
    assert "In 3 splits, TLCp paper failed: There are too few rows" in comparison.summary()


@pytest.mark.parametrize(
    ("given", "sizes"),
    [
        ({}, (35, 15)),
        ({"train_rows": 20}, (20, 30)),
        ({"test_rows": 5}, (45, 5)),
        ({"train_rows": 20, "test_rows": 5}, (20, 5)),
    ],
)
def test_a_size_that_is_not_given_is_filled_in(given, sizes):
    comparison = compare(X, y, methods=["Cp"], splits=2, n_jobs=1, **given)
    assert (comparison.train_rows, comparison.test_rows) == sizes


def test_the_type_of_a_methods_name_lists_every_method():
    with_sources = default_lineup(True, "cp", None)
    without_sources = default_lineup(False, "cp", None)
    assert set(get_args(MethodName)) == {*with_sources, *without_sources}


def test_workers_do_not_change_the_table():
    settings = {**QUICK, "estimators": {"forest": RandomForestRegressor(5)}}
    serial, parallel = (without_times(compare(X, y, [SOURCE], n_jobs=jobs, **settings)) for jobs in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel, **TO_ROUNDING)
    assert not serial.equals(without_times(compare(X, y, [SOURCE], n_jobs=1, random_state=1, **settings)))


@pytest.mark.parametrize("lose_a_worker", [False, True])
def test_on_a_dask_cluster(tmp_path, lose_a_worker):
    distributed = pytest.importorskip("distributed")

    class Signing(LinearRegression):
        """Leaves a file for each process that fits it."""

        def fit(self, X, y):
            (tmp_path / str(os.getpid())).touch()
            time.sleep(0.2)
            return super().fit(X, y)

    def stop_one_when_both_are_busy():
        deadline = time.monotonic() + 120
        while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        nanny = cluster.workers[0]
        stopped.append(nanny.pid)
        nanny.auto_restart = False
        cluster.sync(nanny.close)

    settings = {**QUICK, "splits": 30}
    stopped = []
    expected = without_times(compare(X, y, [SOURCE], n_jobs=1, estimators={"ols": LinearRegression()}, **settings))
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    ) as cluster:
        saboteur = threading.Thread(target=stop_one_when_both_are_busy if lose_a_worker else None)
        saboteur.start()
        found = compare(X, y, [SOURCE], scheduler=cluster.scheduler_address, estimators={"ols": Signing()}, **settings)
        saboteur.join()
    pids = {int(path.name) for path in tmp_path.iterdir()}
    assert len(pids - {os.getpid()}) == 2
    assert len(pids & set(stopped)) == lose_a_worker
    pd.testing.assert_frame_equal(without_times(found), expected, **TO_ROUNDING)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("tlcp_mip._core.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            compare(X, y, scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"train_rows": 50}, "Ask for fewer"), ({"methods": ["ols"]}, "Choose from"), ({"splits": 1}, "splits")],
)
def test_bad_input(settings, message):
    with pytest.raises(InputError, match=message):
        compare(X, y, **settings)
