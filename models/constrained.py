"""Cp with linear constraints on the coefficients:

    minimise  ‖y − X a‖² + λ Σ_j z_j    subject to  lower ≤ A a ≤ upper,  low_j z_j ≤ a_j ≤ high_j z_j,  z binary

The big-M of cp.py holds only for free refits, and would cut off optima here. This one holds under any constraint. With
β the free fit on all columns, moving a_j by d raises the RSS by at least d² / (XᵀX)⁻¹_jj. So every solution whose
objective is at most a *ceiling* has a_j within √((XᵀX)⁻¹_jj · (ceiling − RSS(β))) of β_j. Take the objective of any
allowed solution as the ceiling. Or guess one: if the model's optimum turns out not to be above it, that is exact.

Run this file to solve an example with SCIP. It needs Pyomo and PySCIPOpt, but not tlcp_mip.
"""

import numpy as np
import pyomo.environ as pyo


def constrained_model(
    X: np.ndarray, y: np.ndarray, lam: float, A: np.ndarray, lower: np.ndarray, upper: np.ndarray, ceiling: float
) -> pyo.ConcreteModel:
    """X has independent columns, and `lam` is the price λ of one feature. A has one row per constraint."""
    k = X.shape[1]
    gram = X.T @ X
    moments = X.T @ y
    beta = np.linalg.solve(gram, moments)
    least_rss = y @ y - moments @ beta
    reach = np.sqrt(np.linalg.inv(gram).diagonal() * (ceiling - least_rss))

    m = pyo.ConcreteModel("constrained Cp")
    m.J = pyo.RangeSet(0, k - 1)
    m.a = pyo.Var(m.J)
    m.z = pyo.Var(m.J, domain=pyo.Binary)
    m.upper = pyo.Constraint(m.J, rule=lambda m, j: m.a[j] <= (beta[j] + reach[j]) * m.z[j])
    m.lower = pyo.Constraint(m.J, rule=lambda m, j: m.a[j] >= (beta[j] - reach[j]) * m.z[j])
    m.limit = pyo.ConstraintList()
    for row, least, most in zip(A, lower, upper, strict=True):
        m.limit.add((least, sum(row[j] * m.a[j] for j in m.J), most))
    rss = y @ y + sum(m.a[i] * (sum(gram[i, j] * m.a[j] for j in m.J) - 2 * moments[i]) for i in m.J)
    m.objective = pyo.Objective(expr=rss + lam * sum(m.z.values()))
    return m


if __name__ == "__main__":
    # Shares: none is negative, and they sum to 1. The first column alone is an allowed solution.
    random = np.random.default_rng(0)
    X = random.normal(size=(40, 5))
    y = X @ [0.6, 0, 0, 0.4, 0] + 0.2 * random.normal(size=40)
    A = np.vstack([np.eye(5), np.ones(5)])
    lower = np.array([0, 0, 0, 0, 0, 1])
    ceiling = np.sum((y - X[:, 0]) ** 2) + 0.5
    model = constrained_model(X, y, 0.5, A, lower, np.ones(6), ceiling)
    results = pyo.SolverFactory("scip_direct").solve(model, options={"display/verblevel": 0})
    pyo.assert_optimal_termination(results)
    print("selected", [j for j in model.J if model.z[j].value > 0.5])
