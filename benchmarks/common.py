"""Arguments, timing and tables for all benchmarks."""

import argparse
import gc
import os
import re
import time
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

DOCS = Path(__file__).parent.parent / "docs"
Study = Callable[[bool], str]


def sets_folder() -> Path:
    if not os.environ.get("TLCP_SETS"):
        raise SystemExit("Name the folder of the public data sets with --sets or TLCP_SETS. See docs/benchmarks.md.")
    return Path(os.environ["TLCP_SETS"])


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--quick", action="store_true", help="a small run that only shows that it works")
    arguments.add_argument("--write", action="store_true", help="put the results into docs/")
    return arguments


def run_studies(description: str | None, studies: Mapping[str, Study]) -> None:
    arguments = parser(description)
    arguments.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}; by default, all")
    arguments.add_argument("--sets", metavar="FOLDER", help="the public data sets; by default, TLCP_SETS")
    given = arguments.parse_args()
    os.environ.update({"TLCP_SETS": given.sets} if given.sets else {})
    if unknown := set(given.study) - studies.keys():
        arguments.error(f"no such study: {', '.join(unknown)}")
    warnings.simplefilter("ignore", UserWarning)
    for name in given.study or studies:
        publish(name, studies[name](given.quick), given.write)


def publish(name: str, text: str, write: bool) -> None:
    """Print, and with `write` replace what stands between this name's markers in the docs."""
    print(f"## {name}\n\n{text}\n", flush=True)
    markers = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    for page in DOCS.glob("*.md") if write else ():
        page.write_text(markers.sub(lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text("utf-8")), "utf-8")


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def timed(work: Callable[[], Any], patience: float = 1.0) -> tuple[float, Any]:
    """The median time of as many repeats as fit into `patience` seconds, and the last outcome."""
    gc.collect()
    times: list[float] = []
    while not times or (sum(times) + times[-1] < patience and len(times) < 200):
        started = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), outcome


def with_error(samples: Any, digits: int = 3) -> str:
    """A mean and its Monte Carlo standard error."""
    values = np.asarray(samples, dtype=float)
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{digits}f}"


def rounded(value: float) -> str:
    """Two significant digits, without an exponent."""
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
