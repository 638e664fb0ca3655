"""CPLEX. Install it with: pip install cplex

The free edition allows 1,000 variables and 1,000 rows. Write a parameter's path with underscores.
"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="cplex", time_limit=60, options={"emphasis_mip": 2})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
