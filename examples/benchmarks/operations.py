"""Models from networks, logistics and control."""

import numpy as np
from restated import Restated, solved


class FairPower(Restated):
    """The best worst ratio of signal to interference. The expert bisects on a parameter."""

    solver = "HIGHS"

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.n, self.direct = n, rng.uniform(0.5, 1.5, n)
        self.leaks = rng.exponential(0.5 / n, (n, n)) * (1 - np.eye(n))

    def parts(self, lib):
        p = lib.Variable(self.n, nonneg=True)
        return p, lib.multiply(self.direct, p), self.leaks @ p + 0.05, lib.sum(p) <= self.n

    def model(self, lib):
        p, signal, noise, budget = self.parts(lib)
        return lib.Problem(lib.Maximize(lib.min(signal / noise)), [budget]), [p]

    def by_hand(self, cp, **options):
        (p, signal, noise, budget), level = self.parts(cp), cp.Parameter(nonneg=True)
        test = cp.Problem(cp.Minimize(0), [signal >= level * noise, budget])
        reached, missed, best = 1.0, 3.0, None
        while missed > (1 + 1e-6) * reached:
            level.value = (reached + missed) / 2
            test.solve(**options)
            if test.status == "optimal":
                reached, best = level.value, p.value
            else:
                missed = level.value
        return [best]


class Dea(Restated):
    """The efficiency of the first of `n` units, with five inputs and three outputs."""

    solver = "HIGHS"

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.inputs = rng.lognormal(3, 0.4, (n, 5))
        self.outputs = rng.uniform(0.5, 1, (n, 3)) * (self.inputs @ rng.uniform(0.2, 1, (5, 3)))

    def model(self, lib):
        u, v = lib.Variable(3, nonneg=True), lib.Variable(5, nonneg=True)
        score = self.outputs[0] @ u / (self.inputs[0] @ v)
        scores = self.outputs @ u / (self.inputs @ v)
        return lib.Problem(lib.Maximize(score), [scores <= 1]), [u, v]

    def by_hand(self, cp, **options):
        u, v = cp.Variable(3, nonneg=True), cp.Variable(5, nonneg=True)
        rows = [self.inputs[0] @ v == 1, self.outputs @ u <= self.inputs @ v]
        return solved(cp.Problem(cp.Maximize(self.outputs[0] @ u), rows), [u, v], **options)


class Transport(Restated):
    """The cheapest flows from `n` sources to `n` sinks."""

    solver = "HIGHS"

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.costs, self.demand = rng.uniform(1, 10, (n, n)), rng.uniform(1, 2, n)

    def model(self, lib):
        flows = lib.Variable(self.costs.shape, nonneg=True)
        rows = [lib.sum(flows, axis=1) <= 1.8, lib.sum(flows, axis=0) >= self.demand]
        return lib.Problem(lib.Minimize(lib.sum(lib.multiply(self.costs, flows))), rows), [flows]


class Location(Restated):
    """A chain of `n` depots in the plane, each near its own customer and the next depot."""

    def __init__(self, n, seed=0):
        self.customers = np.random.default_rng(seed).normal(size=(n, 2)).cumsum(axis=0)

    def model(self, lib):
        depots = lib.Variable(self.customers.shape)
        legs = depots - self.customers, 1.5 * (depots[1:] - depots[:-1])
        length = sum(lib.sum(lib.norm(leg, 2, axis=1)) for leg in legs)
        return lib.Problem(lib.Minimize(length)), [depots]


class Control(Restated):
    """Steering eight states to rest over `n` steps, with three bounded inputs."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.steps, self.drift = n, 0.99 * np.linalg.qr(rng.normal(size=(8, 8)))[0]
        self.push, self.start = rng.normal(size=(3, 8)), 10 * rng.normal(size=8)

    def model(self, lib):
        x, u = lib.Variable((self.steps + 1, 8)), lib.Variable((self.steps, 3))
        rows = [x[0] == self.start, x[1:] == x[:-1] @ self.drift + u @ self.push, lib.abs(u) <= 0.3]
        return lib.Problem(lib.Minimize(lib.sum_squares(x) + lib.sum_squares(u)), rows), [x, u]


class RobustPlan(Restated):
    """A production plan whose 30 rows hold for every error within an ellipsoid."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.profit, self.use = rng.uniform(1, 2, n), rng.uniform(0, 1, (30, n))
        self.errors = rng.normal(0, 0.1, (30, 5, n))

    def model(self, lib):
        x = lib.Variable(self.profit.size, nonneg=True)
        pairs = zip(self.use, self.errors, strict=True)
        rows = [use @ x + lib.norm(errors @ x) <= 10 for use, errors in pairs]
        return lib.Problem(lib.Maximize(self.profit @ x), rows), [x]
