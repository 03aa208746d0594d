"""The problems that are timed.

A workload has one method for each contender, which builds its model, solves it and returns the
point. `value` and `violation` judge a point with NumPy alone, and `reference` is an optimum found
without pseudoopt. CVXPY is imported on use, so that it stays out of pseudoopt's peak memory.
"""

import numpy as np
import peers
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special

import pseudoopt as po

TIGHT = {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


def solved(problem, variable, **options):
    """The variable's value, if the solve ends with a status that claims an optimum."""
    problem.solve(**options)
    # A peer's inaccurate answer is judged on its merits. Ours must come with its certificate.
    accepted = ["optimal"] if isinstance(problem, po.Problem) else ["optimal", "optimal_inaccurate"]
    if problem.status not in accepted:
        raise RuntimeError(f"status {problem.status}")
    return variable.value


class Workload:
    sense = 1  # -1 when maximising

    def pseudoopt(self):
        return solved(*self.model(po))

    def value(self, x):
        return self.sense * self.oracle(x)[0]


class Budgeted(Workload):
    """A smooth ratio over x >= 0 with a budget on sum(x)."""

    budget, is_spent = 1.0, True

    def qcp(self):
        import cvxpy as cp

        return solved(*self.model(cp), qcp=True)

    def slsqp(self):
        return peers.slsqp(self.oracle, self.start, self.budget, self.is_spent)

    def ipopt(self):
        return peers.ipopt(self.symbolic, self.start, self.budget, self.is_spent)

    def loop(self):
        return peers.bare_loop(self.oracle, self.project, self.start)

    def project(self, point):
        if not self.is_spent and (inside := np.maximum(point, 0.0)).sum() <= self.budget:
            return inside
        return peers.onto_simplex(point, self.budget)

    def violation(self, x):
        excess = x.sum() / self.budget - 1
        return max(-x.min() / self.budget, abs(excess) if self.is_spent else excess)

    def reference(self):
        return self.value(self.loop())


class Selection(Budgeted):
    """Feature selection: redundancy over relevance, with a dense redundancy matrix."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        loadings = rng.standard_normal((n, 20))
        self.redundancy = np.square(loadings @ loadings.T / 20) + 0.1 * np.eye(n)
        self.relevance = rng.uniform(0.05, 1, n)
        self.n, self.start = n, np.full(n, 1 / n)

    def model(self, lib):
        w = lib.Variable(self.n, nonneg=True)
        ratio = lib.quad_form(w, self.redundancy) / (self.relevance @ w)
        return lib.Problem(lib.Minimize(ratio), [lib.sum(w) == 1]), w

    def expert(self):
        import cvxpy as cp

        w = cp.Variable(self.n, nonneg=True)
        root = np.linalg.cholesky(self.redundancy).T
        convex = cp.Minimize(cp.quad_over_lin(root @ w, self.relevance @ w))
        return solved(cp.Problem(convex, [cp.sum(w) == 1]), w, solver="CLARABEL")

    def oracle(self, w):
        pull, denominator = self.redundancy @ w, self.relevance @ w
        ratio = (w @ pull) / denominator
        return ratio, (2 * pull - ratio * self.relevance) / denominator

    def symbolic(self, casadi, w):
        return casadi.bilin(self.redundancy, w, w) / casadi.dot(self.relevance, w)


class Sharpe(Budgeted):
    """The highest Sharpe ratio, long only, with 20 risk factors."""

    sense = -1

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.exposures = 0.05 * rng.standard_normal((20, n))
        self.exposures[0] = rng.uniform(0.08, 0.22, n)  # the market
        self.specific = rng.uniform(0.1, 0.4, n)
        self.returns = rng.normal(0.06, 0.04, n)
        self.n, self.start = n, np.full(n, 1 / n)

    def variance(self, lib, w):
        return lib.sum_squares(self.exposures @ w) + lib.sum_squares(lib.multiply(self.specific, w))

    def limits(self, w, wealth):
        return []

    def model(self, lib):
        w = lib.Variable(self.n, nonneg=True)
        sharpe = lib.Maximize(self.returns @ w / lib.sqrt(self.variance(lib, w)))
        return lib.Problem(sharpe, [lib.sum(w) == 1, *self.limits(w, 1)]), w

    def expert(self):
        """Least variance at unit return, scaled back to unit wealth."""
        import cvxpy as cp

        y = cp.Variable(self.n, nonneg=True)
        convex = cp.Problem(cp.Minimize(self.variance(cp, y)), [self.returns @ y == 1])
        holdings = solved(convex, y, solver="CLARABEL")
        return holdings / holdings.sum()

    def oracle(self, w):
        factors, residuals = self.exposures @ w, self.specific * w
        variance = factors @ factors + residuals @ residuals
        volatility = np.sqrt(variance)
        sharpe = (self.returns @ w) / volatility
        covariances = factors @ self.exposures + self.specific * residuals
        return -sharpe, (sharpe / variance) * covariances - self.returns / volatility

    def symbolic(self, casadi, w):
        variance = casadi.sumsqr(casadi.DM(self.exposures) @ w) + casadi.sumsqr(w * self.specific)
        return -casadi.dot(self.returns, w) / casadi.sqrt(variance)


class Sectors(Sharpe):
    """`Sharpe` with a cap on each asset and on each of 20 sectors. Some of both kinds bind."""

    def __init__(self, n, seed=0):
        super().__init__(n, seed)
        self.members = (np.arange(n) % 20 == np.arange(20)[:, None]).astype(float)
        self.asset_cap, self.sector_cap = 20 / n, 0.055

    def limits(self, w, wealth):
        return [w <= self.asset_cap * wealth, self.members @ w <= self.sector_cap * wealth]

    def expert(self, **options):
        import cvxpy as cp

        y, wealth = cp.Variable(self.n, nonneg=True), cp.Variable()
        rows = [self.returns @ y == 1, cp.sum(y) == wealth, *self.limits(y, wealth)]
        convex = cp.Problem(cp.Minimize(self.variance(cp, y)), rows)
        holdings = solved(convex, y, solver="CLARABEL", **options)
        return holdings / holdings.sum()

    def violation(self, w):
        over = w.max() - self.asset_cap, (self.members @ w).max() - self.sector_cap
        return max(super().violation(w), *over)

    def reference(self):
        return self.value(self.expert(**TIGHT))


class Covariance(Workload):
    """The highest Sharpe ratio under a dense covariance whose condition number is 1e6."""

    sense = -1

    def __init__(self, n, long_only=True, seed=0):
        rng = np.random.default_rng(seed)
        basis = np.linalg.qr(rng.standard_normal((n, n)))[0]
        root = basis * np.geomspace(1, 1e-3, n)
        self.covariance, self.returns = root @ root.T, rng.normal(0.06, 0.04, n)
        self.n, self.long_only = n, long_only

    def model(self, lib):
        w = lib.Variable(self.n, nonneg=self.long_only)
        sharpe = self.returns @ w / lib.sqrt(lib.quad_form(w, self.covariance))
        return lib.Problem(lib.Maximize(sharpe), [lib.sum(w) == 1]), w

    def expert(self, **options):
        import cvxpy as cp

        y = cp.Variable(self.n, nonneg=self.long_only)
        variance = cp.Minimize(cp.quad_form(y, cp.psd_wrap(self.covariance)))
        convex = cp.Problem(variance, [self.returns @ y == 1])
        holdings = solved(convex, y, solver="CLARABEL", **options)
        return holdings / holdings.sum()

    def cholesky(self):
        """A yardstick, which gives no answer."""
        scipy.linalg.cholesky(self.covariance, check_finite=False)

    def value(self, w):
        return self.returns @ w / np.sqrt(w @ self.covariance @ w)

    def violation(self, w):
        return max(abs(w.sum() - 1), -w.min() if self.long_only else 0.0)

    def reference(self):
        """Swap assets in and out, a block at a time, until the optimality conditions hold."""
        held = np.ones(self.n, dtype=bool)
        for _ in range(200):
            factor = scipy.linalg.cho_factor(self.covariance[np.ix_(held, held)])
            y = np.zeros(self.n)
            y[held] = scipy.linalg.cho_solve(factor, self.returns[held])
            misplaced = np.where(held, y < 0, self.covariance @ y < self.returns)
            if not (self.long_only and misplaced.any()):
                return self.value(y)
            held ^= misplaced
        return self.value(self.expert(**TIGHT))  # the swaps can cycle


class Energy(Budgeted):
    """Bits per joule over parallel radio channels, within a power budget."""

    sense, is_spent, drain = -1, False, 2.5

    def __init__(self, n, seed=0):
        self.gains = np.random.default_rng(seed).exponential(10, n)
        self.circuit, self.budget = 0.5 * n, 0.2 * n
        self.n = n

    @property
    def start(self):
        return np.full(self.n, 0.1)

    def model(self, lib):
        p = lib.Variable(self.n, nonneg=True)
        bits = lib.sum(lib.log1p(lib.multiply(self.gains, p)))
        efficiency = lib.Maximize(bits / (self.circuit + self.drain * lib.sum(p)))
        return lib.Problem(efficiency, [lib.sum(p) <= self.budget]), p

    def expert(self):
        """Schaible's change of variables, y = scale * p, with the perspective of the logarithm."""
        import cvxpy as cp

        y, scale = cp.Variable(self.n, nonneg=True), cp.Variable(nonneg=True)
        loss = cp.sum(cp.rel_entr(scale, scale + cp.multiply(self.gains, y))) / self.n
        rows = [
            self.circuit * scale + self.drain * cp.sum(y) == self.n,
            cp.sum(y) <= self.budget * scale,
        ]
        return solved(cp.Problem(cp.Minimize(loss), rows), y, solver="CLARABEL") / scale.value

    def oracle(self, p):
        received, joules = 1 + self.gains * p, self.circuit + self.drain * p.sum()
        efficiency = np.log(received).sum() / joules
        return -efficiency, (self.drain * efficiency - self.gains / received) / joules

    def symbolic(self, casadi, p):
        bits = casadi.sum1(casadi.log1p(p * self.gains))
        return -bits / (self.circuit + self.drain * casadi.sum1(p))


class Logistic(Workload):
    """Logistic regression on sparse data, with a ridge of one over the number of samples."""

    def __init__(self, samples, labels):
        self.samples, self.labels, self.n = samples, labels, labels.size
        self.transposed = samples.T

    @classmethod
    def from_file(cls, path):
        from sklearn.datasets import load_svmlight_file

        return cls(*load_svmlight_file(str(path)))

    @classmethod
    def random(cls, n, seed=0):
        rng = np.random.default_rng(seed)
        samples = scipy.sparse.random_array((n, 300), density=0.04, format="csr", rng=rng)
        scores = samples @ rng.standard_normal(300) + rng.logistic(size=n)
        return cls(samples, np.sign(scores))

    def model(self, lib):
        w = lib.Variable(self.samples.shape[1])
        losses = lib.logistic(lib.multiply(-self.labels, self.samples @ w))
        return lib.Problem(lib.Minimize((lib.sum(losses) + lib.sum_squares(w) / 2) / self.n)), w

    def oracle(self, w):
        errors = -self.labels * (self.samples @ w)
        loss = np.maximum(errors, 0).sum() + np.log1p(np.exp(-np.abs(errors))).sum()
        slope = w - self.transposed @ (self.labels * scipy.special.expit(errors))
        return (loss + w @ w / 2) / self.n, slope / self.n

    def lbfgs(self, ftol=2e-9):
        # The default gtol is absolute, and stops short of the accuracy that is checked.
        start, options = np.zeros(self.samples.shape[1]), {"ftol": ftol, "gtol": 0}
        return scipy.optimize.minimize(
            self.oracle, start, method="L-BFGS-B", jac=True, options=options
        ).x

    def violation(self, w):
        return 0.0

    def reference(self):
        return self.value(self.lbfgs(ftol=1e-15))


class Frontier(Workload):
    """Least variance, long only, at each of many returns: one model, solved again and again."""

    def __init__(self, returns, covariance, goals, variances=None):
        self.returns, self.covariance = returns, covariance
        self.goals, self.variances, self.n = goals, variances, goals.size

    @classmethod
    def from_files(cls, assets, frontier):
        """OR-Library's format: n; n means and deviations; then (i, j, correlation) rows."""
        numbers = np.array(assets.read_text().split(), dtype=float)
        n = int(numbers[0])
        returns, deviations = numbers[1 : 2 * n + 1].reshape(n, 2).T
        first, second, entries = numbers[2 * n + 1 :].reshape(-1, 3).T
        i, j = first.astype(int) - 1, second.astype(int) - 1
        correlation = np.empty((n, n))
        correlation[i, j] = correlation[j, i] = entries
        return cls(returns, correlation * np.outer(deviations, deviations), *np.loadtxt(frontier).T)

    @classmethod
    def random(cls, n, seed=0):
        market = Sharpe(50, seed)
        covariance = market.exposures.T @ market.exposures + np.diag(market.specific**2)
        goals = np.linspace(0.99 * market.returns.max(), market.returns.mean(), n)
        return cls(market.returns, covariance, goals)

    def trace(self, lib, **options):
        w, goal = lib.Variable(self.returns.size, nonneg=True), lib.Parameter()
        variance = lib.Minimize(lib.quad_form(w, self.covariance))
        problem = lib.Problem(variance, [lib.sum(w) == 1, self.returns @ w == goal])
        portfolios = []
        for goal.value in self.goals:
            portfolios.append(solved(problem, w, **options))
        return np.array(portfolios)

    def pseudoopt(self):
        return self.trace(po)

    def osqp(self):
        """What CVXPY chooses for a quadratic program."""
        import cvxpy as cp

        return self.trace(cp, solver="OSQP", warm_start=True)

    def clarabel(self):
        import cvxpy as cp

        return self.trace(cp, solver="CLARABEL", warm_start=True)

    def value(self, portfolios):
        return np.sum(portfolios @ self.covariance * portfolios, axis=1)

    def violation(self, portfolios):
        missed = np.abs(portfolios @ self.returns - self.goals).max() / np.abs(self.returns).max()
        return max(missed, np.abs(portfolios.sum(axis=1) - 1).max(), -portfolios.min())

    def reference(self):
        if self.variances is not None:
            return self.variances
        import cvxpy as cp

        return self.value(self.trace(cp, solver="CLARABEL", **TIGHT))
