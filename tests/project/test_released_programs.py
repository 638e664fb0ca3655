"""A program written for an earlier release still runs, and gets that release's figures."""

import json
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.slow

FOLDER = ROOT / "tests/released"
PROGRAMS = {"0.1.0": ("program.py", "figures.json"), "0.2.0": ("program_0_2_0.py", "figures_0_2_0.json")}


@pytest.mark.parametrize("release", PROGRAMS)
def test_a_program_for_an_earlier_release(release, tmp_path):
    program, its_figures = PROGRAMS[release]
    run = subprocess.run([sys.executable, FOLDER / program], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    released = json.loads((FOLDER / its_figures).read_text())
    assert found.keys() == released.keys()
    for name, figures in released.items():
        expected = [pytest.approx(one, rel=1e-6, abs=1e-9) if isinstance(one, float) else one for one in figures]
        assert found[name] == expected, name
