"""HiGHS comes with this package. It takes no MIQP, so it gets the outer approximation."""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="highs", time_limit=60, options={"random_seed": 1})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
