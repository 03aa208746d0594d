"""Convex models from statistics and signal processing."""

import numpy as np
from restated import Restated


class Regression(Restated):
    """`n` coefficients, of which a few are not zero."""

    rows_per_column = 10

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.n, self.A = n, rng.standard_normal((int(self.rows_per_column * n), n))
        signal = self.A[:, :20] @ rng.standard_normal(min(n, 20))
        self.b = signal + 0.5 * rng.standard_t(4, signal.size)
        self.penalty = 0.1 * np.abs(self.A.T @ self.b).max()

    def model(self, lib):
        x = lib.Variable(self.n)
        return lib.Problem(lib.Minimize(self.loss(lib, x))), [x]


class Lasso(Regression):
    rows_per_column = 0.3

    def loss(self, lib, x):
        return lib.sum_squares(self.A @ x - self.b) + self.penalty * lib.norm1(x)


class GroupLasso(Regression):
    rows_per_column = 0.5

    def loss(self, lib, x):
        groups = lib.norm(lib.reshape(x, (self.n // 5, 5), order="C"), 2, axis=1)
        return lib.sum_squares(self.A @ x - self.b) + 2 * self.penalty * lib.sum(groups)


class Svm(Regression):
    def loss(self, lib, x):
        margins = lib.multiply(np.sign(self.b), self.A @ x)
        return lib.sum(lib.pos(1 - margins)) + lib.sum_squares(x)


class SparseLogistic(Regression):
    def loss(self, lib, x):
        margins = lib.multiply(np.sign(self.b), self.A @ x)
        return lib.sum(lib.logistic(-margins)) + 5 * lib.norm1(x)


class Quantile(Regression):
    def loss(self, lib, x):
        errors = self.b - self.A @ x
        return lib.sum(lib.maximum(0.9 * errors, -0.1 * errors))


class Minimax(Regression):
    def loss(self, lib, x):
        return lib.norm(self.A @ x - self.b, "inf")


class Huber(Regression):
    def loss(self, lib, x):
        return lib.sum(lib.huber(self.A @ x - self.b, 1))


class Trend(Restated):
    """A piecewise linear trend under noise."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        slopes = rng.normal(0, 0.1, 10)[np.arange(n) * 10 // n]
        self.series = slopes.cumsum() + rng.standard_normal(n)

    def model(self, lib):
        x = lib.Variable(self.series.size)
        loss = lib.sum_squares(x - self.series) + 50 * lib.norm1(lib.diff(x, 2))
        return lib.Problem(lib.Minimize(loss)), [x]


class TotalVariation(Restated):
    """Denoising a square image of about `n` pixels."""

    def __init__(self, n, seed=0):
        rng, side = np.random.default_rng(seed), round(n**0.5)
        patch = np.arange(side) * 4 // side
        self.image = rng.normal(size=(4, 4))[patch][:, patch] + rng.normal(0, 0.3, (side, side))

    def model(self, lib):
        x = lib.Variable(self.image.shape)
        steps = x[1:, :-1] - x[:-1, :-1], x[:-1, 1:] - x[:-1, :-1]
        lengths = lib.norm(lib.vstack([step.flatten("C") for step in steps]), 2, axis=0)
        loss = lib.sum_squares(x - self.image) + 0.5 * lib.sum(lengths)
        return lib.Problem(lib.Minimize(loss)), [x]


class Entropy(Restated):
    """The most even distribution with 20 given moments."""

    def __init__(self, n, seed=0):
        rng = np.random.default_rng(seed)
        self.features = rng.standard_normal((min(20, n // 2), n))
        self.moments = self.features @ rng.dirichlet(np.ones(n))

    def model(self, lib):
        p = lib.Variable(self.features.shape[1])
        rows = [lib.sum(p) == 1, self.features @ p == self.moments]
        return lib.Problem(lib.Maximize(lib.sum(lib.entr(p))), rows), [p]
