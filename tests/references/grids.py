"""Discretised free-boundary problems. Boundary points are fixed elements, with F = 0."""

import numpy as np

from references.problem import Reference


def _framed(interior):
    return np.pad(interior, 1).ravel()


def obstacle(M=50):
    h = 1 / (M + 1)
    points = h * np.arange(1, M + 1)
    shape = np.sin(9.2 * points)[:, None] * np.sin(9.3 * points)

    def F(x):
        v = x.reshape(M + 2, M + 2)
        return _framed(-np.diff(v[:, 1:-1], 2, axis=0) - np.diff(v[1:-1], 2, axis=1) - h * h)

    known = {100: [2448.30], 316: [24119.3]}.get(M, [])
    starts = {"default": np.zeros((M + 2) ** 2)}
    return Reference(F, starts, _framed(shape**3), _framed(shape**2 + 0.2), np.sum, known, precision=5e-6)


def convection3d(M=10):
    h = 1 / (M + 1)
    a, b, c = np.meshgrid(*[h * np.arange(1, M + 1)] * 3, indexing="ij", sparse=True)
    source = 300 * np.sin(2 * np.pi * a) * np.sin(np.pi * b) * np.cos(2 * c) + 20
    inside = (slice(1, -1),) * 3

    def F(x):
        u = x.reshape((M + 2,) * 3)
        total = h * h * (50 * u[inside] ** 3 - source)
        for axis, wind in enumerate((20, 10, 5)):
            behind, ahead = (u[inside] - np.roll(u, step, axis)[inside] for step in (1, -1))
            total += (1 + h * wind) * behind + ahead
        return _framed(total)

    return Reference(F, {"default": np.zeros((M + 2) ** 3)}, upper=_framed(np.full((M, M, M), 0.8)))


def blackscholes():
    """The values near the strike are computed, not published."""
    i = np.arange(151)
    payoff = np.maximum(10 - i * 100 / 150, 0)

    def F(V):
        mean = (V + payoff) / 2
        drift, diffusion = 0.03 * i[1:-1] * np.gradient(mean)[1:-1], 0.08 * i[1:-1] ** 2 * np.diff(mean, 2)
        return _framed((10 * (V - payoff) + 0.04 * V)[1:-1] - drift - diffusion)

    upper = np.r_[10, np.full(149, np.inf), 0]
    known = [[2, 1.368485742, 0.833130258, 0.543260713, 0.208898240]]
    return Reference(F, {"default": payoff}, payoff, upper, lambda V: V[12:17], known)


def ehl_kost(N=100):
    dx, points = 5 / N, np.arange(N + 1)
    weights = np.where((points == 0) | (points == N), 0.5, 1)
    offsets = (points - points[:, None] - 0.5) * dx
    kernel = weights * offsets * np.log(np.abs(offsets)) / np.pi

    def F(x):
        p = np.pad(x[1:], (2, 1))  # points -1 to N + 1
        film = (-3 + (points + 0.5) * dx) ** 2 + 1 + x[0] + kernel @ (p[2:] - p[:-2])
        viscosity = np.exp(2.832 * (p[1:-1] + p[2:]) / 2)
        flux = 6.057 * film - film**3 * np.diff(p[1:]) / (dx * viscosity)
        return np.r_[1 - 2 / np.pi * dx * weights[1:] @ x[1:], np.diff(flux) / dx]

    start = np.r_[1.6, 1 - np.abs(points[1:] * dx / 2 - 1)]
    lower, known = np.r_[-np.inf, np.zeros(N)], [[1.148317, 32.564244]] if N == 100 else []
    return Reference(F, {"default": start}, lower, measure=lambda x: [x[0], x.sum()], known=known)


BUILDERS = {f.__name__: f for f in (obstacle, convection3d, blackscholes, ehl_kost)}
