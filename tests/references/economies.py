"""General equilibrium models."""

import numpy as np

from references.problem import Reference, records

_GOODS = "agric food textiles hserv entert houseop capeop steel coal lumber housbop capbop labor exchange"
_HANSEN_INCOMES = [5.1549387635430755, 2.827534834524584, 0.5875814316920335, 8.5599675080206]


class _Economy:
    """Goods by activities, and goods by consumers twice; consumers have CES demand."""

    def __init__(self, activities, endowments, weights, sigma=1):
        self.A, self.E, self.W = (np.array(table, float) for table in (activities, endowments, weights))
        self.sigma = np.broadcast_to(sigma, self.W.shape[1])
        self.goods, self.activities = self.A.shape

    def balances(self, p, y, incomes):
        supply = self.A @ y + self.E.sum(axis=1)
        for weights, sigma, income in zip(self.W.T, self.sigma, incomes):
            bought = weights > 0
            spending = weights[bought] * p[bought] ** (1 - sigma)
            supply[bought] -= income * spending / spending.sum() / p[bought]
        return np.r_[supply, -p @ self.A]

    def with_incomes(self, z):
        p, y, incomes = np.split(z, [self.goods, self.goods + self.activities])
        return np.r_[self.balances(p, y, incomes), incomes - p @ self.E]

    def without_numeraire(self, z):
        p, y = np.split(np.r_[1, z], [self.goods])
        return self.balances(p, y, p @ self.E)[1:]


def _hansen():
    goods, entries = _GOODS.split(), records("hansen_activities.csv")
    activities = list(dict.fromkeys(activity for activity, _, _ in entries))
    A, E, W = np.zeros((14, 26)), np.zeros((14, 4)), np.zeros((14, 4))
    for activity, good, amount in entries:
        A[goods.index(good), activities.index(activity)] = amount
    for consumer, good, endowment, weight in records("hansen_consumers.csv"):
        at = goods.index(good), int(consumer) - 1
        E[at], W[at] = endowment, weight
    return _Economy(A, E, W)


def hansmcp():
    lower, upper = np.repeat([1, 1e-5, 0], [1, 6, 37]), np.repeat([1, np.inf], [1, 43])
    starts = {"default": np.ones(44)}
    return Reference(_hansen().with_incomes, starts, lower, upper, lambda z: z[40:], [_HANSEN_INCOMES])


def hansen_ncp():
    economy = _hansen()
    return Reference(
        economy.without_numeraire,
        {"default": np.ones(39)},
        measure=lambda z: np.r_[1, z[:13]] @ economy.E,
        known=[_HANSEN_INCOMES],
    )


def kehoe():
    """The source says that there are three equilibria; their prices here are computed, not published."""
    weights = [[52, 86, 50, 6], [40, 10, 20, 25], [4, 2, 29.75, 0.25], [4, 2, 0.25, 68.75]]
    economy = _Economy([[6, -1], [-1, 3], [-4, -1], [-1, -1]], np.diag([5, 5, 40, 40]), weights)
    lower, upper = np.repeat([1, 1e-4, 0, -np.inf], [1, 3, 2, 4]), np.repeat([1, np.inf], [1, 9])
    known = [[1, 1, 1], [1.568164366, 0.242447512, 3.462045586], [0.908640862, 1.121812184, 0.604110403]]
    starts = {"default": np.repeat([1, 0], [4, 6])}
    return Reference(economy.with_incomes, starts, lower, upper, lambda z: z[1:4], known)


def scarf_ncp():
    """The prices are computed, not published."""
    activities = [
        [4, 0, 4, -5.3, -2, -1],
        [4, 0, 3.5, -5, -1, -6],
        [1.6, 6, 0, -2, -2, -3],
        [1.6, 8, 0, -2, -4, -1],
        [1.6, 7, 0, -2, -1, -8],
        [0.9, 0, 0, -1, 0, 0],
        [7, 0, 0, -4, -3, -1],
        [8, 0, 0, -5, -2, -8],
    ]
    consumers = [  # endowment, then weights
        [0, 0, 1, 3, 5, 0.1, 4, 2, 3.2, 0, 0.2, 0],
        [0, 0, 2, 0.1, 0.1, 7, 0.4, 4, 1, 0, 0, 0.6],
        [0, 0, 1.5, 2, 6, 0.1, 2, 2, 1.5, 0, 0.5, 0],
        [0, 0, 1, 1, 0.1, 8, 5, 5, 4.5, 0, 0, 0.2],
        [0, 0, 2, 6, 0.1, 0.5, 3, 4, 2, 0, 0, 0.2],
    ]
    sigma = [1.2, 1.6, 0.8, 0.5, 0.6]
    economy = _Economy(np.transpose(activities), *np.split(np.transpose(consumers), 2), sigma)
    known = [[0.481466148, 0.937647192, 1.139545785, 0.730820752, 0.249354604]]
    return Reference(
        economy.without_numeraire, {"default": np.ones(13)}, measure=lambda z: z[:5], known=known
    )


def _mathiesen():
    return _Economy([[1], [-1], [-1]], [[0], [5], [3]], [[0.9], [0.1], [0]])


def _mathiesen_rows(economy, y, p):
    return np.roll(economy.balances(p, [y], p @ economy.E), 1)


def mathiesen3():
    economy = _mathiesen()
    return Reference(
        lambda z: _mathiesen_rows(economy, z[0], np.array([z[1], 1, z[2]]))[[0, 1, 3]],
        {"default": [1, 1, 1], "high": [10, 10, 10], "low": [0, 0.1, 0.1]},
        known=[[3, 6, 5]],
    )


def mathiesen4():
    economy = _mathiesen()
    return Reference(
        lambda z: _mathiesen_rows(economy, z[0], z[1:]),
        {"default": [1, 1, 1, 1], "simplex": [0, 1 / 3, 1 / 3, 1 / 3]},
        measure=lambda z: [z[0], *(z[1:] / z[2])],
        known=[[3, 6, 1, 5]],
    )


def econ():
    cost = np.array([2450, 1290, 1850, 3700, 2150, 2200, 2370, 2170])
    demand = 1e4 * np.array([7, 8, 9, 7, 40, 80])
    yields = np.array(
        [
            [60, 20, 10, 15, 938, 295],
            [8, 0, 20, 20, 1180, 770],
            [8, 10, 15, 10, 945, 440],
            [40, 40, 35, 10, 278, 430],
            [15, 35, 15, 15, 1182, 315],
            [70, 30, 15, 15, 896, 400],
            [25, 40, 30, 30, 1029, 370],
            [60, 20, 15, 10, 1397, 450],
        ]
    )
    return Reference(
        lambda z: np.r_[z[6:] @ yields - demand, cost - yields @ z[:6]],
        {"default": np.zeros(14)},
        measure=lambda z: [*z[:6], cost @ z[6:]],
        known=[[16.7051, 5.44585, 57.818, 0, 0, 0, 6808640.553]],
        precision=5e-6,  # the prices are published to six digits
    )


BUILDERS = {f.__name__: f for f in (hansmcp, hansen_ncp, kehoe, scarf_ncp, mathiesen3, mathiesen4, econ)}
