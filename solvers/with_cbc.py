"""CBC gets the outer approximation. Install it with: apt install coinor-cbc"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="cbc", time_limit=60, options={"strongBranching": 10})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
