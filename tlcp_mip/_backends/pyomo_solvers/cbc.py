"""COIN-OR CBC, through its command."""

import dataclasses
from typing import Any

from pyomo.common.errors import ApplicationError

from .base import ClassicSolver, End, Outcome, Request


class Cbc(ClassicSolver):
    name = interface = "cbc"
    install = "apt install coinor-cbc (or: conda install -c conda-forge coincbc)"
    takes_quadratic = False

    def arguments(self, request: Request) -> dict[str, Any]:
        options = {
            "ratioGap": 0,
            "increment": request.absolute_gap,  # how much better a node must promise to be
            "preprocess": "off",
            "cuts": "off",
            "heuristics": "off",
            "timeMode": "elapsed",
            "seconds": request.seconds,
            "threads": request.threads,
        }
        return {"options": {key: value for key, value in options.items() if value is not None} | request.options}

    def solve(self, model: Any, request: Request) -> Outcome:
        try:
            return super().solve(model, request)
        except ApplicationError:  # without its preprocessing, CBC 2.10 crashes on a few models
            if request.monitor.must_stop():
                raise
            return super().solve(model, dataclasses.replace(request, options={"preprocess": "on", **request.options}))

    def judge(self, results: Any, request: Request) -> tuple[End, float]:
        end, bound = super().judge(results, request)
        # Short of a proof, the bound comes from the log, where it has few digits.
        return end, bound - request.absolute_gap - (0 if end is End.SOLVED else 1e-3 * (1 + abs(bound)))
