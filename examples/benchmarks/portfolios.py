"""Ratios with kinks or awkward sets, each as it stands on paper and as an expert restates it."""

import numpy as np
from restated import Restated, solved


class Portfolio(Restated):
    """A ratio of weights that add up to one.

    The expert solves for y = t·w: the least risk at a gain of one. `limits` is written for any
    wealth t, so that it serves both.
    """

    is_long_only = True

    def __init__(self, n, rng):
        self.n, self.held = n, rng.dirichlet(np.full(n, 2.0))

    def gain(self, lib, w, wealth):
        return self.returns @ w

    def limits(self, lib, w, wealth):
        return []

    def convex_risk(self, lib, y):
        return self.risk(lib, y)

    def model(self, lib):
        w = lib.Variable(self.n, nonneg=self.is_long_only)
        ratio = lib.Maximize(self.gain(lib, w, 1) / self.risk(lib, w))
        return lib.Problem(ratio, [lib.sum(w) == 1, *self.limits(lib, w, 1)]), [w]

    def by_hand(self, cp, **options):
        y, t = cp.Variable(self.n, nonneg=self.is_long_only), cp.Variable(nonneg=True)
        gain = self.gain(cp, y, t) / self.returns.mean()
        limits = self.limits(cp, y, t)
        rows = [gain == 1 if gain.is_affine() else gain >= 1, *limits]
        rows += [cp.sum(y) == t] * (bool(limits) or not gain.is_affine())
        (holdings,) = solved(cp.Problem(cp.Minimize(self.convex_risk(cp, y)), rows), [y], **options)
        return [holdings / holdings.sum()]


class FactorPortfolio(Portfolio):
    """The Sharpe ratio under 20 risk factors."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        super().__init__(n, rng)
        self.exposures = np.vstack([rng.uniform(0.08, 0.22, n), rng.normal(0, 0.05, (19, n))])
        self.specific, self.returns = rng.uniform(0.1, 0.4, n), rng.normal(0.06, 0.04, n)

    def deviations(self, lib, w):
        return self.exposures @ w, lib.multiply(self.specific, w)

    def convex_risk(self, lib, y):
        return sum(map(lib.sum_squares, self.deviations(lib, y)))

    def risk(self, lib, w):
        return lib.sqrt(self.convex_risk(lib, w))


class Costs(FactorPortfolio):
    def gain(self, lib, w, wealth):
        return self.returns @ w - 0.02 * lib.norm1(w - wealth * self.held)


class Leverage(FactorPortfolio):
    is_long_only = False

    def limits(self, lib, w, wealth):
        return [lib.norm1(w) <= 1.6 * wealth]


class Tracking(FactorPortfolio):
    def limits(self, lib, w, wealth):
        active = self.deviations(lib, w - wealth * self.held)
        return [lib.norm(lib.hstack(active)) <= 0.03 * wealth]


class Mandate(Costs):
    """Costs, leverage, sectors and tracking, all at once."""

    is_long_only = False

    def limits(self, lib, w, wealth):
        sectors = np.arange(self.n) % 10 == np.arange(10)[:, None]
        active = w - wealth * self.held
        return [
            lib.norm1(w) <= 1.3 * wealth,
            lib.abs(sectors @ active) <= 0.02 * wealth,
            lib.norm(lib.hstack(self.deviations(lib, active))) <= 0.04 * wealth,
        ]


class DailyPortfolio(Portfolio):
    """A ratio over fat-tailed daily returns, with one asset for each 25 days up to 100."""

    solver = "HIGHS"

    def __init__(self, days, seed=0):
        rng, n = np.random.default_rng(seed), int(np.clip(days // 25, 20, 100))
        super().__init__(n, rng)
        market = rng.standard_t(5, (days, 3)) @ rng.uniform(0.001, 0.007, (3, n))
        shocks = market + 0.01 * rng.standard_t(5, (days, n))
        self.days, self.returns = days, rng.normal(4e-4, 3e-4, n)
        self.history = self.returns + shocks - shocks.mean(axis=0)


class TailRatio(DailyPortfolio):
    def risk(self, lib, w):
        worst = max(self.days // 20, 1)
        return lib.sum_largest(-self.history @ w, worst) / worst


class Omega(DailyPortfolio):
    def risk(self, lib, w):
        return lib.sum(lib.pos(-self.history @ w))

    def model(self, lib):
        w = lib.Variable(self.n, nonneg=True)
        omega = lib.sum(lib.pos(self.history @ w)) / self.risk(lib, w)
        return lib.Problem(lib.Maximize(omega), [lib.sum(w) == 1]), [w]


class Deviation(DailyPortfolio):
    """Return over mean absolute deviation, with caps and sector limits."""

    solver = "CLARABEL"

    def risk(self, lib, w):
        return lib.norm1((self.history - self.returns) @ w) / self.days

    def limits(self, lib, w, wealth):
        sectors = np.arange(self.n) % 5 == np.arange(5)[:, None]
        return [w <= 0.15 * wealth, sectors @ w <= 0.3 * wealth]


class Drawdowns(DailyPortfolio):
    """`peak` is the running maximum of the cumulative return."""

    def model(self, lib):
        w, peak = lib.Variable(self.n, nonneg=True), lib.Variable(self.days, nonneg=True)
        risk, rows = self.risk_and_rows(lib, w, peak, 1)
        ratio = lib.Maximize(self.returns @ w / risk)
        return lib.Problem(ratio, [lib.sum(w) == 1, *rows]), [w, peak]

    def by_hand(self, cp, **options):
        y, peak = cp.Variable(self.n, nonneg=True), cp.Variable(self.days, nonneg=True)
        risk, rows = self.risk_and_rows(cp, y, peak, cp.sum(y))
        convex = cp.Problem(cp.Minimize(risk), [self.returns / self.returns.mean() @ y == 1, *rows])
        holdings, peaks = solved(convex, [y, peak], **options)
        return [holdings / holdings.sum(), peaks / holdings.sum()]

    def falls(self, w, peak):
        fall = peak - self.history.cumsum(axis=0) @ w
        return fall, [fall >= 0, peak[1:] >= peak[:-1]]


class Calmar(Drawdowns):
    solver = "CLARABEL"

    def risk_and_rows(self, lib, w, peak, wealth):
        fall, rows = self.falls(w, peak)
        return lib.max(fall), rows


class Sortino(Drawdowns):
    """With no drawdown beyond 70% of the worst that equal weights have."""

    solver = "CLARABEL"

    def risk_and_rows(self, lib, w, peak, wealth):
        fall, rows = self.falls(w, peak)
        path = np.append(0, self.history.mean(axis=1).cumsum())
        limit = 0.7 * (np.maximum.accumulate(path) - path).max()
        return lib.norm(lib.pos(-self.history @ w)), [*rows, fall <= limit * wealth]
