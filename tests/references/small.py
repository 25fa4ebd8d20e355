"""Polynomial problems."""

import numpy as np

from references.problem import Reference, grid, numbered


def billups():
    return Reference(lambda x: x * x - 2 * x - 0.01, numbered([0], [3]), known=[[2.004988]])


def _kojima(linear, constant, known):
    quadratic = np.array([[3, 2, 2], [2, 0, 1], [3, 1, 2], [1, 0, 3]])
    linear = np.array(linear)

    def F(x):
        return quadratic @ [x[0] * x[0], x[0] * x[1], x[1] * x[1]] + linear @ x - constant

    corners = [1, 0, 1, 0], [1, 0, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1]
    return Reference(F, numbered([0] * 4, [1] * 4, [100] * 4, *corners, [1.25, 0, 0, 0.5]), known=known)


def josephy():
    linear = [[0, 0, 1, 3], [1, 0, 3, 2], [0, 0, 2, 3], [0, 0, 2, 3]]
    return _kojima(linear, [6, 2, 1, 3], [[1.224745, 0, 0, 0.5]])


def kojshin():
    linear = [[0, 0, 1, 3], [1, 0, 10, 2], [0, 0, 2, 9], [0, 0, 2, 3]]
    return _kojima(linear, [6, 2, 9, 3], [[1.224745, 0, 0, 0.5], [1, 0, 3, 0]])


def murty(n=16):
    return Reference(lambda x: 2 * np.cumsum(x) - x - 1, {"default": np.zeros(n)}, known=[np.arange(n) == 0])


def _colville():
    b = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
    d, e = np.array([4, 8, 10, 6, 2]), np.array([-15, -27, -36, -18, -12])
    return grid("colville_constraints.csv"), b, grid("colville_quadratic.csv"), d, e


def colville_primal():
    A, b, C, d, e = _colville()

    def F(z):
        x, u = np.split(z, [5])
        return np.r_[e + (C + C.T) @ x + 3 * d * x * x - u @ A, A @ x - b]

    def measure(z):
        x = z[:5]
        return [*x, e @ x + x @ C @ x + d @ x**3]

    starts = {"default": np.arange(15) == 4, "zeros": np.zeros(15), "ones": np.ones(15)}
    known = [[0.3, 0.33346761, 0.4, 0.42831010, 0.22396487, -32.34867897]]
    return Reference(F, starts, measure=measure, known=known)


def colville_dual():
    A, b, C, d, e = _colville()

    def F(z):
        u, x, m = np.split(z, [10, 15])
        hessian = C + C.T + np.diag(6 * d * x)
        return np.r_[A @ m - b, hessian @ (x - m), e + (C + C.T) @ x + 3 * d * x * x - u @ A]

    def objective(z):
        u, x, _ = np.split(z, [10, 15])
        return x @ C @ x + 2 * d @ x**3 - b @ u

    first = np.r_[np.where(np.arange(15) == 6, 60, 0.001), np.zeros(5)]
    starts = {"default": first, "zeros": np.zeros(20), "ones": np.ones(20)}
    return Reference(F, starts, measure=objective, known=[32.34867897])


BUILDERS = {f.__name__: f for f in (billups, josephy, kojshin, murty, colville_primal, colville_dual)}
