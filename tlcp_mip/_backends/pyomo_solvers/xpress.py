"""FICO Xpress."""

from .base import ModernSolver


class Xpress(ModernSolver):
    name, interface = "xpress", "xpress_direct"
    install = "pip install xpress"
    warm_start_keyword = "warmstart"
