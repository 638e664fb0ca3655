"""Small linear and mixed-integer programs, straight on HiGHS and without Pyomo."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Mask


class Solution(NamedTuple):
    is_infeasible: bool
    point: Floats | None  # an optimal one; None also if the program is unbounded or was not finished


class LinearProgram:
    """The rows lower ≤ matrix·x ≤ upper, under changing costs and bounds. Each solve starts from the last."""

    def __init__(
        self, matrix: Any, lower: Floats, upper: Floats, is_integer: Mask | None = None, seconds: float = math.inf
    ) -> None:
        """`matrix` may be sparse. `seconds` is for each solve."""
        import highspy  # most problems need none of this
        from scipy import sparse

        rows = sparse.csr_array(matrix)
        self._seconds = seconds
        self._columns = np.arange(rows.shape[1], dtype=np.int32)
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")  # with it on, HiGHS gives some wrong answers
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)  # it takes longer than such a whole solve
        free = np.full(len(self._columns), np.inf)
        highs.addVars(len(free), -free, free)
        highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
        if is_integer is not None:
            highs.changeColsIntegrality(len(free), self._columns, is_integer.astype(np.uint8))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(self._columns), self._columns, lower, upper)

    def minimise(self, costs: Floats) -> Solution:
        highs = self._highs
        highs.changeColsCost(len(self._columns), self._columns, costs)
        highs.setOptionValue("time_limit", highs.getRunTime() + self._seconds)
        # HiGHS fixes its thread count per calling thread, and the caller's may have run another model.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(highs.run).result()
        status = highs.getModelStatus().name
        point = np.array(highs.getSolution().col_value) if status == "kOptimal" else None
        return Solution(status == "kInfeasible", point)
