"""GLPK gets the outer approximation. Install it with: apt install glpk-utils

An option with an empty value is a flag of glpsol.
"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="glpk", time_limit=60, options={"pcost": ""})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
