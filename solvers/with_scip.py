"""SCIP is free, and takes the MIQP directly. Install it with: pip install pyscipopt"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="scip", time_limit=60, options={"limits/memory": 4096})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
