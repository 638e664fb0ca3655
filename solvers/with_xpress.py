"""Xpress. Install it with: pip install xpress

The community licence in the wheel limits the size of a model.
"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="xpress", time_limit=60, options={"heuremphasis": 0})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
