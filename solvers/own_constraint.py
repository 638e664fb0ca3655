"""Add a constraint on z in Pyomo, and solve that model. This one forbids the unconstrained optimum."""

import pyomo.environ as pyo
from example import problem

from tlcp_mip import build_model, solve

model = build_model(problem)
blood_tests = [j for j, name in enumerate(problem.names) if name.startswith("s")]
model.one_blood_test = pyo.Constraint(expr=sum(model.z[j] for j in blood_tests) <= 1)


def show(status: str) -> None:
    selected = [j for j in model.z if model.z[j].value > 0.5]
    print(status, selected, f"{pyo.value(model.objective):.6f}")


# `solve` takes the model back, so HiGHS can solve it too. The solution is loaded into the model.
result = solve(model, solver="highs")
show(result.status)

# An MIQP solver can also be handed the model directly, without this package's checks. That is exact for constraints on
# z alone. For those on the coefficients, see coefficient_constraint.py.
scip = pyo.SolverFactory("scip_direct")
if scip.available(exception_flag=False):
    results = scip.solve(model)
    show(results.solver.termination_condition)
