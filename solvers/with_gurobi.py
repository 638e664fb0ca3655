"""Gurobi. Install it with: pip install gurobipy

The licence in the wheel allows 200 variables in a quadratic model. Each free feature takes one per task, and
one more.
"""

from example import problem

from tlcp_mip import solve

result = solve(problem, solver="gurobi", time_limit=60, options={"MIPFocus": 2})
print(result.status, result.support.tolist(), f"{result.objective:.6f}")
