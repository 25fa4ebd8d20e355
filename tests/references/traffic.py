"""Traffic equilibria. The solutions of the ring road and of Braess's network are computed, not published."""

import numpy as np

from references.problem import Reference, grid, numbered

_DEMAND = np.arange(1, 6) / 10
_OUTER_FLOWS = [0, 0, 0.0141183098, 0.1441847915, 0.1036573186]


def _ring_delays(x, z, gamma=0.5):
    ahead = (np.arange(5) + np.arange(5)[:, None]) % 5

    def delay(flows, *steps):
        load = flows[ahead[list(steps)]].sum(axis=0)
        return 1 + load * (1 + load)

    merging = 2 * delay(x, 0) + delay(x, 3, 4) + 2 * delay(x, 3) + 2 * delay(x, 4)
    highway = delay(x, 0, 3, 4) + delay(x, 0, 1, 4) + delay(x, 0, 1, 2)
    outer = 2 * delay(x, 0) + delay(x, 0, 4) + delay(x, 0, 1) + gamma * merging + 10 * highway
    merging = 2 * delay(z, 0) + 3 * delay(z, 1)
    return outer, 3 * delay(z, 0) + gamma * merging + 10 * (delay(z, 0, 1) + delay(z, 0, 4))


def _ring(least_delay):
    def F(v):
        x, z, y = v.reshape(3, 5)
        outer, inner = _ring_delays(x, z)
        return np.r_[outer - y, inner - y, x + z - _DEMAND]

    runs = [0, 0, 0], [0.5, 0.5, 0.5], [100, 100, 100], [0, 0, 0], [0, 0, 100], [0, 0, 1]
    starts, lower = numbered(*np.repeat(runs, 5, axis=1)), np.repeat([0, 0, least_delay], 5)
    return Reference(F, starts, lower, measure=lambda v: v[:5], known=[_OUTER_FLOWS])


def bertsekas():
    return _ring(-np.inf)


def bertsekas_ncp():
    return _ring(0)


def bertsekas_reduced():
    starts = {"default": np.zeros(5), "half": _DEMAND / 2, "all_outer": _DEMAND}
    return Reference(
        lambda x: np.subtract(*_ring_delays(x, _DEMAND - x)), starts, upper=_DEMAND, known=[_OUTER_FLOWS]
    )


def braess():
    def F(z):
        x13, x14, x32, x34, x42, t1, t3, t4 = z
        routes = [10 * x13 + t3 - t1, 50 + x14 + t4 - t1, 50 + x32 - t3, 10 + x34 + t4 - t3, 10 * x42 - t4]
        return np.array([*routes, x13 + x14 - 6, x32 + x34 - x13, x42 - x14 - x34])

    return Reference(F, {"default": np.zeros(8)}, known=[[4, 2, 2, 2, 4, 92, 52, 40]])


class _SiouxFalls:
    BECKMANN = 5148.830098447451

    def __init__(self):
        tail, head, self.free, self.congestion, self.capacity = grid("siouxfalls_links.csv", header=True).T
        self.tail, self.head = tail.astype(int) - 1, head.astype(int) - 1
        self.demand = 0.11 * grid("siouxfalls_trips.csv")
        self.link, self.bound_for = np.nonzero(self.tail[:, None] != np.arange(24))
        self.apart = np.nonzero(1 - np.eye(24))

    def totals(self, z):
        return np.bincount(self.link, z[:1748])

    def times(self, flow):
        return self.free + self.congestion * (flow / self.capacity) ** 4

    def rows(self, z, times):
        t, sent = np.zeros((24, 24)), -self.demand
        t[self.apart] = z[1748:2300]
        leaves, enters = (self.tail[self.link], self.bound_for), (self.head[self.link], self.bound_for)
        np.add.at(sent, leaves, z[:1748])
        np.subtract.at(sent, enters, z[:1748])
        return np.r_[times[self.link] + t[enters] - t[leaves], sent[self.apart]]

    def beckmann(self, z):
        flow = self.totals(z)
        return flow @ (self.free + (self.times(flow) - self.free) / 5)


def siouxfalls():
    city = _SiouxFalls()

    def F(z):
        times, flow = z[2300:].reshape(2, 76)
        return np.r_[city.rows(z, times), times - city.times(flow), flow - city.totals(z)]

    lower = np.r_[np.zeros(1748), np.full(552, -np.inf), city.free, np.full(76, -np.inf)]
    return Reference(F, {"default": np.zeros(2452)}, lower, measure=city.beckmann, known=[city.BECKMANN])


def siouxfalls_monotone():
    city = _SiouxFalls()
    return Reference(
        lambda z: city.rows(z, city.times(city.totals(z))),
        {"default": np.zeros(2300)},
        np.repeat([0, -np.inf], [1748, 552]),
        measure=city.beckmann,
        known=[city.BECKMANN],
    )


BUILDERS = {
    f.__name__: f
    for f in (bertsekas, bertsekas_ncp, bertsekas_reduced, braess, siouxfalls, siouxfalls_monotone)
}
