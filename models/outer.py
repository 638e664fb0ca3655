"""TLCp by outer approximation, in the notation of tlcp.py, for solvers that take no squares.

With w_t = w0 + v_t, each square q² in the objective becomes a variable s above its tangents at chosen points a:

    s ≥ 2a·q − a²           for any square
    s ≥ 2a·q − a²·z_j       a perspective cut, for a square of feature j alone

The squares of one feature alone are ½λ₃ʲ v_tj², and the λ_t d_t w_tj² that perspective.py takes out of the loss.
Tangents are added at each solution until s = q² there. Run `python -m models.outer` to solve an example with HiGHS.
"""

import numpy as np
import pyomo.environ as pyo

from .tlcp import Task, example, tlcp_model


def solve_by_cuts(
    target: Task, source: Task, lam1: float, lam2: float, lam3: np.ndarray, lam4: float, perspective: bool = True
) -> pyo.ConcreteModel:
    m, lam = tlcp_model(target, source, lam1, lam2, lam3, lam4), {1: lam1, 2: lam2}
    squares, constant = [], 0.0  # each square is (q, what multiplies a²)
    for t, (X, y) in {1: target, 2: source}.items():
        w = [m.w0[j] + m.v[t, j] for j in m.J]
        d = 0.9 * np.linalg.eigvalsh(X.T @ X)[0] if perspective else 0
        # ‖y − Xw‖² − d‖w‖² = ‖Rw − b‖² + a constant
        R = np.linalg.cholesky(X.T @ X - d * np.eye(len(w))).T
        b = np.linalg.solve(R.T, X.T @ y)
        constant += lam[t] * (y @ y - b @ b)
        for j in m.J:
            on = m.z[j] if perspective else 1
            squares.append((lam[t] ** 0.5 * (sum(R[j, i] * w[i] for i in m.J) - b[j]), 1))
            squares += [((lam[t] * d) ** 0.5 * w[j], on)] * perspective + [((lam3[j] / 2) ** 0.5 * m.v[t, j], on)]

    m.s, m.cuts = pyo.Var(range(len(squares)), bounds=(0, None)), pyo.ConstraintList()
    m.objective.expr = constant + sum(m.s.values()) + lam4 * sum(m.z.values())
    solver = pyo.SolverFactory("highs")
    while True:
        pyo.assert_optimal_termination(solver.solve(m, options={"presolve": "off", "mip_rel_gap": 0}))
        below = [
            (s, q, on) for s, (q, on) in zip(m.s.values(), squares, strict=True) if s.value < pyo.value(q) ** 2 - 1e-5
        ]
        if not below:
            return m
        for s, q, on in below:
            a = pyo.value(q)
            m.cuts.add(s >= 2 * a * q - a * a * on)


if __name__ == "__main__":
    model = solve_by_cuts(*example())
    print("selected", [j for j in model.J if model.z[j].value > 0.5])
