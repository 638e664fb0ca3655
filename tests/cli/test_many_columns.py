"""The command's output stays short on a table with thousands of columns."""

from pathlib import Path

import pandas as pd
import pytest

from benchmarks.wide import sparse_tasks
from tlcp_mip import load_model

pytestmark = pytest.mark.slow


def test_the_command_on_many_columns(tlcp):
    ((X, y),) = sparse_tasks((40,), 6_000, seed=0, true=1)
    pd.DataFrame(X).add_prefix("g").assign(y=y + 2 * X[:, 0]).round(3).to_csv("a.csv", index=False)
    out = tlcp("fit", "a.csv", "--response", "y", "--time-limit", 4, "--report", "r.html", "--save", "m.json")[0]
    assert "of 6,000 features" in out
    assert len(out) < 6_000
    assert Path("r.html").stat().st_size < 300_000
    assert "g0" in load_model("m.json").selected
