"""One search on a real local cluster of processes."""

import itertools
import os
import signal
import socket

import limited_problems
import pandas as pd
import pytest
from singular_problems import disagreement, singular_case, wide_case
from support import linear_tasks

from benchmarks.ladder import synthetic
from tlcp_mip import CpRegressor, InputError, SolverError, compare, solve, tune
from tlcp_mip._backends import cluster as spreading
from tlcp_mip._search.switches import switched

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")
HARD = tune(synthetic(100, 0.9, 1, seed=1))
HOPELESS = tune(synthetic(190, 0.9, 1, seed=0))


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    )


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(autouse=True)
def reports(monkeypatch):
    """Nothing is searched locally. Collects what the workers send back."""
    monkeypatch.setattr(spreading, "_LOCAL_SECONDS", 0)
    settle = spreading._settle
    collected = []

    def collecting(run, held, report):
        collected.append(report)
        settle(run, held, report)

    monkeypatch.setattr(spreading, "_settle", collecting)
    return collected


def after_reports(monkeypatch, count, action):
    """Do something once, when so many slices have been reported."""
    settle = spreading._settle
    calls = itertools.count(1)

    def counting(*arguments):
        settle(*arguments)
        if next(calls) == count:
            action()

    monkeypatch.setattr(spreading, "_settle", counting)


@pytest.mark.parametrize("method", ["", "forward", "many tasks", "wide"])
def test_against_brute_force(address, reports, method):
    for seed in range(0, 45, 3):
        problem, ranking = (wide_case if method == "wide" else singular_case)(seed)
        with switched(warm_start=False, prefer=method):
            result = solve(problem, scheduler=address, n_best=2)
        assert disagreement(result, ranking, 2, 1e3) is None
    assert sum(report.nodes for report in reports) > 15


def test_limits_on_the_coefficients(address, reports):
    for seed in range(10):
        assert limited_problems.check(seed, "search: tree", warm_start=False, scheduler=address) is None
    assert sum(report.nodes for report in reports) > 15


@pytest.mark.usefixtures("no_warm_start")
def test_the_answer_is_that_of_one_machine(address, reports):
    found = solve(HARD, scheduler=address, n_best=3)
    expected = solve(HARD, n_best=3)
    assert (found.status, found.objective) == ("optimal", expected.objective)
    assert [support.tolist() for _, support in found.best] == [support.tolist() for _, support in expected.best]
    assert sum(bool(report.open_nodes) for report in reports) > 2


def test_estimators_and_the_command(address, reports, tlcp):
    X, y = linear_tasks(0, (60,), features=12)[0]
    assert CpRegressor("aicc", scheduler=address).fit(X, y).coef_ == pytest.approx(CpRegressor("aicc").fit(X, y).coef_)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("a.csv", index=False)
    reports.clear()
    assert "Proved optimal" in tlcp("fit", "a.csv", "--response", "y", "--scheduler", address)[0]
    assert len(reports) > 1


def test_a_time_limit_and_progress(address, capfd):
    result = solve(HOPELESS, scheduler=address, time_limit=2.5, progress=True)
    assert result.status == "time_limit"
    assert solve(HOPELESS, time_limit=0).bound < result.bound < result.objective
    assert "bound" in capfd.readouterr().err


def test_ctrl_c(address, monkeypatch, ctrl_c):
    after_reports(monkeypatch, 4, ctrl_c)
    result = solve(HOPELESS, scheduler=address, time_limit=200)
    assert result.status == "interrupted"
    assert 0 < result.bound < result.objective


@pytest.mark.usefixtures("no_warm_start")
@pytest.mark.parametrize("workers", [2, 1])
def test_a_worker_that_is_killed_loses_no_node(monkeypatch, workers):
    monkeypatch.setattr(spreading, "_WORKER_SECONDS", 3)
    with local_cluster(workers) as cluster:
        nanny = cluster.workers[0]
        killed = []
        nanny.auto_restart = False

        def kill():
            os.kill(nanny.pid, signal.SIGKILL)
            killed.append(True)

        after_reports(monkeypatch, 4, kill)
        result = solve(HARD, scheduler=cluster.scheduler_address, time_limit=200)
    assert (killed, result.status, result.support.tolist()) == ([True], "optimal", solve(HARD).support.tolist())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("import tlcp_mip; tlcp_mip.__version__ = '0.1.0'", "it has version 0.1.0"),
        ("import sys; sys.modules['tlcp_mip'] = None", "tlcp_mip"),
    ],
    ids=["another version", "not installed"],
)
def test_a_worker_without_this_version_is_refused(change, cause):
    message = f"A Dask worker cannot run tlcp-mip .*{cause}.*Install this version on every worker"
    with local_cluster(1) as cluster:
        with distributed.Client(cluster) as client:
            client.run(lambda: exec(change))
        with pytest.raises(SolverError, match=message):
            solve(HARD, scheduler=cluster.scheduler_address)
        with pytest.raises(SolverError, match=message):
            compare(*linear_tasks(0)[0], scheduler=cluster.scheduler_address)


def test_bad_input(monkeypatch):
    monkeypatch.setattr("tlcp_mip._core.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        silent = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            solve(HARD, scheduler=silent)
        with pytest.raises(InputError, match="Only the search"):
            solve(HARD, "highs", scheduler=silent)
