"""Solves that take long: the bound keeps rising, a hint says how to stop, and the time limit holds."""

import itertools

import pytest
from support import linear_tasks

from tlcp_mip import CpRegressor, Problem, solve
from tlcp_mip._search.run import Run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("wide", [False, True])
def test_the_bound_moves_long_before_the_end(monkeypatch, wide):
    # The clock runs on nodes and on its own readings, so the trace is the same on any machine.
    readings = itertools.count()
    visited = [0]
    count = Run.count

    def counted(run, nodes):
        visited[0] += nodes
        count(run, nodes)

    monkeypatch.setattr(Run, "count", counted)
    monkeypatch.setattr("tlcp_mip._search.monitor.clock", lambda: next(readings) / 1e4 + visited[0] / 1e4)
    tasks = linear_tasks(0, (40 if wide else 130,), features=200 if wide else 120, spread=1)
    result = solve(Problem(tasks, penalty=30 if wide else 6, ridge=4 * wide), time_limit=6, threads=1)
    bounds = [bound for seconds, _, bound in result.trace if seconds > 0.4]
    assert result.status == "time_limit"
    assert bounds == sorted(bounds)
    assert len(set(bounds)) > 3


@pytest.mark.parametrize(("progress", "times"), [(None, 1), (True, 1), (False, 0)])
def test_a_long_fit_says_once_how_to_end_it(monkeypatch, capfd, progress, times):
    monkeypatch.setattr("tlcp_mip._search.monitor._HINT_SECONDS", 0)
    CpRegressor(progress=progress).fit(*linear_tasks(0)[0])
    assert capfd.readouterr().err.count("Ctrl-C, or a time limit (--time-limit)") == times


@pytest.mark.parametrize("solver", ["search", "highs"])
def test_a_factorisation_that_there_is_no_time_for(monkeypatch, solver):
    problem = Problem(linear_tasks(0, (90, 90), features=30, spread=0), coupling=50, penalty=12)
    optimum = solve(problem)
    monkeypatch.setattr("tlcp_mip._core.interruption.NOTICEABLE_FLOPS", 1)
    monkeypatch.setattr("tlcp_mip._core.triangles.NOTICEABLE_FLOPS", 1)
    monkeypatch.setattr("tlcp_mip._core.triangles._PANEL", 7)
    assert solve(problem, solver).objective == pytest.approx(optimum.objective, rel=1e-12)
    monkeypatch.setattr("tlcp_mip._core.interruption._FLOPS_PER_SECOND", 1)
    result = solve(problem, solver, time_limit=60)
    assert (result.status, result.support.tolist()) == ("time_limit", optimum.support.tolist())
    assert 0 < result.bound < result.objective == pytest.approx(optimum.objective)
