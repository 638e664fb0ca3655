"""FICO Xpress."""

from typing import Any, ClassVar

from .base import ModernSolver


class Xpress(ModernSolver):
    name, interface = "xpress", "xpress_direct"
    install = "pip install xpress"
    warm_start_keyword = "warmstart"
    defaults: ClassVar[dict[str, Any]] = {
        "outputlog": 0,
        "miptol": 1e-6,
        # Apart from its gaps, Xpress discards nodes within 1e-4 of the incumbent unless told not to.
        "miprelcutoff": 0.0,
        "mipaddcutoff": 0.0,
    }
