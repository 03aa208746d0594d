"""Euclidean and ℓ1 balls. An ℓ∞ ball is a box."""

import numpy as np

from pseudoopt.arrays import Array, Numeric
from pseudoopt.sets.box_row import BoxRow
from pseudoopt.sets.convex_set import ConvexSet


class EuclideanBall(ConvexSet):
    """‖x − center‖ ≤ radius. Given a matrix of centers, one ball for each row."""

    def __init__(self, center: Array, radius: Numeric) -> None:
        self.center, self.radius = np.atleast_2d(center), np.reshape(radius, (-1, 1))
        count = len(self.center)
        self.description = "a Euclidean ball" if count == 1 else f"{count} Euclidean balls"

    def project(self, v: Array) -> Array:
        offset = v.reshape(self.center.shape) - self.center
        distance = np.sqrt(np.vecdot(offset, offset))[:, None]
        outside = distance > self.radius
        if not outside.any():
            return v
        shrink = np.where(outside, self.radius / np.where(outside, distance, 1.0), 1.0)
        return (self.center + shrink * offset).ravel()

    def support(self, direction: Array, near: Array | None = None) -> float:
        rows = direction.reshape(self.center.shape)
        reach = self.radius[:, 0] * np.sqrt(np.vecdot(rows, rows))
        return float(direction @ self.center.ravel() + reach.sum())


class TaxicabBall(ConvexSet):
    """Σ weights·|x − center| ≤ radius. Given matrices, one ball for each row."""

    def __init__(self, center: Array, radius: Numeric, weights: Numeric = 1.0) -> None:
        self.center, self.radius = np.atleast_2d(center), np.ravel(radius)
        self.weights = np.broadcast_to(weights, self.center.shape)
        zeros = np.zeros(self.center.shape)
        self._sizes = BoxRow(zeros, zeros + np.inf, self.weights, -np.inf, self.radius)
        count = len(self.center)
        self.description = "an ℓ1 ball" if count == 1 else f"{count} ℓ1 balls"

    def project(self, v: Array) -> Array:
        offset = v - self.center.ravel()
        return self.center.ravel() + np.sign(offset) * self._sizes.project(np.abs(offset))

    def support(self, direction: Array, near: Array | None = None) -> float:
        rates = np.abs(direction).reshape(self.center.shape) / self.weights
        return float(direction @ self.center.ravel() + (self.radius * rates.max(axis=1)).sum())
