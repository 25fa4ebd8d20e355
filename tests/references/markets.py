"""Oligopolies and spatial markets."""

import numpy as np

from references.problem import Reference, grid, numbered


def _oligopoly(cost, power, market_size, gamma):
    def F(q):
        total = q.sum()
        price = (market_size / total) ** (1 / gamma)
        return cost + (10 * q) ** power - price * (1 - q / (gamma * total))

    return F


def nash(gamma=1.2):
    cost = np.array([5, 3, 8, 5, 1, 3, 7, 4, 6, 3])
    beta = np.array([1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75])
    rising = [1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.3, 2.5, 2.7, 2.9]
    return Reference(
        _oligopoly(cost, 1 / beta, 5000, gamma),
        numbered([1] * 10, [10] * 10, rising, [7, 4, 3, 1, 18, 4, 1, 6, 3, 2]),
        measure=lambda q: [q[0], q[4], q.sum()],
        known=[[7.441547, 17.948952, 48.906232]] if gamma == 1.2 else [],
    )


def cournot(N=100, gamma=1.2):
    i = np.arange(1, N + 1)
    F = _oligopoly(5 + 0.8 * (37 * i % 101), 1 + i % 7 / 10, 100 * N, gamma)
    return Reference(F, {"default": np.ones(N), "high": np.full(N, 10)})


def choi():
    content, ideal = grid("choi_contents.csv", header=True), grid("choi_ideals.csv", header=True)
    _, taste, thrift, constant = grid("choi_subjects.csv", header=True).T
    cost = np.array([4000, 1328, 4000, 1275, 975, 1172, 1541, 1700, 4000, 3010, 4000, 4000, 2600, 2383]) / 1e4
    dislike = taste * ((content[:, None] - ideal) ** 2).sum(axis=2) + constant  # brand by subject

    def F(p):
        appeal = np.exp(-3 * (np.outer(p, thrift) + dislike))
        share = appeal / (1 + appeal.sum(axis=0))
        slope = -3 * thrift * share * (1 - share)
        return -share.mean(axis=1) - (p - cost) * slope.mean(axis=1)

    fixed = np.arange(14) == 7
    lower, upper = np.where(fixed, 0.199, cost), np.where(fixed, 0.199, np.inf)
    known = [[0.611358, 0.226868, 5.748403]]
    return Reference(F, {"default": cost + 0.01}, lower, upper, lambda p: [p[0], p[1], p.sum()], known)


def pies():
    coal_use = np.array([[1, 5, 10, 1, 5, 6], [1, 2, 3, 1, 4, 5]])
    oil_use = np.array([[0, 10, 0, 15], [0, 4, 0, 2]])
    light, heavy, freight = np.array([0.6, 0.5]), np.array([0.4, 0.5]), np.array([[1, 1.2], [1, 1.5]])
    elasticity = np.array([[-0.75, 0.1, 0.2], [0.1, -0.5, 0.2], [0.2, 0.1, -0.5]])

    def F(z):
        coal, oil, sent, price, values = np.split(z, [6, 10, 26, 32])
        coal_sent, crude_sent, light_sent, heavy_sent = sent.reshape(4, 2, 2)
        rent, at_mine, at_field, of_light, of_heavy = values.reshape(5, 2)
        price = price.reshape(3, 2)
        demand = [[1000], [1200], [1000]] * np.exp(elasticity @ np.log(price / [[12], [16], [12]]))
        refining = [6.5, 5] - light * of_light - heavy * of_heavy
        rows = [
            [5, 6, 8, 4, 5, 7] + rent @ coal_use - at_mine.repeat(3),
            [1, 1.5, 1.25, 1.5] + rent @ oil_use - at_field.repeat(2),
            at_mine[:, None] + [[1, 2.5], [0.75, 2.75]] - price[0],
            at_field[:, None] + [[2, 3], [4, 2]] + refining,
            of_light[:, None] + freight - price[1],
            of_heavy[:, None] + freight - price[2],
            np.array([coal_sent, light_sent, heavy_sent]).sum(axis=1) - demand,
            [35000, 12000] - coal_use @ coal - oil_use @ oil,
            coal.reshape(2, 3).sum(axis=1) - coal_sent.sum(axis=1),
            oil.reshape(2, 2).sum(axis=1) - crude_sent.sum(axis=1),
            light * crude_sent.sum(axis=0) - light_sent.sum(axis=1),
            heavy * crude_sent.sum(axis=0) - heavy_sent.sum(axis=1),
        ]
        return np.concatenate(rows, axis=None)

    coal_limit = [300, 300, 400, 200, 300, 600]
    sent = [0, 828, 1016, 84, 2075, 0, 0, 2358, 22, 1223, 1179, 0, 0, 830, 998, 180]
    start = np.r_[coal_limit, 1100, 1000, 1300, 1000, sent, 11.7, 13.7, 15.8, 16, 11.9, 12.4, np.ones(10)]
    lower = np.repeat([0, 0.1, 0, -np.inf], [26, 6, 2, 8])
    upper = np.r_[coal_limit, 1100, 1200, 1300, 1100, np.full(32, np.inf)]
    return Reference(F, {"default": start}, lower, upper, lambda z: z[2], [227.889245])


def _transport(freight, demand, **known):
    cost = freight / 1000 * np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]])

    def F(z):
        ship, w, p = z[:6].reshape(2, 3), z[6:8], z[8:]
        margin = cost - np.subtract.outer(p, w).T
        return np.r_[margin.ravel(), [350, 600] - ship.sum(axis=1), ship.sum(axis=0) - demand(p)]

    return Reference(F, {"default": np.repeat([0, 1], [6, 5])}, **known)


def transmcp():
    return _transport(90, lambda p: [325, 300, 275], measure=lambda z: z[[1, 10]], known=[[300, 0.126]])


def transmcp_elastic(freight=80):
    return _transport(freight, lambda p: [325, 300, 275] * (p / [0.225, 0.153, 0.126]) ** [-1.5, -1.2, -2])


BUILDERS = {f.__name__: f for f in (nash, cournot, choi, pies, transmcp, transmcp_elastic)}
