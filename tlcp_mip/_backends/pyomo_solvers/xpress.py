"""FICO Xpress."""

from typing import Any, ClassVar

from .base import ModernSolver


class Xpress(ModernSolver):
    name, interface = "xpress", "xpress_direct"
    install = "pip install xpress"
    warm_start_keyword = "warmstart"
    defaults: ClassVar[dict[str, Any]] = {"outputlog": 0, "miptol": 1e-6}
