"""A new build never runs an old build's compiled code."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from tlcp_mip._kernels.cache import SOURCES

pytestmark = pytest.mark.slow

SCRIPT = """
import numpy as np
from tlcp_mip._kernels.cache import cache_folder
from tlcp_mip._kernels.ranking import Ranking, offer
ranking = Ranking(np.array([1.0]), np.array([1]), np.array([[True, False]]))
print(offer(ranking, 0.9, 1, np.array([False, True]), 0.0), sum(offer.stats.cache_hits.values()), cache_folder())
"""


@pytest.fixture
def site(tmp_path):
    """An installation in which the helper `tie` lives in another file than the kernel that calls it."""
    package = shutil.copytree(ROOT / "tlcp_mip", tmp_path / "tlcp_mip", ignore=shutil.ignore_patterns("__pycache__"))
    ranking = package / "_kernels/ranking.py"
    ranking.write_text(ranking.read_text("utf-8").replace("tie = helper(tie_width)", "from .moved import tie"), "utf-8")
    write_helper(tmp_path, "0.0")
    return tmp_path


def write_helper(site, width):
    (site / "tlcp_mip/_kernels/moved.py").write_text(f"from .jit import helper\ntie = helper(lambda a, b: {width})\n")


def run(site, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(site / "home"), "XDG_CACHE_HOME": str(site / "home"), **variables}
    return subprocess.check_output([sys.executable, "-B", "-c", SCRIPT], cwd=site, env=environment, text=True).split()


def test_a_changed_helper_is_compiled_anew(site):
    assert [run(site)[:2] for _ in range(2)] == [["True", "0"], ["True", "1"]]
    write_helper(site, "0.5")
    assert run(site)[:2] == ["False", "0"]
    assert len(list((site / "tlcp_mip/_kernels/__pycache__").iterdir())) == 1


def test_an_installation_that_cannot_be_written(site):
    """A file in the folder's place stops root too, which permissions would not."""
    (site / "tlcp_mip/_kernels/__pycache__").touch()
    first, second = run(site), run(site)
    assert (first[:2], second[:2]) == (["True", "0"], ["True", "1"])
    assert Path(second[2]).is_relative_to(site / "home")
    shutil.rmtree(site / "home")
    (site / "home").touch()
    assert run(site) == ["True", "0", "None"]


def test_the_digest_covers_all_that_kernels_import():
    for file in (ROOT / "tlcp_mip/_kernels").glob("*.py"):
        for module in re.findall(r"^from \.\.([\w.]+) import", file.read_text("utf-8"), re.MULTILINE):
            types_only = module == "_core.arrays"
            assert types_only or ROOT / "tlcp_mip" / f"{module.replace('.', '/')}.py" in SOURCES


def test_without_compilation():
    script = (
        "from singular_problems import WAYS, check\n"
        "print({check(seed, way, seed % 2) for way in (*WAYS, 'search: wide') for seed in range(4)})"
    )
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(map(str, [ROOT, ROOT / "tests"]))}
    assert subprocess.check_output([sys.executable, "-c", script], env=settings, text=True).strip() == "{None}"
