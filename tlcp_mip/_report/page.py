"""One self-contained HTML page from a list of sections."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.figure import Figure

from .._core.version import __version__
from .._core.wording import printable


class Section(NamedTuple):
    title: str
    caption: str = ""
    image: str = ""
    table: tuple[list[str], list[list[str]]] | None = None
    bullets: Sequence[str] = ()
    wide: bool = False


def picture(plot: Callable[..., object], *arguments: Any, rows: int = 0, size: tuple[float, float] = (4.8, 3.2)) -> str:
    """The plot as base64 SVG, tall enough for this many labelled rows."""
    # Text stays text, so the browser's fonts draw the letters that Matplotlib's lack.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tlcp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        figure, svg = Figure((size[0], max(size[1], 1.2 + 0.21 * min(rows, 40))), layout="constrained"), io.BytesIO()
        plot(*arguments, ax=figure.subplots())
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return base64.b64encode(svg.getvalue()).decode()


def render_page(title: str, verdict: str, sure: bool, sections: list[Section], notes: Sequence[str]) -> str:
    if notes:
        sections = [*sections, Section("Notes", bullets=notes, wide=True)]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=printable)
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    return template.render(title=title, verdict=verdict, sure=sure, sections=sections, version=__version__)
