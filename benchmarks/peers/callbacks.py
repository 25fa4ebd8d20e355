"""F and a hand-written Jacobian for each small problem, as a Python user of Siconos would pass them.

Each is written for speed, with all that is constant worked out beforehand. `checked` compares them with the
tests' references.
"""

import numpy as np
import references
from references.problem import grid


def _kojima(linear, constant):
    (p, q), r = linear, constant

    def F(x):
        a, b, c, d = x.tolist()
        return (
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + p * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + q * d - r,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        )

    def J(x):
        a, b, _, _ = x.tolist()
        return (
            (6 * a + 2 * b, 2 * a + 4 * b, 1, 3),
            (4 * a + 1, 2 * b, p, 2),
            (6 * a + b, a + 4 * b, 2, q),
            (2 * a, 6 * b, 2, 3),
        )

    return F, J


def kojshin():
    return _kojima((10, 9), 9)


def josephy():
    return _kojima((3, 3), 1)


def nash(gamma=1.2):
    cost = np.array([5.0, 3, 8, 5, 1, 3, 7, 4, 6, 3])
    exponent = 1 / np.array([1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75])

    def F(q):
        total = q.sum()
        price = (5000 / total) ** (1 / gamma)
        return cost + (10 * q) ** exponent + (q * (price / (gamma * total)) - price)

    def J(q):
        total = q.sum()
        fall = (5000 / total) ** (1 / gamma) / (gamma * total)
        own = 10 * exponent * (10 * q) ** (exponent - 1) + fall
        return np.diag(own) + (fall - q * (fall * (1 + 1 / gamma) / total))[:, None]

    return F, J


def choi():
    content, ideal = grid("choi_contents.csv", header=True), grid("choi_ideals.csv", header=True)
    _, taste, thrift, constant = grid("choi_subjects.csv", header=True).T
    base = -3 * (taste * ((content[:, None] - ideal) ** 2).sum(axis=2) + constant)
    rate, cost = -3 * thrift, references.get("choi").starts["default"] - 0.01
    cost[7] = 0.17

    def parts(p):
        appeal = np.exp(p[:, None] * rate + base)
        return appeal / (1 + appeal.sum(axis=0)), (p - cost)[:, None] * rate

    def F(p):
        share, margin = parts(p)
        return (share * (margin * (share - 1) - 1)).sum(axis=1) / rate.size

    def J(p):
        share, margin = parts(p)
        pull = rate * share * (1 + margin * (1 - 2 * share))
        return (pull @ share.T - np.diag((pull + rate * share * (1 - share)).sum(axis=1))) / rate.size

    return F, J


def pies():
    """Affine but for the demand, which depends on the six prices."""
    elasticity = np.kron([[-0.75, 0.1, 0.2], [0.1, -0.5, 0.2], [0.2, 0.1, -0.5]], np.eye(2))
    usual_demand, usual_price, prices = (
        np.repeat([1e3, 1.2e3, 1e3], 2),
        np.repeat([12, 16, 12], 2),
        slice(26, 32),
    )

    def demand(z):
        return usual_demand * np.exp(elasticity @ np.log(z[prices] / usual_price))

    def affine_part(z):
        f = references.get("pies").F(z)
        f[prices] += demand(z)
        return f

    ones = np.ones(42)
    matrix = np.round([affine_part(ones + unit) - affine_part(ones) for unit in np.eye(42)], 8).T
    constants = np.round(affine_part(ones) - matrix @ ones, 8)

    def F(z):
        f = matrix @ z + constants
        f[prices] -= demand(z)
        return f

    def J(z):
        jacobian = matrix.copy()
        jacobian[prices, prices] -= demand(z)[:, None] * elasticity / z[prices]
        return jacobian

    return F, J


def ehl_kost():
    dx, points = 0.05, np.arange(101)
    weights = np.where((points == 0) | (points == 100), 0.5, 1)
    offsets = (points - points[:, None] - 0.5) * dx
    padded = np.eye(103, 101, -1)  # from x to the pressure at points -1 to 101
    padded[:, 0] = 0
    deform = (weights * offsets * np.log(np.abs(offsets)) / np.pi) @ (padded[2:] - padded[:-2]) + np.eye(
        1, 101
    )
    rise, middle = (padded[2:] - padded[1:-1]) / dx, -2.832 * (padded[2:] + padded[1:-1]) / 2
    gap, load = (-3 + (points + 0.5) * dx) ** 2 + 1, -2 / np.pi * dx * weights * (points > 0)

    def F(x):
        film = gap + deform @ x
        flux = 6.057 * film - film**3 * (rise @ x) * np.exp(middle @ x)
        return np.append(1 + load @ x, np.diff(flux) / dx)

    def J(x):
        film, slope, ease = gap + deform @ x, rise @ x, np.exp(middle @ x)
        flux = (6.057 - 3 * film**2 * slope * ease)[:, None] * deform
        flux -= (film**3 * ease)[:, None] * (rise + slope[:, None] * middle)
        return np.vstack([load, np.diff(flux, axis=0) / dx])

    return F, J


def checked(name):
    (F, J), reference = globals()[name](), references.get(name)
    x = reference.starts["default"] + np.linspace(0.02, 0.1, reference.size)
    differences = [(reference.F(x + step) - reference.F(x - step)) / 2e-5 for step in 1e-5 * np.eye(x.size)]
    np.testing.assert_allclose(F(x), reference.F(x), rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(J(x), np.transpose(differences), rtol=1e-4, atol=1e-4)
    return F, J
