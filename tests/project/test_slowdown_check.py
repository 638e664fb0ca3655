"""The command that times this checkout against a release. No test here depends on how long anything takes."""

import itertools
from types import SimpleNamespace

import pytest
from support import ROOT, public_sets

from benchmarks import hard, release, speed
from benchmarks.turns import MARGIN, Ratio, in_turns

pytestmark = pytest.mark.slow


def timer(*seconds):
    return itertools.cycle(seconds).__next__


def ratio_of(value):
    return Ratio(old_seconds=1, new_seconds=value, value=value, margin=0.01, turns=8)


def test_a_few_held_up_turns_do_not_move_the_ratio():
    ratio = in_turns(timer(1.0), timer(*[1.2] * 7, 9.0), patience=1000)
    assert ratio.value == pytest.approx(1.2)
    assert ratio.margin <= MARGIN


def test_noisy_timings_end_when_the_patience_is_spent():
    ratio = in_turns(timer(1.0), timer(0.5, 1.0, 2.0), patience=30)
    assert ratio.margin > MARGIN
    assert ratio.turns < 20


def test_only_a_slowdown_of_over_a_tenth_fails():
    release.judge({"faster": ratio_of(0.5), "a little slower": ratio_of(1.09)})
    with pytest.raises(SystemExit, match=r"Over 10% slower: slow\.$"):
        release.judge({"faster": ratio_of(0.5), "slow": ratio_of(1.11)})


@pytest.mark.parametrize("outcome", [("optimal", 5.1), ("time_limit", 5.0)])
def test_both_versions_must_prove_the_same_optimum(outcome):
    old = SimpleNamespace(prepare=lambda case: (timer(1.0), [("optimal", 5.0)]))
    new = SimpleNamespace(prepare=lambda case: (timer(1.0), [outcome]))
    with pytest.raises(SystemExit, match="On a case, the commit gives"):
        release.compare(release.Case("a case"), old, new, patience=0)


def test_an_unknown_commit_is_reported():
    with pytest.raises(SystemExit, match="no commit no-such-commit"):
        release.unpack("no-such-commit")


@pytest.mark.usefixtures("real_data")
def test_the_cases_cover_the_speed_benchmark_and_the_hard_problems():
    public_sets()
    rungs = sum(map(len, speed.LADDER.values())) + len(speed.real_cases())
    assert len({case.name for case in release.ladder_cases()}) == rungs
    assert {case.name for case in release.hard_cases()} >= hard.PROBLEMS.keys()


def test_this_checkout_against_itself():
    ratios = release.compare_group("ladder", ROOT, quick=True)
    assert list(ratios) == ["ladder: 1 × 20, ρ = 0.35"]
