"""Solve a complementarity problem that is a Python function: x >= 0, F(x) >= 0 and x F(x) = 0."""

import numpy as np

import ncpc

M = np.array([[4.0, -1.0, 0.0], [-1.0, 4.0, -1.0], [0.0, -1.0, 4.0]])
q = np.array([-3.0, 2.0, -1.0])


def F(x):
    return M @ x + x**3 + q


def jacobian(x):
    return M + np.diag(3 * x**2)


for jac in (None, jacobian):
    result = ncpc.solve(F, np.ones(3), jac=jac)
    print(f"{result.status} by {result.method} in {result.evaluations} evaluations: x = {result.x.round(6)}")
