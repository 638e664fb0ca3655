"""Add constraints on the coefficients in Pyomo, and solve that model."""

import pyomo.environ as pyo
from example import problem

from tlcp_mip import build_model, solve

model = build_model(problem)
model.shares = pyo.Constraint(expr=sum(model.w[0, j] for j in model.z) == 1)
model.none_is_tiny = pyo.Constraint(model.z.index_set(), rule=lambda m, j: m.w[0, j] >= 0.15 * m.z[j])


def show(status: str, solved: pyo.ConcreteModel) -> None:
    selected = [j for j in solved.z if solved.z[j].value > 0.5]
    print(status, selected, f"{pyo.value(solved.objective):.6f}")


# `solve` derives big-M values that hold under the new constraints. The solution is loaded into the model.
result = solve(model, solver="highs")
show(result.status, model)

# The model's own big-M values may cut off the optimum now. So build it anew before handing it to another solver.
scip = pyo.SolverFactory("scip_direct")
if scip.available(exception_flag=False):
    exact_model = build_model(model)
    results = scip.solve(exact_model, options={"display/verblevel": 0})
    show(results.solver.termination_condition, exact_model)
